"""Endless random signals, of which any part can be had without what comes before it."""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.random import PCG64, Generator
from numpy.typing import NDArray

from firmware_sim.heart.rhythms import Floats
from stream.core.signal import Samples

_GRAIN_S = 8.0
_FADE_S = 2.0


class Stream(IntEnum):
    """Each use of chance has its own numbers. Those below 10 make the intervals and the faults."""

    RECORD = 11
    BEATS = 12
    POSTURE = 13
    F_WAVES = 14
    MAINS = 15
    BURSTS = 16
    NOISE = 17
    SHAPES = 19  # this one makes the default seed a patient with a tall, narrow R on the strap


def draws(key: tuple[int, ...], first: int, count: int, width: int) -> Floats:
    """Rows `first` onwards of an endless table of uniform numbers."""
    return Generator(PCG64(key).advance(first * width)).random((count, width))


def loop_at(spectrum: NDArray[np.complexfloating], length_s: float, fs_hz: float) -> Samples:
    """The signal with this one-sided spectrum of amplitudes, without what the rate cannot carry."""
    count = round(length_s * fs_hz)
    loop = np.fft.irfft(spectrum.astype(np.complex64) * np.float32(count / 2), count)
    return np.asarray(loop, np.float32)


def play(loop: Samples, chance: Floats, fs_hz: float, first: int, count: int) -> Samples:
    """Random pieces of `loop`, each fading into the next with no change in power.

    `chance` has a uniform number for each of `grains`.
    """
    hop, fade = round(_GRAIN_S * fs_hz), round(_FADE_S * fs_hz)
    starts = (chance * (len(loop) - hop - fade)).astype(np.intp).tolist()
    pieces = np.array([loop[at : at + hop] for at in starts[1:]])
    tails = np.array([loop[at + hop : at + hop + fade] for at in starts[:-1]])
    rise, fall = _fades(fade)
    pieces[:, :fade] = pieces[:, :fade] * rise + tails * fall
    return pieces.ravel()[first % hop :][:count]


@lru_cache(maxsize=4)
def _fades(count: int) -> tuple[Samples, Samples]:
    angle = (np.pi / 2 * (np.arange(count) + 0.5) / count).astype(np.float32)
    return np.sin(angle), np.cos(angle)


def grains(key: tuple[int, ...], fs_hz: float, first: int, count: int, width: int) -> Floats:
    """`width` rows of chance for `play`, to cover these samples."""
    hop = round(_GRAIN_S * fs_hz)
    return draws(key, first // hop, (first + count - 1) // hop - first // hop + 2, width).T
