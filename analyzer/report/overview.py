"""The first picture of the report: the rhythm by day and hour."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analyzer.pattern.localtime import DAY_US, HOUR_US, Ints, LocalTime
from analyzer.pattern.nights import NOON_US
from analyzer.report.chart import Axis, Chart
from analyzer.report.dates import clock_title, day_name, day_ticks, time_axis
from stream.core.runs import runs
from stream.core.timeline import State

_NAMED_ROWS = 31  # up to so many days, each has its name and room around it
_DESCRIPTION = "The rhythm over time: AF, no AF, and time that was not analysed"


@dataclass(frozen=True)
class Overview:
    """The chart, the length of its cells, and whether any of them has just a little AF."""

    chart: Chart
    cell_s: float
    has_brief: bool


def overview(local: LocalTime, *, by_night: bool = False) -> Overview:
    """A row for each day or night; a single row for a recording of up to a day, or little more."""
    if local.timeline.duration_s <= 26 * 3600 and not by_night:
        return _single_row(local)
    first, last, step = 0, 24, 6
    if by_night:  # on a clock that is 12 hours slow, a day is a night
        local = replace(local, shifts_us=local.shifts_us - NOON_US)
        first, last, step = _hours_used(local)
    days, skipped = _rows(local)
    named = len(days) <= _NAMED_ROWS
    columns = 240 if named else 144
    if named:
        names = [day_name(local, day, "{0:%a} {0.day} {0:%b}") for day in days]
        ticks = [(row + 0.5, skipped.get(row, name)) for row, name in enumerate(names)]
    else:
        ticks = [(row + 0.5, name) for row, name in day_ticks(local, days, 13)]
    if by_night:
        ticks = [(row, re.sub("^day", "night", name)) for row, name in ticks]
    form = "{:02}:00" if local.clock else "{} h"
    hours = [
        (h, form.format((h + 12) % 24 if by_night else h)) for h in range(first, last + 1, step)
    ]
    title = clock_title(local) if local.clock else "hours, with each day counted from the start"
    title += "; a night has the date of its evening" * (by_night and local.dated)
    height_px = min(26 * len(days), max(15 * len(days), 300)) if named else min(5 * len(days), 420)
    frame = Chart(
        _DESCRIPTION, Axis(first, last, hours, title), Axis(len(days), 0, ticks), (), "days"
    )
    frame = replace(frame, height_px=max(height_px, 300 * (not named)))
    rows_us = np.array(days) * DAY_US + first * HOUR_US
    return _drawn(frame, local, rows_us, (last - first) * HOUR_US // columns, columns)


def _hours_used(local: LocalTime) -> tuple[int, int, int]:
    """The hours between which all analysed time and all marks lie, and the step of the ticks."""
    used = [hour.hour for hour in local.hours() or () if hour.monitored_s]
    used += (_marks_us(local) % DAY_US // HOUR_US).tolist()
    step = 2 if max(used) - min(used) < 9 else 3 if max(used) - min(used) < 13 else 6
    return min(used) // step * step, (max(used) // step + 1) * step, step


def _marks_us(local: LocalTime) -> Ints:
    return local.local_us(np.array([mark.time_s * 1e6 for mark in local.timeline.marks], np.int64))


def _single_row(local: LocalTime) -> Overview:
    columns, zero = 320, np.zeros(1, np.int64)
    frame = Chart(_DESCRIPTION, time_axis(local), Axis(1, 0, ()), (), "row")
    elapsed = LocalTime(local.timeline, zero, zero, None, False)
    return _drawn(
        frame, elapsed, zero, max(int(local.timeline.edges_us[-1]) // columns, 1), columns
    )


def _rows(local: LocalTime) -> tuple[list[int], dict[int, str]]:
    """The days to draw, and names for the rows that stand for a long run of empty days."""
    days = local.day_numbers()
    empty = local.time_in(days * DAY_US, DAY_US, State.NON_AF, State.AF) == 0
    shortest = 3 if np.count_nonzero(~empty) <= _NAMED_ROWS // 2 else 366
    kept, skipped = np.ones(len(days), np.bool_), {}
    for first, stop in runs(empty).tolist():
        if stop - first >= shortest:
            kept[first + 1 : stop] = False
            skipped[int(kept[:first].sum())] = f"({stop - first:,} days)"
    return days[kept].tolist(), skipped


def _drawn(frame: Chart, local: LocalTime, rows_us: Ints, cell_us: int, columns: int) -> Overview:
    cells_us = rows_us[:, None] + np.arange(columns) * cell_us
    af_us = local.time_in(cells_us, cell_us, State.AF)
    covered_us = local.time_in(cells_us, cell_us, *State)
    analysed = af_us + local.time_in(cells_us, cell_us, State.NON_AF) > 0.75 * covered_us
    af = (af_us >= cell_us / 2) | ((af_us > 0) & (af_us == covered_us))
    padded = np.pad(af, ((0, 0), (1, 1)))
    beside_af = padded[:, :-2] | padded[:, 2:]  # the ragged end of an episode that shows anyway
    brief = (af_us > 0) & ~af & ~beside_af
    layers = {"outside": covered_us == 0, "calm": analysed, "brief": brief, "af": af}
    styles = {}
    if len(rows_us) > 100:  # rows of a pixel or two: rare AF needs weight, and frequent AF less
        rare = (af | brief).mean() < 0.02
        styles = {"brief": "bold", "af": "bold"} if rare else {"brief": "faint"}
    paths = [(f"cells {name} {styles.get(name, '')}", _cells(on)) for name, on in layers.items()]
    if len(rows_us) <= _NAMED_ROWS:
        paths.append(("rule", "".join(f"M0 {row}h{columns}" for row in range(1, len(rows_us)))))

    marks_us = _marks_us(local)
    row = np.maximum(np.searchsorted(rows_us, marks_us, "right") - 1, 0)
    across = np.clip((marks_us - rows_us[row]) / (columns * cell_us), 0, 1)
    dots = np.unique(
        np.round(100 * np.column_stack((across, (row + 0.5) / len(rows_us))), 1), axis=0
    )
    chart = replace(frame, layers=paths, view=(columns, len(rows_us)), dots=dots.tolist())
    return Overview(chart, cell_us / 1e6, bool(brief.any()))


def _cells(grid: NDArray[np.bool_]) -> str:
    """Each run of cells as a stroke one row thick, which takes about six bytes."""
    path = []
    for row in np.flatnonzero(grid.any(axis=1)).tolist():
        path.append(f"M0 {row}.5")
        pen = 0
        for first, stop in runs(grid[row]).tolist():
            path.append(f"m{first - pen} 0h{stop - first}")
            pen = stop
    return "".join(path)
