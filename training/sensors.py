"""What sensors do to beats: jitter, missed and extra beats, and coarse clocks."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.rhythms import Series, bouts, log_uniform, wander

TICKS_MS = (0.001, 1, 1000 / 1024, 1000 / 360, 4, 1000 / 128, 8, 10, 1000 / 64)
TICK_SHARES = (0.1, 0.15, 0.15, 0.1, 0.2, 0.1, 0.12, 0.03, 0.05)

Labels = NDArray[np.int8]


def sense(
    rng: Generator, rr_ms: Series, labels: Labels, *, optical: bool = False
) -> tuple[Series, Labels]:
    """The intervals as a random sensor reports them and the pipeline passes them on.

    A few sensors are optical in any case, since a file need not say that it comes from one.
    """
    true_ms, kind = np.cumsum(rr_ms), rng.random()
    optical = optical or kind > 0.86
    beats_ms = true_ms + (_pulse_jitter_ms if optical else _jitter_ms)(rng, rr_ms)
    if rng.random() < (0.4 if optical or np.median(rr_ms) < 520 else 0.22):  # motion
        beats_ms = _miscounted(rng, beats_ms, rr_ms)
    tick_ms = rng.choice(TICKS_MS, p=TICK_SHARES)
    if optical and rng.random() < 0.4:
        tick_ms = rng.choice([1000 / 64, 1000 / 64, 10, 20, 40])
    beats_ms = np.sort(beats_ms)
    if rng.random() < 0.7:
        sensed_ms = np.diff(np.rint(beats_ms / tick_ms)) * tick_ms
    else:
        sensed_ms = np.rint(np.diff(beats_ms) / tick_ms) * tick_ms
    source = np.searchsorted(true_ms, beats_ms[1:] - sensed_ms / 2).clip(0, len(labels) - 1)
    kept = (sensed_ms >= 200) & (sensed_ms <= 4000)
    if rng.random() < (0.5 if optical else 0.12):  # short gaps, which the pipeline bridges
        kept &= ~bouts(rng, len(kept), log_uniform(rng, 2, 10), log_uniform(rng, 12, 100))
    return sensed_ms[kept], labels[source][kept]


def _jitter_ms(rng: Generator, rr_ms: Series) -> Series:
    noise = rng.standard_normal(len(rr_ms))
    if rng.random() < 0.93:
        return noise * rng.uniform(0, 3)
    # A QRS detector that now and then takes another wave of the beat.
    astray = rng.random(len(rr_ms)) < log_uniform(rng, 0.02, 0.3)
    return noise * 2 + astray * rng.uniform(15, 70) * (1 + rng.uniform(0, 0.3) * noise)


def _pulse_jitter_ms(rng: Generator, rr_ms: Series) -> Series:
    """A pulse wave is blunt, and motion moves it by up to a sixth of a beat."""
    count, usual_ms = len(rr_ms), float(np.median(rr_ms))
    spread_ms = rng.uniform(4, 28) * np.exp(rng.uniform(0, 0.6) * wander(rng, count, 20))
    spread_ms *= min(1, usual_ms / 700)
    if rng.random() < 0.45:
        moving = bouts(rng, count, log_uniform(rng, 30, 2000), log_uniform(rng, 30, 400))
        spread_ms = spread_ms + moving * usual_ms * rng.uniform(0.02, 0.16)
    return np.asarray(rng.standard_normal(count) * spread_ms)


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
