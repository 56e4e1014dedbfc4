"""A streaming wavelet QRS detector, after Martínez et al. 2004.

As in the paper, a QRS complex is a pair of opposite slopes in the quadratic spline wavelet
transform, a lone slope is discarded, and a long interval is searched with lower thresholds.
Departures, for the sake of streaming, low sampling rates and even beat times:

- The signal is brought to 125 Hz, and only the paper's scales 2³ ("fine") and 2⁴ ("coarse") are
  used. The two finest carry mostly muscle noise and mains, and a 130 Hz signal lacks them.
- Pairs are not traced as lines of maxima. The transform is subtracted from itself 32 ms later
  (64 ms at the coarse scale), and the peaks of that difference's envelope are the candidates.
- Thresholds follow the medians of the last eight beats, not the RMS of 2¹⁶ samples. Each candidate
  is judged once, with the next 2.2 s in sight, which takes the place of searching back.
- A weaker peak close to a beat is its P or T wave, whatever the thresholds have learned.
- A beat's time is the envelope's middle, not a zero crossing: it cannot jump from the R wave to
  the S wave where the two are of a size.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream.core.errors import AfstreamError
from stream.ecg._qrs import CONTRASTS, DELAY_S, Kernel

LOWEST_FS_HZ = 100.0
HIGHEST_FS_HZ = 10_000.0
NOISE_CONTRAST, CLEAR_CONTRAST = CONTRASTS
"""A peak of noise seldom reaches the first, and hardly ever the second."""


class Complexes(NamedTuple):
    """Each beat's time from the first sample, and how many times it exceeds its surroundings."""

    times_s: NDArray[np.float64]
    contrast: NDArray[np.float64]


class QrsDetector:
    """Takes one lead in µV and reports each beat at most `delay_s` late.

    The beats do not depend on the polarity, or on how the samples are split between calls.
    A sample that is not finite repeats the one before.
    """

    delay_s = DELAY_S

    def __init__(self, fs_hz: float) -> None:
        check_rate(fs_hz)
        self.fs_hz = fs_hz
        self._kernel = Kernel(fs_hz)
        self._count = 0

    def process(self, samples_uv: ArrayLike) -> Complexes:
        """Take samples. Return the beats that became final."""
        samples = np.ascontiguousarray(samples_uv, dtype=np.float32)
        if samples.ndim != 1:
            raise AfstreamError(
                f"an ECG lead must be one-dimensional, not of shape {samples.shape}"
            )
        self._count += len(samples)
        times_s, contrast = self._kernel.process(samples)
        return Complexes(np.maximum(times_s, 0), contrast)

    def flush(self) -> Complexes:
        """Decide the beats still held, and start afresh."""
        end_s = self._count / self.fs_hz
        times_s, contrast = self.process(np.full(math.ceil(DELAY_S * self.fs_hz), np.nan))
        self._kernel, self._count = Kernel(self.fs_hz), 0
        return Complexes(times_s[times_s < end_s], contrast[times_s < end_s])


def detect_qrs(samples_uv: ArrayLike, fs_hz: float) -> NDArray[np.float64]:
    """The times of the beats in one ECG lead, in seconds from its first sample."""
    detector = QrsDetector(fs_hz)
    return np.concatenate((detector.process(samples_uv).times_s, detector.flush().times_s))


def check_rate(fs_hz: float) -> None:
    """Refuse a sampling rate at which beats cannot be found."""
    if not LOWEST_FS_HZ <= fs_hz <= HIGHEST_FS_HZ:
        raise AfstreamError(
            f"an ECG must be sampled at {LOWEST_FS_HZ:.0f} to {HIGHEST_FS_HZ:.0f} Hz, not "
            f"{fs_hz:g}; check the rate (--fs) and the lead (--lead)"
        )
