"""What to do about the excitation that unseen transitions in a gap leave behind.

Censoring takes care of the gap itself, but after it the intensity depends on a past that is not
known, and transitions that this past sets off would be put down to the base rate. So the
likelihood conditions on a short time after each gap: its transitions excite, but do not count.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from analyzer.models.excitation import Excitation
from analyzer.models.spells import Spells

MIN_EPISODES = 10
TOLERATED = 0.05
"""The share of the excitation that may stay unknown."""


def wash_out(spells: Spells, in_af: bool) -> tuple[Spells, bool]:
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
