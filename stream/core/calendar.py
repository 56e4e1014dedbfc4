"""Where the runs of a timeline lie on the calendar, whatever order they were logged in."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.runs import runs
from stream.core.timeline import State, Timeline
from stream.core.walltime import Known, WallTime, wall_at

_STOPS = (GapReason.NOT_MONITORED, GapReason.INTERRUPTED)
_SLACK_US = 1_000_000  # an overlap so short is only the rounding of two start times
_BREAK_US = 1_000_000  # before a run that has no date

EVER = (-(2**62), 2**62)
"""A span, in µs, that takes in all time."""


@dataclass(frozen=True, slots=True)
class Placing:
    """How times move to another clock: by `shifts_us[i]` from `turns_us[i - 1]` on."""

    shifts_us: tuple[int, ...] = (0,)
    turns_us: tuple[int, ...] = ()

    def move(self, time_us: int) -> int:
        return time_us + self.shifts_us[bisect_right(self.turns_us, time_us)]

    def sources(self, first_us: int, last_us: int) -> list[tuple[int, int, int]]:
        """The spans that move into a span of the other clock: from, to, and by how much."""
        edges_us = (EVER[0], *self.turns_us, EVER[1])
        found = (
            (max(from_us, first_us - by_us), min(to_us, last_us - by_us), by_us)
            for from_us, to_us, by_us in zip(edges_us, edges_us[1:], self.shifts_us, strict=False)
        )
        return [source for source in found if source[0] < source[1]]

    def counted_from(self, origin_us: int) -> Placing:
        """The same for a clock that reads `origin_us` where this one's reads 0."""
        shifts_us = tuple(shift_us - origin_us for shift_us in self.shifts_us)
        return Placing(shifts_us, tuple(turn_us + origin_us for turn_us in self.turns_us))


@dataclass(frozen=True, eq=False)
class Run:
    """Spans `first` to `stop` of a timeline, between two stops. They belong `shift_us` later.

    `last` is the wall time at the run's end. `went_back` is whether it lies before the end of the
    run logged before it.
    """

    timeline: Timeline
    first: int
    stop: int
    last: WallTime
    shift_us: int
    went_back: bool = False

    @property
    def edges_us(self) -> NDArray[np.int64]:
        return self.timeline.edges_us[self.first : self.stop + 1] + self.shift_us

    @property
    def start_us(self) -> int:
        return int(self.timeline.edges_us[self.first]) + self.shift_us

    @property
    def end_us(self) -> int:
        return int(self.timeline.edges_us[self.stop]) + self.shift_us

    def moved(self, by_us: int) -> Run:
        return replace(self, shift_us=self.shift_us + by_us)


def place_runs(timeline: Timeline) -> list[Run]:
    """The runs in the timeline's order, on the UTC clock. Those with no date go after the rest.

    A run is dated by its last clock reading, as clocks get corrected. But a clock that was set
    back does not make time happen twice: such a run stays behind the one before it.
    """
    placed = _runs(timeline)
    dated = [number for number, run in enumerate(placed) if run.last.known >= Known.LOCAL]
    seen_us: list[int] = []
    before: tuple[Run, Run] | None = None  # by its own date, and as it was placed
    since_us = 0  # the start of the last run that was not held back
    for number, own in zip(dated, _on_utc([placed[number] for number in dated]), strict=True):
        if before is None or own.start_us >= before[1].end_us:
            placed[number], since_us = own, own.start_us
        elif _began_after(before[0], own) or (
            own.end_us > since_us and _were_both_live(before[0], own, seen_us)
        ):
            placed[number] = replace(own, shift_us=before[1].shift_us)
        else:
            placed[number], since_us = replace(own, went_back=True), own.start_us
        for time_us in _landmarks_us(own):
            insort(seen_us, time_us)
        before = own, placed[number]
    end_us = max((placed[number].end_us for number in dated), default=0)
    for number, run in enumerate(placed):
        if run.last.known < Known.LOCAL:
            placed[number] = run.moved(end_us + _BREAK_US - run.start_us)
            end_us = placed[number].end_us
    return placed


def placing_of(placed: list[Run]) -> Placing:
    """A time between two runs goes with the later one once that one's clock has been read."""
    if not placed:
        return Placing()
    timeline, turns_us = placed[0].timeline, []
    readings_us = [0, *(time_us for time_us, _ in timeline.clock)]
    for before, run in pairwise(placed):
        end_us, start_us = timeline.edges_us[[before.stop, run.first]].tolist()
        read_us = readings_us[bisect_right(readings_us, start_us) - 1]
        turns_us.append(read_us if read_us > end_us else start_us)
    return Placing(tuple(run.shift_us for run in placed), tuple(turns_us))


def _runs(timeline: Timeline) -> list[Run]:
    if not timeline.duration_s:
        return []
    stopped = np.isin(timeline.reasons, _STOPS) & (timeline.states == State.GAP)
    stopped[[0, -1]] = False
    found = []
    for first, stop in runs(~stopped).tolist():
        start_us, end_us = timeline.edges_us[[first, stop]].tolist()
        last_us = max(end_us - 1, start_us)
        wall = timeline.wall_time(last_us / 1e6).plus(end_us - last_us)
        found.append(Run(timeline, first, stop, wall, wall.utc_us - end_us))
    return found


def _on_utc(dated: list[Run]) -> Iterator[Run]:
    """A run with local times but no zone is taken to be in that of the run before it."""
    offset_s = next((run.last.offset_s for run in dated if run.last.known > Known.LOCAL), 0)
    for run in dated:
        if run.last.known > Known.LOCAL:
            offset_s = run.last.offset_s
        yield run.moved(-1_000_000 * offset_s) if run.last.known == Known.LOCAL else run


def _uncorrected_start_us(run: Run) -> int | None:
    """When a run began by the clock as it was set then, if that had a date."""
    first = wall_at(run.timeline.clock, run.start_us - run.shift_us)
    return run.end_us - (run.last.utc_us - first.utc_us) if first.known >= Known.LOCAL else None


def _began_after(before: Run, run: Run) -> bool:
    start_us = _uncorrected_start_us(run)
    return start_us is not None and start_us >= before.end_us - _SLACK_US


def _landmarks_us(run: Run) -> set[int]:
    """The times that a replay shares with a run, even one that is joined late or cut short."""
    return {run.start_us, _uncorrected_start_us(run) or run.start_us, run.end_us}


def _were_both_live(before: Run, run: Run, seen_us: list[int]) -> bool:
    """Whether the host's clock dated both, which files' start times, in whole ms at best, rule out.

    A replay of what the host once dated gives itself away by a start or an end seen before.
    """
    replayed = any(
        bisect_left(seen_us, us - 1000) < bisect_left(seen_us, us + 1000)
        for us in _landmarks_us(run)
    )
    return bool(before.start_us % 1000 and run.start_us % 1000) and not replayed
