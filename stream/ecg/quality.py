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
  hole costs only a beat that it touches, or an interval long enough to have lost one in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.runs import runs
from stream.core.signal import Samples
from stream.ecg.qrs import CLEAR_CONTRAST, NOISE_CONTRAST, Complexes

SEGMENT_S = 10.0
CONTEXT_S = 1.5
"""How much signal is needed on either side of a segment."""

_MIN_CORRELATION = 0.66
_TWIN_CORRELATION = 0.9  # between two beats from one focus
_TWIN_SIZE, _TEMPLATE_SIZE = 1.5, 2.0  # the factors by which sizes may differ
_MOST_UNIQUE = 1 / 3  # more shapes that never recur are a loose electrode
_WINDOW_S = np.linspace(-0.13, 0.13, 27)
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
_BRIEF_S, _HARMLESS_S = 0.15, 0.02  # holes that can hide one beat at most, and none
_TOUCHING_S = 0.04
_HIDING = 1.3  # an interval so many times the upper quartile may be two


class Fault(NamedTuple):
    """Every interval that touches this time, and lasts `least_s` or more, is set aside."""

    start_s: float
    end_s: float
    reason: GapReason
    least_s: float = 0.0


class EcgQuality:
    """Judges segments in order. It remembers the baseline, and whether the last one had pops."""

    def __init__(self, fs_hz: float) -> None:
        self._fs_hz = fs_hz
        self._baseline_uv: float | None = None
        self._popping = False

    def faults(
        self, samples_uv: Samples, beats: Complexes, start_s: float, end_s: float
    ) -> list[Fault]:
        """Judge the segment from `start_s` to `end_s`. All times count from the first sample."""
        missing = ~np.isfinite(samples_uv)
        if missing.all():
            return [Fault(start_s, end_s, GapReason.DATA_LOST)]
        faults, doubts = self._holes(missing, beats.times_s)
        present = samples_uv[~missing].astype(np.float64)
        centre_uv = float(np.sort(present[::8])[len(present) // 16])
        if self._baseline_uv is None:
            self._baseline_uv = centre_uv
        centred_uv = present - centre_uv
        if len(present) < len(missing):
            centred_uv = np.interp(np.arange(len(missing)), np.flatnonzero(~missing), centred_uv)
        faults += self._stuck(samples_uv, (present.min(), present.max()), self._baseline_uv)
        if not faults:
            self._baseline_uv = centre_uv
        sound = np.ones(len(beats.times_s), bool)
        for fault in faults:
            sound &= (beats.times_s < fault.start_s) | (beats.times_s > fault.end_s)
        times_s, faults = beats.times_s[sound], faults + doubts
        doubtful = _doubtful(_shapes(centred_uv, times_s, self._fs_hz), beats.contrast[sound])
        doubtful |= self._pops(centred_uv, times_s)
        if doubtful.all() and centred_uv.std() < _FLAT_RMS_UV:
            return [*faults, Fault(start_s, end_s, GapReason.ECG_FLAT)]
        if doubtful.all() and len(times_s):
            return [*faults, Fault(start_s, end_s, GapReason.ECG_NOISE)]
        return faults + [Fault(at, at, GapReason.ECG_NOISE) for at in times_s[doubtful].tolist()]

    def _holes(
        self, missing: NDArray[np.bool_], times_s: NDArray[np.float64]
    ) -> tuple[list[Fault], list[Fault]]:
        """What missing samples rule out, and where they may hide a beat."""
        faults, doubts, lost = [], [], GapReason.DATA_LOST
        holes = _long_runs(missing, 1)
        usual_s = float(np.quantile(np.diff(times_s), 0.75)) if holes and len(times_s) > 3 else 0.0
        for first, stop in holes:
            start_s, end_s = first / self._fs_hz, stop / self._fs_hz
            if end_s - start_s > _BRIEF_S or not usual_s or first == 0 or stop == len(missing):
                faults.append(self._fault(first, stop, lost))
                continue
            doubts.append(Fault(start_s, end_s, lost, _HIDING * usual_s))
            if stop - first > _HARMLESS_S * self._fs_hz:
                touched = (times_s > start_s - _TOUCHING_S) & (times_s < end_s + _TOUCHING_S)
                faults += [Fault(at, at, lost) for at in times_s[touched].tolist()]
        return faults, doubts

    def _pops(self, samples_uv: NDArray[np.float64], times_s: NDArray[np.float64]) -> bool:
        if len(times_s) > 4:  # fewer say nothing new
            spread, travel = _POPS_GO_ON if self._popping else _POPS_START
            erratic = _erratic(np.log(np.diff(times_s)), spread)
            self._popping = erratic and _travel(samples_uv, times_s, self._fs_hz) < travel
        return self._popping

    def _stuck(
        self, samples_uv: Samples, extremes_uv: tuple[float, float], baseline_uv: float
    ) -> list[Fault]:
        """Constant stretches: clipped at a rail, and flat anywhere else."""
        faults = []
        for first, stop in _long_runs(samples_uv[1:] == samples_uv[:-1], _CLIPPED_S * self._fs_hz):
            level_uv = float(samples_uv[first])
            if level_uv in extremes_uv and abs(level_uv - baseline_uv) > _RAIL_UV:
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


def _areas(
    samples_uv: NDArray[np.float64], times_s: NDArray[np.float64], fs_hz: float
) -> NDArray[np.float64]:
    """The sum of the samples up to each time."""
    return np.interp(times_s * fs_hz - 0.5, np.arange(len(samples_uv)), np.cumsum(samples_uv))


def _erratic(log_rr: NDArray[np.float64], spread: float) -> bool:
    """Whether intervals vary by more than `spread`, and not as in bigeminy or trigeminy."""
    steps = (np.abs(log_rr[lag:] - log_rr[:-lag]).mean() for lag in (2, 3))
    return bool(log_rr.std() > spread and min(steps) > _PATTERNED)


def _travel(samples_uv: NDArray[np.float64], times_s: NDArray[np.float64], fs_hz: float) -> float:
    """How far the typical tall beat, of either sign, moves up and down, in its own heights."""
    cycles = np.diff(_areas(samples_uv, times_s[:, None] + _CYCLE_S, fs_hz))
    cycles -= cycles[:, :1]
    near = cycles[:, _CYCLE_S[1:] < 0.1]
    cycles *= np.sign(near.max(axis=1) + near.min(axis=1))[:, None]
    heights = np.abs(near).max(axis=1)
    typical = np.median(cycles[heights >= np.quantile(heights, 1 / 3)], axis=0)
    return float(np.abs(np.diff(typical)).sum() / (np.abs(typical).max() + 1e-9))


def _shapes(
    samples_uv: NDArray[np.float64], times_s: NDArray[np.float64], fs_hz: float
) -> NDArray[np.float64]:
    """Each beat as means over 20 ms, which cancel mains, freed of level and slope."""
    area = _areas(samples_uv, times_s[:, None] + _WINDOW_S, fs_hz)
    shapes = area[:, 2:] - area[:, :-2]
    ramp = _WINDOW_S[1:-1]
    shapes -= shapes.mean(axis=1, keepdims=True) + np.outer(shapes @ ramp / (ramp @ ramp), ramp)
    return shapes


def _doubtful(shapes: NDArray[np.float64], contrast: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The beats that may be noise: all of them, if the segment fails."""
    clear = contrast > CLEAR_CONTRAST
    if len(shapes) < 3:  # too few for a template
        return ~clear
    sizes = np.sqrt((shapes**2).sum(axis=1)) + 1e-9
    units = shapes / sizes[:, None]
    pairs, ratios = units @ units.T, np.maximum(sizes[:, None] / sizes, sizes / sizes[:, None])
    alike = (pairs >= _MIN_CORRELATION) & (ratios < _TEMPLATE_SIZE)
    template = shapes[alike[alike.sum(axis=1).argmax()]].sum(axis=0)
    correlation = units @ template / (np.sqrt(template @ template) + 1e-9)
    other = (correlation < _MIN_CORRELATION) | ~alike[correlation.argmax()]
    recurs = ((pairs >= _TWIN_CORRELATION) & (ratios < _TWIN_SIZE)).sum(axis=1) > 1
    stands_out = contrast > NOISE_CONTRAST
    ectopic = other & (clear | (recurs & stands_out))
    passes = (
        np.count_nonzero(other & ~recurs) <= _MOST_UNIQUE * len(shapes)
        and (correlation[~ectopic] - _MIN_CORRELATION).sum() >= 0
        # Hum and tremor repeat their shape too, but nothing in them stands out
        and 2 * np.count_nonzero(stands_out) > len(shapes)
    )
    return other & ~ectopic if passes else np.ones(len(shapes), bool)
