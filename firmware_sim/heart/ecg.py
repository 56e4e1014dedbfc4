"""An ECG for a recording: its own, or a synthetic one with the same beats.

A synthetic beat is a sum of Gaussian waves. It is made to exercise software, and is no model of
any disease.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.recording import Recording
from stream.core.signal import BLOCK_SAMPLES, EcgSignal, Samples
from stream.ecg.qrs import check_rate


class Wave(NamedTuple):
    """One deflection, `at_s` from the R wave; `width_s` is its standard deviation."""

    at_s: float
    width_s: float
    height_uv: float


P_WAVE = (Wave(-0.16, 0.022, 130),)
QRS = (Wave(-0.028, 0.008, -110), Wave(0, 0.010, 1100), Wave(0.028, 0.009, -260))
T_WAVE = (Wave(0.22, 0.05, 170), Wave(0.26, 0.035, 140))

_NOISE_UV = 8.0
_WANDER_UV = 60.0
_FIBRILLATION_UV = 40.0


def draw_waves(
    times_s: NDArray[np.float64], beats_s: NDArray[np.float64], waves: tuple[Wave, ...]
) -> NDArray[np.float64]:
    """The signal in µV at ascending times, with the same waves at each beat."""
    signal_uv = np.zeros(len(times_s))
    for at_s, width_s, height_uv in waves:
        centres_s = beats_s + at_s
        first = np.searchsorted(times_s, centres_s - 5 * width_s)
        counts = np.searchsorted(times_s, centres_s + 5 * width_s) - first
        index = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        distance = (times_s[index] - np.repeat(centres_s, counts)) / width_s
        signal_uv += np.bincount(index, height_uv * np.exp(-(distance**2) / 2), len(times_s))
    return signal_uv


def ecg_of(recording: Recording, fs_hz: float = 130.0, seed: int = 0) -> EcgSignal:
    """The recording's ECG at the given rate; a synthetic one if it has only intervals."""
    check_rate(fs_hz)
    if (own := recording.ecg) is not None:
        return replace(own, read=lambda: _resampled(own, fs_hz), fs_hz=fs_hz)
    return EcgSignal(
        lambda: _synthetic(recording, fs_hz, seed), fs_hz, "simulated ECG", start=recording.start
    )


def _synthetic(recording: Recording, fs_hz: float, seed: int) -> Iterator[Samples]:
    """Beats bound each good interval. AF has fibrillatory waves in place of P waves."""
    lengths_ms, reasons = recording.rows()
    lengths_ms = np.where(np.isfinite(lengths_ms) & (lengths_ms > 0), lengths_ms, 0)
    edges_s = np.append(0, np.cumsum(lengths_ms)) / 1000
    af = np.zeros(len(recording.rr_ms), bool) if recording.af is None else recording.af
    af = np.insert(af, [dropout.before for dropout in recording.dropouts], False)
    good = (reasons == 0) & (lengths_ms > 0)
    beats_s = np.unique(edges_s[np.append(good, False) | np.append(False, good)])
    sinus_s = edges_s[1:][good & ~af]
    random = np.random.default_rng(seed)
    total = math.ceil(edges_s[-1] * fs_hz)
    for first in range(0, total, BLOCK_SAMPLES):
        times_s = np.arange(first, min(first + BLOCK_SAMPLES, total)) / fs_hz
        in_af = af[np.searchsorted(edges_s[1:-1], times_s)]
        phase = 2 * np.pi * times_s
        yield (
            draw_waves(times_s, _near(beats_s, times_s), QRS + T_WAVE)
            + draw_waves(times_s, _near(sinus_s, times_s), P_WAVE)
            + in_af * _FIBRILLATION_UV * np.sin(6 * phase + 2 * np.sin(0.7 * phase))
            + _WANDER_UV * np.sin(0.25 * phase)
            + random.normal(0, _NOISE_UV, len(times_s))
        ).astype(np.float32)


def _near(beats_s: NDArray[np.float64], times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    first, last = np.searchsorted(beats_s, (times_s[0] - 1, times_s[-1] + 1))
    return beats_s[first:last]


def _resampled(signal: EcgSignal, fs_hz: float) -> Iterator[Samples]:
    """Smooth away what the new rate cannot carry, then interpolate."""
    ratio = signal.fs_hz / fs_hz
    reach = max(round(ratio) - 1, 0)
    window = np.hanning(2 * reach + 3)[1:-1]
    held = np.empty(0, np.float32)
    first, done = -reach, 0  # the place of held[0] among the old samples; new samples so far
    for block in signal.read():
        held = np.concatenate((held if len(held) else block[:1].repeat(reach), block))
        if len(held) <= len(window):
            continue
        smooth = np.convolve(held, window / window.sum(), "valid")
        places = first + reach + np.arange(len(smooth))
        count = int(places[-1] / ratio) + 1
        yield np.interp(np.arange(done, count) * ratio, places, smooth).astype(np.float32)
        held, first, done = held[-len(window) :], first + len(held) - len(window), count
