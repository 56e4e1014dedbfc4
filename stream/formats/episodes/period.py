"""The monitored period of an episode table, which the table itself leaves open."""

from __future__ import annotations

from datetime import UTC, datetime, time
from typing import NamedTuple

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.walltime import Known, WallTime
from stream.formats.common.limits import MAX_SPAN_MS
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.rows import Rows
from stream.formats.text.times import Times, in_zone


class Period(NamedTuple):
    """Its ends on the scale of the onsets, its start as a time, and a warning if it is a guess."""

    first_ms: float
    last_ms: float
    start: datetime | time | None
    assumed: str | None


def find_period(rows: Rows, options: ReadOptions, end: datetime | float | None) -> Period:
    """From `options.start` to `end`. For one that is missing, the episodes' own ends stand in."""
    if not len(rows.onsets.ms) and end is None:
        unknown = "it lists no AF, so the monitored period is unknown; give --start and --end"
        return Period(0.0, 0.0, options.start, unknown)
    first_ms, start = _beginning(rows, options)
    last_ms = _ending(rows, first_ms, start, end)
    if not 0 <= last_ms - first_ms <= MAX_SPAN_MS:
        raise AfstreamError(
            "monitoring would end before it starts, or last over 50 years; "
            "check --start, --end and the unit of the table"
        )
    guesses = {}
    if rows.onsets.known and options.start is None:
        guesses["--start"] = "began with the first episode"
    if end is None:
        guesses["--end"] = "ended with the last episode"
    assumed = (
        f"it is assumed that monitoring {' and '.join(guesses.values())}, which overstates the "
        f"burden; give {' and '.join(guesses)}"
    )
    return Period(first_ms, last_ms, start, assumed if guesses else None)


def _beginning(rows: Rows, options: ReadOptions) -> tuple[float, datetime | time | None]:
    onsets, start, first_ms = rows.onsets, options.start, 0.0
    if onsets.known and (len(onsets.ms) or start):
        first_ms = float(onsets.ms.min()) if start is None else _on_scale(start, onsets)
        start = onsets.moment(first_ms)
    elif start is None and rows.stamps:
        start = rows.stamps.moment(rows.stamps.ms[0] - onsets.ms[0])
    return first_ms, in_zone(start, options.timezone) if options.timezone else start


def _ending(
    rows: Rows, first_ms: float, start: datetime | time | None, end: datetime | float | None
) -> float:
    if end is None:
        return float(np.fmax(rows.onsets.ms, rows.offsets_ms).max())
    if not isinstance(end, datetime):
        return first_ms + end * 1000
    if not isinstance(start, datetime):
        raise AfstreamError("its times have no date; give --start with one, or --end in seconds")
    wall = WallTime.of(start)
    scale = Times(rows.onsets.ms, wall.known, start.tzinfo)
    return first_ms + _on_scale(end, scale) - wall.utc_us / 1000


def _on_scale(moment: datetime | time, times: Times) -> float:
    """A time that the user gave, in the table's zone unless it has one of its own."""
    if not isinstance(moment, datetime):
        raise AfstreamError("its times have dates, so --start needs one too")
    if times.known == Known.LOCAL:
        moment = moment.replace(tzinfo=None)
    elif moment.tzinfo is None:
        moment = moment.replace(tzinfo=times.zone or UTC)
    return WallTime.of(moment).utc_us / 1000
