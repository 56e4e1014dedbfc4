import numpy as np
from numpy.typing import NDArray

SHAPES: tuple[tuple[int, int], ...]
WINDOW_BEATS: int
STATE_BYTES: int
SHORT_MS: float
JUMP: float
LEAST_SUSPECTS: int

class Kernel:
    def __init__(
        self, weights: NDArray[np.float32], constants: tuple[float, ...], bridge_ns: int
    ) -> None: ...
    @property
    def noise(self) -> bool: ...
    def process(
        self,
        rr_ms: NDArray[np.float64],
        length_ns: NDArray[np.int64],
        reasons: NDArray[np.uint8],
        noise: NDArray[np.uint8],
    ) -> int: ...
    def flush(self, noise: NDArray[np.uint8]) -> None: ...
