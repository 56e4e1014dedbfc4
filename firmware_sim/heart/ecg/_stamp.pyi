import numpy as np
from numpy.typing import NDArray

POINTS: int

def stamp(
    out: NDArray[np.float32],
    first: int,
    tables: NDArray[np.float32],
    shapes: NDArray[np.intp],
    starts: NDArray[np.float64],
    ends: NDArray[np.float64],
    weights: NDArray[np.float32],
) -> None: ...
