"""The HRV channel of an EDF file from a Bittium Faros: an interval at each beat, else 0."""

from __future__ import annotations

from array import array
from datetime import datetime

import numpy as np

from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.walltime import WallTime
from stream.formats.common.dropouts import find_dropouts
from stream.formats.edf.header import EdfHeader
from stream.formats.text.names import words


def read_hrv_channel(header: EdfHeader) -> Recording | None:
    """The intervals, or None if the file has no such channel or no beat in it."""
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
    return Recording(
        rr_ms,
        "Bittium Faros EDF",
        start and start.replace(tzinfo=None),
        dropouts=dropouts,
        column=channel.label,
        warnings=("it is cut off; what comes before the cut was read",) if is_cut else (),
        clock=((0, WallTime.of(start)),) if is_zoned else (),
    )
