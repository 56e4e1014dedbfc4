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
from analyzer.models.runs import Spells
from analyzer.models.search import DROP, Profile, crossing, decay_estimate, spread_over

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
        low = high = self.coefficients[0]
        for beta in (self.profile.decay, *spread_over(self._plausible)):
            if self.profile.loglik_at(beta) > self._level:
                mu = self.likelihood.coefficients[0]
                low, high = self._push(min(low, mu), -1), self._push(max(high, mu), +1)
        return low, high

    def compensator(self) -> NDArray[np.float64]:
        """The integral of the fitted intensity up to each counted transition."""
        self.likelihood.use_hawkes(self.profile.decay)
        return np.asarray((self.likelihood.areas * self.coefficients).sum(axis=1))

    @cached_property
    def _plausible(self) -> list[tuple[float, float]]:
        return self.profile.plausible()

    @cached_property
    def _level(self) -> float:
        return self.profile.loglik - DROP

    def _push(self, mu: float, direction: int) -> float:
        """Move a limit of mu outwards as far as the decay rate in use allows."""
        if mu == 0 or (loglik := self.likelihood.maximise(mu)) <= self._level:
            return mu
        step = 1 / math.sqrt(1 + self.shares[0])  # about a standard error of log mu
        while mu > MIN_BASE_RATE or direction > 0:
            further = max(mu * math.exp(direction * step), MIN_BASE_RATE)
            at_further = self.likelihood.maximise(further)
            if at_further <= self._level:
                inside, outside = (mu, loglik), (further, at_further)
                return crossing(self.likelihood.maximise, self._level, inside, outside)
            mu, loglik, step = further, at_further, 2 * step
        return 0.0
