"""Tables of AF episodes, as implanted devices and `afstream log` export them."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.text import plural
from stream.core.timeline import Mark, State, Timeline
from stream.core.walltime import Known, WallTime, clock_readings
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source, opened
from stream.formats.episodes.account import Account, ReadRow
from stream.formats.episodes.period import find_period
from stream.formats.episodes.rows import Rows, texts_of
from stream.formats.read import read_content
from stream.formats.registry import Holds
from stream.formats.text.times import Times

Spans = NDArray[np.int64]  # a row of start_us and end_us for each

_SHOWN_ROWS = 10


@dataclass(frozen=True, eq=False)
class EpisodeTable:
    """The pattern of a table, the columns taken, and what had to be assumed or left out.

    `dated` is whether the table has dates of its own.
    """

    timeline: Timeline
    read_as: str
    warnings: tuple[str, ...] = ()
    dated: bool = False
    account: Account = field(default_factory=Account)


def read_episode_table(
    path: str | os.PathLike[str] | Source,
    options: ReadOptions | None = None,
    end: datetime | date | float | None = None,
) -> EpisodeTable:
    """Read a table of onsets with offsets or durations, in any order.

    Such a table does not say when monitoring began and ended. `options.start` and `end` (a time,
    the last day, or seconds from the start) do; without them the first and the last episode stand
    in.
    """
    options = options or ReadOptions()
    start = options.start
    if options.timezone is None and isinstance(start, datetime) and start.tzinfo is not UTC:
        options = replace(options, timezone=start.tzinfo)
    if not isinstance(path, Source):
        with opened(path, options) as source:
            return read_episode_table(source, options, end)
    if isinstance(end, date) and not isinstance(end, datetime):
        end = datetime.combine(end + timedelta(days=1), time())
    rows, _, warnings = read_content(replace(path, options=options), {Holds.EPISODES})
    notes = [*warnings, *rows.warnings]
    first_ms, last_ms, start = find_period(rows, options, end, notes)
    timeline = _timeline(rows, first_ms, last_ms, start, options, notes)
    account = replace(rows.account, first_rows=_first_rows(rows, first_ms, last_ms))
    dated = bool(rows.onsets.known or rows.stamps)
    return EpisodeTable(timeline, rows.read_as, tuple(notes), dated, account)


def _first_rows(rows: Rows, first_ms: float, last_ms: float) -> tuple[ReadRow, ...]:
    shown = np.flatnonzero(rows.kinds == "episode")[:_SHOWN_ROWS]
    onsets_ms, offsets_ms = rows.onsets.ms[shown], rows.offsets_ms[shown]
    lengths_s = np.round((np.nan_to_num(offsets_ms, nan=last_ms) - onsets_ms) / 1000, 6)
    onsets_s = np.round((onsets_ms - first_ms) / 1000, 6)
    return tuple(map(ReadRow, map(rows.table.line, shown), onsets_s.tolist(), lengths_s.tolist()))


def _timeline(
    rows: Rows,
    first_ms: float,
    last_ms: float,
    start: datetime | time | None,
    options: ReadOptions,
    notes: list[str],
) -> Timeline:
    kinds = rows.kinds
    if np.isnan(rows.offsets_ms).any():
        notes.append("the last episode has no end, and is taken to last until monitoring ended")
    ends_ms = np.column_stack((rows.onsets.ms, np.nan_to_num(rows.offsets_ms, nan=last_ms)))
    duration_us = round((last_ms - first_ms) * 1000)
    exact_us = np.round((ends_ms - first_ms) * 1000)
    spans = exact_us.clip(0, duration_us).astype(np.int64)
    is_episode, lasts = kinds == "episode", spans[:, 1] > spans[:, 0]
    is_cut = is_episode & (spans != exact_us).any(axis=1)
    if cut := int(np.count_nonzero(is_cut & lasts)):
        notes.append(f"cut {plural(cut, 'episode')} that reached outside the period")
    if outside := int(np.count_nonzero(is_cut & ~lasts)):
        notes.append(
            f"left out {plural(outside, 'episode')} outside the period; check --start and --end"
        )
    if brief := int(np.count_nonzero(is_episode & (ends_ms[:, 0] == ends_ms[:, 1]))):
        notes.append(f"left out {plural(brief, 'episode')} of no length")
    episodes = _merged(spans[is_episode & lasts], notes)

    texts = texts_of(rows.table, "note")
    inside = (exact_us[:, 1] >= 0) & (exact_us[:, 0] <= duration_us)
    told = inside | (kinds == "period")
    gaps, reasons = _gaps(kinds[told], spans[told], texts[told], episodes, duration_us)
    timeline = _painted(episodes, gaps, reasons, duration_us)
    clock = list(clock_readings(start, duration_us))
    if options.timezone is None:
        clock += _later_readings(rows.stamps or rows.onsets, spans[:, 0], inside, clock[0][1])
    marks = (kinds == "mark") & inside
    return replace(
        timeline,
        clock=tuple(clock),
        marks=tuple(map(Mark, (spans[marks, 0] / 1e6).tolist(), texts[marks].tolist())),
        confidence=_confidence(rows, spans, is_episode & lasts, timeline),
        optical="optical" in texts[kinds == "period"],
    )


def _gaps(
    kinds: NDArray[np.str_],
    spans: Spans,
    texts: NDArray[np.str_],
    episodes: Spans,
    duration_us: int,
) -> tuple[Spans, NDArray[np.uint8]]:
    """Those of a log and all beyond its period; or the rows that may be AF, where no other is."""
    is_gap = kinds == "gap"
    reasons = [GapReason.__members__.get(text.upper(), GapReason.OTHER) for text in texts[is_gap]]
    gaps, reason, known = spans[:0], GapReason.UNLABELLED, episodes
    if (kinds == "unknown").any():
        gaps = _merged(spans[kinds == "unknown"], [])
    elif (kinds == "period").any():
        reason, known = GapReason.NOT_MONITORED, _merged(spans[kinds == "period"], [])
        gaps = np.array([[0, duration_us]])
    edges = np.unique(np.concatenate((gaps.ravel(), known.ravel())))
    is_left = _within(gaps, edges[:-1]) & ~_within(known, edges[:-1])
    gaps = np.column_stack((edges[:-1], edges[1:]))[is_left]
    return np.vstack((spans[is_gap], gaps)), np.array(reasons + [reason] * len(gaps), np.uint8)


def _within(spans: Spans, times_us: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which times lie in any of some spans that are in order and apart."""
    return np.asarray(np.searchsorted(spans.ravel(), times_us, side="right") % 2 == 1)


def _confidence(
    rows: Rows, spans: Spans, is_episode: NDArray[np.bool_], timeline: Timeline
) -> NDArray[np.float64] | None:
    """Only that of a log's export is known to be the chance of AF."""
    column = rows.table.find("confidence")
    if column is None or "period" not in rows.kinds or not is_episode.any():
        return None
    order = np.flatnonzero(is_episode)[np.argsort(spans[is_episode, 0], kind="stable")]
    values = rows.table.decimals(column)[0][order]
    values = values[np.searchsorted(spans[order, 0], timeline.edges_us[:-1], side="right") - 1]
    is_known = (timeline.states == State.AF) & (values >= 0) & (values <= 1)
    return np.where(is_known, values, np.nan) if is_known.any() else None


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
    in_episode = _within(episodes, starts)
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
