"""An ECG in a text table, one sample a row, read a block of lines at a time."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal, Samples
from stream.formats.common import limits
from stream.formats.common.decoding import as_utf8, encoding_of
from stream.formats.common.leads import scaled_to_fit, uv_per
from stream.formats.common.options import ReadOptions
from stream.formats.common.packed import File
from stream.formats.common.source import Fit, Source
from stream.formats.signals.channels import cut_off
from stream.formats.signals.clock import Clock, Times, settle_rate
from stream.formats.signals.columns import VOLTS, Survey, stamps_in
from stream.formats.signals.titles import read_titles
from stream.formats.text.cells import Cells, Kind
from stream.formats.text.layout import Layout
from stream.formats.text.names import Role, role_of
from stream.formats.text.table import Table
from stream.formats.text.tidying import tidy
from stream.formats.text.times import resolve, unix_times

_BLOCK_CHARS = 1 << 20


def fit(source: Source) -> Fit:
    """Where a table has intervals beside its ECG, they come first."""
    if not source.is_text:
        return Fit.NO
    if source.wants_ecg:
        return Fit.POSSIBLE
    titled = read_titles(tidy(source.opening.rpartition(b"\n")[0]))
    roles = set(map(role_of, titled.layout.names))
    if source.options.column:
        return Fit.NO
    if Role.INTERVAL in roles:
        return Fit.LAST_RESORT if Role.ECG in roles else Fit.NO
    if Role.ECG in roles or titled.format != "ECG table":
        return Fit.LIKELY
    return Fit.LIKELY if not source.options.unit and _survey(source.file).leads() else Fit.NO


def read_signal(source: Source) -> EcgSignal | None:
    """A table with one sample a row, and times or a stated rate; also OpenSignals and Biopac."""
    survey, options = _survey(source.file), source.options
    column = survey.choose(options)
    if column is None and survey.titled.format != "ECG table":
        names = ", ".join(repr(name[:40]) for name in survey.head.names if name)
        raise AfstreamError(f"none of its channels is an ECG ({names}); if one is, give its --lead")
    return None if column is None else _lead(source.file, survey, options.fs_hz, column)


def chunks(file: File) -> Iterator[bytes]:
    """The text in UTF-8, in pieces that end with a line."""
    with file.open("rb") as raw:
        encoding = encoding_of(raw.read(4096))
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, "replace") as lines:
            while text := lines.read(_BLOCK_CHARS):
                rest = lines.readline(limits.MAX_LINE_BYTES + 1)
                limits.check(len(rest), limits.MAX_LINE_BYTES, "bytes in one line")
                yield tidy(as_utf8((text + rest).encode()))


def _survey(file: File) -> Survey:
    text = next(chunks(file), b"")
    return Survey(text, read_titles(text))


def _lead(file: File, survey: Survey, given_hz: float | None, column: int) -> EcgSignal:
    titled, head = survey.titled, survey.head
    layout, times = head.layout, [n for n in survey.time_columns if n != column]
    timed_by, clock = survey.clock(column)
    fs_hz, clock = settle_rate(clock, titled.fs_hz, given_hz)
    unit = next(filter(None, map(VOLTS.search, (layout.names[column], *layout.titles))), None)
    scale = uv_per(unit[1] or unit[2]) if unit else None
    lines = sum(len(text.splitlines()) for text in chunks(file)) if titled.rows else 0
    signal = EcgSignal(
        partial(_blocks, file, layout, column, scale or 1.0, timed_by, clock, fs_hz),
        fs_hz,
        titled.format,
        head.title(column),
        titled.start or next(filter(None, (_start(head, n) for n in times)), None),
        warnings=cut_off(lines - layout.first_line + 1, titled.rows) if titled.rows else (),
        others=lambda: tuple(
            _lead(file, survey, given_hz, n) for n in survey.leads() if n != column
        ),
    )
    return signal if scale else scaled_to_fit(signal)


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
    file: File,
    layout: Layout,
    column: int,
    scale: float,
    timed_by: int,
    clock: Clock | None,
    fs_hz: float,
) -> Iterator[Samples]:
    rows = _rows(file, layout, column, scale, timed_by if clock else None)
    return clock.placed(rows, fs_hz) if clock else (samples_uv for _, samples_uv in rows)


def _rows(
    file: File, layout: Layout, column: int, scale: float, timed_by: int | None
) -> Iterator[tuple[Times, Samples]]:
    """Stamps and samples. A row with a time but no value is a missing sample."""
    for text in chunks(file):
        table = Table(text, layout, len(text))
        lines = text.count(b"\n", layout.body_offset)
        layout = replace(layout, body_offset=0, first_line=layout.first_line + lines)
        values, kinds = _values(table, column)
        samples_uv = (np.where(abs(values) < 1e30, values, np.nan) * scale).astype(np.float32)
        if timed_by is None:
            yield np.empty(0), samples_uv[kinds != Kind.EMPTY]
            continue
        stamps = stamps_in(table, timed_by)
        rows = np.isfinite(stamps) | np.isfinite(samples_uv)
        yield stamps[rows], samples_uv[rows]
