"""What sensors do to beats: jitter, missed and extra beats, and coarse clocks."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.rhythms import Series, bouts, log_uniform, wander

TICKS_MS = (0.001, 1, 1000 / 1024, 1000 / 360, 4, 1000 / 128, 8, 10, 1000 / 64)
TICK_SHARES = (0.1, 0.15, 0.15, 0.1, 0.2, 0.1, 0.12, 0.03, 0.05)

Labels = NDArray[np.int8]


def sense(rng: Generator, rr_ms: Series, labels: Labels) -> tuple[Series, Labels]:
    """The intervals as a random sensor reports them and the pipeline passes them on."""
    true_ms = np.cumsum(rr_ms)
    beats_ms = true_ms + _jitter_ms(rng, rr_ms)
    if rng.random() < (0.4 if np.median(rr_ms) < 520 else 0.25):  # a fast pulse means motion
        beats_ms = _miscounted(rng, beats_ms, rr_ms)
    tick_ms = rng.choice(TICKS_MS, p=TICK_SHARES)
    beats_ms = np.sort(beats_ms)
    if rng.random() < 0.7:
        sensed_ms = np.diff(np.rint(beats_ms / tick_ms)) * tick_ms
    else:
        sensed_ms = np.rint(np.diff(beats_ms) / tick_ms) * tick_ms
    source = np.searchsorted(true_ms, beats_ms[1:] - sensed_ms / 2).clip(0, len(labels) - 1)
    kept = (sensed_ms >= 200) & (sensed_ms <= 4000)
    return sensed_ms[kept], labels[source][kept]


def _jitter_ms(rng: Generator, rr_ms: Series) -> Series:
    count, kind = len(rr_ms), rng.random()
    noise = rng.standard_normal(count)
    if kind < 0.82:  # electrodes
        return noise * rng.uniform(0, 3)
    if kind < 0.94:  # a pulse wave, which is worse in motion
        motion = np.exp(rng.uniform(0, 0.6) * wander(rng, count, 20))
        return noise * motion * rng.uniform(4, 24) * min(1, float(np.median(rr_ms)) / 800)
    # A QRS detector that now and then takes another wave of the beat.
    astray = rng.random(count) < log_uniform(rng, 0.02, 0.3)
    return noise * 2 + astray * rng.uniform(15, 70) * (1 + rng.uniform(0, 0.3) * noise)


def _miscounted(rng: Generator, beats_ms: Series, rr_ms: Series) -> Series:
    """Miss some beats, invent some and misplace some, either throughout or in bursts."""
    count = len(beats_ms)
    if rng.random() < 0.5:
        risk = np.full(count, log_uniform(rng, 0.003, 0.1))
    else:
        burst = bouts(rng, count, log_uniform(rng, 4, 60), log_uniform(rng, 40, 400))
        risk = burst * rng.uniform(0.1, 0.6)
    shares = rng.dirichlet([0.7, 0.6, 0.3])
    missed, extra, misplaced = rng.random((3, count)) < shares[:, None] * risk
    invented_ms = (beats_ms - rr_ms * rng.uniform(0.15, 0.85, count))[extra]
    beats_ms = beats_ms + misplaced * rr_ms * rng.uniform(-0.35, 0.35, count)
    return np.concatenate([beats_ms[~missed], invented_ms])
