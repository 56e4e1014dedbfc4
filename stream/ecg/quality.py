"""Which parts of a 10 s segment of ECG cannot be trusted, and why.

The test for noise is that of Butkuvienė 2024: the beats must correlate with their own template by
0.66 on average. Departures:

- Its criteria on the intervals are left out, since AF itself fails them.
- The template is the mean of the commonest shape only, over 240 ms. A window of a whole interval
  would take in the neighbouring beats of a fast AF.
- A beat of another shape or size is ectopic if it stands clear of a quiet baseline or recurs, and
  is left out of the average. Otherwise it is taken for noise, even in a segment that passes.
- Pops of a loose electrode match their own template. They are told by two things together: each is
  a lone deflection with no T wave, and they come more erratically than the beats of AF.
- A flat, clipped or missing stretch is found first, and costs only the time around it. A brief
  hole costs only a beat that it deforms, or an interval long enough to have lost one in it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.runs import runs
from stream.core.signal import Samples
from stream.ecg._quality import MARKS, survey
from stream.ecg.qrs import NOISE_CONTRAST, Complexes

SEGMENT_S = 10.0
CONTEXT_S = 1.5
"""How much signal is needed on either side of a segment."""

_DAMAGED, _UNEVEN, _DOUBTED, _FAILED = MARKS
_CYCLE_S = np.arange(-0.11, 0.42, 0.02)  # a beat and its T wave
# What starts a run of pops, and what prolongs one: the least SD of log intervals (about 0.25 in AF)
# and the most travel (2 for a deflection that only goes out and back).
_POPS_START, _POPS_GO_ON = (0.45, 2.4), (0.3, 3.0)
_PATTERNED = 0.1
_FLAT_S = 1.5  # no heart leaves a signal constant for so long
_FLAT_RMS_UV = 25.0
_CLIPPED_S = 0.15  # long enough to hide a beat; a clipped R wave keeps its time
_RAIL_UV = 500.0  # from the baseline
_MARGIN_S = 0.3  # the edges of a fault look like beats
_BRIEF_S, _HARMLESS_S = 0.2, 0.02  # holes that can hide one beat at most, and none
_TOUCHING_S = 0.04
_INTACT = 0.9  # a touched beat that still correlates so well with a whole one has kept its time
_HIDING = 1.3  # an interval so many times the upper quartile may be two
_SILENT_S = 3.0  # a segment that ends with no beat for so long is given out alone
_UNLIKE, _MOST_UNLIKE = 3.0, 0.3  # a beat's noise grows as its nearest fellow correlates less


class Fault(NamedTuple):
    """Every interval that touches this time, and lasts `least_s` or more, is set aside."""

    start_s: float
    end_s: float
    reason: GapReason
    least_s: float = 0.0


class Verdict(NamedTuple):
    """On the signal up to sample `stop`, and on its beats: from `beats.start` to `beats.stop`."""

    stop: int
    beats: slice
    faults: list[Fault]


class EcgQuality:
    """Judges segments in order. It remembers the baseline, and whether the last one had pops."""

    def __init__(self, fs_hz: float) -> None:
        self._fs_hz = fs_hz
        self.context = round(CONTEXT_S * fs_hz)
        self._run = int(_CLIPPED_S * fs_hz)
        self._sound_uv: Samples | None = None  # the last segment with no fault: the baseline
        self._popping = False

    def judge(
        self, samples_uv: Samples, origin: int, edges: NDArray[np.int64], beats: Complexes
    ) -> tuple[list[Verdict], NDArray[np.float64]]:
        """Judge the segments between `edges`. Those with no fault in a row get one verdict.

        Edges and times count from `origin` samples before `samples_uv`. Also gives each beat's
        noise: about 1 where it is hard to tell from its surroundings, infinite if it is in doubt.
        """
        fs_hz, context = self._fs_hz, self.context
        edges_s = edges / fs_hz
        counts = beats.times_s.searchsorted(edges_s)
        counts[0] = 0
        marks, likeness = survey(
            samples_uv, edges, context, counts, *beats, origin, fs_hz, self._run, _POPS_START[0]
        )
        alone = marks > 0
        if len(likeness):
            alone |= edges_s[1:] - beats.times_s[counts[1:] - 1] > _SILENT_S
        verdicts = []
        for since, until in self._groups(alone):
            first, stop = max(int(edges[until - 1]) - context, origin), int(edges[until])
            segment_uv = samples_uv[first - origin : stop + context - origin]
            own, faults = slice(int(counts[since]), int(counts[until])), []
            if alone[since] or self._popping:
                at_s = first / fs_hz
                local = Complexes(beats.times_s[own] - at_s, beats.contrast[own])
                span_s = float(edges_s[since]) - at_s, stop / fs_hz - at_s
                found = self._faults(segment_uv, local, likeness[own], int(marks[since]), span_s)
                faults = [Fault(f.start_s + at_s, f.end_s + at_s, *f[2:]) for f in found]
            else:
                self._sound_uv = segment_uv
            verdicts.append(Verdict(stop, own, faults))
        noise = NOISE_CONTRAST / beats.contrast[: len(likeness)]
        noise += _UNLIKE * np.minimum(1 - likeness, _MOST_UNLIKE)
        noise[np.isnan(noise)] = np.inf
        return verdicts, noise

    def _groups(self, alone: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
        """Segments that need the rarer rules, one at a time, and the runs between them."""
        since = 0
        for odd in [*np.flatnonzero(alone).tolist(), len(alone)]:
            while since < min(odd + 1, len(alone)):
                until = since + 1 if since == odd or self._popping else odd
                yield since, until
                since = until

    def _faults(
        self,
        samples_uv: Samples,
        beats: Complexes,
        likeness: NDArray[np.float64],
        marks: int,
        span_s: tuple[float, float],
    ) -> list[Fault]:
        """The faults of one segment, timed from its first sample. Corrects `likeness`."""
        times_s = beats.times_s
        faults: list[Fault] = []
        if marks & _DAMAGED:
            likeness[:] = np.nan
            if not np.isfinite(samples_uv).any():
                return [Fault(*span_s, GapReason.DATA_LOST)]
            samples_uv, sound, faults = self._mend(samples_uv, beats)
            times_s = times_s[sound]
            marks, own = self._survey(samples_uv, Complexes(times_s, beats.contrast[sound]))
            likeness[sound] = np.nan if marks & _FAILED else own
        else:
            self._sound_uv, own = samples_uv, likeness
        if (self._popping or marks & _UNEVEN) and self._pops(samples_uv, times_s):
            likeness[:], marks = np.nan, _FAILED
        if not marks & _FAILED:
            doubtful_s = times_s[np.isnan(own)].tolist()
            return faults + [Fault(at, at, GapReason.ECG_NOISE) for at in doubtful_s]
        if samples_uv.std(dtype=np.float64) < _FLAT_RMS_UV:
            return [*faults, Fault(*span_s, GapReason.ECG_FLAT)]
        return [*faults, Fault(*span_s, GapReason.ECG_NOISE)] if len(times_s) else faults

    def _mend(
        self, samples_uv: Samples, beats: Complexes
    ) -> tuple[Samples, NDArray[np.bool_], list[Fault]]:
        """The signal with its holes bridged, which beats no damage touches, and the damage."""
        missing, times_s = ~np.isfinite(samples_uv), beats.times_s
        present, bridged_uv = samples_uv[~missing], samples_uv
        faults: list[Fault] = []
        doubts: list[Fault] = []
        if len(present) < len(missing):
            places = np.arange(len(missing)), np.flatnonzero(~missing)
            bridged_uv = np.interp(*places, present).astype(np.float32)
            faults, doubts, touched = self._holes(missing, times_s)
            hurt_s = times_s[self._hurt(bridged_uv, beats, touched)].tolist()
            faults += [Fault(at, at, GapReason.DATA_LOST) for at in hurt_s]
        if self._sound_uv is None:
            self._sound_uv = present
        faults += self._stuck(samples_uv, (present.min(), present.max()), self._sound_uv)
        if not faults:
            self._sound_uv = present
        sound = np.ones(len(times_s), bool)
        for fault in faults:
            sound &= (times_s < fault.start_s) | (times_s > fault.end_s)
        return bridged_uv, sound, faults + doubts

    def _survey(self, samples_uv: Samples, beats: Complexes) -> tuple[int, NDArray[np.float64]]:
        """The marks of one segment, where any spread is uneven, and its beats' likeness."""
        edges, counts = np.array([[0, len(samples_uv)], [0, len(beats.times_s)]], np.int64)
        marks, likeness = survey(samples_uv, edges, 0, counts, *beats, 0, self._fs_hz, self._run, 0)
        return int(marks[0]), likeness

    def _holes(
        self, missing: NDArray[np.bool_], times_s: NDArray[np.float64]
    ) -> tuple[list[Fault], list[Fault], NDArray[np.bool_]]:
        """What missing samples rule out, where they may hide a beat, and which they touch."""
        faults, doubts, lost = [], [], GapReason.DATA_LOST
        holes, touched = _long_runs(missing, 1), np.zeros(len(times_s), bool)
        usual_s = float(np.quantile(np.diff(times_s), 0.75)) if holes and len(times_s) > 3 else 0.0
        for first, stop in holes:
            start_s, end_s = first / self._fs_hz, stop / self._fs_hz
            if end_s - start_s > _BRIEF_S or not usual_s or first == 0 or stop == len(missing):
                faults.append(self._fault(first, stop, lost))
                continue
            if stop - first > _HARMLESS_S * self._fs_hz:
                doubts.append(Fault(start_s, end_s, lost, _HIDING * usual_s))
                touched |= (times_s > start_s - _TOUCHING_S) & (times_s < end_s + _TOUCHING_S)
        return faults, doubts, touched

    def _hurt(self, samples_uv: Samples, beats: Complexes, touched: NDArray[np.bool_]) -> list[int]:
        """The touched beats that are no longer like any untouched one."""
        whole, hurt = np.flatnonzero(~touched), []
        for beat in np.flatnonzero(touched).tolist():
            some = np.append(whole, beat)
            _, likeness = self._survey(samples_uv, Complexes(*(part[some] for part in beats)))
            if len(whole) < 3 or not likeness[-1] >= _INTACT:
                hurt.append(beat)
        return hurt

    def _pops(self, samples_uv: Samples, times_s: NDArray[np.float64]) -> bool:
        if len(times_s) > 4:  # fewer say nothing new
            spread, travel = _POPS_GO_ON if self._popping else _POPS_START
            erratic = _erratic(np.log(np.diff(times_s)), spread)
            self._popping = erratic and _travel(samples_uv, times_s, self._fs_hz) < travel
        return self._popping

    def _stuck(
        self, samples_uv: Samples, extremes_uv: tuple[float, float], sound_uv: Samples
    ) -> list[Fault]:
        """Constant stretches: clipped at a rail, and flat anywhere else."""
        faults = []
        for first, stop in _long_runs(samples_uv[1:] == samples_uv[:-1], _CLIPPED_S * self._fs_hz):
            level_uv = float(samples_uv[first])
            if level_uv in extremes_uv and abs(level_uv - _centre(sound_uv)) > _RAIL_UV:
                faults.append(self._fault(first, stop, GapReason.ECG_CLIPPED))
            elif stop - first >= _FLAT_S * self._fs_hz - 1:
                faults.append(self._fault(first, stop, GapReason.ECG_FLAT))
        return faults

    def _fault(self, first: int, stop: int, reason: GapReason) -> Fault:
        return Fault(first / self._fs_hz - _MARGIN_S, stop / self._fs_hz + _MARGIN_S, reason)


def _long_runs(flags: NDArray[np.bool_], shortest: float) -> list[list[int]]:
    """Where each long enough run of true values starts and stops."""
    if np.count_nonzero(flags) < shortest:
        return []
    spans = runs(flags)
    found: list[list[int]] = spans[spans[:, 1] - spans[:, 0] >= shortest].tolist()
    return found


def _centre(samples_uv: Samples) -> float:
    return float(np.sort(samples_uv[::8])[len(samples_uv) // 16])


def _erratic(log_rr: NDArray[np.float64], spread: float) -> bool:
    """Whether intervals vary by more than `spread`, and not as in bigeminy or trigeminy."""
    steps = (np.abs(log_rr[lag:] - log_rr[:-lag]).mean() for lag in (2, 3))
    return bool(log_rr.std() > spread and min(steps) > _PATTERNED)


def _travel(samples_uv: Samples, times_s: NDArray[np.float64], fs_hz: float) -> float:
    """How far the typical tall beat, of either sign, moves up and down, in its own heights."""
    area = np.cumsum(samples_uv.astype(np.float64) - _centre(samples_uv))
    places = (times_s[:, None] + _CYCLE_S) * fs_hz - 0.5
    cycles = np.diff(np.interp(places, np.arange(len(area)), area))
    cycles -= cycles[:, :1]
    near = cycles[:, _CYCLE_S[1:] < 0.1]
    cycles *= np.sign(near.max(axis=1) + near.min(axis=1))[:, None]
    heights = np.abs(near).max(axis=1)
    typical = np.median(cycles[heights >= np.quantile(heights, 1 / 3)], axis=0)
    return float(np.abs(np.diff(typical)).sum() / (np.abs(typical).max() + 1e-9))
