"""Measurements of ten seconds of twelve-lead ECG, made the same way on real and simulated ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, savgol_filter, sosfiltfilt, welch
from sleepecg import detect_heartbeats

FS_HZ = 500
NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_BEFORE, _AFTER = 175, 275  # samples of a beat on each side
_MS = 1000 / FS_HZ
_BAND = butter(2, (0.5, 100), "bandpass", fs=FS_HZ, output="sos")
_ATRIAL_BAND = butter(2, (2.5, 25), "bandpass", fs=FS_HZ, output="sos")

Floats = NDArray[np.float64]


class Beat(NamedTuple):
    """The median beat of each lead, zero at the onset of its QRS, and the beats' places."""

    leads_uv: Floats
    onset: int
    offset: int
    places: NDArray[np.intp]
    signal_uv: Floats


def median_beat(strip_uv: Floats) -> Beat | None:
    """The QRS lasts while the speed of all leads together is above 8% of its peak."""
    signal = sosfiltfilt(_BAND, strip_uv)
    speed = np.linalg.norm(savgol_filter(signal, 9, 2, deriv=1), axis=0)
    energy = np.convolve(speed**2, np.hanning(51), "same")
    found = detect_heartbeats(signal[np.argmax(np.diff(signal).std(axis=1))], FS_HZ)
    places = np.unique([at - 40 + energy[at - 40 : at + 40].argmax() for at in found if at >= 40])
    whole = [at for at in places if _BEFORE <= at < signal.shape[1] - _AFTER]
    if len(whole) < 4:
        return None
    beat = np.median([signal[:, at - _BEFORE : at + _AFTER] for at in whole], axis=0)
    speed = np.linalg.norm(savgol_filter(beat, 9, 2, deriv=1), axis=0)
    quiet = np.convolve(speed > 0.08 * speed[_BEFORE - 40 : _BEFORE + 40].max(), [1] * 7, "same")
    quiet = np.flatnonzero(quiet == 0)
    if not (np.any(quiet < _BEFORE) and np.any(quiet > _BEFORE)):
        return None
    onset, offset = quiet[quiet < _BEFORE][-1] + 2, quiet[quiet > _BEFORE][0] - 2
    if onset < 100 or offset > _BEFORE + 80:
        return None
    level = beat[:, onset - 6 : onset - 1].mean(axis=1, keepdims=True)
    return Beat(beat - level, onset, offset, places, signal)


def ventricular(beat: Beat) -> dict[str, float]:
    """Heights from peak to peak, the frontal axis by area, and the QRS width."""
    qrs = beat.leads_uv[:, beat.onset : beat.offset]
    figures = {
        f"QRS height in {name}, µV": np.ptp(qrs[NAMES.index(name)])
        for name in ("I", "II", "III", "V1", "V3", "V5")
    }
    return figures | {
        "R share of QRS in V1, %": 100 * qrs[6].max() / np.ptp(qrs[6]),
        "R share of QRS in V5, %": 100 * qrs[10].max() / np.ptp(qrs[10]),
        "QRS axis, °": np.degrees(np.arctan2(qrs[5].sum() * 2 / np.sqrt(3), qrs[0].sum())),
        "QRS width, ms": (beat.offset - beat.onset) * _MS,
        "Steepest QRS slope in II, µV/ms": abs(np.diff(qrs[1])).max() / _MS,
        "QRST power beyond 3 dimensions, %": _nondipolar(beat),
    }


def _nondipolar(beat: Beat) -> float:
    power = np.linalg.svd(beat.leads_uv[[0, 1, *range(6, 12)], beat.onset :], compute_uv=False) ** 2
    return 100 * power[3:].sum() / power.sum()


def t_wave(beat: Beat) -> tuple[int, float]:
    """The peak of the T wave over all leads, and its end by the steepest tangent."""
    size = np.linalg.norm(savgol_filter(beat.leads_uv, 21, 2), axis=0)
    first = beat.offset + 30
    last = min(beat.onset + round(0.62 * np.median(np.diff(beat.places))), len(size) - 10)
    peak = first + size[first : max(last, first + 1)].argmax()
    slope = np.gradient(size)
    steepest = peak + slope[peak : peak + 50].argmin()
    return peak, steepest + min(size[steepest] / max(-slope[steepest], 1e-9), 50)


def sinus(beat: Beat) -> dict[str, float]:
    """P and T waves, for rates at which they lie apart."""
    rr_s = np.median(np.diff(beat.places)) / FS_HZ
    if rr_s < 0.65:
        return {}
    smooth = savgol_filter(beat.leads_uv, 15, 2)
    peak, end = t_wave(beat)
    atrial = smooth[:, max(beat.onset - 135, 0) : beat.onset - 5]
    atrial = atrial - np.linspace(atrial[:, 0], atrial[:, -1], atrial.shape[1]).T
    size = np.linalg.norm(atrial[:7], axis=0)
    top = size.argmax()
    low = np.flatnonzero(np.r_[True, size[1:-1] < 0.3 * size[top], True])
    first, last = low[low <= top][-1], low[low >= top][0]
    return {
        "P height in II, µV": np.ptp(atrial[1]),
        "P height in V1, µV": np.ptp(atrial[6]),
        "P width at 30%, ms": (last - first) * _MS,
        "PR interval, ms": (len(size) + 5 - first) * _MS,
        **{f"T height in {n}, µV": smooth[NAMES.index(n), peak] for n in ("II", "V2", "V5")},
        "T peak to end, ms": (end - peak) * _MS,
        "QTc (Fridericia), ms": (end - beat.onset) * _MS / np.cbrt(rr_s),
    }


def atrial_spectrum(beat: Beat) -> tuple[Floats, Floats]:
    """Hertz, and each lead's µV²/Hz once the median beat is taken away and the QRS bridged."""
    rest, count = beat.signal_uv.copy(), beat.signal_uv.shape[1]
    kept = np.ones(count, bool)
    shape = beat.leads_uv[:, beat.onset :]
    shape = shape * np.minimum(np.arange(shape.shape[1])[::-1] / 50, 1)
    onsets = np.maximum(beat.places - _BEFORE + beat.onset, 0)
    for first, following in zip(onsets, [*onsets[1:], count], strict=True):
        last = min(first + shape.shape[1], following)
        rest[:, first:last] -= shape[:, : last - first]
        kept[max(first - 5, 0) : first + beat.offset - beat.onset + 5] = False
    rest = np.array([np.interp(np.arange(count), np.flatnonzero(kept), x[kept]) for x in rest])
    rest = sosfiltfilt(_ATRIAL_BAND, rest)[:, FS_HZ // 2 : -FS_HZ // 2]
    return welch(rest, FS_HZ, nperseg=2 * FS_HZ, nfft=10 * FS_HZ)


def fibrillation(beat: Beat) -> dict[str, float]:
    hertz, power = atrial_spectrum(beat)
    band = (hertz >= 3) & (hertz <= 12)
    hertz, power = hertz[band], power[:, band] * hertz[1]
    dominant = hertz[power[6].argmax()]
    near = power[6, abs(hertz - dominant) <= 0.75].sum() / power[6].sum()
    return {
        **{
            f"f-wave RMS in {n}, µV": power[NAMES.index(n)].sum() ** 0.5 for n in ("II", "V1", "V5")
        },
        "f-wave frequency in V1, Hz": dominant,
        "f-wave power within 0.75 Hz of it, %": 100 * near,
    }
