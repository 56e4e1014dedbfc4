"""The global maximum of a profile likelihood over a decay rate, and the interval around it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analyzer.models.results import Estimate, Flag

MIN_DECAY, MAX_DECAY = 1e-6, 1.0
"""The range of every decay rate, per second: memories from a second to twelve days."""

DROP = 1.9207
"""Half the 95% point of chi-squared: how far the log-likelihood falls at a confidence limit."""

_FLAT = 1e-7  # differences of log-likelihood that are only rounding


@dataclass(frozen=True, eq=False)
class Profile:
    """A log-likelihood as a function of one decay rate, and its values where it was tried."""

    loglik_at: Callable[[float], float]
    tried: dict[float, float]

    @classmethod
    def search(
        cls, loglik_at: Callable[[float], float], per_decade: int, floor: float = -math.inf
    ) -> Profile:
        """Scan the whole range, then climb each peak that may be the highest and above `floor`."""
        steps = per_decade * round(math.log10(MAX_DECAY / MIN_DECAY))
        decays = [MIN_DECAY * 10 ** (step / per_decade) for step in range(steps)] + [MAX_DECAY]
        logliks = [loglik_at(decay) for decay in decays]
        profile = cls(loglik_at, dict(zip(decays, logliks, strict=True)))
        for step in sorted(range(steps + 1), key=logliks.__getitem__, reverse=True):
            left, right = max(step - 1, 0), min(step + 1, steps)
            top, (lower, higher) = logliks[step], sorted((logliks[left], logliks[right]))
            # A parabola would gain at most an eighth of the fall to the lower neighbour.
            if top >= higher and top + (top - lower) > max(profile.loglik, floor) + _FLAT:
                profile._climb(decays[left], decays[right])
        return profile

    @property
    def decay(self) -> float:
        """Where the maximum lies."""
        return max(self.tried, key=self.tried.__getitem__)

    @property
    def loglik(self) -> float:
        """The maximum."""
        return max(self.tried.values())

    def plausible(self) -> list[tuple[float, float]]:
        """The ranges of the decay rate that make up its 95% confidence set."""
        level = self.loglik - DROP
        points = sorted(self.tried.items())
        limits = [MIN_DECAY] if points[0][1] > level else []
        for (left, at_left), (right, at_right) in pairwise(points):
            if (at_left > level) != (at_right > level):
                limits.append(crossing(self.loglik_at, level, (left, at_left), (right, at_right)))
        limits += [MAX_DECAY] * (len(limits) % 2)
        return list(zip(limits[::2], limits[1::2], strict=True))

    def _climb(self, low: float, high: float) -> None:
        from scipy.optimize import minimize_scalar  # slow to load, and few episodes need no fit

        def loss(log_decay: float) -> float:
            decay = math.exp(log_decay)
            self.tried[decay] = self.loglik_at(decay)
            return -self.tried[decay]

        bounds = math.log(low), math.log(high)
        minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-3})


def crossing(
    loglik_at: Callable[[float], float],
    level: float,
    one: tuple[float, float],
    other: tuple[float, float],
) -> float:
    """The rate at which a log-likelihood passes `level`, between two (rate, log-likelihood)."""
    from scipy.optimize import brentq

    known = {math.log(rate): loglik for rate, loglik in (one, other)}

    def excess(log_rate: float) -> float:
        return (known[log_rate] if log_rate in known else loglik_at(math.exp(log_rate))) - level

    return math.exp(brentq(excess, min(known), max(known), xtol=1e-4))


def decay_estimate(decay: float, ranges: list[tuple[float, float]], excited: bool) -> Estimate:
    """A decay rate with the interval around its confidence set.

    It is not identified if there is no sign of anything that decays (`excited`), or if the set
    is in pieces or reaches an end of the range.
    """
    if not excited:
        return Estimate(decay, None, None, Flag.NOT_IDENTIFIED)
    low = ranges[0][0] if ranges[0][0] > MIN_DECAY else None
    high = ranges[-1][1] if ranges[-1][1] < MAX_DECAY else None
    if not MIN_DECAY * 1.01 < decay < MAX_DECAY / 1.01:
        return Estimate(decay, low, high, Flag.ON_BOUND)
    return Estimate(
        decay, low, high, None if low and high and len(ranges) == 1 else Flag.NOT_IDENTIFIED
    )


def spread_over(ranges: list[tuple[float, float]]) -> list[float]:
    """Decay rates that cover the ranges, more closely towards their ends."""
    decays: list[float] = []
    for low, high in ranges:
        points = 9 + round(3 * math.log10(high / low))
        places = (1 - np.cos(np.pi * (np.arange(points) + 0.5) / points)) / 2
        decays += (low * (high / low) ** places).tolist()
    return decays
