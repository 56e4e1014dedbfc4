"""A recording as the events that a device would send, and the pace at which it sends them."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream.events import Beat, Gap, GapReason
from stream.quality import LONGEST_PAUSE_MS
from stream.recordings.recording import Recording
from stream.walltime import WallTime, clock_readings

_BLOCK = 65_536


def events_of(recording: Recording) -> Iterator[Beat | Gap]:
    """Every interval and dropout, in order."""
    done = 0
    for dropout in recording.dropouts:
        yield from _beats(recording, done, dropout.before)
        yield Gap(dropout.duration_ms, dropout.reason)
        done = dropout.before
    yield from _beats(recording, done, len(recording.rr_ms))


def _beats(recording: Recording, first: int, stop: int) -> Iterator[Beat]:
    for start in range(first, stop, _BLOCK):
        block = slice(start, min(start + _BLOCK, stop))
        rr_ms, rejected = recording.rr_ms[block], recording.rejected
        reasons = np.zeros(len(rr_ms), np.uint8) if rejected is None else rejected[block]
        for value, reason in zip(rr_ms.tolist(), reasons.tolist(), strict=True):
            yield Beat(value, GapReason(reason)) if reason else Beat(value)


def duration_ms(recording: Recording) -> float:
    """From start to end, dropouts included."""
    dropouts_ms = sum(dropout.duration_ms for dropout in recording.dropouts)
    return float(lengths_ms(recording).sum()) + dropouts_ms


def lengths_ms(recording: Recording) -> NDArray[np.float64]:
    """The time that each interval takes: none for a value that is no length of time."""
    rr_ms = recording.rr_ms
    return np.where((rr_ms > 0) & (rr_ms <= LONGEST_PAUSE_MS), rr_ms, 0.0)


def clock_of(recording: Recording) -> list[tuple[int, WallTime]]:
    """The wall time at the start, and at each change of the zone's offset."""
    return list(clock_readings(recording.start, round(duration_ms(recording) * 1000)))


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
        return max(self._origin_s + time_ms / 1000 / self._speed - time.monotonic(), 0.0)
