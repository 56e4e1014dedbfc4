"""The cells of an episode table: onsets, offsets, durations, and which rows are AF."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.core.walltime import Known
from stream.formats.common.options import ReadOptions
from stream.formats.common.units import ms_per, typical
from stream.formats.tables.columns import Column
from stream.formats.tables.labels import NO
from stream.formats.tables.stamps import clock_fields
from stream.formats.text.cells import Kind
from stream.formats.text.names import AF_NAMES, mentions, unit_of
from stream.formats.text.spellings import Style
from stream.formats.text.table import Table
from stream.formats.text.times import DAY_MS, Times, resolve, spreadsheet_times, unix_times

_CLOCK = re.compile(
    r"(?:(?P<days>\d+)(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d\d:\d\d)))?"
    r"(?P<first>\d*):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?P<part>[.,]\d+)?",
    re.ASCII,
)
_AMOUNT = re.compile(r"(\d++(?:[.,]\d++)?) ?([a-z]++)\.?[ ,]*+", re.ASCII)
_TYPE = r"type?|event|episode|rhythm\w*|arrhythmia|label|class\w*|category|diagnosis|ereignis"
_AF = r"af|a ?fib\w*|fibrillation|vorhofflimmern|ataf|ams|atr|ahre|mode switch"
_OTHER = r"non?|not|n|normal|sinus|n?sr|pause|asystole|brady\w*|tachy|(ns|s)?vt|vf|ventricular"
_PERSON = [f"{who}{how}" for who in ("patient", "subject") for how in ("", " id", " name")]


def read_moments(table: Table, columns: list[Column], options: ReadOptions) -> Times:
    """Dates and times, on one scale for all the columns, which follow each other in the result."""
    fields = [clock_fields(table, column.index) for column in columns]
    first, last = fields[0], fields[-1]
    undated = (last["style"] > Style.NONE) & (last["style"] < Style.YEAR_FIRST)
    if (first["style"] >= Style.YEAR_FIRST).any():  # an end may give only the time of day
        last["date"][undated], last["style"][undated] = (
            first["date"][undated],
            first["style"][undated],
        )
    times = resolve(np.concatenate(fields), options)
    if times.known == Known.TIME_OF_DAY:
        if (first["style"] == Style.TWO_PARTS).any():
            row = int(np.argmax(first["style"] == Style.TWO_PARTS))
            raise table.fault(row, columns[0].index, "has no date and is not h:mm:ss")
        return Times(times.ms)
    if len(columns) > 1:
        onsets, offsets = np.split(times.ms, 2)
        same_day = (last["date"] == first["date"]) & ~_has_date(table, columns[1])
        offsets[same_day & (offsets < onsets)] += DAY_MS
    return times


def _has_date(table: Table, column: Column) -> NDArray[np.bool_]:
    return np.asarray(table.time_fields(column.index)["style"] >= Style.YEAR_FIRST)


def read_positions(table: Table, columns: list[Column], options: ReadOptions) -> Times:
    """Numbers as times, column after column: from the start, from 1970, or a spreadsheet's days."""
    numbers = [_numbers(table, column) for column in columns]
    if instants := unix_times(np.concatenate(numbers)):
        return instants
    dates = None if has_unit(columns[0], options) else spreadsheet_times(np.concatenate(numbers))
    lengths = numbers[-1] - numbers[0]  # no episode lasts under a second, and few over a day
    if dates and (mentions(columns[0].name, "date|datetime") or typical(lengths) < 1):
        return dates
    stated = next((column.name for column in columns if unit_of(column.name)), "")
    alike = [c if unit_of(c.name) or not stated else replace(c, name=stated) for c in columns]
    return Times(np.concatenate([read_durations(table, column, options) for column in alike]))


def read_durations(table: Table, column: Column, options: ReadOptions) -> NDArray[np.float64]:
    """Lengths of time in ms, NaN where a cell holds none."""
    lengths_ms = _numbers(table, column) * _unit_ms(column, options)
    rows = np.flatnonzero(np.isnan(lengths_ms))
    labels, places = table.select(rows).labels(column.index)
    lengths_ms[rows] = np.array([_spelt_ms(label.lower(), column.name) for label in labels])[places]
    return lengths_ms


def has_unit(column: Column, options: ReadOptions) -> bool:
    """Whether it is said what the plain numbers of a column measure."""
    return bool(unit_of(column.name) or options.unit or options.fs_hz)


def _unit_ms(column: Column, options: ReadOptions) -> float:
    if not unit_of(column.name) and mentions(column.name, "beats?"):
        raise AfstreamError(
            f"column {column.name!r} counts beats, which tell no time; give seconds"
        )
    is_count = options.fs_hz or mentions(column.name, "index|idx")
    unit = unit_of(column.name) or options.unit or ("samples" if is_count else "s")
    if unit == "samples" and options.fs_hz:
        return 1000 / options.fs_hz
    if (ms := ms_per(unit)) is None:
        raise AfstreamError(f"column {column.name!r} counts samples; give their rate with --fs")
    return ms


def _numbers(table: Table, column: Column) -> NDArray[np.float64]:
    """Unlike heartbeats, episodes come in all sizes, so size cannot tell 1,200 from 1.2."""
    values, kinds = table.numbers(column.index)
    delimiter, seen = table.layout.delimiter, set(np.unique(kinds).tolist())
    unsettled = (values == table.decimals(column.index)[0]) & ~np.isnan(values)
    doubtful = unsettled & (kinds == Kind.COMMA_OR_GROUP) & (Kind.COMMA not in seen)
    if delimiter == "," and Kind.INTEGER in seen:
        values[doubtful] = np.round(values[doubtful] * 1000)
    elif delimiter == "," or Kind.INTEGER in seen:
        if delimiter == ";" and Kind.POINT not in seen:
            doubtful |= unsettled & (kinds == Kind.POINT_OR_GROUP)
        if doubtful.any():
            problem = "is ambiguous, with decimals or with thousands"
            raise table.fault(int(np.argmax(doubtful)), column.index, problem)
    return values.clip(-1e100, 1e100)


def _spelt_ms(text: str, name: str) -> float:
    """1:05:30, 2 days 03:00:00, 1h 5min, PT5M."""
    if clock := _CLOCK.fullmatch(text):
        return _clock_ms(clock, name)
    text = re.sub(r"^pt?|(?<=d)t(?=\d)", "", text)
    amounts = _AMOUNT.findall(text)
    units_ms = [ms_per("min" if unit == "m" else unit_of(unit)) or np.nan for _, unit in amounts]
    if not amounts or _AMOUNT.sub("", text):
        return np.nan
    numbers = (float(amount.replace(",", ".")) for amount, _ in amounts)
    return sum(number * unit_ms for number, unit_ms in zip(numbers, units_ms, strict=True))


def _clock_ms(clock: re.Match[str], name: str) -> float:
    parts = [
        float(clock[key] or 0) for key in ("first", "second", "third") if clock[key] is not None
    ]
    if re.search(r"d:h+:m+(?![:m])", name.lower()) and len(parts) == 3:
        parts = [parts[0] * 24 + parts[1], parts[2], 0]
    if len(parts) == 2:
        in_hours = re.search(r"h:m", name.lower()) or unit_of(name) == "h"
        in_minutes = re.search(r"m(in)?:s", name.lower()) or unit_of(name) == "min" or clock["part"]
        if not (in_hours or in_minutes):
            raise AfstreamError(
                f"the duration {clock[0]!r} is ambiguous, hours and minutes or minutes and "
                "seconds; add (hh:mm) or (mm:ss) to the name of its column"
            )
        parts = [0, *parts] if in_minutes else [*parts, 0]
    hours, minutes, seconds = parts
    seconds += float("0." + (clock["part"] or ".")[1:])
    return ((float(clock["days"] or 0) * 24 + hours) * 3600 + minutes * 60 + seconds) * 1000


def af_rows(table: Table, warnings: list[str]) -> Table:
    """The rows that a column calls AF; if none does, all that are not called something else."""
    _check_one_person(table)
    flag = table.find(*AF_NAMES)
    if flag is not None and table.matches(flag, NO).any():
        return _only(table, flag, lambda label: label.lower() not in NO, warnings)
    named = [n for n, name in enumerate(table.names) if mentions(name, _TYPE)]
    columns = [n for n in named if table.layout.pattern[n] == "X"]
    for column in columns:
        if any(map(_is_af, table.labels(column)[0])):
            return _only(table, column, _is_af, warnings)
    for column in columns:
        table = _only(table, column, lambda label: not mentions(label, _OTHER), warnings)
    if columns and (left := ", ".join(table.labels(columns[0])[0][:8])):
        warnings.append(f"no row's {table.title(columns[0])} says AF; these count as AF: {left}")
    return table


def _is_af(label: str) -> bool:
    return mentions(label, _AF) and not mentions(label, r"non?|not|ventricular fib\w*")


def _only(table: Table, column: int, keeps: Callable[[str], bool], warnings: list[str]) -> Table:
    labels, places = table.labels(column)
    kept = np.array([keeps(label) for label in labels], bool)[places]
    if not kept.all():
        others = ", ".join([label for label in labels if not keeps(label)][:8])
        warnings.append(f"left out {plural(int((~kept).sum()), 'row')} of other types ({others})")
    return table.select(np.flatnonzero(kept))


def _check_one_person(table: Table) -> None:
    column = table.find(*_PERSON)
    if column is not None and len(set(table.labels(column)[0]) - {""}) > 1:
        raise AfstreamError(
            f"column {table.title(column)!r} names several people; give each a file of their own"
        )
