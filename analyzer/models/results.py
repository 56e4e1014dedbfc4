"""What the model fits return."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from analyzer.models.parameters import HawkesModel, ProgressionModel


class Flag(StrEnum):
    """Why an estimate is not to be taken at face value."""

    ON_BOUND = "on bound"
    NOT_IDENTIFIED = "not identified"


@dataclass(frozen=True, slots=True)
class NoFit:
    """Stands in for a fit that could not be made. `reason` is a sentence for the reader."""

    episodes: int
    reason: str


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with its 95% confidence interval.

    A limit is None where the data set none. The value is None where it would mean nothing.
    """

    value: float | None
    low: float | None
    high: float | None
    flag: Flag | None = None


@dataclass(frozen=True, eq=False)
class Goodness:
    """How well a model describes one kind of transition.

    `rescaled` holds the sorted waiting times after time rescaling, uniform on 0 to 1 if the
    model is right. `p_value` is None unless a bootstrap was asked for and could be made.
    """

    loglik: float
    parameters: int
    poisson_loglik: float
    rescaled: NDArray[np.float64]
    p_value: float | None = None

    @property
    def transitions(self) -> int:
        """How many transitions the likelihood counts."""
        return len(self.rescaled)

    @property
    def uniform(self) -> NDArray[np.float64]:
        """The quantiles against which a KS plot shows `rescaled`."""
        return (np.arange(self.transitions, dtype=np.float64) + 0.5) / self.transitions

    @property
    def ks_distance(self) -> float:
        """The Kolmogorov-Smirnov distance of `rescaled` from the uniform distribution."""
        return float(np.abs(self.rescaled - self.uniform).max()) + 0.5 / self.transitions

    @property
    def ks_band(self) -> float:
        """The paper's 95% limit for the distance. It is too lenient for fitted parameters."""
        return 1.36 / math.sqrt(self.transitions)

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    @property
    def poisson_aic(self) -> float:
        """The AIC of a constant rate, on the same transitions."""
        return 2 - 2 * self.poisson_loglik


@dataclass(frozen=True, eq=False)
class ModelFit:
    """What the fits of both models hold.

    `flags` names each doubtful parameter, and `notes` are sentences for the reader.
    """

    episodes: int
    onsets: Goodness
    offsets: Goodness
    flags: dict[str, Flag]
    notes: tuple[str, ...]

    @property
    def aic(self) -> float:
        return self.onsets.aic + self.offsets.aic

    @property
    def poisson_aic(self) -> float:
        """The AIC of the alternating Poisson model. The lower AIC marks the better model."""
        return self.onsets.poisson_aic + self.offsets.poisson_aic


@dataclass(frozen=True, eq=False)
class HawkesFit(ModelFit):
    """The Hawkes model at its maximum likelihood. `mu_ratio` is mu1 / mu2."""

    model: HawkesModel
    beta1: Estimate
    mu_ratio: Estimate


@dataclass(frozen=True, eq=False)
class ProgressionFit(ModelFit):
    """The progression model at its maximum likelihood."""

    model: ProgressionModel
    beta_sr: Estimate


@dataclass(frozen=True, slots=True)
class WeekFit:
    """The Hawkes fit of one week alone."""

    start_s: float
    end_s: float
    fit: HawkesFit | NoFit


@dataclass(frozen=True, slots=True)
class FamilyFit:
    """One family of distributions fitted to intervals.

    The parameters are `mean_s` and `sd_s` (normal), `mean_s` (exponential), `median_s` and
    `sigma` (lognormal), `scale_s` and `shape` (weibull). `p_value` needs a bootstrap.
    """

    family: str
    parameters: dict[str, float]
    loglik: float
    aic: float
    bic: float
    anderson_darling: float
    p_value: float | None


@dataclass(frozen=True, eq=False)
class DistributionFit:
    """The four families fitted to one kind of interval.

    `intervals_s` were seen whole; `censored` more were seen to start and ran into a gap.
    """

    intervals_s: NDArray[np.float64]
    censored: int
    families: tuple[FamilyFit, ...]

    @property
    def best_by_aic(self) -> str | None:
        """The family that leads all others by at least 2, if one does."""
        return _clear_leader({fit.family: fit.aic for fit in self.families})

    @property
    def best_by_bic(self) -> str | None:
        """The family that leads all others by at least 2, if one does."""
        return _clear_leader({fit.family: fit.bic for fit in self.families})

    @property
    def best_by_p_value(self) -> str | None:
        """The family with the largest p-value, unless all are rejected at 5% or untested."""
        best = max(self.families, key=lambda fit: fit.p_value or 0.0)
        return best.family if (best.p_value or 0.0) > 0.05 else None


def _clear_leader(scores: dict[str, float]) -> str | None:
    first, second = sorted(scores, key=scores.__getitem__)[:2]
    return first if scores[second] - scores[first] >= 2 else None
