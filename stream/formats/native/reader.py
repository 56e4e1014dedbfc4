"""Reading afstream's own CSV, as `native` writes it."""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import replace
from datetime import datetime, time
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import lengths_ms, row_times_us
from stream.core.errors import AfstreamError
from stream.core.events import GapReason, Sensor
from stream.core.recording import Dropout, Recording
from stream.core.timeline import Mark
from stream.core.walltime import Known, WallTime
from stream.formats.common.source import Source
from stream.formats.native.rows import VERSION
from stream.formats.tables.labels import labels_of
from stream.formats.text.cells import Kind
from stream.formats.text.delimiters import split
from stream.formats.text.layout import Layout
from stream.formats.text.table import Table
from stream.formats.text.times import YEARS, fixed_zone

_HEADER = re.compile(rb"(?im)^(?=.*elapsed)[^\n\0]*afstream[_ ]v(\d{1,6})\b[^\n\0]*\n")
_COLUMNS = ("rr ms", "elapsed ms", "gap", "flush", "clock")
_MARK = re.compile(r"mark ([+-]\d{1,13}\.\d{3}) ?(.*)")
_NOT_FINITE = frozenset(("nan", "inf", "-inf"))


def read_native(source: Source) -> Recording | None:
    """The CSV that afstream records, with its gaps and clock readings."""
    table = _table(source.text)
    if table is None:
        return None
    rr, elapsed, gap, flush, clock = (_column(table, name) for name in _COLUMNS)
    (rr_ms, is_beat), (elapsed_ms, is_timed) = _values(table, rr), _values(table, elapsed)
    reasons = _reasons(table, gap)
    moments = _moments(table, clock)
    elapsed_ms = np.where(is_timed, elapsed_ms, np.where(is_beat, rr_ms, 0.0))
    flushed = table.decimals(flush)[0] == 1
    restarts = np.flatnonzero(~is_beat & ~is_timed & (reasons != 0))
    _time_restarts(restarts, moments, rr_ms, elapsed_ms, reasons)

    is_gap = ~is_beat & (reasons != 0) & (elapsed_ms != 0)
    rows_before = np.append(0, np.cumsum(is_beat | is_gap))
    gaps, beats = np.flatnonzero(is_gap), np.flatnonzero(is_beat)
    places = np.searchsorted(beats, gaps).tolist()
    flushes = rows_before[np.append(np.flatnonzero(flushed) + 1, restarts)]
    readings = {int(rows_before[row]): moment for row, moment in moments.items()}
    af, rhythms = labels_of(table.select(beats))
    recording = Recording(
        rr_ms[beats],
        "afstream",
        readings.pop(0, None),
        reasons[beats] if reasons[beats].any() else None,
        tuple(
            map(Dropout, places, elapsed_ms[gaps].tolist(), map(GapReason, reasons[gaps].tolist()))
        ),
        af,
        rhythms,
        column="rr_ms",
        warnings=table.warnings,
        elapsed_ms=elapsed_ms[beats] if is_timed[beats].any() else None,
        flushes=tuple(np.unique(flushes).tolist()),
        clock=tuple((row, WallTime.of(moment)) for row, moment in readings.items()),
        unlabelled=_unlabelled(table, beats),
    )
    return _with_remarks(recording, table, rows_before)


def _unlabelled(table: Table, beats: NDArray[np.intp]) -> NDArray[np.bool_] | None:
    if (column := table.find("af")) is None:
        return None
    empty: NDArray[np.bool_] = table.decimals(column)[1][beats] == Kind.EMPTY
    return empty if empty.any() else None


def _with_remarks(recording: Recording, table: Table, rows_before: NDArray[np.intp]) -> Recording:
    """Add the marks and the sensor, which stand in the column that names the version."""
    names = table.layout.names
    column = next(number for number, name in enumerate(names) if "afstream" in name.lower())
    rows = np.flatnonzero(table.decimals(column)[1] == Kind.TEXT)
    labels, places = table.select(rows).labels(column)
    notes: dict[int, str] = {}
    times_us = row_times_us(recording, rows_before[rows]).tolist()
    for row_us, place in zip(times_us, places.tolist(), strict=True):
        if mark := _MARK.fullmatch(labels[place]):
            time_us = max(row_us + round(float(mark[1]) * 1000), 0)
            time_us = next((us for us in (time_us - 1, time_us + 1) if us in notes), time_us)
            notes[time_us] = unquote(mark[2])
    sensors: tuple[Sensor, ...] = ("optical", "electrical")
    return replace(
        recording,
        sensor=next((sensor for sensor in sensors if f"sensor {sensor}" in labels), None),
        marks=tuple(Mark(time_us / 1e6, note) for time_us, note in sorted(notes.items())),
    )


def _table(text: bytes) -> Table | None:
    """The header is found also after a spreadsheet has had its way with the file."""
    header = _HEADER.search(text, 0, 4096)
    if header is None:
        return None
    if int(header[1]) != VERSION:
        raise AfstreamError(f"it is in version {int(header[1])} of the format; upgrade afstream")
    line = header[0].decode("latin-1").rstrip("\n")
    delimiter = max(",;\t|", key=line.count)
    names = tuple(split(line, delimiter))
    layout = Layout(delimiter, names, "", header.end(), text.count(b"\n", 0, header.end()) + 1)
    last = text.rfind(b"\n") + 1
    is_whole = text.count(delimiter.encode(), last) >= len(names) - 1
    return Table(text, layout, len(text) if is_whole else last)


def _column(table: Table, name: str) -> int:
    column = table.find(name)
    if column is None:
        raise AfstreamError(f"the column {name.replace(' ', '_')} is missing; restore it")
    return column


def _values(table: Table, column: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers of a column, and which cells are filled."""
    is_as_written = table.layout.delimiter == ","
    values, kinds = table.decimals(column) if is_as_written else table.numbers(column)
    if is_as_written:
        values[kinds == Kind.COMMA_OR_GROUP] *= 1000
    words = np.flatnonzero(kinds == Kind.TEXT)
    labels, places = table.select(words).labels(column)
    for place, label in enumerate(labels):
        if label.lower() not in _NOT_FINITE:
            raise table.fault(words[places == place][0], column, "is not a number")
        values[words[places == place]] = float(label)
    return values, kinds != Kind.EMPTY


def _reasons(table: Table, column: int) -> NDArray[np.uint8]:
    """A reason from a later release is still a gap."""
    labels, places = table.labels(column)
    known = GapReason.__members__
    codes = [known.get(label.upper(), GapReason.OTHER) if label else 0 for label in labels]
    return np.array(codes, np.uint8)[places]


def _moments(table: Table, column: int) -> dict[int, datetime | time]:
    rows = np.flatnonzero(table.decimals(column)[1] != Kind.EMPTY)
    labels, places = table.select(rows).labels(column)
    moments = {}
    for row, place in zip(rows.tolist(), places.tolist(), strict=True):
        try:
            moments[row] = _moment(labels[place])
        except ValueError:
            raise table.fault(row, column, "is not a time in ISO 8601") from None
    return moments


def _moment(text: str) -> datetime | time:
    if text[2:3] == ":":
        return time.fromisoformat(text).replace(tzinfo=None)
    moment = datetime.fromisoformat(text)
    if moment.year not in YEARS:
        raise ValueError(text)
    offset = moment.utcoffset()
    if offset is None or text.endswith("Z"):
        return moment
    return moment.replace(tzinfo=fixed_zone(offset))


def _time_restarts(
    restarts: NDArray[np.intp],
    moments: dict[int, datetime | time],
    rr_ms: NDArray[np.float64],
    elapsed_ms: NDArray[np.float64],
    reasons: NDArray[np.uint8],
) -> None:
    """Give each restart the time from the end of the run before to the next clock reading."""
    rows = list(moments)
    for restart in restarts.tolist():
        if restart + 1 not in moments or rows[0] > restart:
            continue
        since = rows[bisect_left(rows, restart + 1) - 1]
        before, after = WallTime.of(moments[since]), WallTime.of(moments[restart + 1])
        if min(before.known, after.known) >= Known.LOCAL:
            run = slice(since, restart + 1)
            ran_ms = lengths_ms(rr_ms[run], reasons[run], elapsed_ms[run]).sum()
            elapsed_ms[restart] = max((after.utc_us - before.utc_us) / 1000 - ran_ms, 0)
