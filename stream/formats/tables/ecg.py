"""An ECG in a text table, one sample a row, read a block of lines at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import JITTER_US, EcgSignal, Holes, Samples
from stream.ecg.qrs import HIGHEST_FS_HZ, LOWEST_FS_HZ, check_rate
from stream.formats.common import limits
from stream.formats.common.decoding import as_utf8, encoding_of
from stream.formats.common.leads import choose_lead, other_leads, scaled_to_fit, uv_per
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source
from stream.formats.text.cells import Cells, Kind
from stream.formats.text.layout import Layout, find_layout
from stream.formats.text.names import Role, role_of, unit_of
from stream.formats.text.table import Table
from stream.formats.text.tidying import tidy
from stream.formats.text.times import DAY_MS, resolve, unix_times

_BLOCK_CHARS = 1 << 20
_MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6, "min": 60e3}
_STATED_RATE = re.compile(
    r"(?i)(?:rate|frequency|\bfs)\W{0,9}(?:hz\W{0,9})?(\d{3,5}(?:[.,]\d{1,9})?)\b"
)
_VOLTS = re.compile(r"(?i)(?<![a-z])([uµμm]v)\b|[\[(](v)[\])]")


@dataclass(frozen=True)
class _Clock:
    """A column of times. `ms_per_unit` is None where they are written as a clock shows them."""

    column: int
    ms_per_unit: float | None
    step_ms: float  # between rows, or between packets where the rows of one share a time
    fs_hz: float


def read_signal(source: Source) -> EcgSignal | None:
    """A text table with one sample a row, and times or a stated rate."""
    return _lead(source.file, source.options.fs_hz, source.options.lead)


def _lead(path: Path, fs_hz: float | None, lead: str | None) -> EcgSignal | None:
    text = next(_chunks(path), b"")
    layout = find_layout(text)
    head = Table(text, layout, len(text))
    stated = next(filter(None, map(_STATED_RATE.search, layout.titles)), None)
    fs_hz = fs_hz or (float(stated[1].replace(",", ".")) if stated else None)
    column = _ecg_column(layout, lead, bare=fs_hz is not None)
    if column is None:
        return None
    others = [n for n in range(len(layout.names)) if n != column and _may_hold_times(layout, n)]
    filled = np.flatnonzero(
        [bool(line.strip()) for line in text[layout.body_offset :].split(b"\n")]
    )
    clocks = [clock for n in others if (clock := _clock_in(head.select(filled), n))]
    clock = min(clocks, key=lambda clock: round(clock.step_ms * clock.fs_hz / 1000), default=None)
    fs_hz = fs_hz or (clock.fs_hz if clock else None)
    if fs_hz is None:
        raise AfstreamError("no column gives the ECG's sampling rate; state it with --fs")
    check_rate(fs_hz)
    unit = next(filter(None, map(_VOLTS.search, (layout.names[column], *layout.titles))), None)
    scale = uv_per(unit[1] or unit[2]) if unit else None
    names = [name * (layout.pattern[n] == "N") for n, name in enumerate(layout.names)]
    signal = EcgSignal(
        lambda: _blocks(path, layout, column, scale or 1.0, clock, fs_hz),
        fs_hz,
        "ECG table",
        head.title(column),
        next(filter(None, (_start(head, n) for n in others)), None),
        others=lambda: other_leads(names, column, partial(_lead, path, fs_hz)),
    )
    return signal if scale else scaled_to_fit(signal)


def _chunks(path: Path) -> Iterator[bytes]:
    """The text in UTF-8, in pieces that end with a line."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4096))
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BLOCK_CHARS):
            rest = file.readline(limits.MAX_LINE_BYTES + 1)
            limits.check(len(rest), limits.MAX_LINE_BYTES, "bytes in one line")
            yield tidy(as_utf8((text + rest).encode()))


def _may_hold_times(layout: Layout, column: int) -> bool:
    name = layout.names[column]
    unnamed_first = not name and column == 0 < len(layout.names) - 1
    return (
        role_of(name) is Role.TIME
        or layout.pattern[column] == "T"
        or unnamed_first
        or bool(unit_of(name) and role_of(name) is Role.UNKNOWN)
    )


def _ecg_column(layout: Layout, lead: str | None, *, bare: bool) -> int | None:
    """With `bare`, the only column of numbers that are not times will do."""
    column = choose_lead(layout.names, lead)
    if column is not None:
        return column if lead or layout.pattern[column] == "N" else None
    numeric = [
        n for n, kind in enumerate(layout.pattern) if kind == "N" and not _may_hold_times(layout, n)
    ]
    named = [n for n in numeric if _VOLTS.search(layout.names[n])]
    if named or not bare:
        return named[0] if named else None
    only = len(numeric) == 1 and role_of(layout.names[numeric[0]]) not in (Role.INTERVAL, Role.RATE)
    return numeric[0] if only else None


def _times_ms(table: Table, column: int, ms_per_unit: float | None) -> NDArray[np.float64]:
    if ms_per_unit is not None:
        values, _ = table.numbers(column)
        return np.where(abs(values) < 1e30, values, np.nan) * ms_per_unit
    fields = table.time_fields(column)
    return np.where(fields["style"] == 0, np.nan, fields["clock_ms"])


def _steps_ms(times_ms: NDArray[np.float64], ms_per_unit: float | None) -> NDArray[np.float64]:
    steps_ms = np.diff(times_ms)
    if ms_per_unit is None:
        steps_ms[steps_ms < -DAY_MS / 2] += DAY_MS  # midnight
    return steps_ms


def _clock_in(head: Table, column: int) -> _Clock | None:
    """The column as a clock, if one unit makes its steps those of an ECG.

    The rates allowed span less than a factor of 1000, so no two units can.
    """
    unit = unit_of(head.names[column])
    scales: Sequence[float | None] = [None]
    if head.layout.pattern[column] != "T":
        scales = [scale for name, scale in _MS_PER_UNIT.items() if unit in (None, name)][:4]
    for scale in scales:
        times_ms = _times_ms(head, column, scale)
        timed = np.flatnonzero(np.isfinite(times_ms))  # perhaps only the first row of a packet
        steps_ms = _steps_ms(times_ms[timed], scale)
        rises = np.flatnonzero(steps_ms > 0)
        if len(rises) < 10 or (unit is None and scale == np.median(steps_ms) == 1):
            return None  # row numbers would pass for ms at 1000 Hz
        step_ms = float(np.median(steps_ms[rises]))
        rows, spans_ms = np.diff(timed[rises + 1]), steps_ms[rises[1:]]
        usual = ~_is_hole(spans_ms, step_ms)
        count, span_s = int(rows[usual].sum()), float(spans_ms[usual].sum()) / 1000
        fs_hz = count / span_s
        if 0.99 * LOWEST_FS_HZ <= fs_hz <= HIGHEST_FS_HZ:
            whole = abs(round(fs_hz) * span_s - count) < 1  # as far as rounded times can tell
            return _Clock(column, scale, step_ms, float(round(fs_hz)) if whole else fs_hz)
    return None


def _is_hole(steps_ms: NDArray[np.float64], usual_ms: float) -> NDArray[np.bool_]:
    return steps_ms > max(3 * usual_ms, JITTER_US / 1000)


def _start(head: Table, column: int) -> datetime | time | None:
    """The first row's time, if the column has dates and they can be read only one way."""
    first = head.head(1)
    if head.layout.pattern[column] != "T":
        times = unix_times(first.numbers(column)[0])
        return times.moment(times.ms[0]) if times else None
    with suppress(AfstreamError):
        times = resolve(first.time_fields(column), ReadOptions())
        moment = times.moment(times.ms[0])
        return None if isinstance(moment, time) and times.ms[0] < 1000 else moment
    return None


def _values(table: Table, column: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Among whole numbers in the hundreds, 1,012 and 1.012 are the top of an R wave."""
    cells = Cells.find(table.text[table.layout.body_offset :], table.layout.delimiter, column)
    values, kinds = cells.numbers()
    whole = abs(values[kinds == Kind.INTEGER])
    if whole.max(initial=0) >= 100 and not np.isin(kinds, (Kind.POINT, Kind.COMMA)).any():
        values[np.isin(kinds, (Kind.POINT_OR_GROUP, Kind.COMMA_OR_GROUP))] *= 1000
    unread = np.flatnonzero(kinds == Kind.TEXT)
    if len(unread) > max(len(kinds) / 10, 10) and re.search(rb"\d", cells.texts()[unread[0]]):
        raise table.fault(
            int(unread[0]), column, "is one of many samples that are not plain numbers"
        )
    return values, kinds


def _blocks(
    path: Path, layout: Layout, column: int, scale: float, clock: _Clock | None, fs_hz: float
) -> Iterator[Samples]:
    """A row with a time but no value is a missing sample, and so is each that a jump leaves out."""
    holes, last_ms = Holes(fs_hz), np.nan
    for text in _chunks(path):
        table = Table(text, layout, len(text))
        lines = text.count(b"\n", layout.body_offset)
        layout = replace(layout, body_offset=0, first_line=layout.first_line + lines)
        values, kinds = _values(table, column)
        samples_uv = (np.where(abs(values) < 1e30, values, np.nan) * scale).astype(np.float32)
        if clock is None:
            yield samples_uv[kinds != Kind.EMPTY]
            continue
        times_ms = _times_ms(table, clock.column, clock.ms_per_unit)
        rows = np.isfinite(times_ms) | np.isfinite(samples_uv)
        samples_uv, times_ms = samples_uv[rows], np.append(last_ms, times_ms[rows])
        steps_ms, last_ms, done = _steps_ms(times_ms, clock.ms_per_unit), times_ms[-1], 0
        for row in np.flatnonzero(_is_hole(steps_ms, clock.step_ms)).tolist():
            yield samples_uv[done:row]
            yield from holes.fill((steps_ms[row] - clock.step_ms) / 1000)
            done = row
        yield samples_uv[done:]
