"""The beat-to-beat shape of each rhythm.

A shape is a factor on the nominal interval, which carries the heart rate and its slow changes.
The constants follow 128-beat windows of NSRDB and of LTAFDB training records: sinus rhythm has a
coefficient of variation of 2 to 8% and a lag-one correlation near 0.8; AF has 17 to 25%, a
correlation of 0 to 0.4 and a skewness of 0.4 to 0.9; premature beats come at 45 to 75% of a cycle.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Symbols = NDArray[np.str_]

FLUTTER_CYCLE_MS = 215.0
_MAYER_HZ = 0.1
_AF_SKEW = 0.3  # sigma of a lognormal whose skewness is 0.95


class Rhythm(IntEnum):
    """The names are the rhythm labels of the PhysioNet databases."""

    N = 0  # sinus rhythm, with any premature beats
    AFIB = 1
    AFL = 2  # atrial flutter
    B = 3  # ventricular bigeminy
    T = 4  # ventricular trigeminy
    BII = 5  # second-degree AV block


def wander(time_s: Floats, step_s: float, rng: Generator) -> Floats:
    """Noise of about unit variance that changes over `step_s`, at the given rising times."""
    knots = np.arange(time_s[0], time_s[-1] + 2 * step_s, step_s)
    return np.interp(time_s, knots, 1.22 * rng.standard_normal(len(knots)))


def sinus(time_s: Floats, depth: Floats, breaths_per_min: float, rng: Generator) -> Floats:
    """Respiratory sinus arrhythmia of relative amplitude `depth`, Mayer waves and some noise."""
    drift = wander(time_s, 20.0, rng)
    breath = _wave(time_s * (breaths_per_min / 60) + 0.4 * drift)
    mayer = _wave(time_s * _MAYER_HZ - 0.25 * drift)
    noise = rng.standard_normal(len(time_s), np.float32)
    swing = depth * (breath + 0.2 * noise) + np.minimum(depth, 0.04) * mayer
    return np.asarray(np.exp(swing), np.float64)


def _wave(cycles: Floats) -> NDArray[np.float32]:
    """A sine in single precision, which NumPy computes several times faster."""
    return np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32), dtype=np.float32)


def fibrillation(count: int, variation: float, rng: Generator) -> Floats:
    """Nearly independent intervals with a refractory floor and a long right tail."""
    noise = rng.standard_normal(count + 1)
    memory = rng.uniform(0.0, 0.25)
    normal = (noise[1:] + memory * noise[:-1]) / np.hypot(1, memory)
    skewed = np.expm1(_AF_SKEW * normal - _AF_SKEW**2 / 2) / np.sqrt(np.expm1(_AF_SKEW**2))
    return np.asarray(np.maximum(1 + variation * skewed, 0.45), np.float64)


def flutter(nominal_ms: Floats, rng: Generator) -> Floats:
    """Whole multiples of the atrial cycle: fixed at 2:1 or 4:1, else varying from 2:1 to 4:1."""
    count = len(nominal_ms)
    varying = np.round(nominal_ms / FLUTTER_CYCLE_MS) == 3
    ratios = rng.choice([2, 3, 4], count, p=[0.4, 0.2, 0.4])
    held = np.cumsum(rng.random(count) < 0.5) % count
    return np.where(varying, ratios[held] / 3, 1.0) + rng.normal(0, 0.01, count)


def premature(
    count: int, atrial: float, ventricular: float, rng: Generator
) -> tuple[Floats, Symbols]:
    """Single premature beats, as the given shares of all beats, and the label of every beat.

    An atrial one resets the sinus node; a ventricular one has a full compensatory pause.
    """
    shape, symbols, share = np.ones(count), np.full(count, "N"), atrial + ventricular
    if share == 0:
        return shape, symbols
    spacing = 1 + rng.geometric(share / (1 - share), int(1.2 * share * count) + 20)
    early = np.cumsum(np.minimum(spacing, count + 2)) - 2
    early = early[early < count - 1]
    coupling = _coupling(len(early), rng)
    reset = rng.uniform(1.05, 1.25) + rng.normal(0, 0.05, len(early))
    shape[early] = coupling
    is_atrial = rng.random(len(early)) < atrial / share
    shape[early + 1] = np.where(is_atrial, reset, 2 - coupling)
    symbols[early] = np.where(is_atrial, "A", "V")
    return shape, symbols


def coupled(count: int, period: int, rng: Generator) -> tuple[Floats, Symbols]:
    """A ventricular premature beat in every `period`: bigeminy for 2, trigeminy for 3."""
    shape, symbols = np.ones(count), np.full(count, "N")
    early = np.arange(0, count - 1, period)
    shape[early] = _coupling(len(early), rng, spread=0.02)
    shape[early + 1] = 2 - shape[early]
    symbols[early] = "V"
    return shape, symbols


def _coupling(count: int, rng: Generator, spread: float = 0.05) -> Floats:
    return np.clip(rng.normal(rng.uniform(0.52, 0.72), spread, count), 0.42, 0.85)


def wenckebach(count: int, rng: Generator) -> Floats:
    """Second-degree AV block: the PR interval grows by ever less, until a beat is dropped."""
    conducted = rng.integers(2, 6, count // 2 + 1).astype(np.intp)
    length = np.repeat(conducted, conducted)[:count]
    place = np.arange(count) - np.repeat(np.cumsum(conducted) - conducted, conducted)[:count]
    delay, next_delay = 0.2 * (1 - 0.5**place), 0.2 * (1 - 0.5 ** (place + 1))
    return np.where(place == length - 1, 2 - delay, 1 + next_delay - delay)
