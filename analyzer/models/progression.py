"""Fit the AF progression model in the form of Henriksson et al. 2021.

The intensity of onsets is linear in mu_min and mu_max - mu_min, so only the two decay rates are
searched. As in the paper it starts at mu_min at the first onset; mu_max is held to mu_min or more.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analyzer.inputs.at_hand import Episodes, Seconds, seconds, timeline_of
from analyzer.models.excitation import MIN_SUPPORT, PARAMETERS
from analyzer.models.goodness import Halves, check_bootstrap, rescale, with_p_values
from analyzer.models.observation import observe
from analyzer.models.parameters import MIN_BASE_RATE, MIN_DURATION_S, ProgressionModel
from analyzer.models.results import Flag, Goodness, NoFit, ProgressionFit
from analyzer.models.runs import Runs, Spells
from analyzer.models.search import DROP, Profile, decay_estimate
from stream.core.period import BoundLike

_BETA_SR_NOTE = "β_SR is {}: the onsets do not show recovery on one clear time scale."


def fit_progression(
    timeline: Episodes,
    *,
    min_duration_s: Seconds = MIN_DURATION_S,
    bootstrap: int = 0,
    seed: int = 0,
    start: BoundLike | None = None,
    end: BoundLike | None = None,
) -> ProgressionFit | NoFit:
    """The maximum of the likelihood, or why there is no fit. The arguments are `fit_hawkes`'s."""
    check_bootstrap(bootstrap, seed)
    timeline, _ = timeline_of(timeline, start, end)
    min_duration_s = seconds(min_duration_s, "min_duration_s")
    observation = observe(Runs.of(timeline, min_duration_s), min_duration_s)
    if isinstance(observation, NoFit):
        return observation
    best = _Maximum.of(observation.spells)
    mu2, _ = observation.spells.poisson(in_af=True)
    betas = best.over_af.decay, best.over_sr.decay
    model = ProgressionModel(best.mu_min, best.mu_min + best.rise, *betas, mu2, min_duration_s)
    halves = with_p_values(best.halves, model, lambda s: _Maximum.of(s).halves, bootstrap, seed)
    beta_sr = decay_estimate(best.over_sr.decay, best.over_sr.plausible(), best.excited)
    flags = {
        name: flag for name, flag in (best.flags() | {"beta_sr": beta_sr.flag}).items() if flag
    }
    notes = ((_BETA_SR_NOTE.format(beta_sr.flag),) if beta_sr.flag else ()) + observation.notes
    return ProgressionFit(observation.episodes, *halves, flags, notes, model, beta_sr)


@dataclass(frozen=True, eq=False)
class _Maximum:
    over_sr: Profile
    over_af: Profile  # at the best beta_sr
    mu_min: float
    rise: float
    excited: bool
    halves: Halves

    @classmethod
    def of(cls, spells: Spells) -> _Maximum:
        likelihood = spells.likelihood(in_af=False)
        highest = poisson_loglik = spells.poisson(in_af=False)[1]

        def loglik_at(beta_af: float, beta_sr: float) -> float:
            likelihood.use_progression(beta_af, beta_sr)
            return likelihood.maximise()

        def search_af(beta_sr: float) -> Profile:
            # Far below the best so far, neither the maximum nor its interval needs an exact value.
            nonlocal highest
            floor = highest - 2 * DROP
            profile = Profile.search(lambda beta_af: loglik_at(beta_af, beta_sr), 2, floor)
            highest = max(highest, profile.loglik)
            return profile

        over_sr = Profile.search(lambda beta_sr: search_af(beta_sr).loglik, per_decade=4)
        over_af = search_af(over_sr.decay)
        loglik = loglik_at(over_af.decay, over_sr.decay)
        mu_min, rise, _ = coefficients = likelihood.coefficients
        rescaled = rescale((likelihood.areas * coefficients).sum(axis=1))
        onsets = Goodness(loglik, PARAMETERS, poisson_loglik, rescaled)
        excited = onsets.aic < onsets.poisson_aic and likelihood.shares[1] >= MIN_SUPPORT
        return cls(over_sr, over_af, mu_min, rise, excited, (onsets, _offsets(spells)))

    def flags(self) -> dict[str, Flag | None]:
        ranges = self.over_af.plausible()
        beta_af = decay_estimate(self.over_af.decay, ranges, self.excited)
        # While the climb is slow against an episode, only mu_max times beta_af shows.
        vague = beta_af.low is None or not self.excited
        return {
            "mu_min": Flag.ON_BOUND if self.mu_min <= MIN_BASE_RATE else None,
            "mu_max": Flag.ON_BOUND if self.rise == 0 else Flag.NOT_IDENTIFIED if vague else None,
            "beta_af": beta_af.flag,
        }


def _offsets(spells: Spells) -> Goodness:
    rate, loglik = spells.poisson(in_af=True)
    compensator = rate * np.cumsum(spells.at_risk_s[spells.af])[spells.counted[spells.af]]
    return Goodness(loglik, 1, loglik, rescale(compensator))
