"""One half of the Hawkes model, onsets or offsets, at its maximum likelihood.

Henriksson et al. 2021 maximise with a particle swarm. Here the decay rate is scanned, and at
each value the likelihood is concave in the rest, so the maximum is global and repeatable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analyzer.models._likelihood import Likelihood
from analyzer.models.parameters import MIN_BASE_RATE
from analyzer.models.results import Estimate
from analyzer.models.search import DROP, Profile, crossing, decay_estimate, spread_over
from analyzer.models.spells import Spells

PARAMETERS = 4
MIN_SUPPORT = 3.0
"""A term that explains fewer transitions than this describes chance, not a pattern."""


@dataclass(frozen=True, eq=False)
class Excitation:
    """`coefficients` are mu and the alphas of past onsets and of past offsets.

    `shares` says how many of the transitions each of the three explains.
    """

    likelihood: Likelihood
    profile: Profile
    coefficients: tuple[float, float, float]
    shares: tuple[float, float, float]
    poisson_loglik: float

    @classmethod
    def fit(cls, spells: Spells, in_af: bool) -> Excitation:
        """Fit the offsets (`in_af`) or the onsets."""
        likelihood = spells.likelihood(in_af)

        def loglik_at(beta: float) -> float:
            likelihood.use_hawkes(beta)
            return likelihood.maximise()

        profile = Profile.search(loglik_at, per_decade=8)
        loglik_at(profile.decay)
        _, poisson_loglik = spells.poisson(in_af)
        return cls(likelihood, profile, likelihood.coefficients, likelihood.shares, poisson_loglik)

    @property
    def excited(self) -> bool:
        """Whether the excitation earns its parameters by AIC, and not from a stray transition."""
        gain = self.profile.loglik - self.poisson_loglik
        return gain > PARAMETERS - 1 and sum(self.shares[1:]) >= MIN_SUPPORT

    @property
    def beta(self) -> Estimate:
        return decay_estimate(self.profile.decay, self._plausible, self.excited)

    @cached_property
    def mu_limits(self) -> tuple[float, float]:
        """The profile-likelihood interval of mu. It starts at 0 if the data allow that."""
        limits = [self._mu_limits_at(beta) for beta in spread_over(self._plausible)]
        limits.append(self._mu_limits_at(self.profile.decay))
        return min(low for low, _ in limits), max(high for _, high in limits)

    def compensator(self) -> NDArray[np.float64]:
        """The integral of the fitted intensity up to each counted transition."""
        self.likelihood.use_hawkes(self.profile.decay)
        return np.asarray((self.likelihood.areas * self.coefficients).sum(axis=1))

    @cached_property
    def _plausible(self) -> list[tuple[float, float]]:
        return self.profile.plausible()

    def _mu_limits_at(self, beta: float) -> tuple[float, float]:
        level = self.profile.loglik - DROP
        top = self.profile.loglik_at(beta)
        if top <= level:
            return math.inf, 0
        mu, _, _ = self.likelihood.coefficients
        share = self.likelihood.shares[0]
        # Steps of about two standard errors, were mu alone unknown, and of one transition at least.
        stride = 1 + 2 / math.sqrt(share) if share > 1 else 3 / share
        return self._walk(mu, top, 1 / stride, level), self._walk(mu, top, stride, level)

    def _walk(self, mu: float, loglik: float, factor: float, level: float) -> float:
        """Move mu in growing steps until the log-likelihood falls to `level`."""
        while mu > MIN_BASE_RATE or factor > 1:
            further = max(mu * factor, MIN_BASE_RATE)
            at_further = self.likelihood.maximise(further)
            if at_further <= level:
                return crossing(
                    self.likelihood.maximise, level, (mu, loglik), (further, at_further)
                )
            mu, loglik, factor = further, at_further, min(factor**2, 4.0)
        return 0.0
