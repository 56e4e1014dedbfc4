"""Fit the alternating bivariate Hawkes model of Henriksson et al. 2021.

As in the paper, the likelihood is conditional on the first onset and ends at the last offset.
Censoring at gaps, the confidence intervals and the flags are additions.
"""

from __future__ import annotations

import math

from analyzer.inputs.at_hand import Episodes, Seconds, seconds, timeline_of
from analyzer.models.excitation import MIN_SUPPORT, PARAMETERS, Excitation
from analyzer.models.goodness import Halves, check_bootstrap, rescale, with_p_values
from analyzer.models.observation import observe
from analyzer.models.parameters import MIN_BASE_RATE, MIN_DURATION_S, HawkesModel
from analyzer.models.results import Estimate, Flag, Goodness, HawkesFit, NoFit, WeekFit
from analyzer.models.runs import Runs, Spells
from stream.core.period import BoundLike
from stream.core.timeline import Timeline

WEEK_US = 7 * 86_400 * 1_000_000

_NOTES = {
    ("beta1", Flag.ON_BOUND): "β1 lies at an end of its range: it is a limit, not an estimate.",
    ("beta1", Flag.NOT_IDENTIFIED): (
        "β1 is not identified: the onsets do not show clustering on one clear time scale."
    ),
    ("mu_ratio", Flag.ON_BOUND): (
        "μ1/μ2 has no value: a base rate went to zero, as earlier transitions explain all later."
    ),
    ("mu_ratio", Flag.NOT_IDENTIFIED): (
        "μ1/μ2 is not identified: a base rate of zero would fit about as well."
    ),
}


def fit_hawkes(
    timeline: Episodes,
    *,
    min_duration_s: Seconds = MIN_DURATION_S,
    bootstrap: int = 0,
    seed: int = 0,
    start: BoundLike | None = None,
    end: BoundLike | None = None,
) -> HawkesFit | NoFit:
    """The global maximum of the likelihood, or why there is no fit.

    Pauses shorter than `min_duration_s` are merged into AF, and then shorter episodes are
    dropped. `bootstrap` is the number of replicates behind the p-values, which `seed` draws.
    The episodes, `start` and `end` are given as for `pattern_parameters`.
    """
    check_bootstrap(bootstrap, seed)
    timeline, _ = timeline_of(timeline, start, end)
    min_duration_s = seconds(min_duration_s, "min_duration_s")
    return _fit(Runs.of(timeline, min_duration_s), min_duration_s, bootstrap, seed)


def fit_weeks(timeline: Timeline, *, min_duration_s: float = MIN_DURATION_S) -> tuple[WeekFit, ...]:
    """A fit for every seven days from the start, each on its own. None for a week or less."""
    runs, end_us = Runs.of(timeline, min_duration_s), int(timeline.edges_us[-1])
    starts_us = range(0, end_us if end_us > WEEK_US else 0, WEEK_US)
    weeks_us = [(start_us, min(start_us + WEEK_US, end_us)) for start_us in starts_us]
    return tuple(
        WeekFit(start / 1e6, end / 1e6, _fit(runs.between(start, end), min_duration_s))
        for start, end in weeks_us
    )


def _fit(runs: Runs, min_duration_s: float, bootstrap: int = 0, seed: int = 0) -> HawkesFit | NoFit:
    observation = observe(runs, min_duration_s)
    if isinstance(observation, NoFit):
        return observation
    onsets, offsets = (Excitation.fit(observation.spells, in_af) for in_af in (False, True))
    (mu1, alpha11, alpha12), (mu2, alpha21, alpha22) = onsets.coefficients, offsets.coefficients
    betas = onsets.profile.decay, offsets.profile.decay
    model = HawkesModel(mu1, mu2, alpha11, alpha12, alpha21, alpha22, *betas, min_duration_s)
    halves = with_p_values((_goodness(onsets), _goodness(offsets)), model, _refit, bootstrap, seed)
    ratio = _ratio(onsets, offsets, observation.before_end)
    flags = _flags(onsets, 1) | _flags(offsets, 2) | {"mu_ratio": ratio.flag}
    raised = {name: flag for name, flag in flags.items() if flag}
    notes = tuple(_NOTES[item] for item in raised.items() if item in _NOTES) + observation.notes
    return HawkesFit(observation.episodes, *halves, raised, notes, model, onsets.beta, ratio)


def _refit(spells: Spells) -> Halves:
    return _goodness(Excitation.fit(spells, False)), _goodness(Excitation.fit(spells, True))


def _goodness(half: Excitation) -> Goodness:
    rescaled = rescale(half.compensator())
    return Goodness(half.profile.loglik, PARAMETERS, half.poisson_loglik, rescaled)


def _ratio(onsets: Excitation, offsets: Excitation, before_end: tuple[float, float]) -> Estimate:
    """mu1 / mu2, with the profile-likelihood intervals of the two joined on the log scale.

    The halves share no parameter, so the distances to their limits add in quadrature. The
    likelihood ignores the quiet time after the last offset, which overstates a base rate that
    rests on few transitions. The lower limits allow for that time.
    """
    mu1, mu2 = onsets.coefficients[0], offsets.coefficients[0]
    (low1, high1), (low2, high2) = onsets.mu_limits, offsets.mu_limits
    low1, low2 = low1 * before_end[0], low2 * before_end[1]
    if min(mu1, mu2) <= MIN_BASE_RATE:
        # With no logarithm to start from, the one limit that may exist is a cautious one.
        low, high = (low1 / high2 if low1 else None), (high1 / low2 if low2 else None)
        return Estimate(None, low, high, Flag.ON_BOUND)
    ratio = mu1 / mu2
    low = ratio / _joined(mu1 / low1, high2 / mu2) if low1 else None
    high = ratio * _joined(high1 / mu1, mu2 / low2) if low2 else None
    return Estimate(ratio, low, high, None if low1 and low2 else Flag.NOT_IDENTIFIED)


def _joined(factor: float, other: float) -> float:
    return math.exp(math.hypot(math.log(factor), math.log(other)))


def _flags(half: Excitation, index: int) -> dict[str, Flag | None]:
    mu, *alphas = half.coefficients
    flags = {f"mu{index}": _flag(mu <= MIN_BASE_RATE, half.mu_limits[0] == 0)}
    for source, (alpha, share) in enumerate(zip(alphas, half.shares[1:], strict=True), start=1):
        flags[f"alpha{index}{source}"] = _flag(alpha == 0, share < MIN_SUPPORT or not half.excited)
    return flags | {f"beta{index}": half.beta.flag}


def _flag(on_bound: bool, doubtful: bool) -> Flag | None:
    return Flag.ON_BOUND if on_bound else Flag.NOT_IDENTIFIED if doubtful else None
