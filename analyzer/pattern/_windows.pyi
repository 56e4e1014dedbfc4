import numpy as np
from numpy.typing import NDArray

def better_windows(
    af_before: NDArray[np.int64],
    other_before: NDArray[np.int64],
    best_af: NDArray[np.int64],
    best_other: NDArray[np.int64],
    start: int,
    stop: int,
    found: NDArray[np.int64],
) -> int: ...
