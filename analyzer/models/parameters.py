"""The two point process models of Henriksson et al. 2021. All rates are per second."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from numbers import Real

from stream.core.errors import AfstreamError

MIN_DURATION_S = 3.0
"""The shortest episode and the shortest pause between episodes: d1 and d2 of the paper."""

MIN_BASE_RATE = 1e-12
"""Where a fitted base rate stops on its way to zero: once in 30,000 years."""


@dataclass(frozen=True, slots=True)
class HawkesModel:
    """The alternating bivariate Hawkes model. Index 1 is onsets and 2 is offsets.

    The intensity of transitions of kind m is `mu<m>`, plus `alpha<m><n>` for each past
    transition of kind n, fading at the rate `beta<m>`. The defaults are the clustered pattern of
    the paper's figure 3a.
    """

    mu1: float = 1e-4
    mu2: float = 5e-4
    alpha11: float = 2e-3
    alpha12: float = 2e-3
    alpha21: float = 1e-3
    alpha22: float = 2e-3
    beta1: float = 2.5e-3
    beta2: float = 5e-3
    min_duration_s: float = MIN_DURATION_S

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_number(name, value, may_be_zero=name.startswith(("alpha", "min_")))


@dataclass(frozen=True, slots=True)
class ProgressionModel:
    """The AF progression model.

    The intensity of onsets climbs towards `mu_max` at the rate `beta_af` during AF and sinks
    towards `mu_min` at the rate `beta_sr` outside it. Episodes end at the constant rate `mu2`.
    The defaults are the clustered pattern of the paper's figure 5a.
    """

    mu_min: float = 1e-4
    mu_max: float = 1e-3
    beta_af: float = 2.5e-4
    beta_sr: float = 5e-4
    mu2: float = 5e-4
    min_duration_s: float = MIN_DURATION_S

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_number(name, value, may_be_zero=name == "min_duration_s")
        if self.mu_max < self.mu_min:
            raise AfstreamError(f"mu_max is {self.mu_max}: give at least mu_min ({self.mu_min})")


Model = HawkesModel | ProgressionModel


def check_model(model: object) -> None:
    """Refuse what is no model, such as the fit that holds one."""
    if not isinstance(model, HawkesModel | ProgressionModel):
        raise AfstreamError(
            f"expected a HawkesModel or a ProgressionModel, not {type(model).__name__}; "
            "a fit that could be made has one as its `model`"
        )


def check_number(name: str, value: float, *, may_be_zero: bool = False) -> None:
    """Refuse a value that is not a finite positive number."""
    is_finite = isinstance(value, Real) and math.isfinite(value)
    if not (is_finite and (value > 0 or (may_be_zero and value == 0))):
        least = "0 or more" if may_be_zero else "above 0"
        raise AfstreamError(f"{name} is {value}: give a finite number, {least}")
