"""A timeline as the models need it: runs of each state, and the spells of a likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analyzer.models._likelihood import Likelihood
from analyzer.models.parameters import MIN_BASE_RATE, check_number
from stream.core.events import GapReason
from stream.core.timeline import State, Timeline

# More time may have passed in such a gap than the timeline shows.
_BREAKS = (GapReason.NOT_MONITORED, GapReason.INTERRUPTED, GapReason.CLOCK_STEP)

_TICK_S = 1e-6


@dataclass(frozen=True, eq=False)
class Runs:
    """Run i lasts from `edges_us[i]` to `edges_us[i + 1]`. Neighbours differ in state."""

    edges_us: NDArray[np.int64]
    states: NDArray[np.uint8]

    @classmethod
    def of(cls, timeline: Timeline, min_duration_s: float, carry_s: float = 0) -> Runs:
        """The runs of a timeline, none that was seen whole shorter than `min_duration_s`.

        Shorter pauses are merged into AF, and then shorter episodes are dropped. A shorter gap
        can hide neither, so it is closed first, as is one up to `carry_s` within one rhythm.
        """
        check_number("min_duration_s", min_duration_s, may_be_zero=True)
        least_us = min_duration_s * 1e6
        states = np.minimum(timeline.states, State.GAP).astype(np.uint8)
        breaks = (timeline.states == State.GAP) & np.isin(timeline.reasons, _BREAKS)
        kept = (np.diff(timeline.edges_us) > 0) | breaks
        runs = _joined(timeline.edges_us[np.append(kept, True)], states[kept])
        runs = runs._close_gaps(least_us, carry_s * 1e6, timeline.edges_us[:-1][breaks])
        runs = runs._absorb(State.NON_AF, State.AF, least_us)
        return runs._absorb(State.AF, State.NON_AF, least_us)

    @classmethod
    def alternating(cls, transitions_s: NDArray[np.float64]) -> Runs:
        """The whole episodes among onsets and offsets in turn, with other rhythm around them."""
        times_us = np.round(transitions_s[: len(transitions_s) // 2 * 2] * 1e6).astype(np.int64)
        edges_us = np.concatenate(([0], times_us, [times_us.max(initial=0)]))
        return cls(edges_us, (np.arange(len(edges_us) - 1) % 2).astype(np.uint8))

    def between(self, start_us: int, end_us: int) -> Runs:
        """The part that lies in a stretch of time."""
        first = max(int(np.searchsorted(self.edges_us, start_us, side="right")) - 1, 0)
        last = int(np.searchsorted(self.edges_us, end_us))
        edges_us = np.clip(self.edges_us[first : last + 1], start_us, end_us)
        return Runs(edges_us, self.states[first:last])

    def total_us(self, state: State) -> int:
        """The time spent in a state."""
        return int(np.diff(self.edges_us)[self.states == state].sum())

    def turns(self, before: State, after: State) -> NDArray[np.intp]:
        """The edges at which one state gives way to another."""
        return np.flatnonzero((self.states[:-1] == before) & (self.states[1:] == after)) + 1

    @property
    def episodes(self) -> int:
        """The onsets that were seen or the offsets that were seen, whichever are fewer."""
        window = self.window()
        onsets = len(window.turns(State.NON_AF, State.AF))
        offsets = len(window.turns(State.AF, State.NON_AF))
        return min(onsets, offsets) + 1 if len(window.states) else 0

    def window(self) -> Runs:
        """From the first onset that was seen to the last offset that was seen."""
        onsets, offsets = self.turns(State.NON_AF, State.AF), self.turns(State.AF, State.NON_AF)
        first, last = 0, 0
        if len(onsets) and len(offsets) and onsets[0] < offsets[-1]:
            first, last = onsets[0], offsets[-1]
        return Runs(self.edges_us[first : last + 1], self.states[first:last])

    def _close_gaps(self, least_us: float, carry_us: float, breaks_us: NDArray[np.int64]) -> Runs:
        gaps = np.flatnonzero(self.states[1:-1] == State.GAP) + 1
        start_us, end_us = self.edges_us[gaps], self.edges_us[gaps + 1]
        same = self.states[gaps - 1] == self.states[gaps + 1]
        short = (end_us - start_us < least_us) | (same & (end_us - start_us <= carry_us))
        broken = np.searchsorted(breaks_us, start_us) < np.searchsorted(breaks_us, end_us, "right")
        closed = gaps[short & ~broken]
        edges_us = self.edges_us.copy()
        edges_us[closed + 1] = (edges_us[closed] + edges_us[closed + 1]) // 2
        return _joined(np.delete(edges_us, closed), np.delete(self.states, closed))

    def _absorb(self, state: State, into: State, least_us: float) -> Runs:
        states = self.states.copy()
        brief = (states == state) & (np.diff(self.edges_us) < least_us)
        states[1:-1][brief[1:-1] & (states[:-2] == into) & (states[2:] == into)] = into
        return _joined(self.edges_us, states)


def _joined(edges_us: NDArray[np.int64], states: NDArray[np.uint8]) -> Runs:
    starts = np.ones(len(states), bool)
    starts[1:] = states[1:] != states[:-1]
    return Runs(edges_us[np.append(starts, True)], states[starts])


@dataclass(frozen=True, eq=False)
class Spells:
    """Stretches of one rhythm that follow each other without holes.

    Spell i lasts from `edges_s[i]` to `edges_s[i + 1]`. A transition could have been seen in it
    from `risk_from_s[i]` on, and `seen[i]` says whether it ended in one rather than at a gap.
    Gaps are filled with the rhythm around them and are never at risk. Where the rhythm differs
    across a gap it changes in the middle: that transition excites, but does not count.
    """

    edges_s: NDArray[np.float64]
    af: NDArray[np.bool_]
    risk_from_s: NDArray[np.float64]
    seen: NDArray[np.bool_]
    gaps_s: NDArray[np.float64]  # rows of start and end

    @classmethod
    def of(cls, runs: Runs, min_duration_s: float) -> Spells:
        """The spells of runs that neither start nor end with a gap."""
        edges_s, is_gap = runs.edges_us / 1e6, runs.states == State.GAP
        gaps = np.flatnonzero(is_gap)
        gaps_s = np.column_stack((edges_s[gaps], edges_s[gaps + 1]))
        # The minimum duration also applies after a gap: the rhythm may have begun at its very end.
        risk_from_s = np.where(is_gap, np.inf, edges_s[:-1] + min_duration_s)
        seen = ~is_gap & ~np.roll(is_gap, -1)
        af = runs.states == State.AF
        af[gaps] = af[gaps - 1]
        changed = af[gaps] != af[gaps + 1]
        edges_s[gaps + 1] = np.where(changed, gaps_s.mean(axis=1), gaps_s[:, 0])
        kept = ~is_gap
        kept[gaps[changed]] = True
        return cls(edges_s[np.append(kept, True)], af[kept], risk_from_s[kept], seen[kept], gaps_s)

    @property
    def length_s(self) -> NDArray[np.float64]:
        return np.diff(self.edges_s)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Which spells end in a transition that was seen while at risk."""
        return self.seen & (self.risk_from_s < self.edges_s[1:] + _TICK_S)

    @property
    def at_risk_s(self) -> NDArray[np.float64]:
        """The time at risk in each spell. A transition takes at least one tick of the clock."""
        return np.asarray(np.maximum(self.edges_s[1:] - self.risk_from_s, self.counted * _TICK_S))

    def transitions(self, in_af: bool) -> int:
        """How many offsets (`in_af`) or onsets count."""
        return int(np.count_nonzero(self.counted[self.af == in_af]))

    def poisson(self, in_af: bool) -> tuple[float, float]:
        """The best constant rate of offsets (`in_af`) or onsets, and its log-likelihood."""
        transitions = self.transitions(in_af)
        rate = transitions / float(self.at_risk_s[self.af == in_af].sum())
        return rate, transitions * (math.log(rate) - 1)

    def likelihood(self, in_af: bool) -> Likelihood:
        """The kernel for offsets (`in_af`) or onsets."""
        # Rounding makes equal entries equal to the last bit, which saves the kernel an exp.
        entry_s = np.where(self.at_risk_s > 0, (self.length_s - self.at_risk_s).round(7), np.inf)
        af, counted = self.af.view(np.uint8), self.counted.view(np.uint8)
        return Likelihood(self.length_s, af, entry_s, counted, in_af, MIN_BASE_RATE)

    def waiting(self, in_af: bool, waits_s: NDArray[np.float64]) -> Spells:
        """The same, but not at risk of one kind of transition for a while after each gap."""
        until_s = np.append(-np.inf, np.maximum.accumulate(self.gaps_s[:, 1] + waits_s))
        gaps_before = np.searchsorted(self.gaps_s[:, 1], self.risk_from_s, side="right")
        later_s = np.maximum(self.risk_from_s, until_s[gaps_before])
        return replace(self, risk_from_s=np.where(self.af == in_af, later_s, self.risk_from_s))
