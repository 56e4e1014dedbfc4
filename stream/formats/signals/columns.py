"""Which columns of a table hold an ECG, and which its times, by their names and their values."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np

from stream.formats.common.leads import choose_lead, is_ecg_name
from stream.formats.common.options import ReadOptions
from stream.formats.common.shapes import Shape, shape_of
from stream.formats.signals.channels import looks_like_ecg
from stream.formats.signals.clock import Clock, Times, counting_clock, find_clock
from stream.formats.signals.titles import Titled
from stream.formats.text.names import Role, role_of, unit_of
from stream.formats.text.table import Table
from stream.formats.text.times import DAY_MS

VOLTS = re.compile(r"(?i)(?<![a-z])([uµμm]v)\b|[\[(](v)[\])]")

_NO_SAMPLES = (Role.INTERVAL, Role.BEAT_TIME, Role.RATE, Role.PULSE)
_JUDGED_ROWS = 60_000


class Survey:
    """The beginning of a table."""

    def __init__(self, text: bytes, titled: Titled) -> None:
        self.titled, layout = titled, titled.layout
        lines = text[layout.body_offset :].split(b"\n", _JUDGED_ROWS)[:_JUDGED_ROWS]
        filled = np.flatnonzero([bool(line.strip()) for line in lines])
        self.head = Table(text, layout, len(text)).select(filled)

    @cached_property
    def time_columns(self) -> list[int]:
        return [n for n in range(len(self.head.names)) if self._may_hold_times(n)]

    def leads(self) -> list[int]:
        """The columns named as an ECG; if there are none, those in volts, or of its shape."""
        names, numeric = self.head.names, self._numeric
        if named := [n for n in numeric if is_ecg_name(names[n])]:
            return named
        free = [n for n in numeric if role_of(names[n]) not in _NO_SAMPLES]
        shaped = [n for n in free if looks_like_ecg(names[n], self.head.numbers(n)[0])]
        if shaped or self.titled.format != "ECG table":
            return shaped
        if in_volts := [n for n in free if VOLTS.search(names[n])]:
            return in_volts
        is_titled = any(re.search(r"(?i)\be[ck]g\b", title) for title in self.head.layout.titles)
        clock = self.clock(free[0])[1] if is_titled and len(free) == 1 else None
        return free if clock and not clock.guessed and clock.fs_hz > 50 else []

    def choose(self, options: ReadOptions) -> int | None:
        """With --ecg and a rate, the only column of numbers that are not times will do."""
        if options.lead:
            return choose_lead(self.head.names, options.lead)
        if leads := self.leads():
            return leads[0]
        if len(self._numeric) != 1 or role_of(self.head.names[self._numeric[0]]) in _NO_SAMPLES:
            return None
        only = self._numeric[0]
        has_rate = options.fs_hz or self.titled.fs_hz or self.clock(only)[1]
        return only if options.ecg and has_rate else None

    def clock(self, lead: int) -> tuple[int, Clock | None]:
        """The column that times the rows most closely, and how."""
        counter, fs_hz = self.titled.counter, self.titled.fs_hz
        if counter is not None and fs_hz:
            return counter, counting_clock(stamps_in(self.head, counter), fs_hz)
        clocks = [(n, clock) for n, clock in self._clocks.items() if clock and n != lead]
        return min(clocks, key=lambda pair: _coarseness(pair[1]), default=(0, None))

    @cached_property
    def _clocks(self) -> dict[int, Clock | None]:
        names, pattern = self.head.names, self.head.layout.pattern
        return {
            n: find_clock(
                stamps_in(self.head, n),
                *(("ms", DAY_MS) if pattern[n] == "T" else (unit_of(names[n]), 0)),
            )
            for n in self.time_columns
        }

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns of numbers that neither time nor count the rows."""
        columns = [n for n, kind in enumerate(self.head.layout.pattern) if kind == "N"]
        return [n for n in columns if n not in self.time_columns and not self._runs_on(n)]

    def _runs_on(self, column: int) -> bool:
        if is_ecg_name(self.head.names[column]):
            return False
        return shape_of(self.head.head(2000).numbers(column)[0]) is Shape.TIMES

    def _may_hold_times(self, column: int) -> bool:
        """Movesense calls its values 'Sample', so a column of numbers must also keep rising."""
        name, kind = self.head.names[column], self.head.layout.pattern[column]
        unnamed_first = not name and column == 0 < len(self.head.names) - 1
        role = role_of(name)
        if kind == "N" and (
            role is Role.TIME or unnamed_first or (unit_of(name) and role is Role.UNKNOWN)
        ):
            stamps = stamps_in(self.head, column)
            steps = np.diff(stamps[np.isfinite(stamps)])
            return bool(np.count_nonzero(steps < 0) <= np.count_nonzero(steps) // 12)
        return kind == "T"


def stamps_in(table: Table, column: int) -> Times:
    """A column of numbers as they are, and one of times as ms since midnight."""
    if table.layout.pattern[column] != "T":
        values, _ = table.numbers(column)
        return np.where(abs(values) < 1e30, values, np.nan)
    fields = table.time_fields(column)
    return np.where(fields["style"] == 0, np.nan, fields["clock_ms"])


def _coarseness(clock: Clock) -> tuple[int, float]:
    return round(clock.step_ms * clock.fs_hz / 1000), round(clock.jitter_ms)
