"""The rows of an episode table: when each begins and ends, and what it stands for."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.core.walltime import Known
from stream.formats.common import limits
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source
from stream.formats.episodes.cells import (
    af_rows,
    has_unit,
    read_durations,
    read_moments,
    read_positions,
)
from stream.formats.tables.columns import Column, named_column, survey
from stream.formats.tables.kinds import EpisodeColumns, episode_columns
from stream.formats.text.cells import Kind
from stream.formats.text.delimiters import MISSING
from stream.formats.text.names import unit_of
from stream.formats.text.table import Table
from stream.formats.text.times import DAY_MS, Times

_OPEN = MISSING | {"ongoing", "in progress", "open", "continuing"}
_MINUTE_MS = 60_000


@dataclass(frozen=True, eq=False)
class Rows:
    """`offsets_ms` are on the scale of `onsets`, NaN for an episode that had not ended.

    `stamps` date the onsets, where those are counted in seconds. `table` has the same rows.
    `read_as` tells which columns were taken.
    """

    table: Table
    onsets: Times
    offsets_ms: NDArray[np.float64]
    stamps: Times | None
    read_as: str
    warnings: tuple[str, ...]


def read_rows(source: Source) -> Rows:
    """A table of onsets with offsets or durations, from a device or from `afstream log`."""
    table, options = Table.parse(source.text), source.options
    found = episode_columns(table, survey(table))
    if found is None:
        raise AfstreamError(
            "it is not an episode table; give it a header with onset, and offset or duration"
        )
    if options.column is not None:
        found = _narrowed(table, found, named_column(table, options.column))
    onset, offset, length = _choose(found, options)
    table = _with_short_end(table, found)
    warnings = list(table.warnings)
    table = af_rows(_data_rows(table, onset, warnings), warnings)
    onsets, offsets_ms = _spans(table, onset, offset, length, options, warnings)
    stamps = None
    dated = [column for column in found.onset if column.is_clock and column is not onset]
    if dated and len(onsets.ms) and onsets.known == Known.NOTHING:
        stamps = read_moments(table, [_best(dated)], options).placed(options.timezone)
    taken = {"onset": onset, "offset": offset, "duration": length}
    read_as = ", ".join(f"{role} {table.title(c.index)!r}" for role, c in taken.items() if c)
    return Rows(table, onsets, offsets_ms, stamps, read_as, tuple(warnings))


def _narrowed(table: Table, found: EpisodeColumns, index: int) -> EpisodeColumns:
    """--column settles which of several onsets, offsets or durations is meant."""
    groups = found.onset, found.offset, found.duration
    if not any(column.index == index for group in groups for column in group):
        raise AfstreamError(
            f"it is an episode table, and column {table.title(index)!r} is no onset, offset or "
            "duration; rename the column, or leave out --column"
        )
    return EpisodeColumns(*([c for c in group if c.index == index] or group for group in groups))


def _choose(
    found: EpisodeColumns, options: ReadOptions
) -> tuple[Column, Column | None, Column | None]:
    """The columns of onset, offset and duration. Of equally good ones, the first."""
    onset = _best(found.onset)
    offset = _best(found.offset, onset) if found.offset else None
    length = max(found.duration, key=lambda c: (not c.is_empty, has_unit(c, options)), default=None)
    if offset and length and (offset.is_empty or offset.is_clock != onset.is_clock):
        offset = None
    return onset, offset, length


def _best(columns: list[Column], like: Column | None = None) -> Column:
    """Seconds are more exact than a stamp, and a time of day says more than its date."""

    def rank(column: Column) -> tuple[bool, ...]:
        is_alike = like is None or column.is_clock == like.is_clock
        is_timed = column.is_clock and bool(np.nansum(column.values))
        in_units = not column.is_clock and unit_of(column.name) not in (None, "samples")
        return not column.is_empty, is_alike, in_units, is_timed, column.is_clock

    return max(columns, key=rank)


def _with_short_end(table: Table, found: EpisodeColumns) -> Table:
    """A small number at the very end is no sign of a cut: episodes come in all lengths."""
    last = len(table.names) - 1
    is_time = last in (column.index for column in (*found.onset, *found.offset))
    if not table.warnings or is_time or table.layout.pattern[last] != "N":
        return table
    whole = replace(table, end=len(table.text))
    return whole if np.isfinite(whole.decimals(last)[0][-1]) else table


def _data_rows(table: Table, onset: Column, warnings: list[str]) -> Table:
    """Leave out blank lines, repeated headers, a last line that is cut off and closing remarks."""
    kinds = [table.decimals(column)[1] for column in range(len(table.names))]
    filled = np.any([kind != Kind.EMPTY for kind in kinds], axis=0)
    limits.check(int(np.count_nonzero(filled)), limits.MAX_EPISODES, "rows")
    filled &= ~table.matches(
        onset.index, frozenset([onset.name.partition(" (")[0].lower(), onset.name.lower()]) - {""}
    )
    if table.warnings and table.text[table.end - 1 : table.end] != b"\n":
        filled[-1:] = False
    labels, places = table.labels(onset.index)
    is_remark = np.array([not label[:1].isdigit() for label in labels], bool)[places]
    is_data = (kinds[onset.index] > Kind.TEXT) | ~is_remark
    if onset.is_clock:
        is_data = table.time_fields(onset.index)["style"] > 0
    odd = np.flatnonzero(filled & ~is_data)
    if len(odd) and (is_data[odd[0] :].any() or not is_data.any() or not is_remark[odd].all()):
        raise table.fault(odd[0], onset.index, "is not a time of onset")
    if len(odd):
        warnings.append(
            f"skipped {plural(len(odd), 'line')} of text, from line {table.line(odd[0])}"
        )
    return table.select(np.flatnonzero(filled & is_data))


def _spans(
    table: Table,
    onset: Column,
    offset: Column | None,
    length: Column | None,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[Times, NDArray[np.float64]]:
    onsets, offsets_ms = _ends(table, onset, offset, options)
    if onset.is_clock and len(onsets.ms) and onsets.known == Known.NOTHING:
        warnings.append("its times have no date, so they are taken to count from the start")
    if onsets.known == Known.LOCAL and len(onsets.ms) > 1 and not (onsets.ms % DAY_MS).any():
        warnings.append("its onsets have no time of day; daily totals of AF are not episodes")
    if np.isnan(onsets.ms).any():
        raise table.fault(
            int(np.argmax(np.isnan(onsets.ms))), onset.index, "is not a valid date or time"
        )
    if length and np.isnan(offsets_ms).any():
        offsets_ms = np.where(
            np.isnan(offsets_ms), onsets.ms + read_durations(table, length, options), offsets_ms
        )
        in_seconds = not onsets.known and unit_of(onset.name) in (None, "s")
        if not (in_seconds or length.is_clock or length.is_empty or has_unit(length, options)):
            warnings.append(
                f"{length.name!r} states no unit and is taken as seconds; "
                "for another, add it to the name, as in 'duration (min)'"
            )
    if offset and length and (length.is_clock or unit_of(length.name) in ("s", "ms")):
        with suppress(AfstreamError):  # the offsets stand without it
            lengths_ms = read_durations(table, length, options)
            offsets_ms = _by_duration(table, onsets.ms, offsets_ms, lengths_ms, warnings)
    end = offset or length
    assert end is not None  # an episode table has one of the two
    is_open = table.matches(end.index, _OPEN) & (onsets.ms == onsets.ms.max(initial=-np.inf))
    if (unread := np.isnan(offsets_ms) & ~is_open).any():
        raise table.fault(int(np.argmax(unread)), end.index, f"is not a valid {end.name or 'end'}")
    if (backward := offsets_ms < onsets.ms).any():
        raise table.fault(int(np.argmax(backward)), end.index, "ends the episode before its onset")
    return onsets, offsets_ms


def _by_duration(
    table: Table,
    onsets_ms: NDArray[np.float64],
    offsets_ms: NDArray[np.float64],
    lengths_ms: NDArray[np.float64],
    warnings: list[str],
) -> NDArray[np.float64]:
    """A duration is truer than stamps that show no seconds, or span a change of the clock."""
    spans_ms = offsets_ms - onsets_ms
    differs = np.abs(spans_ms - lengths_ms) > _MINUTE_MS
    if differs.any():
        warnings.append(
            f"offset and duration disagree in {plural(int(differs.sum()), 'row')}, from line "
            f"{table.line(int(np.argmax(differs)))}; the duration was taken"
        )
    is_coarse = not (spans_ms % _MINUTE_MS > 0).any()
    return np.where((differs | is_coarse) & (lengths_ms >= 0), onsets_ms + lengths_ms, offsets_ms)


def _ends(
    table: Table, onset: Column, offset: Column | None, options: ReadOptions
) -> tuple[Times, NDArray[np.float64]]:
    """The onsets, and the offsets as far as a column gives them."""
    columns = [onset, offset] if offset else [onset]
    times = (read_moments if onset.is_clock else read_positions)(table, columns, options)
    early, late = (times.placed(options.timezone, fold=fold) for fold in (0, 1))
    count = len(times.ms) // len(columns)
    minutes = None if times.offsets_min is None or options.timezone else times.offsets_min[:count]
    onsets = replace(early, ms=early.ms[:count], offsets_min=minutes)
    if offset is None:
        return onsets, np.full(count, np.nan)
    # In the hour that is repeated when summer time ends, an offset may read before its onset.
    return onsets, np.where(early.ms[count:] < onsets.ms, late.ms[count:], early.ms[count:])
