"""Baseline wander, muscle noise, electrode motion and mains hum, made at the electrodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from firmware_sim.heart.checks import check_range
from firmware_sim.heart.ecg.leads import BASIS, STRAP, WEIGHTS
from firmware_sim.heart.ecg.loops import Stream, draws, grains, loop_at, play
from firmware_sim.heart.ecg.real import recorded_noise
from firmware_sim.heart.rhythms import Floats
from stream.core.errors import AfstreamError
from stream.core.signal import Samples

# Power in dB at these frequencies, and how much the size of each kind swells and fades: NSTDB's.
_HERTZ = (0.03, 0.05, 0.15, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 500)
_KINDS = {
    "wander": ((-30, -6, -3, -22, -30, -41, -51, -57, -64, -72, -80, -90, -110), 0.3),
    "muscle": ((-30, -8, -6, -14, -22, -30, -38, -39, -34, -33, -43, -54, -80), 0.5),
    "motion": ((-30, -10, -2, -10, -6, -10, -18, -23, -32, -42, -50, -60, -85), 0.4),
}
KINDS = (*_KINDS, "mains")

_LOOP_S = 600.0
_BURST_EVERY_S = 30.0
_BETWEEN_BURSTS = 0.1

# The basis from the electrodes RA, LA, LL and V1 to V6, at sizes that give each lead unit power.
_ELECTRODES = np.zeros((len(BASIS), len(BASIS) + 2))
_ELECTRODES[:, :3] = np.array([[-1, 1, 0], [-1, 0, 1], *[[-1 / 3] * 3] * 6]) / np.sqrt(2)
_ELECTRODES[2:, 3:-1] = np.eye(6) * np.sqrt(5 / 6)
_WIRING = {name: weights @ _ELECTRODES for name, weights in WEIGHTS.items()}
_WIRING[STRAP] = np.eye(_ELECTRODES.shape[1])[-1]  # it has electrodes of its own


class Noise:
    """Noise of a stated RMS in each lead but aVR, aVL and aVF, which have 0.87 of it."""

    def __init__(
        self,
        seed: int,
        rms_mv: float | Mapping[str, float],
        bursts: float,
        mains_hz: float,
        folder: Path | None,
    ) -> None:
        for kind, level in rms_mv.items() if isinstance(rms_mv, Mapping) else [("wander", rms_mv)]:
            if kind not in KINDS:
                raise AfstreamError(f"there is no noise {kind!r}; choose from {', '.join(KINDS)}")
            check_range("the noise in mV", level, 0, 5)
        check_range("the share of the time in bursts", bursts, 0, 1)
        check_range("the mains frequency in Hz", mains_hz, 16, 400)
        if not isinstance(rms_mv, Mapping):
            rms_mv = dict.fromkeys(_KINDS, rms_mv / np.sqrt(len(_KINDS)))
        self._rms_uv = {kind: 1000 * rms_mv[kind] for kind in _KINDS if rms_mv.get(kind)}
        self._hum_uv = 1000 * np.sqrt(2) * rms_mv.get("mains", 0)
        self._seed, self._bursts, self._mains_hz, self._folder = seed, bursts, mains_hz, folder
        for kind in (self._rms_uv or _KINDS) if folder else ():
            recorded_noise(folder, kind)  # refuse a wrong folder before any work

    def check_rate(self, fs_hz: float) -> None:
        """At half the rate and above, a hum would have another frequency or size than stated."""
        if self._hum_uv and fs_hz <= 2 * self._mains_hz:
            raise AfstreamError(
                f"a hum of {self._mains_hz:g} Hz cannot be sampled at {fs_hz:g} Hz; "
                f"choose a rate above {2 * self._mains_hz:g} Hz"
            )

    def samples(self, leads: Sequence[str], fs_hz: float, first: int, count: int) -> Samples:
        wiring = np.array([_WIRING[lead] for lead in leads], np.float32)
        electrodes = np.zeros((wiring.shape[1], count), np.float32)
        used = np.flatnonzero(wiring.any(axis=0))
        for kind, rms_uv in self._rms_uv.items():
            key = (self._seed, Stream.NOISE, KINDS.index(kind))
            chance = grains(key, fs_hz, first, count, len(electrodes))
            loop, size = _loop(kind, fs_hz, self._folder), np.float32(rms_uv)
            for row in used:
                electrodes[row] += size * play(loop, chance[row], fs_hz, first, count)
        out = np.zeros((len(leads), count), np.float32)
        for lead, row in np.argwhere(wiring):
            out[lead] += wiring[lead, row] * electrodes[row]
        if self._hum_uv:
            out += self._hum(leads, np.arange(first, first + count) / fs_hz)
        if self._bursts:
            out *= self._envelope(np.arange(first, first + count) / fs_hz)
        return out

    def _hum(self, leads: Sequence[str], time_s: Floats) -> Floats:
        """Each lead has its own phase. I and II lie 60° apart, which gives III their size."""
        chance = draws((self._seed, Stream.MAINS), 0, 1, len(BASIS) + 1)[0]
        phasors = np.exp(2j * np.pi * chance)
        phasors[1] = phasors[0] * np.exp(1j * np.pi / 3)
        own = np.array([phasors[-1] if n == STRAP else WEIGHTS[n] @ phasors[:-1] for n in leads])
        angle = 2 * np.pi * self._mains_hz * time_s + 2 * np.sin(time_s / 13)  # the grid drifts
        hum = np.outer(own.real, np.cos(angle)) + np.outer(own.imag, np.sin(angle))
        return np.asarray(self._hum_uv * hum, np.float64)

    def _envelope(self, time_s: Floats) -> Floats:
        """One burst, of random length and place, in each `_BURST_EVERY_S`."""
        slots = (time_s // _BURST_EVERY_S).astype(np.intp)
        key, first = (self._seed, Stream.BURSTS), int(slots[0])
        length, place = draws(key, first, int(slots[-1]) - first + 1, 2)[slots - first].T
        share = self._bursts + min(self._bursts, 1 - self._bursts) * (2 * length - 1)
        middle = slots + place * (1 - share) + share / 2
        inside_s = (share / 2 - abs(time_s / _BURST_EVERY_S - middle)) * _BURST_EVERY_S
        return np.asarray(np.clip(1 + 4 * inside_s, _BETWEEN_BURSTS, 1), np.float64)


@lru_cache(maxsize=9)
def _loop(kind: str, fs_hz: float, folder: Path | None) -> Samples:
    """Minutes of one kind of noise, with an RMS of 1. It is the same for every patient."""
    if folder is not None:
        loop = loop_at(*recorded_noise(folder, kind), fs_hz)
    else:
        decibels, swell = _KINDS[kind]
        rng = np.random.default_rng(KINDS.index(kind))
        hertz = np.arange(1, min(fs_hz / 2, _HERTZ[-1]) * _LOOP_S) / _LOOP_S
        size = 10 ** (np.interp(np.log(hertz), np.log(_HERTZ), decibels, -np.inf) / 20)
        spectrum = np.append(0, size * np.exp(2j * np.pi * rng.random(len(size))))
        knots = np.random.default_rng([1, KINDS.index(kind)]).normal(0, swell, (round(_LOOP_S), 2))
        envelope = np.fft.rfft(knots[:, 0] + knots[::4, 1].repeat(4)) * 2 / len(knots)
        loop = loop_at(spectrum, _LOOP_S, fs_hz) * np.exp(0.7 * loop_at(envelope, _LOOP_S, fs_hz))
    return np.asarray(loop / loop.std(), np.float32)
