"""A recording in figures and in words, so that a misreading shows at a glance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import lengths_ms
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.text import plural
from stream.pipeline.quality import Quality


@dataclass(frozen=True, slots=True)
class Summary:
    """`sum_ms` is of the values that are lengths of time, the rest of the `usable` ones.

    Those are the intervals that a heart can make and that the sensor did not disown.
    """

    sum_ms: float
    usable: int
    mean_bpm: float | None
    min_rr_ms: float | None
    median_rr_ms: float | None
    max_rr_ms: float | None


def summarise(recording: Recording) -> Summary:
    """The figures of a recording's intervals."""
    rr_ms, rejected = recording.rr_ms, recording.rejected
    sum_ms = round(float(lengths_ms(rr_ms, 0 if rejected is None else rejected).sum()), 6)
    usable = rr_ms[_is_usable(recording)]
    if not len(usable):
        return Summary(sum_ms, 0, None, None, None, None)
    return Summary(
        sum_ms,
        len(usable),
        60_000 / float(usable.mean()),
        *np.percentile(usable, (0, 50, 100), overwrite_input=True).tolist(),
    )


def describe(recording: Recording) -> str:
    """One line: the format, the column, the unit, the count, the sensor and the mean heart rate."""
    column = f", column {recording.column!r}" if recording.column else ""
    rate = "none usable"
    if (usable := _is_usable(recording)).any():
        rate = f"mean {60_000 / recording.rr_ms.mean(where=usable):.0f} bpm"
    count = plural(len(recording.rr_ms), "interval")
    count += " between optical pulses" * (recording.sensor == "optical")
    return f"{recording.format}{column}, in {recording.unit}: {count}, {rate}"


def _is_usable(recording: Recording) -> NDArray[np.bool_]:
    quality, rr_ms = Quality(), recording.rr_ms
    usable = (rr_ms >= quality.min_rr_ms) & (rr_ms <= quality.max_rr_ms)
    if recording.rejected is not None:
        usable &= recording.rejected == GapReason.NONE
    return usable
