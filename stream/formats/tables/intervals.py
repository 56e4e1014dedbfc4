"""From a table of any app to a Recording."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import lengths_ms
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.walltime import Known
from stream.formats.common.annotations import between_beats
from stream.formats.common.checks import beat_time_unit, check_not_samples, refusal
from stream.formats.common.dropouts import find_dropouts
from stream.formats.common.options import ReadOptions
from stream.formats.common.shapes import shape_of
from stream.formats.common.source import Source
from stream.formats.common.units import (
    BPM_ONLY,
    Unit,
    choose_unit,
    guess_unit,
    typical,
)
from stream.formats.tables import labels
from stream.formats.tables.columns import Column, choose_column, interval_rows, survey
from stream.formats.tables.episode_columns import episode_columns
from stream.formats.tables.people import one_person
from stream.formats.tables.rows import read_series
from stream.formats.tables.stamps import clock_times, find_stamps, titled_start
from stream.formats.text.cells import Cells
from stream.formats.text.names import Role, unit_of, words
from stream.formats.text.table import Table
from stream.formats.text.tidying import one_a_line, without_units
from stream.formats.text.times import DAY_MS, HOUR_MS, Times, unix_times

_APPS = {  # by the words of their headers; nothing but the name depends on it
    r"phone timestamp,.*rr interval": "Polar Sensor Logger RR",
    r"phone timestamp,.*pp interval": "Polar Sensor Logger PPI",
    r"duration,offline": "Polar Flow RR",
    r"(timestamp|date),rr,since start": "HRV Logger or FatMaxxer",
    r"\d{10}[ \d]*,ibi$": "Empatica IBI",
    r"average,rr data": "Movesense",
    r"event,value,timestamp": "OpenHRV",
    r"time,ecg,hr,rr": "ECGLogger",
}


def read_table(source: Source) -> Recording:
    """A list or table of intervals or beat times from any app, with its gaps, flags and labels."""
    whole, options = Table.parse(one_a_line(without_units(source.text))), source.options
    table = one_person(whole, options, beats=True)
    table = interval_rows(table) or table
    columns = survey(table)
    if options.column is None and episode_columns(table, columns):
        raise AfstreamError(
            "it is a table of episodes, with no RR intervals; open it with `afstream analyze` or "
            "`report`, or name a column of intervals with --column"
        )
    column = choose_column(table, columns, options)
    if _holds_beat_times(column):
        recording = _read_beat_times(labels.without_marks(table), column, options)
    else:
        others = [other for other in columns if other is not column]
        recording = _read_intervals(table, column, others, options)
    header = ",".join(map(words, table.names))
    app = next((name for pattern, name in _APPS.items() if re.match(pattern, header)), None)
    return replace(
        recording,
        format=app or recording.format,
        start=_start(recording.start, table, options),
        column=table.title(column.index) if len(columns) > 1 or column.name else None,
        warnings=(*whole.warnings, *recording.warnings),
    )


def _start(
    stamped: datetime | time | None, table: Table, options: ReadOptions
) -> datetime | time | None:
    """The stamps tell the start, with the date from a title if they have none."""
    if isinstance(stamped, datetime) or options.start:
        return stamped
    titled = titled_start(table, options)
    if stamped is not None and isinstance(titled, datetime):
        return datetime.combine(titled, stamped, titled.tzinfo)
    return titled if stamped is None else stamped


def _holds_beat_times(column: Column) -> bool:
    if column.role is Role.INTERVAL and not column.is_clock:  # it may be a running sum all the same
        return len(column.steps) >= 12 and column.rises and not column.is_regular
    return column.rises


def _read_beat_times(table: Table, column: Column, options: ReadOptions) -> Recording:
    warnings: tuple[str, ...] = ()
    if column.is_clock:
        times, unit = clock_times(table, column, options), Unit("times", 1.0)
        rows = _timed_rows(table, column, times)
        times, table = replace(times, ms=times.ms[rows]), table.select(rows)
    else:
        series = read_series(table, column.index, intervals=False)
        values, table, warnings = series.values.clip(-1e100, 1e100), series.table, series.warnings
        instants = unix_times(values)
        if instants and not (options.unit or options.fs_hz):
            times, unit = instants, Unit("Unix time", 1.0)
        else:
            unit = beat_time_unit(values, unit_of(column.name), options)
            times = Times(values * unit.ms)
    if unit.name in ("times", "Unix time"):
        _check_stamps_are_beats(times)
    recording = between_beats(times.ms, from_zero=times.known == Known.NOTHING)
    recording = replace(
        recording,
        format="beat times",
        start=times.moment(times.ms[0]) if len(times.ms) else None,
        unit=unit.name,
        warnings=(
            *warnings,
            *recording.warnings,
        ),
    )
    return labels.with_labels(recording, table, options)


def _timed_rows(table: Table, column: Column, times: Times) -> NDArray[np.intp]:
    """To pass over a damaged time would join two intervals into one."""
    odd = np.flatnonzero(np.isnan(times.ms))
    texts, places = table.select(odd).labels(column.index)
    damaged = odd[np.array([text[:1].isdigit() for text in texts], bool)[places]]
    if len(damaged):
        raise table.fault(damaged[0], column.index, "is not a valid time")
    return np.flatnonzero(np.isfinite(times.ms))


def _check_stamps_are_beats(times: Times) -> None:
    steps = np.diff(times.ms[:10_000])
    if guess_unit(typical(steps)) != "ms" or not (steps % 1000).any():
        raise AfstreamError(
            "its times are too coarse, too close or too far apart to be those of heartbeats; "
            "export RR intervals, or name their column with --column"
        )


def _read_intervals(
    table: Table, column: Column, others: list[Column], options: ReadOptions
) -> Recording:
    series = read_series(table, column.index, intervals=True)
    table = series.table
    if not len(series.values):
        raise AfstreamError(_no_values(table, column, others))
    if column.role is not Role.INTERVAL and (shape := shape_of(series.values)).is_sampled:
        raise refusal(shape)
    unit = choose_unit(typical(series.values), unit_of(column.name), options)
    rr_ms = unit.to_ms(series.values)
    stamps = find_stamps(table, others, rr_ms, unit.ms, options)
    offline = labels.offline(table)
    recording = Recording(rr_ms, "RR table" if others else "RR list", unit=unit.name)
    if stamps:
        recording = _stamped(recording, _without_unset(stamps), table, unit)
    else:
        recording = replace(recording, warnings=_unused_times(table, others))
    # Stamps on a true clock, or in seconds, confirm that these are ms.
    confirmed = stamps and (stamps.known or any(_is_in_seconds(c) for c in others))
    doubts = () if confirmed or offline is not None else check_not_samples(unit, rr_ms)
    if offline is not None and offline.any():
        recording, table = (
            _without_offline(recording, offline),
            table.select(np.flatnonzero(~offline)),
        )
    flagged = labels.flagged(table)
    recording = replace(
        recording,
        rejected=None if flagged is None else flagged * np.uint8(GapReason.SENSOR_FLAGGED),
        warnings=(*series.warnings, *doubts, *recording.warnings),
    )
    return labels.with_labels(recording, table, options)


def _is_in_seconds(column: Column) -> bool:
    return column.is_clock or (
        not column.is_regular and column.rises and guess_unit(typical(column.steps)) == "s"
    )


def _unused_times(table: Table, others: list[Column]) -> tuple[str, ...]:
    """Warn of a column of times that cannot be read, or that keeps no pace with the intervals."""
    for column in others:
        is_text = table.layout.pattern[column.index] == "X"
        runs = column.rises and not column.is_regular
        are_days = column.is_clock and len(table.head(50).labels(column.index)[0]) > 3
        is_stamp = is_text or runs or are_days or typical(column.values) > 1e9
        if (column.role is Role.TIME and is_stamp) or (runs and not column.name):
            return (
                f"the times in column {table.title(column.index)!r} are unreadable or do not fit "
                "the intervals, so dropouts go unseen; check --unit and --fs, and give --start",
            )
    return ()


def _no_values(table: Table, column: Column, others: list[Column]) -> str:
    empty = f"there are no RR intervals in column {table.title(column.index)!r}"
    if any(other.role is Role.RATE and not other.is_empty for other in others):
        return f"{empty}, only a heart rate in bpm: {BPM_ONLY}"
    return f"{empty}; check that the export is complete"


def _without_unset(stamps: Times) -> Times:
    """A clock that has not been set yet shows 1970."""
    unset = np.abs(stamps.ms) < 365 * DAY_MS
    if stamps.known < Known.LOCAL or not (stamps.ms > 30 * 365 * DAY_MS).any() or not unset.any():
        return stamps
    return replace(stamps, ms=np.where(unset, np.nan, stamps.ms))


def _stamped(recording: Recording, stamps: Times, table: Table, unit: Unit) -> Recording:
    """Add the start and the dropouts that stamps show, and say where the two clocks disagree."""
    steps = np.diff(stamps.ms[:10_000])
    if np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0) + 3:
        raise AfstreamError("its stamps run backwards; sort the rows with the oldest first")
    timing = find_dropouts(recording.rr_ms, stamps.ms)
    dropouts, warnings = timing.dropouts, []
    first = int(np.argmax(np.isfinite(stamps.ms)))
    first_ms = stamps.ms[first] - lengths_ms(recording.rr_ms[:first]).sum()
    start = stamps.moment(first_ms)
    if (origin := _origin(table)) and not stamps.known:
        start, lead_in_ms = origin, float(first_ms - lengths_ms(recording.rr_ms[:1])[0])
        if lead_in_ms > 0:
            dropouts = (Dropout(0, lead_in_ms, GapReason.NOT_MONITORED), *dropouts)
    if stamps.known == Known.LOCAL and any(abs(d.duration_ms - HOUR_MS) < 5000 for d in dropouts):
        warnings.append("the stamps jump by an hour; if summer time began then, give --timezone")
    minutes = lengths_ms(recording.rr_ms).sum() / 60_000
    if unit.guessed and minutes > 4 and abs(timing.pace - 1000 / 1024) < 0.004:
        warnings.append("the intervals run 2.4% ahead of the stamps; they may be --unit ticks")
    elif minutes > 1 and abs(timing.pace - 1) > 0.1:
        warnings.append(
            f"the stamps advance {timing.pace:.2f} s for each second of intervals: beats are "
            "repeated or missing, or the unit is wrong (--unit, --fs)"
        )
    return replace(recording, start=start, dropouts=dropouts, warnings=tuple(warnings))


def _origin(table: Table) -> datetime | time | None:
    """Empatica heads its column of offsets with the Unix time from which they count."""
    instant = unix_times(Cells.find(table.names[0].encode(), "", 0).numbers()[0])
    return instant.moment(instant.ms[0]) if instant else None


def _without_offline(recording: Recording, offline: NDArray[np.bool_]) -> Recording:
    """Turn the rows that are no intervals into dropouts."""
    rows = np.flatnonzero(offline & (recording.rr_ms > 0)).tolist()
    away = [Dropout(row, float(recording.rr_ms[row]), GapReason.DISCONNECTED) for row in rows]
    kept_before = np.append(0, np.cumsum(~offline))
    dropouts = sorted([*recording.dropouts, *away], key=lambda dropout: dropout.before)
    return replace(
        recording,
        rr_ms=recording.rr_ms[~offline],
        dropouts=tuple(d._replace(before=int(kept_before[d.before])) for d in dropouts),
    )
