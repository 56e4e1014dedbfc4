"""The rate that an ECG's stamps show, and the samples that they show to be lost.

The lag of a stamp is its time less that of the samples before it. A packet that is stamped late or
early moves the lag for a moment, and is ignored. Lost samples raise it for good.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import JITTER_US, Holes, Samples
from stream.ecg.qrs import HIGHEST_FS_HZ, LOWEST_FS_HZ, check_rate
from stream.formats.common.shapes import keeps_rising
from stream.formats.common.units import ms_per
from stream.formats.text.times import DAY_MS, unix_times

Times = NDArray[np.float64]

_FEWEST_STAMPS = 10
_LATE_MS, _EARLY_MS = 2500.0, 5000.0  # how long stamps may be late or early and come back
_SEAM_S = 0.2  # what is set aside where the stamps go back for good: samples may come twice
_RATE_TOLERANCE = 0.03
_FASTEST_IN_US_HZ = 2100.0  # above this, a column with no unit is likelier to count a crystal


@dataclass(frozen=True)
class Clock:
    """Stamps in a unit of `unit_ms`, which start again after `wrap_ms` if that is not 0.

    `step_ms` lies between rows, or between packets where the rows of one share a stamp. A change
    of lag up to `jitter_ms` means nothing. `guessed` is set if only the rate speaks for the unit.
    """

    unit_ms: float
    fs_hz: float
    step_ms: float
    jitter_ms: float
    wrap_ms: float = 0.0
    guessed: bool = False

    def placed(self, blocks: Iterable[tuple[Times, Samples]], fs_hz: float) -> Iterator[Samples]:
        """The samples of blocks of stamps and samples, with NaN for those that were lost."""
        holes, reach = Holes(fs_hz), round(2.2 * (_LATE_MS + _EARLY_MS) * self.fs_hz / 1000)
        times_ms, samples, done = np.empty(0), np.empty(0, np.float32), 0
        for block in chain(blocks, [None]):
            if block is not None:
                times_ms = np.append(times_ms, block[0] * self.unit_ms)
                samples = np.append(samples, block[1])
            stop = len(samples) if block is None else max(len(samples) - reach, done)
            rows, changes_ms = self._changes(times_ms)
            due = (rows >= done) & (rows < stop)
            pieces, size = [], 0
            for row, change_ms in zip(rows[due].tolist(), changes_ms[due].tolist(), strict=True):
                pieces.append(samples[done:row])
                done = row
                if change_ms < -JITTER_US / 1000:
                    samples[row : row + round(_SEAM_S * fs_hz)] = np.nan
                for hole in holes.fill(change_ms / 1000):
                    pieces.append(hole)
                    if (size := size + len(hole)) > reach:
                        yield np.concatenate(pieces)
                        pieces, size = [], 0
            yield np.concatenate([*pieces, samples[done:stop]])
            kept = max(stop - reach, 0)
            times_ms, samples, done = times_ms[kept:], samples[kept:], stop - kept

    def _changes(self, times_ms: Times) -> tuple[NDArray[np.intp], Times]:
        """The rows at which the lag changes for good, and by how much."""
        rows, lags_ms = self._lags(times_ms)
        changes_ms = plain_ms = np.diff(lags_ms)
        if np.abs(plain_ms).max(initial=0) > self.jitter_ms:
            changes_ms = np.diff(self._lasting(lags_ms))
            # Where the lag drifts, the filter rounds off its steps
            changes_ms = np.where(
                abs(plain_ms - changes_ms) < abs(plain_ms) / 10, plain_ms, changes_ms
            )
        found = np.flatnonzero(np.abs(changes_ms) > self.jitter_ms)
        return rows[found + 1], changes_ms[found]

    def _lags(self, times_ms: Times) -> tuple[NDArray[np.intp], Times]:
        rows, steps_ms = _stamps(times_ms, self.wrap_ms)
        return rows, np.append(0, np.cumsum(steps_ms - np.diff(rows) * 1000 / self.fs_hz))

    def _lasting(self, lags_ms: Times) -> Times:
        """The lags without their passing rises and falls."""
        late, early = (max(round(ms / self.step_ms), 2) for ms in (_LATE_MS, _EARLY_MS))
        return -_without_peaks(-_without_peaks(lags_ms, late), early)


def find_clock(stamps: Times, unit: str | None, wrap_ms: float = 0.0) -> Clock | None:
    """The first stamps of a column as a clock. With no unit, one must make their rate an ECG's.

    The rates allowed span less than a factor of 1000, so no two units can.
    """
    rows, steps = _stamps(stamps, wrap_ms)
    if len(steps) < _FEWEST_STAMPS or not keeps_rising(np.append(0, np.cumsum(steps))):
        return None
    span = max(len(steps) // 20, 1)
    passed = np.append(0, np.cumsum(steps))
    per_row = float(np.median((passed[span:] - passed[:-span]) / (rows[span:] - rows[:-span])))
    unit_ms = ms_per(unit)
    if not unit_ms and (instants := unix_times(stamps[rows[:1]])):
        unit_ms = 10.0 ** round(np.log10(instants.ms[0] / stamps[rows[0]]))
    if not per_row > 1e-9 or (not unit_ms and np.median(steps) == np.median(np.diff(rows)) == 1):
        return None  # row numbers would pass for ms at 1000 Hz
    if unit_ms:
        return _measured(stamps * unit_ms, Clock(unit_ms, 1000 / per_row / unit_ms, 0, 0, wrap_ms))
    for scale in (1e3, 1.0, 1e-3, 1e-6):
        most_hz = _FASTEST_IN_US_HZ if scale == 1e-3 else HIGHEST_FS_HZ
        if 0.7 * LOWEST_FS_HZ <= (fs_hz := 1000 / per_row / scale) <= most_hz:
            clock = _measured(stamps * scale, Clock(scale, fs_hz, 0, 0, wrap_ms, guessed=True))
            return clock if clock.fs_hz >= 0.99 * LOWEST_FS_HZ else None
    return None


def counting_clock(numbers: Times, fs_hz: float) -> Clock | None:
    """A column that numbers the samples, and starts again at a power of two, as a clock."""
    steps = np.diff(numbers[np.isfinite(numbers)])
    if not len(steps) or np.mean(steps == 1) < 0.6 or not LOWEST_FS_HZ <= fs_hz <= HIGHEST_FS_HZ:
        return None
    wrap = 2 ** int(np.nanmax(np.abs(numbers))).bit_length() if (steps < 0).any() else 1 << 16
    step_ms = 1000 / fs_hz
    return Clock(step_ms, fs_hz, step_ms, 0.6 * step_ms, wrap * step_ms)


def settle_rate(
    clock: Clock | None, stated_hz: float | None, given_hz: float | None
) -> tuple[float, Clock | None]:
    """The one rate that the stamps, the file's own word and --fs allow, and the clock to go by."""
    fs_hz = given_hz or stated_hz or (clock and clock.fs_hz)
    if not fs_hz:
        raise AfstreamError("it holds an ECG, but not its sampling rate; state that with --fs")
    if clock and not _agree(fs_hz, clock.fs_hz):
        shown = f"its times show {clock.fs_hz:.5g} Hz"
        if not _agree(fs_hz, stated_hz):
            raise AfstreamError(f"{shown}, not the {fs_hz:g} of --fs; drop --fs")
        if not (given_hz or clock.guessed):
            raise AfstreamError(f"{shown}, but it states {fs_hz:g}; give the true one with --fs")
        clock = None
    if stated_hz and not clock and not _agree(fs_hz, stated_hz):
        raise AfstreamError(
            f"it states {stated_hz:g} Hz, not the {fs_hz:g} of --fs; drop --fs, or correct "
            "the file if it is wrong"
        )
    check_rate(fs_hz)
    return fs_hz, clock


def _agree(fs_hz: float, other_hz: float | None) -> bool:
    return other_hz is not None and abs(other_hz / fs_hz - 1) <= _RATE_TOLERANCE


def _stamps(times: Times, wrap: float) -> tuple[NDArray[np.intp], Times]:
    """The rows that have a stamp of their own, and the steps between those stamps."""
    rows = np.flatnonzero(np.abs(times) < 1e30)
    rows = rows[np.diff(times[rows], prepend=np.nan) != 0]
    steps = np.diff(times[rows])
    if wrap:  # a clock may be set back, but a counter only runs on
        steps[steps < (-wrap / 2 if wrap == DAY_MS else 0)] += wrap
    return rows, steps


def _measured(times_ms: Times, rough: Clock) -> Clock:
    """Refine a rate that is too low by the share of the samples that were lost."""
    rows, steps_ms = _stamps(times_ms, rough.wrap_ms)
    counts = np.diff(rows)
    usual_hz = 1000 / max(float(np.median(steps_ms / counts)), 1e-9)
    fs_hz = usual_hz if abs(usual_hz / rough.fs_hz - 1) < 0.35 else rough.fs_hz
    step_ms = float(np.median(counts)) * 1000 / fs_hz
    grain_ms = next((ms for ms in (1e3, 100, 10, 1) if _are_multiples(steps_ms, ms)), 0)
    if grain_ms > 1 and np.mean(abs(steps_ms - np.median(steps_ms)) > grain_ms / 2) < 0.12:
        grain_ms = 0  # the steps are that long, not rounded to it
    clock = replace(rough, fs_hz=fs_hz, step_ms=step_ms)
    for _ in range(3):
        lags_ms = clock._lags(times_ms)[1]
        spread_ms = float(np.quantile(np.abs(lags_ms - clock._lasting(lags_ms)), 0.85))
        spread_ms += JITTER_US / 1000 * (spread_ms > 0.6 * step_ms)  # stamped on arrival
        clock = replace(clock, jitter_ms=max(0.6 * step_ms, 1.01 * grain_ms, spread_ms))
        span_s = float(steps_ms.sum() - clock._changes(times_ms)[1].sum()) / 1000
        if span_s > 0:
            clock = replace(clock, fs_hz=int(counts.sum()) / span_s)
    whole = abs(round(clock.fs_hz) * span_s - counts.sum()) < 1  # as far as rounded times can tell
    return replace(clock, fs_hz=float(round(clock.fs_hz) or 1)) if whole else clock


def _are_multiples(steps_ms: Times, grain_ms: float) -> bool:
    return bool(np.abs(steps_ms - grain_ms * np.round(steps_ms / grain_ms)).max() < 0.002)


def _without_peaks(values: Times, width: int) -> Times:
    """Level every rise that lasts for less than `width` values. Steps stay where they are."""
    width = min(width, len(values))
    padded = np.pad(values, width - 1, "edge")
    return -_least_of_each(-_least_of_each(padded, width), width)


def _least_of_each(values: Times, width: int) -> Times:
    """The minimum of every `width` values in a row."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values, covered = np.minimum(values[shift:], values[:-shift]), covered + shift
    return values
