"""The host's clocks, and what their disagreements reveal: sleep, steps and changes of zone."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from stream.core.walltime import WallTime

_JUMP_S = 1.0  # clocks that part by less than this were only read at slightly different times


@dataclass(frozen=True, slots=True)
class Moment:
    """One reading of three clocks. `monotonic_s` stands still in sleep; `boot_s` does not."""

    monotonic_s: float
    boot_s: float
    wall: WallTime

    @classmethod
    def now(cls) -> Moment:
        monotonic_s = time.monotonic()
        if sys.platform == "linux":
            boot_s = time.clock_gettime(time.CLOCK_BOOTTIME)
        elif sys.platform == "darwin":
            boot_s = time.clock_gettime(time.CLOCK_MONOTONIC)
        else:
            boot_s = monotonic_s  # sleep then shows as lost data
        return cls(monotonic_s, boot_s, WallTime.now())


@dataclass(frozen=True, slots=True)
class Passage:
    """What happened to the host between two readings."""

    awake_s: float
    slept: bool
    stepped: bool
    rezoned: bool


class HostClock:
    """Time since the start, sleep included, running `speed` times as fast as the host's."""

    def __init__(self, start: Moment, speed: float) -> None:
        self._start = self._last = start
        self._speed = speed
        self._origin = start.wall

    @property
    def elapsed_s(self) -> float:
        return (self._last.boot_s - self._start.boot_s) * self._speed

    def wall_at(self, time_s: float) -> WallTime:
        """The calendar time of a point, by the wall clock as it is set now."""
        return self._origin.plus(round(time_s * 1e6))

    def advance(self, now: Moment) -> Passage:
        """Take a reading. One older than the last, as from another thread, changes nothing."""
        last = self._last
        if now.boot_s < last.boot_s:
            return Passage(0.0, False, False, False)
        self._last = now
        awake_s = now.monotonic_s - last.monotonic_s
        origin = now.wall.plus(-round((now.boot_s - self._start.boot_s) * 1e6))
        stepped = abs(origin.utc_us - self._origin.utc_us) > _JUMP_S * 1e6
        rezoned = origin.offset_s != self._origin.offset_s
        if stepped or rezoned:
            self._origin = origin
        return Passage(awake_s, now.boot_s - last.boot_s - awake_s > _JUMP_S, stepped, rezoned)
