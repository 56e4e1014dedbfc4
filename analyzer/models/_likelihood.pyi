import numpy as np
from numpy.typing import NDArray

class Likelihood:
    """The likelihood of the transitions that end spells of AF (`in_af`) or of other rhythm."""

    def __init__(
        self,
        length_s: NDArray[np.float64],
        af: NDArray[np.uint8],
        entry_s: NDArray[np.float64],
        counted: NDArray[np.uint8],
        in_af: bool,
        min_rate: float,
    ) -> None: ...
    def use_hawkes(self, beta: float) -> None:
        """Let the two fading terms be the sums over past onsets and over past offsets."""

    def use_progression(self, beta_af: float, beta_sr: float) -> None:
        """Let the first fading term be the way from mu_min (0) to mu_max (1). Onsets only."""

    def loglik(self, base: float, first: float, second: float) -> float:
        """The log-likelihood at these coefficients."""

    def maximise(self, base: float = 0) -> float:
        """The highest log-likelihood over the coefficients. A `base` above 0 is held fixed."""

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """The base rate and the weights of the two fading terms at the last maximum."""

    @property
    def shares(self) -> tuple[float, float, float]:
        """How many transitions each term explains at the last maximum."""

    @property
    def areas(self) -> NDArray[np.float64]:
        """The integral of each term over the time at risk, up to each counted transition."""
