"""The classic detector in vectorised NumPy, written straight from its definition.

It is the baseline of the benchmarks and the twin that the tests hold the kernel to.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

Series = NDArray[np.float64]


def classic_numpy(rr_ms: Series, lag: int | None = 64, **constants: float) -> NDArray[np.bool_]:
    """The decision on each interval. With `lag=None` this is the whole-record form."""
    eta = constants.pop("eta", 0.725)
    return classic_output(rr_ms, lag, **constants) > eta


def classic_output(
    rr_ms: Series, lag: int | None, alpha: float = 0.02, gamma_ms: float = 30, delta: float = 2e-4
) -> Series:
    """The fused signal."""
    r = np.rint(np.asarray(rr_ms) * 1000)
    m = np.median(sliding_window_view(np.pad(r, 1, "edge"), 3), axis=1)
    last_r = sliding_window_view(np.pad(r, (7, 0), "edge"), 8)
    last_m = sliding_window_view(np.pad(m, (7, 0), "edge"), 8)
    first, second = np.triu_indices(8, 1)
    entropy = (np.abs(last_m[:, first] - last_m[:, second]) > round(gamma_ms * 1000)).mean(axis=1)
    bigeminy = (last_m.sum(axis=1) / last_r.sum(axis=1) - 1) ** 2
    rt, mt, bt = (_trend(x, alpha, lag) for x in (r / 1e6, entropy, bigeminy))
    return np.where(bt >= delta, mt / rt, bt)


def _trend(x: Series, alpha: float, lag: int | None) -> Series:
    forward = _average(x, alpha, x[0] if lag is None else 0.0)
    both = _average(forward[::-1], alpha, forward[-1])[::-1]
    if lag is None or lag > len(x):
        return both
    # Starting the backward pass at a horizon is the full pass, less what it knew beyond there.
    horizon = lag - 1
    both[: len(x) - horizon] += (1 - alpha) ** horizon * (forward - both)[horizon:]
    return both


def _average(x: Series, alpha: float, start: float) -> Series:
    averaged: Series = lfilter([alpha], [1, alpha - 1], x, zi=[(1 - alpha) * start])[0]
    return averaged
