"""Four families of distributions, fitted by maximum likelihood under right censoring.

Each is a location-scale family, on the intervals or on their logarithms. With z = slope * y -
shift the log-likelihood is concave, and one Newton iteration serves all four and many samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Terms = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, slots=True)
class Law:
    """A standard distribution.

    `terms` gives each value's log density, or log survival if censored, its derivative, and
    minus its second derivative.
    """

    terms: Callable[[Floats, Flags], Terms]
    log_survival: Callable[[Floats], Floats]
    draw: Callable[[np.random.Generator, tuple[int, int]], Floats]


def _normal_log_survival(z: Floats) -> Floats:
    from scipy.special import log_ndtr  # slow to load, and few episodes need no fit

    return np.asarray(log_ndtr(-z))


def _normal_terms(z: Floats, whole: Flags) -> Terms:
    value, slope, bend = -0.5 * (z * z + math.log(2 * math.pi)), -z, np.ones_like(z)
    survival = _normal_log_survival(z[~whole])
    hazard = np.exp(value[~whole] - survival)
    value[~whole], slope[~whole], bend[~whole] = survival, -hazard, hazard * (hazard - z[~whole])
    return value, slope, bend


def _hazard_area(z: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(z, 300)))  # a trial step must not overflow


def _extreme_terms(z: Floats, whole: Flags) -> Terms:
    area = _hazard_area(z)
    return whole * z - area, whole - area, area


_NORMAL = Law(_normal_terms, _normal_log_survival, lambda rng, shape: rng.standard_normal(shape))
_EXTREME = Law(
    _extreme_terms, lambda z: -_hazard_area(z), lambda rng, shape: -rng.gumbel(size=shape)
)


@dataclass(frozen=True, slots=True)
class Family:
    """`parameters` names the location and, unless it is fixed at 1, the scale."""

    law: Law
    on_logs: bool
    parameters: tuple[str, ...]

    def values(self, intervals_s: Floats) -> Floats:
        """The intervals on the axis on which the family has a location and a scale."""
        return np.log(intervals_s) if self.on_logs else intervals_s

    def named(self, location: float, scale: float) -> dict[str, float]:
        """The parameters in their usual form."""
        first = math.exp(min(location, 700)) if self.on_logs else location
        second = 1 / scale if self.law is _EXTREME else scale
        return dict(zip(self.parameters, (first, second), strict=False))

    def log_density(self, parameters: dict[str, float], intervals_s: Floats) -> Floats:
        """The log density at intervals above 0, for parameters as `named` gives them."""
        first, second, *_ = *(parameters[name] for name in self.parameters), 1.0
        location = math.log(first) if self.on_logs else first
        scale = 1 / second if self.law is _EXTREME else second
        values = self.values(intervals_s)
        standard, _, _ = self.law.terms((values - location) / scale, np.ones(values.shape, bool))
        return standard - math.log(scale) - self.on_logs * values

    def fit(self, values: Floats, whole: Flags) -> tuple[Floats, Floats, Floats]:
        """Location, scale and log-likelihood for each row of `values`, as columns."""
        count = whole.sum(axis=1, keepdims=True)
        if len(self.parameters) == 1:
            location = np.log(np.exp(values).sum(axis=1, keepdims=True) / count)
            loglik = _sum(self.law.terms(values - location, whole)[0])
            return location, np.ones_like(location), loglik
        centre, spread = values.mean(axis=1, keepdims=True), values.std(axis=1, keepdims=True)
        slope, shift, loglik = _climb(self.law, (values - centre) / spread, whole)
        return centre + spread * shift / slope, spread / slope, loglik - count * np.log(spread)


FAMILIES = {
    "normal": Family(_NORMAL, False, ("mean_s", "sd_s")),
    "exponential": Family(_EXTREME, True, ("mean_s",)),
    "lognormal": Family(_NORMAL, True, ("median_s", "sigma")),
    "weibull": Family(_EXTREME, True, ("scale_s", "shape")),
}


def _climb(law: Law, y: Floats, whole: Flags) -> tuple[Floats, Floats, Floats]:
    """Newton's method on each row of standardised values, with steps halved where they fail."""
    count = whole.sum(axis=1, keepdims=True)

    def evaluate(slope: Floats, shift: Floats) -> Floats:
        value, first, second = law.terms(slope * y - shift, whole)
        by_slope, by_shift = _sum(first * y) + count / slope, -_sum(first)
        a, b, c = _sum(second * y * y) + count / slope**2, -_sum(second * y), _sum(second)
        steps = np.array([c * by_slope - b * by_shift, a * by_shift - b * by_slope])
        steps /= np.maximum(a * c - b * b, 1e-300)
        gain = steps[0] * by_slope + steps[1] * by_shift
        return np.array([slope, shift, _sum(value) + count * np.log(slope), *steps, gain])

    # An outlier must start within a few scales, or its exponential would swamp all else.
    start = np.minimum(1, 4 / np.maximum(y.max(axis=1, keepdims=True), 1))
    best, stride = evaluate(start, np.zeros_like(start)), np.ones_like(start)
    for _ in range(200):
        slope, shift, loglik, slope_step, shift_step, gain = best
        if np.all(gain * stride < 1e-8):
            break
        trial = evaluate(
            np.maximum(slope + stride * slope_step, slope / 8), shift + stride * shift_step
        )
        better = trial[2] > loglik
        best, stride = np.where(better, trial, best), np.where(better, 1, stride / 2)
    return best[0], best[1], best[2]


def _sum(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=1, keepdims=True))
