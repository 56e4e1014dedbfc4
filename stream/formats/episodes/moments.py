"""The onsets and offsets of an episode table, put together from their dates and times of day."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.core.walltime import Known
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.clocks import Moment
from stream.formats.tables.rhythms import plain, says
from stream.formats.text.spellings import Style
from stream.formats.text.table import Table
from stream.formats.text.times import DAY_MS, HOUR_MS, Times, resolve

_DITTO = frozenset(("", '"', "''", "〃", "”", "„", "-", "ditto", "do.", "same", "dito", "idem"))


@dataclass(frozen=True, eq=False)
class Moments:
    """The onsets and then the offsets. Those that are `undated` have their date from another.

    `overnight` marks the offsets among them that were put on the next day.
    """

    times: Times
    undated: NDArray[np.bool_]
    overnight: NDArray[np.bool_]


def fields_of(table: Table, moment: Moment) -> NDArray[np.void]:
    """Each row's `times.FIELDS`, with no date yet where the row leaves it out."""
    assert moment.clock is not None
    fields = moment.clock.fields.copy()
    if moment.half:
        texts, places = table.labels(moment.half.index)
        half = np.array([plain(text)[:1] for text in texts], "U1")[places]
        clock_ms = fields["clock_ms"]
        is_open = (clock_ms >= HOUR_MS) & (clock_ms < 13 * HOUR_MS)
        fields["style"][np.where(is_open, ~np.isin(half, ("a", "p")), False)] = Style.NONE
        fields["style"][(clock_ms >= 13 * HOUR_MS) & (half == "a")] = Style.NONE
        clock_ms[is_open] = (clock_ms % (12 * HOUR_MS) + 12 * HOUR_MS * (half == "p"))[is_open]
    if moment.day:
        days = moment.day.fields
        dated = (days["style"] >= Style.YEAR_FIRST) & _is_undated(fields)
        fields["date"][dated], fields["style"][dated] = days["date"][dated], days["style"][dated]
        fields["style"][~dated & ~table.matches(moment.day.column.index, _DITTO)] = Style.NONE
        fields["style"][fields["clock_ms"] > DAY_MS] = Style.NONE
    return fields


def read_moments(
    table: Table, rows: NDArray[np.intp], moments: list[Moment], options: ReadOptions
) -> Moments:
    """The times of some rows, on one scale. All rows help to tell the day from the month."""
    fields = [fields_of(table, moment) for moment in moments]
    undated = [_is_undated(part) for part in fields]
    first = fields[0]
    is_dated = first["style"] >= Style.YEAR_FIRST
    above = np.maximum.accumulate(np.where(is_dated, np.arange(len(first)), -1))
    for part, lacks in zip(fields, undated, strict=True):
        lacks &= above >= 0
        part["date"][lacks], part["style"][lacks] = (
            first[key][above[lacks]] for key in ("date", "style")
        )
    wanted = np.concatenate([part[rows] for part in fields])
    evidence = wanted[:0]
    if (wanted["style"] > Style.DOTTED).any() and options.date_order is None:
        whole, columns = replace(table, rows=None), [(m.day or m).column for m in moments]
        evidence = np.concatenate([whole.time_fields(column.index) for column in columns])
    try:
        times = resolve(np.concatenate([wanted, evidence]), options)
    except AfstreamError as error:  # --start would also move the period
        raise AfstreamError(str(error).partition(", or the date on which")[0]) from None
    minutes = None if times.offsets_min is None else times.offsets_min[: len(wanted)]
    times = replace(times, ms=times.ms[: len(wanted)], offsets_min=minutes)
    borrowed = np.concatenate([lacks[rows] for lacks in undated])
    overnight = np.zeros(len(rows), bool)
    if times.known == Known.TIME_OF_DAY:
        _check_elapsed(table.select(rows), moments[0], first[rows], times.ms[: len(rows)])
        return Moments(Times(times.ms), borrowed, overnight)
    if times.known == Known.LOCAL and says(moments[0].column.name, "utc|gmt"):
        times = Times(times.ms, Known.UTC)
    if len(moments) > 1:
        onsets, offsets = np.split(times.ms, 2)
        overnight = borrowed[len(rows) :] & (offsets < onsets)
        offsets[overnight] += DAY_MS
    return Moments(times, borrowed, overnight)


def check_dittos(
    table: Table, onsets_ms: NDArray[np.float64], undated: NDArray[np.bool_], warnings: list[str]
) -> None:
    """A row with no date has that of the row above, unless midnight may lie between them."""
    if not undated.any():
        return
    dated_ms = onsets_ms[~undated]
    direction = -1 if len(dated_ms) and dated_ms[-1] < dated_ms[0] else 1
    against = undated & (np.diff(onsets_ms, prepend=onsets_ms[:1]) * direction < 0)
    if against.any():
        raise AfstreamError(
            f"line {table.line(int(np.argmax(against)))} has no date, and its time is out of order "
            "for the date above; fill in its date"
        )
    warnings.append(
        f"the date above was taken for {plural(int(undated.sum()), 'row')} with none, "
        f"from line {table.line(int(np.argmax(undated)))}"
    )


def _is_undated(fields: NDArray[np.void]) -> NDArray[np.bool_]:
    return np.asarray((fields["style"] > Style.NONE) & (fields["style"] < Style.YEAR_FIRST))


def _check_elapsed(
    table: Table, onset: Moment, fields: NDArray[np.void], times_ms: NDArray[np.float64]
) -> None:
    """With no date, a time counts from the start. One that is clearly of the day cannot."""
    if (short := fields["style"] == Style.TWO_PARTS).any():
        row = int(np.argmax(short))
        (cell,), _ = table.select(np.array([row])).labels(onset.column.index)
        raise AfstreamError(
            f"line {table.line(row)}: {cell!r} has no date and is not h:mm:ss; add a column of "
            "dates, or write the time from the start as h:mm:ss"
        )
    steps = np.diff(times_ms)
    passes_midnight = np.count_nonzero(steps < 0) == 1 and steps.min() < -DAY_MS / 2
    has_half = onset.half or any(
        says(t, "am|pm") for t in table.head(9).labels(onset.column.index)[0]
    )
    is_named = says(onset.column.name, "of day|clock|uhrzeit")
    if len(times_ms) and (has_half or is_named or (passes_midnight and times_ms.max() < DAY_MS)):
        raise AfstreamError(
            f"column {onset.column.name!r} has times of day with no date; add a column of dates"
        )
