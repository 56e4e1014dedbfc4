"""The ECG that a simulated strap sends: the recording's own, or a simulated one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firmware_sim.heart.ecg.leads import STRAP
from firmware_sim.heart.ecg.simulator import SimulatedEcg
from stream.core.recording import Recording
from stream.core.signal import EcgSignal, Samples
from stream.ecg.qrs import check_rate


def ecg_of(recording: Recording, fs_hz: float = 130.0, seed: int = 0) -> EcgSignal:
    """The recording's ECG at the given rate; a chest strap's if it has only intervals."""
    check_rate(fs_hz)
    if (own := recording.ecg) is not None:
        return replace(own, read=lambda: _resampled(own, fs_hz), fs_hz=fs_hz)
    return SimulatedEcg(recording, seed).signal(STRAP, fs_hz)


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
