"""AliveCor's ATC files, after the Alive File Format Specification 1.7."""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal
from stream.formats.common import limits
from stream.formats.common.packed import Packed, size_of
from stream.formats.common.source import Source
from stream.formats.signals.channels import TWELVE_LEADS, Channel, named_lead, signal_of
from stream.formats.signals.titles import moment_in

_LEADS = {
    f"ecg{letter}".encode(): name for letter, name in zip(" 23456789abc", TWELVE_LEADS, strict=True)
}
_BLOCK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<BHH")  # 1 for 16 bits, the rate in Hz, and a step in nV
_FIRST_BLOCK = 12


def read_signal(source: Source) -> EcgSignal:
    """A Kardia recording of 1 to 12 leads."""
    limits.check(size_of(source.file), limits.MAX_ATC_BYTES, "bytes", "export it again")
    blocks, faults = {}, set()
    for name, body, fault in _blocks(source.load()):
        if name in (b"info", b"fmt ", *_LEADS):
            blocks[name] = body
            faults.add(fault)
    coding, fs_hz, step_nv = _FORMAT.unpack_from(blocks.get(b"fmt ", b"").ljust(8, b"\0"))
    leads = [
        Channel(lead, Packed.of(body), 0, np.dtype("<i2"), 2, len(body) // 2, step_nv / 1000)
        for name, lead in _LEADS.items()
        if (body := blocks.get(name, b""))
    ]
    if coding != 1 or not leads:
        raise AfstreamError("it is an ATC file with no ECG, or a damaged one; export it again")
    start = moment_in(blocks.get(b"info", b"")[:32].decode("latin-1"))
    index, warnings = named_lead(leads, source.options.lead), tuple(sorted(faults - {""}))
    return signal_of(leads, index, fs_hz, "AliveCor ATC", start, warnings)


def _blocks(data: bytes) -> Iterator[tuple[bytes, bytes, str]]:
    """Each block's name and content, and what is wrong with it. Its checksum is a plain sum."""
    at = _FIRST_BLOCK
    while at + _BLOCK.size <= len(data) and data[at]:
        name, length = _BLOCK.unpack_from(data, at)
        end, fault = at + _BLOCK.size + length, ""
        if end + 4 > len(data):
            fault = "it is cut off; what comes before the cut was read"
        elif sum(data[at:end]) % 2**32 != int.from_bytes(data[end : end + 4], "little"):
            fault = "its checksum fails; some samples may be damaged"
        yield name, data[at + _BLOCK.size : end], fault
        at = end + 4
