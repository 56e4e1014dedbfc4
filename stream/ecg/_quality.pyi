import numpy as np
from numpy.typing import NDArray

MARKS: tuple[int, int, int, int]

def survey(
    samples_uv: NDArray[np.float32],
    edges: NDArray[np.int64],
    context: int,
    counts: NDArray[np.int64],
    times_s: NDArray[np.float64],
    contrast: NDArray[np.float64],
    origin: int,
    fs_hz: float,
    run: int,
    spread: float,
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]: ...
