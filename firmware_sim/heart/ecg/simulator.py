"""The simulated ECG: ventricular activity, atrial activity and noise, made apart and summed."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.heart.checks import check_range
from firmware_sim.heart.ecg._stamp import stamp
from firmware_sim.heart.ecg.beats import Beats
from firmware_sim.heart.ecg.fibrillation import LOOP_S, f_wave_spectra
from firmware_sim.heart.ecg.leads import WEIGHTS, lead_names
from firmware_sim.heart.ecg.loops import Stream, grains, loop_at, play
from firmware_sim.heart.ecg.noise import Noise
from firmware_sim.heart.ecg.real import with_real_waves
from firmware_sim.heart.ecg.shapes import Origin, draw_heart
from firmware_sim.heart.ecg.waves import Layout, Waves
from firmware_sim.heart.rhythms import Floats
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import BLOCK_SAMPLES, EcgSignal, Samples
from stream.ecg.qrs import HIGHEST_FS_HZ, LOWEST_FS_HZ

PARTS = ("ventricular", "atrial", "noise")
NOISE_MV = 0.02
# How ordinary beats are conducted: their label, and the share of Chapman's and LUDB's patients.
CONDUCTIONS = {
    "normal": (b"N", 0.92),
    "lbbb": (b"L", 0.03),
    "rbbb": (b"R", 0.05),
    "paced": (b"/", 0.0),
}
_F_WAVE_FADE_S = 0.1

Names = str | Sequence[str]


class SimulatedEcg:
    """One patient's ECG over a recording's beats, with its beat and rhythm labels.

    The recording may come in parts, as from `Patient.days`, which are then never held together.
    `seed` draws the patient and the noise. `noise_mv` is the RMS of wander, muscle and motion noise
    together, or a mapping from "wander", "muscle", "motion" and "mains" to the RMS of each. With
    `bursts`, the noise has that RMS for this share of the time, and a tenth of it between.
    `conduction` is "normal", "lbbb", "rbbb" or "paced"; by default a file's beat labels decide, or
    else the seed. `waves_from` and `noise_from` are the folders of LUDB and NSTDB, to take real
    sinus beats and noise from.

    A sample depends neither on the range nor on the other leads that are asked for with it.
    """

    def __init__(
        self,
        recording: Recording | Iterable[Recording],
        seed: int = 0,
        *,
        noise_mv: float | Mapping[str, float] = NOISE_MV,
        bursts: float = 0.0,
        mains_hz: float = 50.0,
        conduction: str | None = None,
        waves_from: str | os.PathLike[str] | None = None,
        noise_from: str | os.PathLike[str] | None = None,
    ) -> None:
        check_range("the seed", seed, 0, 2**63)
        if conduction not in (None, *CONDUCTIONS):
            choices = ", ".join(CONDUCTIONS)
            raise AfstreamError(f"there is no conduction {conduction!r}; choose from {choices}")
        folder = None if noise_from is None else Path(noise_from).absolute()
        self._noise = Noise(seed, noise_mv, bursts, mains_hz, folder)
        rng = np.random.default_rng([seed, Stream.SHAPES])
        self._heart = draw_heart(rng)
        if waves_from is not None:
            chooser = np.random.default_rng([seed, Stream.RECORD])
            self._heart = with_real_waves(self._heart, Path(waves_from), chooser)
        self._beats = beats = Beats([recording] if isinstance(recording, Recording) else recording)
        self._seed, self.start = seed, beats.start
        self.conduction = conduction or _conduction(beats, rng, drawn=waves_from is None)
        if conduction or not np.isin(beats.symbols, (b"L", b"R")).any():
            beats.symbols[beats.symbols == b"N"] = CONDUCTIONS[self.conduction][0]
        self._layout = Layout(self._heart, beats, Origin[self.conduction.upper()], seed)
        self._tables: dict[float, dict[str, Samples]] = {}
        self._f_loops: dict[float, Samples] = {}

    @property
    def duration_s(self) -> float:
        return self._beats.duration_s

    @property
    def beats_s(self) -> Floats:
        """The time of each beat: the middle of its QRS."""
        return self._beats.times_s

    @property
    def symbols(self) -> NDArray[np.bytes_]:
        """The WFDB label of each beat, such as b"N", b"A" or b"V"."""
        return self._beats.symbols

    @property
    def rhythms(self) -> list[tuple[float, str]]:
        """When each rhythm starts, and its name: "" is unlabelled, and "~" has no heartbeats."""
        starts_s, names = np.maximum(self._beats.rhythm_starts_s, 0), self._beats.rhythms
        kept = np.diff(np.minimum(starts_s, self.duration_s), append=self.duration_s) > 0
        return list(zip(starts_s[kept].tolist(), names[kept].tolist(), strict=True))

    def samples(
        self,
        leads: Names = "II",
        fs_hz: float = 500.0,
        *,
        from_s: float = 0.0,
        to_s: float | None = None,
        parts: Names = PARTS,
    ) -> Samples:
        """A row of µV for each lead, from the first sample at or after `from_s` up to `to_s`.

        `leads` are names, "II,V1", "all" for the twelve, or "strap". `parts` are those to sum, of
        "ventricular", "atrial" and "noise".
        """
        first, last = self._range(fs_hz, from_s, to_s)
        names, chosen = lead_names(leads), part_names(parts)
        if 0 < last - first <= BLOCK_SAMPLES:
            return self._block(names, fs_hz, first, last - first, chosen)
        out = np.zeros((len(names), last - first), np.float32)
        for at in range(0, last - first, BLOCK_SAMPLES):
            block = out[:, at : at + BLOCK_SAMPLES]
            block[:] = self._block(names, fs_hz, first + at, block.shape[1], chosen)
        return out

    def signal(
        self,
        leads: Names = "II",
        fs_hz: float = 500.0,
        *,
        from_s: float = 0.0,
        to_s: float | None = None,
        parts: Names = PARTS,
    ) -> EcgSignal:
        """The same, made in blocks as it is read: the first lead, with the rest as `others`."""
        first, last = self._range(fs_hz, from_s, to_s)
        names, chosen = lead_names(leads), part_names(parts)

        def lead(name: str) -> EcgSignal:
            def read() -> Iterator[Samples]:
                for at in range(first, last, BLOCK_SAMPLES):
                    yield self._block((name,), fs_hz, at, min(BLOCK_SAMPLES, last - at), chosen)[0]

            start = _later(self.start, first / fs_hz)
            signal = EcgSignal(read, fs_hz, "simulated ECG", name, start)
            return replace(signal, others=lambda: tuple(lead(n) for n in names if n != name))

        return lead(names[0])

    def _range(self, fs_hz: float, from_s: float, to_s: float | None) -> tuple[int, int]:
        check_range("the sampling rate in Hz", fs_hz, LOWEST_FS_HZ, HIGHEST_FS_HZ)
        self._noise.check_rate(fs_hz)
        check_range("the start in seconds", from_s, 0, self.duration_s)
        if to_s is not None:
            check_range("the end in seconds", to_s, from_s, math.inf)
        to_s = self.duration_s if to_s is None else min(to_s, self.duration_s)
        return math.ceil(from_s * fs_hz - 1e-4), math.ceil(to_s * fs_hz - 1e-4)

    def _block(
        self, leads: Sequence[str], fs_hz: float, first: int, count: int, parts: Sequence[str]
    ) -> Samples:
        if "noise" in parts:
            out = self._noise.samples(leads, fs_hz, first, count)
        else:
            out = np.zeros((len(leads), count), np.float32)
        span = (first / fs_hz, (first + count) / fs_hz, fs_hz)
        waves = self._layout.ventricular(*span) if "ventricular" in parts else []
        if "atrial" in parts:
            waves += self._layout.atrial(*span)
            self._add_f_waves(out, leads, fs_hz, first)
        if waves:
            shapes, starts_s, ends_s, weights = Waves(
                *map(np.concatenate, zip(*waves, strict=True))
            )
            tables = np.array([self._tables_at(fs_hz)[lead] for lead in leads])
            places = starts_s * fs_hz, ends_s * fs_hz
            stamp(out, first, tables, shapes, *places, weights.astype(np.float32))
        return out

    def _tables_at(self, fs_hz: float) -> dict[str, Samples]:
        if fs_hz not in self._tables:
            basis = self._layout.tables(fs_hz)
            leads = {lead: (row @ basis).astype(np.float32) for lead, row in WEIGHTS.items()}
            self._tables = {fs_hz: leads}
        return self._tables[fs_hz]

    def _f_loops_at(self, fs_hz: float) -> Samples:
        if fs_hz not in self._f_loops:
            spectra = f_wave_spectra(np.random.default_rng([self._seed, Stream.F_WAVES]))
            self._f_loops = {fs_hz: loop_at(spectra, LOOP_S, fs_hz)}
        return self._f_loops[fs_hz]

    def _add_f_waves(self, out: Samples, leads: Sequence[str], fs_hz: float, first: int) -> None:
        starts_s, count = self._beats.rhythm_starts_s, out.shape[1]
        low, high = np.searchsorted(starts_s, (first / fs_hz, (first + count) / fs_hz), "right")
        spans = low - 1 + np.flatnonzero(self._beats.rhythms[low - 1 : high] == "AFIB")
        if not len(spans):
            return
        time_s, gate = np.arange(first, first + count) / fs_hz, np.zeros(count, np.float32)
        for onset_s, offset_s in zip(starts_s[spans], starts_s[spans + 1], strict=True):
            inside = slice(*np.searchsorted(time_s, (onset_s, offset_s)))
            depth_s = np.minimum(time_s[inside] - onset_s, offset_s - time_s[inside])
            gate[inside] = np.minimum(depth_s / _F_WAVE_FADE_S, 1)
        chance = grains((self._seed, Stream.F_WAVES, 1), fs_hz, first, count, 3)
        for axis, loop in enumerate(self._f_loops_at(fs_hz)):
            wave = gate * play(loop, chance[axis], fs_hz, first, count)
            for row, lead in zip(out, leads, strict=True):
                row += np.float32(WEIGHTS[lead] @ self._heart.f_field[:, axis]) * wave


def _conduction(beats: Beats, rng: np.random.Generator, *, drawn: bool) -> str:
    """A file's labels decide, as do any that tell of a bundle branch block. Else chance does."""
    names = list(CONDUCTIONS)
    counts = [np.count_nonzero(beats.symbols == CONDUCTIONS[name][0]) for name in names[:3]]
    if any(counts[1:]) or beats.stated or not drawn:
        return "normal" if counts[0] > len(beats.symbols) // 100 else names[int(np.argmax(counts))]
    return names[rng.choice(len(names), p=[share for _, share in CONDUCTIONS.values()])]


def part_names(parts: Names) -> Sequence[str]:
    """The parts, from a list or from text such as `atrial,noise`."""
    names = [word.strip() for word in (parts.split(",") if isinstance(parts, str) else parts)]
    for name in names or [""]:
        if name not in PARTS:
            raise AfstreamError(f"an ECG has no part {name!r}; choose from {', '.join(PARTS)}")
    return names


def _later(start: datetime | time | None, seconds: float) -> datetime | time | None:
    if isinstance(start, time):
        return (datetime.combine(date.min, start) + timedelta(seconds=seconds)).timetz()
    return start and start + timedelta(seconds=seconds)
