"""The ISHNE format for Holter recordings (Badilini 1998)."""

from __future__ import annotations

import struct
from contextlib import suppress
from datetime import date, datetime, time

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal
from stream.ecg.qrs import check_rate
from stream.formats.common.packed import size_of
from stream.formats.common.source import Source
from stream.formats.signals.channels import TWELVE_LEADS, Channel, cut_off, named_lead, signal_of

_HEADER = struct.Struct("<10x i i 4x i 112x 3h 6x 3h h 12h 24x 12h 42x H 248x")
_LEADS = dict(enumerate(("X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI"), 2))
_LEAD_FAULT = -32768


def read_signal(source: Source) -> EcgSignal:
    """A Holter recording of up to 12 leads."""
    fields = _HEADER.unpack_from(source.head.ljust(_HEADER.size, b"\0"))
    notes_bytes, stated, offset, day, month, year, hour, minute, second, count = fields[:10]
    kinds, steps_nv, fs_hz = fields[10:22], fields[22:34], fields[34]
    offset = offset if offset >= _HEADER.size else _HEADER.size + max(notes_bytes, 0)
    size = size_of(source.file)
    if not 1 <= count <= len(kinds) or size < offset:
        raise AfstreamError("its ISHNE header is damaged or cut off; export it again")
    check_rate(fs_hz)
    held = (size - offset) // (2 * count)
    leads = [
        Channel(
            _LEADS.get(kinds[n], f"lead {n + 1}"),
            source.file,
            offset + 2 * n,
            np.dtype("<i2"),
            2 * count,
            held,
            steps_nv[n] / 1000 if steps_nv[n] > 0 else None,
            _LEAD_FAULT,
        )
        for n in range(count)
    ]
    start: datetime | time | None = None
    with suppress(ValueError):
        start = time(hour, minute, second)
        start = datetime.combine(date(year, month, day), start)
    # Some programs count the samples of one lead, and some those of all
    warnings = () if stated // count == held else cut_off(held, stated)
    index = named_lead(leads, source.options.lead)
    return signal_of(leads, index, fs_hz, "ISHNE", None if start == time() else start, warnings)
