"""Spots a sensor that works its intervals out from the heart rate, and so would hide AF.

Every interval of such a sensor equals 60 s / bpm to the last digit. A steady or paced heart can
do so too, but only while its rate stands still, so the evidence comes from changes of rate: a
real interval is unlikely to land on the new rate's exact value each time.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

_ENOUGH_BITS = 24.0
_LEAST_RATES = 4
_COUNTED_AT_ONE_RATE = 2  # packets


class MadeUpCheck:
    """`made_up` holds from enough evidence until most intervals stop matching."""

    def __init__(self, units_per_s: float) -> None:
        self.made_up = False
        self._per_minute = 60 * units_per_s
        self._recent: deque[bool] = deque(maxlen=20)
        self._rates: set[int] = set()
        self._bits = 0.0
        self._bpm = self._stay = 0

    def observe(self, bpm: int, intervals: Sequence[int]) -> None:
        """Take one packet's heart rate and its intervals, as sent."""
        if not (bpm and intervals):
            return
        matches = all(abs(each - self._per_minute / bpm) < 1 for each in intervals)
        self._recent.append(matches)
        if not matches:
            self._bits, self._bpm = 0.0, 0
            self._rates.clear()
            self.made_up &= 2 * sum(self._recent) > len(self._recent)
            return
        self._bpm, self._stay = bpm, self._stay + 1 if bpm == self._bpm else 1
        if self._stay <= _COUNTED_AT_ONE_RATE:
            # Two values count as a match, out of all that round to this rate.
            self._bits += max(math.log2(self._per_minute / bpm**2 / 2), 0.0)
            self._rates.add(bpm)
        self.made_up |= self._bits >= _ENOUGH_BITS and len(self._rates) >= _LEAST_RATES
