"""Beats of fixed Gaussian waves, for tests that need to know every sample."""

from typing import NamedTuple

import numpy as np


class Wave(NamedTuple):
    """One deflection, `at_s` from the R wave; `width_s` is its standard deviation."""

    at_s: float
    width_s: float
    height_uv: float


P_WAVE = (Wave(-0.16, 0.022, 130),)
QRS = (Wave(-0.028, 0.008, -110), Wave(0, 0.010, 1100), Wave(0.028, 0.009, -260))
T_WAVE = (Wave(0.22, 0.05, 170), Wave(0.26, 0.035, 140))


def draw_waves(times_s, beats_s, waves):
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
