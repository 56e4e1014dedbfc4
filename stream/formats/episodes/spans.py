"""When each row of an episode table begins and ends, with one column checked against another."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.core.walltime import Known
from stream.formats.common.options import ReadOptions
from stream.formats.common.units import ms_per
from stream.formats.episodes.cells import (
    Length,
    has_unit,
    read_lengths,
    read_positions,
    unit_doubts,
)
from stream.formats.episodes.choice import Choice
from stream.formats.episodes.moments import check_dittos, read_moments
from stream.formats.tables.episode_columns import time_unit
from stream.formats.tables.rhythms import says
from stream.formats.text.delimiters import MISSING
from stream.formats.text.table import Table
from stream.formats.text.times import DAY_MS, HOUR_MS, Times

Floats = NDArray[np.float64]

_OPEN = MISSING | {"ongoing", "in progress", "open", "continuing", "andauernd", "en cours"}
_COUNT = (
    r"(?:number|no|nr|n|count) (?:of )?(?:af )?episodes|episodes? count|^(?:af )?episodes$|burden"
)
_MINUTE_MS = 60_000


def read_spans(
    whole: Table,
    rows: NDArray[np.intp],
    needs_end: NDArray[np.bool_],
    choice: Choice,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[Times, Floats]:
    """The onsets of some rows and their offsets, NaN for a last episode that had not ended.

    A row that needs no end and has none, as a symptom, lasts no time.
    """
    table, onset, offset, length = whole.select(rows), choice.onset, choice.offset, choice.length
    onsets, offsets_ms, undated, overnight = _ends(whole, rows, choice, options, warnings)
    if onset.clock and len(rows) and onsets.known == Known.NOTHING:
        warnings.append("its times have no date, so they are taken to count from the start")
    if np.isnan(onsets.ms).any():
        row, column = int(np.argmax(np.isnan(onsets.ms))), (onset.day or onset).column
        raise table.fault(row, column.index, "is not a valid date or time")
    if onset.clock and not onset.clock.has_time:
        _check_not_daily(table, len(rows), warnings)
    is_given = np.isfinite(offsets_ms)
    if length and not is_given.all():
        lacking = table.select(np.flatnonzero(~is_given))
        offsets_ms[~is_given] = onsets.ms[~is_given] + read_lengths(
            lacking, length, options, warnings
        )
        if onsets.known or onset.clock or time_unit(onset.column.name) not in (None, "s"):
            own = replace(onsets, ms=onsets.ms[~is_given])
            warnings += unit_doubts(lacking, length, own, options)
    is_sure = ~overnight
    if offset and length and is_given.any():
        with suppress(AfstreamError):  # the offsets stand without it
            spans_ms = np.where(is_given, offsets_ms - onsets.ms, np.nan)
            lengths_ms = _checked(table, length, spans_ms, undated, options, warnings)
            offsets_ms = np.where(lengths_ms >= 0, onsets.ms + lengths_ms, offsets_ms)
            is_sure |= lengths_ms >= 0
    if (long := ~is_sure & (offsets_ms - onsets.ms > 12 * HOUR_MS)).any():
        warnings.append(
            f"line {table.line(int(np.argmax(long)))} ends at an earlier time of day than it "
            "begins, and is taken to last until the next day; if not, correct it or add AM and PM"
        )
    end = offset or length
    assert end is not None  # an episode table has one of the two
    index, name = end.column.index, end.column.name
    offsets_ms = np.where(~needs_end & np.isnan(offsets_ms), onsets.ms, offsets_ms)
    is_open = table.matches(index, _OPEN) & (onsets.ms == onsets.ms[needs_end].max(initial=-np.inf))
    if (unread := np.isnan(offsets_ms) & ~is_open).any():
        raise table.fault(int(np.argmax(unread)), index, f"is not a valid {name or 'end'}")
    if (backward := offsets_ms < onsets.ms).any():
        raise table.fault(int(np.argmax(backward)), index, "ends the episode before its onset")
    return onsets, offsets_ms


def read_stamps(
    table: Table, rows: NDArray[np.intp], choice: Choice, onsets: Times, options: ReadOptions
) -> Times | None:
    """The dates of onsets that are counted from the start, where another column gives them."""
    moment = choice.stamps
    if not (moment and moment.clock and len(rows)) or onsets.known:
        return None
    stamps = read_moments(table, rows, [moment], options).times.placed(options.timezone)
    if not stamps.known or np.isnan(stamps.ms).all():
        return None
    if moment.clock.has_time or table.find("kind") is not None:
        return stamps
    starts_ms = (stamps.ms - onsets.ms)[np.isfinite(stamps.ms)]
    if np.nanmax(stamps.ms) > np.nanmin(stamps.ms) and np.ptp(starts_ms) >= DAY_MS:
        raise AfstreamError(
            f"column {choice.onset.column.name!r} does not count from one start, going by "
            f"{moment.column.name!r}; write it as times of day, like 22:30"
        )
    return None


def _check_not_daily(table: Table, count: int, warnings: list[str]) -> None:
    if counts := [name for name in table.names if says(name, _COUNT)]:
        raise AfstreamError(
            f"with no time of day and a column {counts[0]!r}, it sums up days and lists no "
            "episodes; export the list of episodes, with the onset of each"
        )
    if count:
        warnings.append("its onsets have no time of day; daily totals of AF are not episodes")


def _checked(
    table: Table,
    length: Length,
    spans_ms: Floats,
    undated: NDArray[np.bool_],
    options: ReadOptions,
    warnings: list[str],
) -> Floats:
    """The length of each row that has both an offset and a duration, or else NaN.

    A duration is truer than stamps that show no seconds, or span a change of the clock. It also
    tells on which day an offset lies that has no date.
    """
    column = length.column
    lengths_ms = read_lengths(table, length, options, [])
    step_ms = ms_per(time_unit(length.parts[-1].name)) or 0.0
    is_bare = not (length.units or has_unit(column, options) or column.is_empty or column.is_clock)
    for scale in (1, 60, 3600) if is_bare else (1,):
        slack_ms = max(step_ms, scale * 1000, _MINUTE_MS)
        days = np.round((lengths_ms * scale - spans_ms) / DAY_MS).clip(0) * undated
        later_ms = spans_ms + days * DAY_MS
        differs = np.abs(later_ms - lengths_ms * scale) > slack_ms
        if not differs.any():
            break
    if is_bare:
        return np.full(len(spans_ms), np.nan) if differs.any() else np.asarray(later_ms)
    if differs.any():
        warnings.append(
            f"offset and duration disagree in {plural(int(differs.sum()), 'row')}, from line "
            f"{table.line(int(np.argmax(differs)))}; the duration was taken"
        )
    is_coarse = step_ms <= 1000 and not (spans_ms % _MINUTE_MS > 0).any()
    return np.where(differs | (is_coarse & np.isfinite(spans_ms)), lengths_ms, later_ms)


def _ends(
    table: Table, rows: NDArray[np.intp], choice: Choice, options: ReadOptions, warnings: list[str]
) -> tuple[Times, Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """The onsets, the offsets as far as a column gives them, and the marks of `Moments`."""
    moments, count = [m for m in (choice.onset, choice.offset) if m], len(rows)
    undated, overnight = np.zeros(2 * count, bool), np.zeros(count, bool)
    if choice.onset.clock:
        if choice.offset and not choice.offset.clock:  # it is empty, or holds no times
            moments = moments[:1]
        found = read_moments(table, rows, moments, options)
        times, undated, overnight = found.times, found.undated, found.overnight
        check_dittos(table.select(rows), times.ms[:count], undated[:count], warnings)
        warnings += [m.clock.note for m in moments if m.clock and m.clock.note]
    else:
        columns = [moment.column for moment in moments]
        times = read_positions(table.select(rows), columns, choice.length, options)
    early, late = (times.placed(options.timezone, fold=fold) for fold in (0, 1))
    minutes = None if times.offsets_min is None or options.timezone else times.offsets_min[:count]
    onsets = replace(early, ms=early.ms[:count], offsets_min=minutes)
    if len(moments) == 1:
        return onsets, np.full(count, np.nan), np.zeros(count, bool), overnight
    # In the hour that is repeated when summer time ends, an offset may read before its onset.
    offsets_ms = np.where(early.ms[count:] < onsets.ms, late.ms[count:], early.ms[count:])
    return onsets, offsets_ms, undated[count:], overnight
