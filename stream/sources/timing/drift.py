"""Holds the sum of a sensor's intervals to the host's clock, by stretching each one a little."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

_WINDOW_S = 20.0
_GENTLE_S = 300.0  # the time over which a small error is made good
_SMALL_ERROR_S = 0.5
_BRISK_S = 15.0  # the same, for the part of an error that is not small
_MOST_STRETCH = 0.05
_BLOCK_MS = 60_000.0
_TICK_ERROR = 0.024  # between a millisecond and 1/1024 s

UNIT_HINT = (
    "the intervals run a steady 2.4% {} of the clock, as when milliseconds and 1/1024 s are "
    "mixed up; if that is so, give --unit {}"
)


class Drift:
    """Steers the least recent lag, which is free of delays on the way, towards zero."""

    def __init__(self) -> None:
        self._least: deque[tuple[float, float]] = deque()  # (arrival, uncorrected lag), rising
        self._correction_s = 0.0
        self._block_ms = self._block_correction_ms = 0.0
        self._stretches: deque[float] = deque(maxlen=2)
        self._hint: str | None = None

    def observe(self, lags: Iterable[tuple[float, float]]) -> None:
        """Take the arrival time and lag of packets, in seconds."""
        for arrival_s, lag_s in lags:
            uncorrected_s = lag_s + self._correction_s
            while self._least and self._least[-1][1] >= uncorrected_s:
                self._least.pop()
            self._least.append((arrival_s, uncorrected_s))
            while self._least[0][0] < arrival_s - _WINDOW_S:
                self._least.popleft()

    def corrected_ms(self, rr_ms: float) -> float:
        """How far the clock moves for this interval."""
        error_s = self._least[0][1] - self._correction_s
        excess_s = math.copysign(max(abs(error_s) - _SMALL_ERROR_S, 0.0), error_s)
        stretch = error_s / _GENTLE_S + excess_s / _BRISK_S
        correction_ms = rr_ms * max(-_MOST_STRETCH, min(stretch, _MOST_STRETCH))
        self._correction_s += correction_ms / 1000
        self._block_ms += rr_ms
        self._block_correction_ms += correction_ms
        if self._block_ms >= _BLOCK_MS:
            self._stretches.append(self._block_correction_ms / self._block_ms)
            self._block_ms = self._block_correction_ms = 0.0
        return rr_ms + correction_ms

    def hint(self) -> str | None:
        """A warning, from two minutes in a row that need the stretch of a wrong unit.

        It holds until two in a row need less than half of that.
        """
        if len(self._stretches) < 2 or max(map(abs, self._stretches)) < _TICK_ERROR / 2:
            self._hint = None
            return None
        for sign, words in ((1, ("short", "ms")), (-1, ("ahead", "ticks"))):
            if all(abs(sign * stretch - _TICK_ERROR) < 0.007 for stretch in self._stretches):
                self._hint = UNIT_HINT.format(*words)
        return self._hint
