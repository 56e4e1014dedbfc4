"""When each rhythm holds: AF episodes by burden and median length, and the runs between them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.heart.rhythms import Floats, Rhythm

_MEDIAN_RUN_S = {Rhythm.AFL: 300.0, Rhythm.B: 30.0, Rhythm.T: 30.0, Rhythm.BII: 60.0}


def episodes_by_burden(
    duration_s: float, burden: float, median_s: float, spread: float, rng: Generator
) -> Floats:
    """Rows of onset and offset that fill exactly `burden`, lognormal in length."""
    if burden == 1:
        return np.array([[0.0, duration_s]])
    return _scatter(_lengths(burden * duration_s, median_s, spread, rng), duration_s, rng)


def rhythm_spans(
    duration_s: float, episodes_s: Floats, shares: Mapping[Rhythm, float], rng: Generator
) -> tuple[Floats, NDArray[np.uint8]]:
    """The start of each span and its rhythm. `shares` divide the time that is not AF."""
    lengths_s = episodes_s[:, 1] - episodes_s[:, 0]
    af_before_s = np.append(0.0, np.cumsum(lengths_s))
    runs_s, kinds = _other_runs(max(duration_s - af_before_s[-1], 0.0), shares, rng)
    # The runs were laid out with the AF cut away, so each edge moves by the AF before it.
    runs_s += af_before_s[np.searchsorted(episodes_s[:, 0] - af_before_s[:-1], runs_s)]

    starts_s = np.unique(np.concatenate(([0.0], episodes_s.ravel(), runs_s.ravel())))
    starts_s = starts_s[starts_s < duration_s]
    rhythms = np.zeros(len(starts_s), np.uint8)
    run, in_run = np.divmod(np.searchsorted(runs_s.ravel(), starts_s, "right"), 2)
    rhythms[in_run == 1] = kinds[run[in_run == 1]]
    rhythms[np.searchsorted(episodes_s.ravel(), starts_s, "right") % 2 == 1] = Rhythm.AFIB
    return starts_s, rhythms


def _other_runs(
    duration_s: float, shares: Mapping[Rhythm, float], rng: Generator
) -> tuple[Floats, NDArray[np.uint8]]:
    lengths = [
        _lengths(share * duration_s, _MEDIAN_RUN_S[rhythm], 0.8, rng)
        for rhythm, share in shares.items()
    ]
    kinds = np.repeat(np.array(list(shares), np.uint8), [len(each) for each in lengths])
    order = rng.permutation(len(kinds))
    return _scatter(np.concatenate(lengths)[order], duration_s, rng), kinds[order]


def _lengths(total_s: float, median_s: float, spread: float, rng: Generator) -> Floats:
    """Lognormal lengths, as many as come nearest to `total_s`, scaled to meet it."""
    if total_s == 0:
        return np.empty(0)
    lengths_s = rng.lognormal(np.log(median_s), spread, int(1.5 * total_s / median_s) + 10)
    count = np.argmin(np.abs(np.cumsum(lengths_s) - total_s)) + 1
    return np.asarray(lengths_s[:count] * (total_s / lengths_s[:count].sum()), np.float64)


def _scatter(lengths_s: Floats, duration_s: float, rng: Generator) -> Floats:
    """Lay the lengths out in order. Few pauses are so short that their neighbours would merge."""
    pauses_s = 0.05 + rng.exponential(size=len(lengths_s) + 1)
    pauses_s *= max(duration_s - lengths_s.sum(), 0.0) / pauses_s.sum()
    return np.cumsum(np.column_stack((pauses_s[:-1], lengths_s))).reshape(-1, 2)
