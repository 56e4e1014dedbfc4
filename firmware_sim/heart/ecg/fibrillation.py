"""f-waves: the modulated sawtooth and the band noise of Petrėnas et al. 2017.

The frequency and the size follow Chapman's patients, whose f-waves are faster and vary more than
the paper's, and the noise has a larger share in some.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

LOOP_S = 100.0

_FS_HZ = 80
_MODULATION_HZ = 0.2
_DEVIATION_HZ = 0.25
_AMPLITUDES_UV = ((15, 15, 25), (45, 40, 70))
_HARMONICS = np.arange(1, 4, dtype=np.float32)[:, None, None]


def f_wave_spectra(rng: Generator) -> NDArray[np.complex128]:
    """The amplitudes in µV of a loop of `LOOP_S`, in X, Y and Z."""
    time_s = np.arange(round(LOOP_S * _FS_HZ), dtype=np.float32) / _FS_HZ
    centre_hz = np.clip(rng.normal(5.9, 1.1), 3, 8.5) * np.array([[0.95], [1], [1.05]])
    centre_hz = np.round(centre_hz * LOOP_S) / LOOP_S
    shift = rng.uniform(0, 2 * np.pi, (2, 3, 1)).astype(np.float32)
    swing = np.sin(2 * np.pi * _MODULATION_HZ * time_s + shift)
    angle = (2 * np.pi * centre_hz).astype(np.float32) * time_s
    angle += _DEVIATION_HZ / _MODULATION_HZ * swing[0]
    sawtooth = (np.sin(_HARMONICS * angle) * (2 / np.pi / _HARMONICS)).sum(axis=0)
    sawtooth *= 1 + swing[1] / 3

    spectra = np.fft.rfft(sawtooth / 2) * 2 / len(time_s)
    ratio = np.arange(spectra.shape[1]) / LOOP_S / centre_hz
    bands = abs(abs(ratio - 1) - 0.2) <= 0.1
    noise = np.zeros(spectra.shape, complex)
    noise[bands] = rng.standard_normal((bands.sum(), 2)) @ (1, 1j)
    # Two bands, each with a quarter of the sawtooth's RMS.
    rms = np.sqrt(2) / 4 * sawtooth.std(axis=1, keepdims=True) * rng.uniform(1, 2)
    noise *= rms * np.sqrt(2) / np.linalg.norm(noise, axis=1, keepdims=True)
    size_uv = rng.uniform(*_AMPLITUDES_UV)[:, None] * rng.lognormal(0.35, 0.45)
    return np.asarray((spectra + noise) * size_uv, np.complex128)
