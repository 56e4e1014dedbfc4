"""The unit of a series of intervals: as given, as the file states, or as only a heart allows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.formats.common.options import MS_PER_UNIT, ReadOptions

FASTEST_MS, SLOWEST_MS = 200.0, 3000.0
"""The median interval of any recording lies between these: 300 and 20 bpm."""

BPM_ONLY = (
    "a heart rate is averaged over several beats and hides the irregularity of AF; "
    "export the RR intervals instead"
)

_SECOND_GUESS_MS = 450.0  # 48 bpm in samples at 360 Hz, 133 bpm in ms
_MS_PER_STATED = {**MS_PER_UNIT, "ns": 1e-6, "min": 6e4, "h": 3.6e6, "d": 8.64e7}


@dataclass(frozen=True, slots=True)
class Unit:
    """`guessed` is set where nothing but the size of the values speaks for it."""

    name: str
    ms: float
    guessed: bool = False
    warnings: tuple[str, ...] = ()

    def to_ms(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert in place, leaving no floating-point noise to decide between equal intervals."""
        if self.ms == 1:
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            return np.round(np.multiply(values, self.ms, out=values), 9, out=values)


def ms_per(unit: str | None) -> float | None:
    """The length of a unit that `names.unit_of` gives; None for samples and for no unit."""
    return _MS_PER_STATED.get(unit or "")


def typical(values: NDArray[np.float64]) -> float:
    """The median of the values that could be lengths of time; NaN if there are none."""
    for some in (values[:: len(values) // 20_011 + 1], values):
        usable = some[(some > 0) & (some < 1e100)]
        if len(usable):
            return float(np.median(usable))
    return np.nan


def guess_unit(middle: float) -> str | None:
    """The unit, of ms and s, in which a typical interval is a heart's."""
    return next(
        (u for u in ("ms", "s") if FASTEST_MS <= middle * MS_PER_UNIT[u] <= SLOWEST_MS), None
    )


def is_rate(middle: float) -> bool:
    """Whether a typical value could be a heart rate in bpm."""
    return 25 <= middle < FASTEST_MS


def choose_unit(middle: float, stated: str | None, options: ReadOptions) -> Unit:
    """The unit of intervals whose typical value is `middle`."""
    if np.isnan(middle):
        raise AfstreamError("none of its values is a length of time above 0; check the export")
    given = options.unit or ("samples" if options.fs_hz and not ms_per(stated) else None)
    name = given or stated or guess_unit(middle)
    if name is None:
        raise AfstreamError(_no_unit(middle))
    if name == "samples":
        if options.fs_hz is None:
            raise AfstreamError("its values are counts of samples; give their rate with --fs")
        name, ms = f"samples at {options.fs_hz:g} Hz", 1000 / options.fs_hz
    else:
        ms = _MS_PER_STATED[name]
    if FASTEST_MS <= middle * ms <= SLOWEST_MS:
        return Unit(name, ms, guessed=not (given or stated))
    odd = f"taken as {name}, the typical interval is {middle * ms:.6g} ms, which no heart keeps up"
    if given:
        return Unit(name, ms, warnings=(f"{odd}; check --unit and --fs",))
    raise AfstreamError(f"{odd}; give the true unit with --unit, or another --column")


def sample_doubts(unit: Unit, rr_ms: NDArray[np.float64]) -> tuple[str, ...]:
    """Warn of small whole numbers: they may as well be a resting heart counted in samples."""
    if not unit.guessed or unit.name != "ms" or not typical(rr_ms) < _SECOND_GUESS_MS:
        return ()
    some = rr_ms[:1000][np.isfinite(rr_ms[:1000])]
    if (some % 1).any():
        return ()
    return (
        f"taken as ms, the values mean {60_000 / typical(rr_ms):.0f} bpm; if they are counts of "
        "samples, give their rate with --fs (--unit ms silences this)",
    )


def waveform_doubts(unit: Unit, rr_ms: NDArray[np.float64]) -> tuple[str, ...]:
    """Refuse the samples of an ECG, and warn of any other smooth curve.

    A curve keeps its slope from one value to the next, while a heart that slows soon speeds up.
    Over 3000 intervals of the PhysioNet records, successive changes correlate by at most 0.4.
    """
    steps = np.diff(rr_ms[:5000][np.abs(rr_ms[:5000]) < 1e9])
    if not unit.guessed or len(steps) < 1000 or not steps.any():
        return ()
    smoothness = float(np.dot(steps[1:], steps[:-1])) / max(float(np.dot(steps, steps)), 1e-9)
    usual, steep = np.percentile(np.abs(steps), (50, 98))
    doubt = (
        "its values follow a curve, like the samples of an ECG or a pulse wave; for an ECG give "
        "--ecg and --fs, and if they are intervals after all, their --unit"
    )
    if smoothness > 0.7 and steep > 5 * usual > 0:
        raise AfstreamError(doubt)
    return (doubt,) if smoothness > 0.5 else ()


def _no_unit(middle: float) -> str:
    if is_rate(middle):
        return (
            f"its values (typically {middle:.6g}) look like a heart rate in bpm, not RR intervals: "
            f"{BPM_ONLY}. If they are counts of samples, give their rate with --fs"
        )
    return (
        f"its values (typically {middle:.6g}) are not heartbeat intervals in ms or seconds; "
        "if they are in another unit, give --unit or --fs"
    )
