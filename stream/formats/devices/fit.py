"""Garmin's FIT: the `hrv` messages that a watch writes when "Log HRV" is on."""

from __future__ import annotations

import io
from array import array
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import fitdecode
import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.walltime import Known, WallTime
from stream.formats.common import limits
from stream.formats.common.dropouts import find_dropouts
from stream.formats.common.source import Source
from stream.formats.common.units import BPM_ONLY

_FIT_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
_FIRST_REAL_TIME = 0x1000_0000  # smaller times count from switching the device on
_LATE_MS = 10_000  # a watch may hold intervals back for some seconds


def read_fit(source: Source) -> Recording:
    """An activity with `hrv` messages. One that is cut off gives what it has."""
    data = source.load()
    limits.check(len(data), limits.MAX_FIT_BYTES, "bytes")
    rr_ms, stamps_ms, warnings = array("d"), array("d"), list[str]()
    began = started = offset_s = None
    for message in _messages(data, warnings):
        stamp = _number(message, "timestamp")
        if message.name == "hrv":
            values = message.get_raw_value("time", fallback=())
            values = values if isinstance(values, tuple) else (values,)
            rr_ms.extend(value for value in values if isinstance(value, int))
        elif message.name == "record" and stamp:
            began = began or stamp
            stamps_ms.extend([stamp * 1000.0] * (len(rr_ms) - len(stamps_ms)))
        elif message.name == "session":
            started = started or _number(message, "start_time")
        elif message.name == "activity" and stamp:
            offset_s = (_number(message, "local_timestamp") or 0) - stamp
    if not rr_ms:
        raise AfstreamError(
            f"{warnings[0].partition(';')[0]} before any RR interval; copy it again"
            if warnings
            else f"this FIT file has no RR intervals, at most a heart rate in bpm: {BPM_ONLY} "
            '(switch on "Log HRV" on the watch, and wear a chest strap)'
        )
    stamps_ms.extend([np.nan] * (len(rr_ms) - len(stamps_ms)))
    dropouts = find_dropouts(np.array(rr_ms), np.array(stamps_ms), least_ms=_LATE_MS).dropouts
    recording = Recording(
        np.array(rr_ms), "Garmin FIT", dropouts=dropouts, column="hrv", warnings=tuple(warnings)
    )
    return _dated(recording, started or began, offset_s)


def _messages(data: bytes, warnings: list[str]) -> Iterator[Any]:
    reader = fitdecode.FitReader(
        io.BytesIO(data),
        processor=None,
        check_crc=fitdecode.CrcCheck.RAISE,
        error_handling=fitdecode.ErrorHandling.IGNORE,
    )
    try:
        yield from (frame for frame in reader if frame.frame_type == fitdecode.FIT_FRAME_DATA)
    except fitdecode.FitCRCError:
        warnings.append("its checksum fails; some intervals may be damaged")
    except Exception:  # the library meets damage with errors of every kind
        warnings.append("it is cut off or damaged; what comes before was read")


def _number(message: Any, field: str) -> int | None:
    value = message.get_raw_value(field, fallback=None)
    return value if isinstance(value, int) and 0 < value < 1 << 32 else None


def _dated(recording: Recording, seconds: int | None, offset_s: int | None) -> Recording:
    """Add the start, which is in UTC, and the watch's local time if it was noted at the end."""
    if seconds is None or seconds < _FIRST_REAL_TIME:
        return recording
    start = _FIT_EPOCH + timedelta(seconds=seconds)
    if offset_s is None or abs(offset_s) > 14 * 3600:
        return replace(recording, start=start)
    local = WallTime(WallTime.of(start).utc_us, round(offset_s / 900) * 900, Known.ALL)
    return replace(recording, start=start, clock=((0, local),))
