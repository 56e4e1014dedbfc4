"""Goodness of fit by time rescaling, with p-values from a parametric bootstrap."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from analyzer.models.observation import Observation, observe
from analyzer.models.parameters import Model
from analyzer.models.results import Goodness
from analyzer.models.runs import Runs, Spells
from analyzer.models.simulation import draw_transitions
from stream.core.errors import AfstreamError

MAX_REPLICATES = 100_000
REPLICATE_SIZE = 300
"""The most episodes in a replicate. The test statistics are near their limiting laws by then."""

_HORIZON_S = 1e9  # ends a replicate that has died out

Halves = tuple[Goodness, Goodness]


def rescale(compensator: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sorted values that are uniform if `compensator` integrates the true intensity.

    The integral runs over the time at risk only, so a wait that a gap cuts short goes on after
    the gap and is neither lost nor taken for a transition.
    """
    return np.sort(-np.expm1(-np.diff(compensator, prepend=0.0)))


def check_bootstrap(replicates: int, seed: int) -> None:
    """Refuse a number of replicates or a seed that cannot be used."""
    if not (isinstance(replicates, Integral) and 0 <= replicates <= MAX_REPLICATES):
        raise AfstreamError(
            f"bootstrap is {replicates}: give a whole number from 0 to {MAX_REPLICATES}"
        )
    if not (isinstance(seed, Integral) and seed >= 0):
        raise AfstreamError(f"seed is {seed}: give a whole number, 0 or more")


def p_value(observed: float, replicated: Sequence[float] | NDArray[np.float64]) -> float:
    """The share of statistics, the observed one included, that are at least as large as it."""
    return (1 + int(np.count_nonzero(np.asarray(replicated) >= observed))) / (1 + len(replicated))


def with_p_values(
    halves: Halves,
    model: Model,
    refit: Callable[[Spells], Halves],
    replicates: int,
    seed: int,
) -> Halves:
    """Compare the KS distances with those of patterns drawn from the model and fitted anew.

    A pattern too short to be fitted is drawn again, as the observed one was not. The p-values
    stay None if that is the fate of most.
    """
    rng = np.random.default_rng(seed)
    episodes = min(max(halves[0].transitions + 1, halves[1].transitions), REPLICATE_SIZE)
    found: list[list[float]] = []
    for _ in range(4 * replicates):
        runs = Runs.alternating(draw_transitions(model, _HORIZON_S, episodes, rng))
        observation = observe(runs, model.min_duration_s)
        if isinstance(observation, Observation):
            found.append([_statistic(half) for half in refit(observation.spells)])
        if len(found) == replicates:
            onsets, offsets = (
                replace(half, p_value=p_value(_statistic(half), others))
                for half, others in zip(halves, zip(*found, strict=True), strict=True)
            )
            return onsets, offsets
    return halves


def _statistic(goodness: Goodness) -> float:
    """The KS distance in Stephens' scaling, which hardly depends on the sample size."""
    root = math.sqrt(goodness.transitions)
    return goodness.ks_distance * (root + 0.12 + 0.11 / root)
