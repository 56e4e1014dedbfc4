"""The channels of an EDF or BDF file: a lead of ECG, or a Bittium Faros's intervals."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.signal import EcgSignal, Holes, Samples
from stream.core.text import duration
from stream.core.walltime import WallTime
from stream.ecg.qrs import check_rate
from stream.formats.common.dropouts import find_dropouts
from stream.formats.common.leads import choose_lead, other_leads, scaled_to_fit, uv_per
from stream.formats.common.source import Source
from stream.formats.edf.header import Channel, EdfHeader, read_edf_header
from stream.formats.text.names import words

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def read_signal(source: Source) -> EcgSignal | None:
    """An ECG channel of an EDF, EDF+ or BDF file."""
    return _lead(read_edf_header(source.file), source.options.lead)


def _lead(header: EdfHeader, lead: str | None) -> EcgSignal | None:
    signals = [channel for channel in header.channels if channel.label not in _ANNOTATIONS]
    names = [channel.label for channel in signals]
    index = choose_lead(names, lead)
    if index is None:
        return None
    channel = signals[index]
    if not (header.record_s > 0 and 1e-12 < abs(channel.gain) < 1e12 > abs(channel.offset)):
        raise AfstreamError(f"channel {channel.label} has no rate or no range; export it again")
    check_rate(channel.samples / header.record_s)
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
        others=lambda: other_leads(names, index, partial(_lead, header)),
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


def read_hrv(source: Source) -> Recording | None:
    """The HRV channel, which has an interval at each beat and 0 elsewhere."""
    header = read_edf_header(source.file)
    channel = next((c for c in header.channels if words(c.label) == "hrv" and c.samples), None)
    if channel is None or not (0 < header.record_s < 1e6 and abs(channel.gain) < 1e6):
        return None
    places, values, count = array("d"), array("d"), 0
    for records in header.read_records():
        physical = header.digital(records, channel) * channel.gain + channel.offset
        beats = np.flatnonzero(np.abs(physical) >= 0.5)
        places.extend(beats + float(count))
        values.extend(physical[beats])
        count += len(physical)
    rr_ms = np.array(values)
    if not len(rr_ms):
        return None
    sample_ms = 1000 * header.record_s / channel.samples
    stamps_ms = np.array(places) * sample_ms
    dropouts = find_dropouts(rr_ms, stamps_ms, least_ms=2 * sample_ms).dropouts
    if (lead_in_ms := float(stamps_ms[0] - rr_ms[0])) > 0:
        dropouts = (Dropout(0, lead_in_ms, GapReason.NOT_MONITORED), *dropouts)
    start, is_cut = header.start, header.records < header.stated_records
    is_zoned = isinstance(start, datetime) and start.tzinfo is not None
    signal = None
    with suppress(AfstreamError):  # it is only for strips
        signal = _lead(header, None)
    return Recording(
        rr_ms,
        "Bittium Faros EDF",
        start and start.replace(tzinfo=None),
        dropouts=dropouts,
        column=channel.label,
        warnings=("it is cut off; what comes before the cut was read",) if is_cut else (),
        clock=((0, WallTime.of(start)),) if is_zoned else (),
        ecg=signal,
    )
