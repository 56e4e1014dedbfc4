"""One lead of an EDF or BDF file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal, Holes, Samples
from stream.core.text import duration
from stream.formats.common.leads import choose_lead, scaled_to_fit, uv_per
from stream.formats.edf.header import Channel, EdfHeader, read_edf_header

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def open_edf(path: Path, lead: str | None = None) -> EcgSignal | None:
    """A lead of the file; None if no channel is named as an ECG."""
    header = read_edf_header(path)
    signals = [channel for channel in header.channels if channel.label not in _ANNOTATIONS]
    index = choose_lead([channel.label for channel in signals], lead)
    if index is None:
        return None
    channel = signals[index]
    if not (header.record_s > 0 and 1e-12 < abs(channel.gain) < 1e12 > abs(channel.offset)):
        raise AfstreamError(f"channel {channel.label} has no rate or no range; export it again")
    warnings = []
    if header.records < header.stated_records:
        held, stated = (
            duration(n * header.record_s) for n in (header.records, header.stated_records)
        )
        warnings.append(f"the file is cut off: it holds {held} of {stated}")
    signal = EcgSignal(
        lambda: _blocks(header, channel),
        channel.samples / header.record_s,
        "EDF signal",
        channel.label,
        _exact_start(header),
        warnings=tuple(warnings),
    )
    return signal if uv_per(channel.unit) else scaled_to_fit(signal)


def _blocks(header: EdfHeader, channel: Channel) -> Iterator[Samples]:
    scale = uv_per(channel.unit) or 1.0
    holes = Holes(channel.samples / header.record_s)
    next_s = None
    for records in header.read_records():
        physical = header.digital(records, channel) * channel.gain + channel.offset
        samples_uv = (physical * scale).astype(np.float32)
        if not header.discontinuous:
            yield samples_uv
            continue
        for record, part in zip(records, samples_uv.reshape(len(records), -1), strict=True):
            onset_s = _onset_s(header, record)
            if onset_s is None:
                raise AfstreamError(
                    "a record of this discontinuous file has no time; export it again"
                )
            yield from holes.fill(0 if next_s is None else onset_s - next_s)
            yield part
            next_s = onset_s + header.record_s


def _onset_s(header: EdfHeader, record: NDArray[np.uint8]) -> float | None:
    """EDF+ begins each record's annotations with the time of the record."""
    notes = next((channel for channel in header.channels if channel.label in _ANNOTATIONS), None)
    found = notes and re.match(rb"([-+]\d{1,8}(\.\d*)?)\x14", record[notes.span].tobytes())
    return float(found[1]) if found else None


def _exact_start(header: EdfHeader) -> datetime | time | None:
    """The header has whole seconds, and the first record the rest."""
    if not (header.records and isinstance(header.start, datetime)):
        return header.start
    return header.start + timedelta(seconds=_onset_s(header, next(header.read_records())[0]) or 0)
