"""A timeline laid out on the local clock: by day, and by hour of the day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stream.core.timeline import State, Timeline
from stream.core.walltime import Known

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US

Ints = NDArray[np.int64]
ClockKind = Literal["local", "utc", "mixed"]


@dataclass(frozen=True, slots=True)
class Day:
    """One day, counted from 1. `date` is ISO 8601, or None if it is unknown."""

    day: int
    date: str | None
    monitored_s: float
    af_s: float
    burden: float | None
    onsets: int


@dataclass(frozen=True, slots=True)
class Hour:
    """One hour of the day, summed over all days."""

    hour: int
    monitored_s: float
    af_s: float
    burden: float | None
    onsets: int


@dataclass(frozen=True, eq=False)
class LocalTime:
    """From each of `since_us` on, the local clock reads the timeline's time plus `shifts_us`.

    When summer time ends, an hour of the local clock is thus covered twice. Where some analysed
    time has no time of day, `clock` is None and days are simply 24 hours from the start.
    """

    timeline: Timeline
    since_us: Ints
    shifts_us: Ints
    clock: ClockKind | None
    dated: bool

    @classmethod
    def of(cls, timeline: Timeline) -> LocalTime:
        since_us = np.array([0] + [time_us for time_us, _ in timeline.clock[1:]], np.int64)
        analysed = np.append(
            0, np.cumsum(np.diff(timeline.edges_us) * (timeline.states <= State.AF))
        )
        used = np.diff(np.interp([*since_us, np.inf], timeline.edges_us, analysed)) > 0
        # A reading that dates nothing but a gap must not add days, nor take the dates away.
        readings = [reading for reading, kept in zip(timeline.clock, used, strict=False) if kept]
        readings = readings or list(timeline.clock[:1])
        known = {wall.known for _, wall in readings}
        if not known or Known.NOTHING in known:
            return cls(timeline, since_us[:1], np.zeros(1, np.int64), None, False)
        since_us = np.array([0] + [time_us for time_us, _ in readings[1:]], np.int64)
        shifts_us = np.array([wall.local_us - time_us for time_us, wall in readings], np.int64)
        dated = Known.TIME_OF_DAY not in known
        if not dated:  # the dates are made up: each reading falls within a day of the one before
            steps_us = (np.diff(shifts_us) + HOUR_US) % DAY_US - HOUR_US
            shifts_us = shifts_us[0] + np.append(0, np.cumsum(steps_us))
        clock: ClockKind = "local"
        if Known.UTC in known:
            clock = "utc" if len(known) == 1 else "mixed"
        return cls(timeline, since_us, shifts_us, clock, dated)

    def local_us(self, times_us: Ints) -> Ints:
        reading = np.maximum(np.searchsorted(self.since_us, times_us, "right") - 1, 0)
        return times_us + self.shifts_us[reading]

    def spans(self, *states: State) -> tuple[Ints, Ints]:
        """The local starts and ends of the time in any of `states`, each sorted on its own."""
        own_us = self.timeline.edges_us
        edges_us = np.union1d(own_us, self.since_us[self.since_us < own_us[-1]])
        span = np.searchsorted(own_us, edges_us[:-1], "right") - 1
        chosen = np.isin(self.timeline.states[span], states)
        starts_us = self.local_us(edges_us[:-1][chosen])
        return np.sort(starts_us), np.sort(starts_us + np.diff(edges_us)[chosen])

    def time_in(self, cell_starts_us: Ints, cell_us: int, *states: State) -> Ints:
        """The microseconds that `states` take up in cells of the local clock, of any shape."""
        starts_us, ends_us = self.spans(*states)

        def before(times_us: Ints) -> Ints:
            return _time_since(starts_us, times_us) - _time_since(ends_us, times_us)

        return before(cell_starts_us + cell_us) - before(cell_starts_us)

    def day_numbers(self) -> Ints:
        """Every local day that the timeline touches, in days since 1970 if it is dated."""
        end_us = int(self.timeline.edges_us[-1])
        pieces = zip(self.since_us, [*self.since_us[1:], end_us], self.shifts_us, strict=True)
        days = [
            np.arange((start + shift) // DAY_US, (end - 1 + shift) // DAY_US + 1)
            for start, end, shift in pieces
            if end > start
        ]
        return np.unique(np.concatenate([np.empty(0, np.int64), *days]))

    def days(self) -> tuple[Day, ...]:
        numbers = self.day_numbers()
        sums = self._sums(numbers[None] * DAY_US, DAY_US)
        return tuple(
            Day(int(n - numbers[0]) + 1, str(np.datetime64(n, "D")) if self.dated else None, *row)
            for n, row in zip(numbers.tolist(), sums, strict=True)
        )

    def hours(self) -> tuple[Hour, ...] | None:
        """None if the time of day is unknown."""
        if self.clock is None:
            return None
        cells_us = self.day_numbers()[:, None] * DAY_US + np.arange(24) * HOUR_US
        return tuple(Hour(hour, *row) for hour, row in enumerate(self._sums(cells_us, HOUR_US)))

    def _sums(self, cells_us: Ints, cell_us: int) -> list[tuple[float, float, float | None, int]]:
        """Analysed time, AF time, burden and onsets in each column of cells."""
        af_us = self.time_in(cells_us, cell_us, State.AF).sum(axis=0)
        analysed_us = af_us + self.time_in(cells_us, cell_us, State.NON_AF).sum(axis=0)
        first, _ = self.timeline.episode_spans()
        # AF that is under way when analysis begins did not start then.
        seen = first[(first > 0) & (self.timeline.states[first - 1] == State.NON_AF)]
        onsets_us = np.sort(self.local_us(self.timeline.edges_us[seen]))
        before, after = np.searchsorted(onsets_us, [cells_us, cells_us + cell_us]).sum(axis=1)
        return [
            (analysed / 1e6, af / 1e6, af / analysed if analysed else None, onsets)
            for analysed, af, onsets in np.column_stack(
                (analysed_us, af_us, after - before)
            ).tolist()
        ]


def _time_since(moments_us: Ints, times_us: Ints) -> Ints:
    """For each time, the sum of its distances from all the sorted moments before it.

    The sums may wrap around; the difference of two, which is small, is exact all the same.
    """
    count = np.searchsorted(moments_us, times_us)
    return np.asarray(count * times_us - np.append(0, np.cumsum(moments_us))[count])
