"""Distributions of the intervals of a pattern (Butkuvienė 2022, section 2.2.1).

Departures: AIC is 2k - 2 ln L, which the thesis misprints; the p-values of the Anderson-Darling
test come from a parametric bootstrap; and an interval that runs into a gap is censored.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analyzer.inputs.at_hand import Episodes, Seconds, seconds, timeline_of
from analyzer.models.families import FAMILIES, Family, Flags, Floats
from analyzer.models.goodness import REPLICATE_SIZE, check_bootstrap, p_value
from analyzer.models.observation import MIN_EPISODES
from analyzer.models.parameters import MIN_DURATION_S
from analyzer.models.results import DistributionFit, FamilyFit, NoFit
from analyzer.models.runs import Runs
from stream.core.period import BoundLike
from stream.core.timeline import State
from stream.pipeline.quality import Quality

CARRY_S = Quality().bridge_s
"""An interval goes on through a gap this short within one rhythm, as the detector does."""

MIN_INTERVALS = MIN_EPISODES - 1
_BATCH_VALUES = 100_000  # bounds the memory of the bootstrap


@dataclass(frozen=True, eq=False)
class _Sample:
    """Intervals that were seen to start, and the time from each start to the next gap."""

    length_s: Floats
    whole: Flags
    limit_s: Floats


def fit_distributions(
    timeline: Episodes,
    *,
    min_duration_s: Seconds = MIN_DURATION_S,
    bootstrap: int = 0,
    seed: int = 0,
    start: BoundLike | None = None,
    end: BoundLike | None = None,
) -> dict[str, DistributionFit | NoFit]:
    """Fit the "episode", "inter_episode" and "inter_detection" (onset to onset) intervals.

    The episodes and the arguments are those of `fit_hawkes`.
    """
    check_bootstrap(bootstrap, seed)
    timeline, _ = timeline_of(timeline, start, end)
    min_duration_s = seconds(min_duration_s, "min_duration_s")
    runs = Runs.of(timeline, min_duration_s, CARRY_S)
    onsets, offsets = runs.turns(State.NON_AF, State.AF), runs.turns(State.AF, State.NON_AF)
    samples = {
        "episode": _sample(runs, onsets, span=1),
        "inter_episode": _sample(runs, offsets, span=1),
        "inter_detection": _sample(runs, onsets, span=2),
    }
    return {kind: _fit(sample, runs.episodes, bootstrap, seed) for kind, sample in samples.items()}


def density(fit: FamilyFit, intervals_s: ArrayLike) -> Floats:
    """The fitted probability density, per second, at intervals above 0."""
    values_s = np.atleast_1d(np.asarray(intervals_s, dtype=np.float64))
    return np.exp(FAMILIES[fit.family].log_density(fit.parameters, values_s))


def _sample(runs: Runs, starts: NDArray[np.intp], span: int) -> _Sample:
    """The intervals that last `span` runs from the edges `starts`."""
    stops = np.append(np.flatnonzero(runs.states == State.GAP), len(runs.states))
    stop = stops[np.searchsorted(stops, starts)]
    whole, at_gap = starts + span < stop, stop < len(runs.states)
    length_s = (runs.edges_us[np.minimum(starts + span, stop)] - runs.edges_us[starts]) / 1e6
    limit_s = np.where(at_gap, (runs.edges_us[stop] - runs.edges_us[starts]) / 1e6, np.inf)
    # As in the papers, an interval that the end of the recording cuts is left out.
    kept = (whole | at_gap) & (length_s > 0)
    return _Sample(length_s[kept], whole[kept], limit_s[kept])


def _fit(sample: _Sample, episodes: int, bootstrap: int, seed: int) -> DistributionFit | NoFit:
    whole_s = sample.length_s[sample.whole]
    if len(whole_s) < MIN_INTERVALS:
        return NoFit(
            episodes,
            f"A fit needs at least {MIN_INTERVALS} intervals seen from start to end; "
            f"there {'is' if len(whole_s) == 1 else 'are'} {len(whole_s)}.",
        )
    if np.ptp(whole_s) < 1e-3:
        return NoFit(episodes, f"All intervals last {whole_s[0]:g} s, so they have no spread.")
    families = tuple(_fit_family(name, sample, bootstrap, seed) for name in FAMILIES)
    return DistributionFit(whole_s, len(sample.length_s) - len(whole_s), families)


def _fit_family(name: str, sample: _Sample, bootstrap: int, seed: int) -> FamilyFit:
    family = FAMILIES[name]
    values, whole = family.values(sample.length_s)[None], sample.whole[None]
    location, scale, loglik = (column.item() for column in family.fit(values, whole))
    loglik -= family.on_logs * float(values[whole].sum())
    limits = (family.values(sample.limit_s) - location) / scale
    statistic = _anderson_darling(family, (values - location) / scale, whole, limits[None]).item()
    replicated = _replicate(family, limits, float(whole.mean()), bootstrap, seed)
    free = len(family.parameters)
    return FamilyFit(
        family=name,
        parameters=family.named(location, scale),
        loglik=loglik,
        aic=2 * free - 2 * loglik,
        bic=free * math.log(whole.sum()) - 2 * loglik,
        anderson_darling=statistic,
        p_value=p_value(statistic, replicated) if len(replicated) else None,
    )


def _anderson_darling(family: Family, z: Floats, whole: Flags, limits: Floats) -> Floats:
    """The statistic of each row of standardised values.

    A whole interval is one that ended before its limit, so F(z) / F(limit) is uniform.
    """
    survival, beyond = family.law.log_survival(z), family.law.log_survival(limits)
    tiny = np.finfo(np.float64).tiny
    within = np.log(np.maximum(-np.expm1(beyond), tiny))
    below = np.log(np.maximum(-np.expm1(survival), tiny)) - within
    rest = np.log(np.maximum(-np.expm1(np.minimum(beyond - survival, 0)), tiny))
    above = survival + rest - within
    # Censored values sort to the end with no weight; logs keep the far tails apart.
    below = np.sort(np.where(whole, below, np.inf), axis=1)
    above = np.sort(np.where(whole, above, np.inf), axis=1)
    count, rank = whole.sum(axis=1, keepdims=True), np.arange(z.shape[1])
    terms = (2 * rank + 1) * np.where(rank < count, below + above, 0)
    return np.asarray(-count[:, 0] - terms.sum(axis=1) / count[:, 0])


def _replicate(family: Family, limits: Floats, share_whole: float, count: int, seed: int) -> Floats:
    """The statistic of samples drawn from the fit, censored by the same gaps, and fitted anew."""
    rng = np.random.default_rng(seed)
    size = min(len(limits), round(REPLICATE_SIZE / max(share_whole, 0.1)))
    limits = rng.choice(limits, size, replace=False)[None]
    found, batch = [np.empty(0)], _BATCH_VALUES // size
    for done in range(0, count, batch):
        drawn = family.law.draw(rng, (min(batch, count - done), size))
        drawn = drawn[(drawn < limits).sum(axis=1) > len(family.parameters)]
        z, whole = np.minimum(drawn, limits), drawn < limits
        location, scale, _ = family.fit(z, whole)
        ends = (limits - location) / scale
        found.append(_anderson_darling(family, (z - location) / scale, whole, ends))
    return np.concatenate(found)
