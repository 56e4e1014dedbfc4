"""Tables of AF episodes, as implanted devices and `afstream log` export them."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.text import plural
from stream.core.timeline import Mark, State, Timeline
from stream.core.walltime import Known, WallTime, clock_readings
from stream.formats.common.limits import MAX_SPAN_MS
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import opened
from stream.formats.episodes.rows import Rows
from stream.formats.read import read_content
from stream.formats.registry import Holds
from stream.formats.text.table import Table
from stream.formats.text.times import Times, in_zone

Spans = NDArray[np.int64]  # a row of start_us and end_us for each

_LOG_KINDS = {"period", "episode", "gap", "mark"}


@dataclass(frozen=True, eq=False)
class EpisodeTable:
    """The pattern of a table, the columns taken, and what had to be assumed or left out."""

    timeline: Timeline
    read_as: str
    warnings: tuple[str, ...] = ()


def read_episode_table(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    end: datetime | float | None = None,
) -> EpisodeTable:
    """Read a table of onsets with offsets or durations, in any order.

    Such a table does not say when monitoring began and ended. `options.start` and `end` (a time,
    or seconds from the start) do; without them the first and the last episode stand in.
    """
    options = options or ReadOptions()
    start = options.start
    if options.timezone is None and isinstance(start, datetime) and start.tzinfo is not UTC:
        options = replace(options, timezone=start.tzinfo)
    with opened(path, options) as source:
        rows, _, warnings = read_content(source, {Holds.EPISODES})
        notes = [*warnings, *rows.warnings]
        return EpisodeTable(_timeline(rows, options, end, notes), rows.read_as, tuple(notes))


def _timeline(
    rows: Rows, options: ReadOptions, end: datetime | float | None, notes: list[str]
) -> Timeline:
    kinds = _kinds(rows.table)
    first_ms, last_ms, start = _period(rows, options, end, [] if "period" in kinds else notes)
    if np.isnan(rows.offsets_ms).any():
        notes.append("the last episode has no end, and is taken to last until monitoring ended")
    ends_ms = np.column_stack((rows.onsets.ms, np.nan_to_num(rows.offsets_ms, nan=last_ms)))
    duration_us = round((last_ms - first_ms) * 1000)
    exact_us = np.round((ends_ms - first_ms) * 1000)
    spans = exact_us.clip(0, duration_us).astype(np.int64)
    is_episode, is_gap = kinds == "episode", kinds == "gap"
    if outside := int(np.count_nonzero(is_episode & (spans != exact_us).any(axis=1))):
        notes.append(f"{plural(outside, 'episode')} reached outside the period and were cut to it")
    if brief := int(np.count_nonzero(is_episode & (ends_ms[:, 0] == ends_ms[:, 1]))):
        notes.append(f"left out {plural(brief, 'episode')} of no length")
    episodes = _merged(spans[is_episode & (spans[:, 1] > spans[:, 0])], notes)

    texts = _texts(rows.table, "note")
    reasons = [GapReason.__members__.get(text.upper(), GapReason.OTHER) for text in texts[is_gap]]
    inside = (exact_us[:, 1] >= 0) & (exact_us[:, 0] <= duration_us)
    marks = (kinds == "mark") & inside
    timeline = _painted(episodes, spans[is_gap], np.array(reasons, np.uint8), duration_us)
    clock = list(clock_readings(start, duration_us))
    if options.timezone is None and not (rows.stamps and options.start):
        clock += _later_readings(rows.stamps or rows.onsets, spans[:, 0], inside, clock[0][1])
    return replace(
        timeline,
        clock=tuple(clock),
        marks=tuple(map(Mark, (spans[marks, 0] / 1e6).tolist(), texts[marks].tolist())),
    )


def _period(
    rows: Rows, options: ReadOptions, end: datetime | float | None, notes: list[str]
) -> tuple[float, float, datetime | time | None]:
    """The ends of monitoring on the scale of the onsets, and its start as a time."""
    if not len(rows.onsets.ms) and end is None:
        notes.append("it lists no AF, so the monitored period is unknown; give --start and --end")
        return 0.0, 0.0, options.start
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
    if guesses:
        notes.append(
            f"it is assumed that monitoring {' and '.join(guesses.values())}, which overstates the "
            f"burden; give {' and '.join(guesses)}"
        )
    return first_ms, last_ms, start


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


def _texts(table: Table, name: str) -> NDArray[np.str_]:
    """The cells of a column; all empty if the table has none of that name."""
    column = table.find(name)
    labels, places = table.labels(column or 0)
    return np.array([""] * len(labels) if column is None else labels, np.str_)[places]


def _kinds(table: Table) -> NDArray[np.str_]:
    """What each row is. Only the export of a ring log has anything but episodes."""
    kinds = np.char.lower(_texts(table, "kind"))
    is_export = len(kinds) and set(np.unique(kinds)) <= _LOG_KINDS
    return kinds if is_export else np.full(len(kinds), "episode")


def _merged(spans: Spans, notes: list[str]) -> Spans:
    """The episodes in order, with those that overlap or touch as one."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    if overlaps := int(np.count_nonzero(spans[1:, 0] < reach[:-1])):
        notes.append(f"joined {plural(overlaps, 'episode')} to an earlier one that overlaps")
    is_first = np.append(True, spans[1:, 0] > reach[:-1])
    return np.column_stack((spans[is_first, 0], reach[np.roll(is_first, -1)]))


def _painted(
    episodes: Spans, gaps: Spans, reasons: NDArray[np.uint8], duration_us: int
) -> Timeline:
    """Lay episodes and gaps over the period. A gap of no length, as at a restart, still parts."""
    order = np.lexsort((gaps[:, 1], gaps[:, 0]))
    gaps, reasons = gaps[order], np.append(reasons[order], 0)
    edges = np.unique(np.concatenate(([0, duration_us], episodes.ravel(), gaps.ravel())))
    starts = edges[:-1]
    in_episode = np.searchsorted(episodes.ravel(), starts, side="right") % 2 == 1
    gap = np.searchsorted(gaps[:, 0], starts, side="right") - 1
    in_gap = starts < np.append(gaps[:, 1], 0)[gap]
    states = in_episode * State.AF + in_gap * State.GAP  # together they make State.BRIDGE
    empty = np.flatnonzero(gaps[:, 0] == gaps[:, 1])
    at = np.searchsorted(edges, gaps[empty, 0])
    return Timeline(
        np.insert(edges, at, edges[at]),
        np.insert(states, at, State.GAP).astype(np.uint8),
        np.insert(reasons[gap] * in_gap, at, reasons[empty]).astype(np.uint8),
    )


def _later_readings(
    stamps: Times, onsets_us: NDArray[np.int64], inside: NDArray[np.bool_], first: WallTime
) -> list[tuple[int, WallTime]]:
    """The rows whose stamps show that the clock was set, or that summer time began or ended."""
    if stamps.offsets_min is None or first.known != Known.ALL:
        return []
    rows = np.flatnonzero(inside & (onsets_us > 0) & np.isfinite(stamps.ms))
    rows = rows[np.argsort(onsets_us[rows], kind="stable")]
    utc_us, offsets_s = np.round(stamps.ms[rows] * 1000), stamps.offsets_min[rows].astype(int) * 60
    stepped = np.abs(np.diff(utc_us - onsets_us[rows], prepend=first.utc_us)) > 1e6
    changed = stepped | (np.diff(offsets_s, prepend=first.offset_s) != 0)
    return [
        (int(onsets_us[rows[n]]), WallTime(int(utc_us[n]), int(offsets_s[n])))
        for n in np.flatnonzero(changed)
    ]
