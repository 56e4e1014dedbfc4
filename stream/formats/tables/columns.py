"""Which column of a table holds the intervals, or the times of the beats."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.formats.common.dropouts import find_dropouts
from stream.formats.common.options import ReadOptions
from stream.formats.common.units import BPM_ONLY, guess_unit, is_rate, ms_per, typical
from stream.formats.text.cells import Kind
from stream.formats.text.names import Role, mentions, role_of, unit_of, words
from stream.formats.text.spellings import Style
from stream.formats.text.table import Table

_SAMPLE_ROWS = 3000


@dataclass(frozen=True, eq=False)
class Column:
    """A column's name, and the values of its first rows: in ms, if it holds dates or times."""

    index: int
    name: str
    role: Role
    values: NDArray[np.float64]
    is_clock: bool
    is_whole: bool  # written without decimals

    @property
    def steps(self) -> NDArray[np.float64]:
        return np.diff(self.values[np.abs(self.values) < 1e100])

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.values).any()

    @property
    def is_regular(self) -> bool:
        """Whether it moves in equal steps, like an index or a sampling clock, or not at all."""
        steps = self.steps
        return len(steps) > 1 and bool(np.mean(np.isclose(steps, np.median(steps))) > 0.95)

    @property
    def rises(self) -> bool:
        """Whether it runs on like a time, which intervals never do for long."""
        steps = self.steps
        if self.is_clock or not len(steps):
            return self.is_clock
        if self._is_slowing:
            return False
        moving = np.count_nonzero(steps)
        return bool(moving > len(steps) / 3 and np.count_nonzero(steps < 0) <= moving // 12)

    @property
    def _is_slowing(self) -> bool:
        """Intervals that grow for a while stay in a heart's range, by steps that no beat has."""
        if self.role in (Role.TIME, Role.BEAT_TIME, Role.OTHER):
            return False
        low, high = np.percentile(self.values[np.abs(self.values) < 1e100], (0, 100))
        step_unit = guess_unit(typical(self.steps))
        is_beat_step = step_unit == "ms" or (step_unit == "s" and not self.is_whole)
        return bool(guess_unit(typical(self.values)) and high < 4 * low and not is_beat_step)

    @property
    def is_rate(self) -> bool:
        named = self.role in (Role.RATE, Role.UNKNOWN, Role.MAYBE_INTERVAL)
        return named and not self.rises and is_rate(typical(self.values))

    def interval_ms(self, options: ReadOptions) -> NDArray[np.float64] | None:
        """The values in ms, if they could be the intervals of a heart."""
        middle = typical(self.values)
        given = ms_per(options.unit) or (1000 / options.fs_hz if options.fs_hz else None)
        scale = given or ms_per(unit_of(self.name)) or ms_per(guess_unit(middle))
        if self.rises or not scale or guess_unit(middle * scale) != "ms":
            return None
        return np.asarray(self.values.clip(-1e100, 1e100) * scale)


def survey(table: Table) -> list[Column]:
    """Every column, from the first rows of the table."""
    head, columns = table.head(_SAMPLE_ROWS), []
    for index, name in enumerate(table.names):
        (values, kinds), is_clock = head.numbers(index), table.layout.pattern[index] == "T"
        if is_clock:
            fields = head.time_fields(index)
            values = np.where(fields["style"] == Style.NONE, np.nan, fields["clock_ms"])
        columns.append(
            Column(
                index, name, role_of(name), values, is_clock, bool((kinds <= Kind.INTEGER).all())
            )
        )
    return columns


def interval_rows(table: Table) -> Table | None:
    """The rows of intervals, if the table lists one measure a row and names each in a column."""
    if any(role_of(name) is Role.INTERVAL for name in table.names):
        return None
    for column, letter in enumerate(table.layout.pattern):
        if letter == "X" and any(map(_names_intervals, table.head(_SAMPLE_ROWS).labels(column)[0])):
            labels, places = table.labels(column)
            wanted = np.array([_names_intervals(label) for label in labels])
            return table.select(np.flatnonzero(wanted[places]))
    return None


def _names_intervals(label: str) -> bool:
    return role_of(label) is Role.INTERVAL and len(words(label).split()) <= 3


def named_column(table: Table, wanted: str) -> int:
    """The column that --column names, by name in any case or by number from 1."""
    names = [name.casefold() for name in table.names]
    if wanted.strip().casefold() in names and wanted.strip():
        return names.index(wanted.strip().casefold())
    if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    begun = [n for n, name in enumerate(names) if f"{words(name)} ".startswith(f"{words(wanted)} ")]
    if len(begun) == 1 and words(wanted):
        return begun[0]
    known = ", ".join(table.title(index) for index in range(min(len(names), 20)))
    raise AfstreamError(f"it has no column {wanted!r}; give --column one of: {known}")


def choose_column(table: Table, columns: list[Column], options: ReadOptions) -> Column:
    """The one column that can be meant; with none, or more than one, say so."""
    if options.column is not None:
        return columns[named_column(table, options.column)]
    filled = [column for column in columns if not column.is_empty]
    named = [c for c in columns if c.role is Role.INTERVAL]
    if named:
        return _only(table, [c for c in named if c.interval_ms(options) is not None] or named[:1])
    if len(filled) == 1:
        return _refuse(table, filled) if _is_something_else(filled[0], options) else filled[0]
    times = [c for c in filled if c.rises]
    return _only(
        table,
        _unnamed_intervals(filled, times, options)
        or _beat_times(filled, times)
        or _refuse(table, filled),
    )


def _is_something_else(column: Column, options: ReadOptions) -> bool:
    if column.role is Role.RATE:
        return column.interval_ms(options) is None or mentions(column.name, "bpm")
    first, second = [*column.values[np.isfinite(column.values)][:2].tolist(), 0][:2]
    is_sampled = first > 1e9 and second in (4, 32, 64)  # Empatica's signals: start, rate, samples
    return is_sampled or column.role is Role.ECG or (column.rises and _counts_rows(column))


def _counts_rows(column: Column) -> bool:
    """Whole numbers in steps of 1 are an index, unless the column is called a time."""
    ones = column.is_whole and column.is_regular and np.median(column.steps) == 1
    return bool(ones and column.role not in (Role.TIME, Role.BEAT_TIME))


def _unnamed_intervals(
    filled: list[Column], times: list[Column], options: ReadOptions
) -> list[Column]:
    """Columns whose values fit a heart, and for which something besides speaks."""
    open_roles = (Role.UNKNOWN, Role.MAYBE_INTERVAL, Role.TIME)
    fitting = {
        column: rr_ms
        for column in filled
        if column.role in open_roles and (rr_ms := column.interval_ms(options)) is not None
    }
    if len(fitting) > 1:  # labels and flags may pass for seconds
        fitting = {c: rr_ms for c, rr_ms in fitting.items() if not _is_code(c)} or fitting
    proven = [c for c, rr_ms in fitting.items() if any(_agrees(rr_ms, other) for other in filled)]
    if proven:
        return proven
    if any(c.role is Role.ECG or (c.role is Role.RATE and c.is_rate) for c in filled):
        return []
    if any(
        c.is_regular and c.steps.any() and not _counts_rows(c) for c in times
    ):  # samples, not beats
        return []
    hinted = [c for c in fitting if c.role is Role.MAYBE_INTERVAL or unit_of(c.name) == "ms"]
    others = [c for c in filled if c not in fitting and not c.rises and not _is_code(c)]
    if any(c.name for c in others):
        return hinted
    return hinted or [c for c in fitting if not (_is_code(c) and (times or others))]


def _is_code(column: Column) -> bool:
    return bool(np.isin(column.values[np.isfinite(column.values)], range(-1, 10)).all())


def _agrees(rr_ms: NDArray[np.float64], other: Column) -> bool:
    """Whether another column is the heart rate of these intervals, or their running sum."""
    if other.is_rate and np.isfinite(rr_ms).sum() > 1:
        return typical(np.abs(rr_ms * other.values.clip(0, 1e3) / 60_000 - 1) + 1e-9) < 0.08
    if not other.rises or np.isfinite(rr_ms).mean() < 0.5:
        return False
    stamps = other.values.clip(-1e100, 1e100)
    return any(find_dropouts(rr_ms, stamps * scale).exact for scale in (1.0, 1e3))


def _beat_times(filled: list[Column], times: list[Column]) -> list[Column]:
    """Times are those of beats if they are called so, or if nothing else was measured at them."""
    named = [c for c in times if c.role is Role.BEAT_TIME]
    if named or any(not c.rises and not _is_code(c) for c in filled):
        return named
    moving = [c for c in times if c.role is not Role.OTHER and not c.is_regular and c.steps.any()]
    moving.sort(key=lambda c: not (c.is_clock or guess_unit(typical(c.steps))))
    return moving[:1] + [c for c in moving[1:] if not _in_step(c, moving[0])]


def _in_step(first: Column, second: Column) -> bool:
    """Whether two columns tell the same times, in whatever units."""
    a, b = (c.steps / typical(c.steps) for c in (first, second))
    return len(a) == len(b) > 2 and bool(np.median(np.abs(a - b)) < 0.005)


def _only(table: Table, candidates: list[Column]) -> Column:
    first, *rest = candidates
    if all(_same(first.values, other.values) for other in rest):
        return first
    titles = " and ".join(repr(table.title(column.index)) for column in candidates[:6])
    raise AfstreamError(f"columns {titles} could each hold the intervals; choose with --column")


def _same(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    """Whether two columns differ only in their unit."""
    a, b = (values.clip(-1e100, 1e100) for values in (first, second))
    return any(np.allclose(a, b * k, rtol=3e-3, equal_nan=True) for k in (1, 1e3, 1e-3, 1 / 1.024))


def _refuse(table: Table, filled: list[Column]) -> NoReturn:
    rates = [c for c in filled if c.role is Role.RATE] or [c for c in filled if c.is_rate]
    if rates:
        raise AfstreamError(
            f"it has a heart rate in bpm (column {table.title(rates[0].index)!r}) "
            f"but no RR intervals: {BPM_ONLY}, or name their column with --column"
        )
    if not filled:
        raise AfstreamError("it holds no numbers, so no RR intervals; check the file")
    titles = ", ".join(table.title(column.index) for column in filled[:12])
    raise AfstreamError(
        f"no column looks like RR intervals or beat times (it has {titles}); "
        "if one is, name it with --column"
    )
