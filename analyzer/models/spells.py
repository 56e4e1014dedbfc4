"""The data of a likelihood: the past that excites, the time at risk, the transitions that count."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analyzer.models._likelihood import Likelihood
from analyzer.models.parameters import MIN_BASE_RATE
from analyzer.models.runs import Runs
from stream.core.timeline import State

_TICK_S = 1e-6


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
