"""A recording as the events that a device would send, and the pace at which it sends them."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator
from itertools import repeat

from stream.core.elapsed import length_ms, lengths_ms
from stream.core.events import Beat, Clock, Gap, GapReason
from stream.core.recording import Recording
from stream.core.walltime import clock_readings

_BLOCK = 65_536


def events_of(recording: Recording) -> Iterator[Beat | Gap | Clock]:
    """The start time, then every interval, dropout and change of the wall clock, in order."""
    (_, start), *later = clock_readings(recording.start, round(duration_ms(recording) * 1000))
    zone_changes = deque(() if recording.clock else later)
    flushes, readings = set(recording.flushes), dict(recording.clock)
    yield Clock(readings.pop(0, start))
    time_ms, last_reason = 0.0, GapReason.NONE
    for row, event in enumerate(_rows(recording)):
        reason = event.reason if isinstance(event, Gap) else event.rejected
        if row in flushes:
            yield Gap(0.0, last_reason or reason or GapReason.DISCONNECTED, final=True)
        if row in readings:
            yield Clock(readings[row])
        yield event
        last_reason = reason
        if zone_changes:
            time_ms += length_ms(event)
        while zone_changes and zone_changes[0][0] <= time_ms * 1000:
            since_us, wall = zone_changes.popleft()
            yield Clock(wall.plus(round(time_ms * 1000) - since_us))


def _rows(recording: Recording) -> Iterator[Beat | Gap]:
    done = 0
    for dropout in recording.dropouts:
        yield from _beats(recording, done, dropout.before)
        yield Gap(dropout.duration_ms, dropout.reason)
        done = dropout.before
    yield from _beats(recording, done, len(recording.rr_ms))


def _beats(recording: Recording, first: int, stop: int) -> Iterator[Beat]:
    rejected, elapsed_ms = recording.rejected, recording.elapsed_ms
    for start in range(first, stop, _BLOCK):
        block = slice(start, min(start + _BLOCK, stop))
        yield from map(
            Beat,
            recording.rr_ms[block].tolist(),
            repeat(GapReason.NONE)
            if rejected is None
            else map(GapReason, rejected[block].tolist()),
            repeat(None) if elapsed_ms is None else elapsed_ms[block].tolist(),
        )


def duration_ms(recording: Recording) -> float:
    """From start to end, dropouts included."""
    return float(lengths_ms(*recording.rows(), recording.elapsed_rows()).sum())


class Pace:
    """Maps the device's time to the host's, `speed` times as fast."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self.resume(0.0)

    def resume(self, time_ms: float) -> None:
        """Make `time_ms` the present."""
        self._origin_s = time.monotonic() - time_ms / 1000 / self._speed

    def wait_s(self, time_ms: float) -> float:
        """How long it is until `time_ms`; 0 if that has passed."""
        if self._speed == math.inf:
            return 0.0
        return max(self._origin_s + time_ms / 1000 / self._speed - time.monotonic(), 0.0)
