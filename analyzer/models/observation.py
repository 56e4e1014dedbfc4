"""What a timeline gives the models to fit, or why it gives too little.

Censoring takes care of a gap itself, but after it the intensity depends on a past that is not
known, and transitions that this past sets off would be put down to the base rate. So the
likelihood conditions on a short time after each gap: its transitions excite, but do not count.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analyzer.models.excitation import PARAMETERS, Excitation
from analyzer.models.results import NoFit
from analyzer.models.runs import Runs, Spells
from stream.core.timeline import State

_UNKNOWN_PAST = (
    "Gaps follow each other faster than the effect of an episode fades, so episodes hidden in "
    "them bias the estimates, and the intervals may be too narrow."
)

MIN_EPISODES = 10
TOLERATED = 0.05
"""The share of the excitation that may stay unknown."""


@dataclass(frozen=True, eq=False)
class Observation:
    """Both models are fitted to the same spells, so that their AICs can be compared.

    `before_end` is the share of the time outside AF, and in AF, that precedes the last offset.
    """

    spells: Spells
    episodes: int
    before_end: tuple[float, float]
    notes: tuple[str, ...]


def observe(runs: Runs, min_duration_s: float) -> Observation | NoFit:
    """The spells from the first onset that was seen to the last offset that was seen."""
    episodes = runs.episodes
    if episodes < MIN_EPISODES:
        return NoFit(
            episodes,
            f"A fit needs at least {MIN_EPISODES} episodes of {min_duration_s:g} s or more whose "
            f"start and end were seen; there {'is' if episodes == 1 else 'are'} {episodes}.",
        )
    window = runs.window()
    spells = Spells.of(window, min_duration_s)
    notes: tuple[str, ...] = ()
    for in_af, kind in ((False, "pauses between episodes"), (True, "episodes")):
        at_risk_s = spells.at_risk_s[(spells.af == in_af) & spells.counted]
        if len(at_risk_s) <= PARAMETERS or at_risk_s.mean() < 1e-3:
            return NoFit(
                episodes,
                f"Too few {kind} were seen to outlast the minimum duration of "
                f"{min_duration_s:g} s, so their rate cannot be estimated.",
            )
        spells, washed = _wash_out(spells, in_af)
        notes = notes if washed else (_UNKNOWN_PAST,)
    onward = runs.between(window.edges_us[0], runs.edges_us[-1])
    non_af, af = (
        window.total_us(state) / onward.total_us(state) for state in (State.NON_AF, State.AF)
    )
    return Observation(spells, episodes, (non_af, af), notes)


def _wash_out(spells: Spells, in_af: bool) -> tuple[Spells, bool]:
    """Wait after each gap until what it may hide has faded, as judged by a first fit.

    Also says whether that was possible.
    """
    hiding = _chance_of_hiding(spells)
    if not np.any(hiding > TOLERATED):
        return spells, True
    pilot = Excitation.fit(spells, in_af)
    if not pilot.excited:
        return spells, True
    beta = pilot.profile.decay
    unknown = hiding * -np.expm1(-beta * np.diff(spells.gaps_s)[:, 0])
    needed_s = np.log(np.maximum(unknown / TOLERATED, 1)) / beta
    room_s = _room_s(spells, needed_s > 0)
    # Waiting may cost half of the time up to the next gap, and is futile if little fades in it.
    waits_s = np.where(beta * room_s > 1, np.minimum(needed_s, room_s / 2), 0)
    washed = spells.waiting(in_af, waits_s)
    if washed.transitions(in_af) < MIN_EPISODES - 1:
        washed, waits_s = spells, np.zeros_like(waits_s)
    lingering_s = unknown * (np.exp(-beta * waits_s) - np.exp(-beta * room_s)) / beta
    observed_s = np.ptp(spells.edges_s) - np.diff(spells.gaps_s).sum()
    return washed, bool(lingering_s.sum() <= TOLERATED * observed_s)


def _chance_of_hiding(spells: Spells) -> NDArray[np.float64]:
    """For each gap, the chance that an episode or a pause which starts in it also ends in it."""
    gap_s = np.diff(spells.gaps_s)[:, 0]
    chances = []
    for in_af in (False, True):
        lengths_s = np.sort(spells.length_s[spells.seen & (spells.af == in_af)])
        shorter = np.searchsorted(lengths_s, gap_s)
        total_s = np.append(0, np.cumsum(lengths_s))[shorter]
        chances.append((shorter - total_s / np.maximum(gap_s, 1e-6)) / len(lengths_s))
    return np.asarray(np.max(chances, axis=0))


def _room_s(spells: Spells, matters: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The time from the end of each gap to the next gap that matters."""
    starts_s = np.append(np.where(matters, spells.gaps_s[:, 0], np.inf)[1:], spells.edges_s[-1])
    return np.minimum.accumulate(starts_s[::-1])[::-1] - spells.gaps_s[:, 1]
