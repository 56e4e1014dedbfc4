import numpy as np
from numpy.typing import NDArray

DELAY_S: float
CONTRASTS: tuple[float, float]

class Kernel:
    def __init__(self, fs_hz: float) -> None: ...
    @property
    def state_bytes(self) -> int: ...
    def process(
        self, samples_uv: NDArray[np.float32]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
