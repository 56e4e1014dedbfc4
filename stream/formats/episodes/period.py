"""The period that an episode table was monitored for, which the table itself seldom says."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.walltime import Known, WallTime
from stream.formats.common.limits import MAX_SPAN_MS
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.rows import Rows
from stream.formats.text.times import Times, fixed_zone, in_zone


def find_period(
    rows: Rows, options: ReadOptions, end: datetime | float | None, notes: list[str]
) -> tuple[float, float, datetime | time | None]:
    """The ends of monitoring on the scale of the onsets, and its start as a time."""
    if not len(rows.onsets.ms) and end is None:
        notes.append("it lists no AF, so the monitored period is unknown; give --start and --end")
        return 0.0, 0.0, options.start
    first_ms, start = _beginning(rows, options, notes)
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
    if guesses and "period" not in rows.kinds:
        notes.append(
            f"it is assumed that monitoring {' and '.join(guesses.values())}, which overstates the "
            f"burden; give {' and '.join(guesses)}"
        )
    return first_ms, last_ms, start


def _beginning(
    rows: Rows, options: ReadOptions, notes: list[str]
) -> tuple[float, datetime | time | None]:
    """A table that has its own dates keeps them: --start only says from when they count."""
    onsets, start, first_ms = rows.onsets, options.start, 0.0
    if onsets.known and (len(onsets.ms) or start):
        first_ms = float(onsets.ms.min()) if start is None else _on_scale(start, onsets)
        start = onsets.moment(first_ms)
    elif rows.stamps and isinstance(start, datetime):
        first_ms, start = _by_stamps(start, rows.stamps, onsets)
    elif rows.stamps:
        if start is not None:
            notes.append("it has its own dates, so a --start with no date was not used")
        row = int(np.argmax(np.isfinite(rows.stamps.ms)))
        start = rows.stamps.moment(rows.stamps.ms[row] - onsets.ms[row])
    return first_ms, in_zone(start, options.timezone) if options.timezone else start


def _by_stamps(
    start: datetime, stamps: Times, onsets: Times
) -> tuple[float, datetime | time | None]:
    """Where a time lies among onsets in seconds, going by the last stamp before it."""
    before_ms = np.where(stamps.ms <= _on_scale(start, stamps), stamps.ms, -np.inf)
    row = int(np.argmax(before_ms) if before_ms.max() > -np.inf else np.nanargmin(stamps.ms))
    if stamps.offsets_min is not None:
        stamps = replace(stamps, zone=fixed_zone(timedelta(minutes=int(stamps.offsets_min[row]))))
    at_ms = _on_scale(start, stamps)
    return float(at_ms - stamps.ms[row] + onsets.ms[row]), stamps.moment(at_ms)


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
