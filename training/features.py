"""The networks' inputs, in NumPy. The tests hold the kernels to these.

Every input of the detector is a contrast of two positive values, so it lies within -1 and 1
whatever the sensor sends, and most are free of the heart rate.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

from stream.pipeline._noise import JUMP, LEAST_SUSPECTS, SHORT_MS, WINDOW_BEATS

Values = NDArray[np.float32]

ALPHA, GAMMA_US, DELTA, ETA = 0.02, 30_000, 2e-4, 0.725
"""The classic detector's constants."""


def features(rr_ms: NDArray[np.float64]) -> Values:
    """The 24 inputs for each interval, from the past alone. Time runs along the last axis."""
    rr_us = np.floor(rr_ms * 1000 + 0.5).astype(np.int32)
    median_us, differing, bigeminy = _stages(rr_us)
    rr_trend = _trend(_earlier(rr_us, 1), rr_us[..., :1])
    differing_trend, bigeminy_trend = _trend(differing), _trend(bigeminy)
    r = [_earlier(rr_us, lag).astype(np.float32) for lag in range(9)]
    signed = [
        *(_contrast(r[0], r[lag], 0.12) for lag in range(1, 5)),
        _contrast(r[0], 800_000, 0.3),
        _contrast(r[0], rr_trend, 0.12),
        _contrast(median_us, _earlier(median_us, 1), 0.03),
        _contrast(r[0] + r[1], 2 * r[2], 0.03),  # a compensatory pause
        _contrast(differing, 14, 1),
        _contrast(bigeminy, DELTA, 1),
        _contrast(differing_trend, rr_trend * (28 * ETA / 1e6), 0.5),
        _contrast(bigeminy_trend, DELTA, 1),
    ]
    unsigned = [
        _contrast(r[0] + r[1], r[2] + r[3], 0.02),  # bigeminy
        _contrast(r[0] + r[1], r[2], 0.03),  # an extra beat
        _contrast(r[0], r[1] + r[2], 0.03),  # a missed beat
        _contrast(r[0] + r[2], 2 * r[1], 0.02),  # a smooth course
        *(_contrast(r[0], r[lag], 0.02) for lag in range(1, 9)),
    ]
    return np.stack([*signed, *map(np.abs, unsigned)], axis=-1)


def _contrast(first: object, second: object, scale: float) -> Values:
    a, b = np.asarray(first, np.float32), np.asarray(second, np.float32)
    difference = a - b
    return np.asarray(difference / (np.abs(difference) + np.float32(scale) * (a + b)))


def _earlier(x: NDArray[np.int32], lag: int) -> NDArray[np.int32]:
    """The value `lag` beats back, as if the first had always repeated."""
    padded = np.concatenate([np.repeat(x[..., :1], lag, axis=-1), x], axis=-1)
    return padded[..., : x.shape[-1]]


def _stages(
    rr_us: NDArray[np.int32],
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
    """The ectopic filter, the pair count and the bigeminy flag, each of the interval before."""
    before, now = _earlier(rr_us, 2), _earlier(rr_us, 1)
    median_us = np.clip(rr_us, np.minimum(before, now), np.maximum(before, now))
    medians = [_earlier(median_us, lag) for lag in range(8)]
    differing = np.zeros_like(rr_us)
    for lag, median in enumerate(medians):
        for other in medians[:lag]:
            differing += np.abs(median - other) > GAMMA_US
    raw_sum = np.sum([_earlier(now, lag) for lag in range(8)], axis=0)
    return median_us, differing, ((np.sum(medians, axis=0) - raw_sum) / raw_sum) ** 2


def _trend(x: NDArray[np.number], start: NDArray[np.int32] | int = 0) -> NDArray[np.float64]:
    state = (1 - ALPHA) * np.broadcast_to(start, (*x.shape[:-1], 1))
    return np.asarray(lfilter([ALPHA], [1, ALPHA - 1], x.astype(np.float64), zi=state)[0])


def noise_features(rr_ms: NDArray[np.float64]) -> tuple[Values, NDArray[np.bool_]]:
    """The noise rule's inputs at each interval, and whether its network is asked there."""
    seen_ms = np.where(rr_ms < 200, 150, np.where(rr_ms > 4000, 5000, rr_ms)).astype(np.float32)
    before_ms = np.append(seen_ms[0], seen_ms[:-1])
    jumps = np.maximum(seen_ms, before_ms) > np.float32(JUMP) * np.minimum(seen_ms, before_ms)
    suspects = np.convolve((seen_ms < SHORT_MS) | jumps, np.ones(WINDOW_BEATS))[: len(rr_ms)]
    r = sliding_window_view(np.pad(seen_ms, (WINDOW_BEATS - 1, 0), "edge"), WINDOW_BEATS)[:, ::-1]
    on_grid = [(np.abs(r - np.rint(r / ms) * ms) < 1.3).mean(axis=1) for ms in (20, 1000 / 60)]
    recurring = [
        np.log1p(((np.abs(x[:, :, None] - x[:, None]) < 3.5).sum(axis=(1, 2)) - x.shape[1]) / 2) / 3
        for x in (r, r[:, 1:] + r[:, :-1], r[:, 2:] + r[:, 1:-1] + r[:, :-2])
    ]
    inputs = np.column_stack([np.log(r / 500), np.maximum(*on_grid), *recurring])
    return inputs.astype(np.float32), suspects >= LEAST_SUSPECTS
