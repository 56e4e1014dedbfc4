"""Which columns of an episode table give the onset, the offset and the duration."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.cells import Length, has_unit
from stream.formats.episodes.clocks import Clock, Moment, find_clocks, with_halves
from stream.formats.tables.columns import Column, named_column, survey
from stream.formats.tables.episode_columns import (
    CLERICAL,
    DATE,
    ONSET,
    TIME,
    EpisodeColumns,
    episode_columns,
    is_foreign,
    time_unit,
)
from stream.formats.tables.rhythms import plain, says
from stream.formats.text.table import Table
from stream.formats.text.times import unix_times

_OWN = r"episodes?|events?|af|afib"
_TOTAL = r"totals?|daily|cumulative|per day|burden|sum|mean|average|avg|median|longest|gesamt\w*"


@dataclass(frozen=True, eq=False)
class Choice:
    """`stamps` date onsets that are numbers. `was_open` is whether --column had any to settle."""

    onset: Moment
    offset: Moment | None
    length: Length | None
    stamps: Moment | None
    was_open: bool

    @property
    def roles(self) -> dict[int, str]:
        """What each column that is used stands for."""
        roles = {}
        moments = {"date of onset": self.stamps, "offset": self.offset, "onset": self.onset}
        for role, moment in moments.items():
            if moment:
                roles[moment.column.index] = role
                roles |= {moment.day.column.index: f"{role} date"} if moment.day else {}
                roles |= {moment.half.index: f"{role} AM or PM"} if moment.half else {}
        if self.length:
            roles |= {column.index: "duration" for column in self.length.parts}
            roles |= {self.length.units.index: "duration unit"} if self.length.units else {}
        return roles


def choose(table: Table, options: ReadOptions, warnings: list[str]) -> Choice:
    """The columns that are meant. Where that is open and matters, it is asked."""
    columns = survey(table)
    found = episode_columns(table, columns)
    if found is None:
        raise AfstreamError(
            "it is not an episode table; give it a header with onset, and offset or duration"
        )
    clocks = find_clocks(table, columns, found, options)
    wanted = None if options.column is None else columns[named_column(table, options.column)]
    groups = found.onset, found.offset, found.duration
    was_open = wanted is None or _objection(wanted) is not None or [wanted] not in groups
    if wanted:
        found = _narrowed(table, found, wanted, clocks)
    beside = [c for c in columns if c not in (*found.offset, *found.duration)]
    onset = _best(table, found.onset, beside, clocks, warnings)
    offset = None
    if found.offset:
        taken = [c for c in (onset.column, onset.day and onset.day.column) if c]
        after = [c for c in columns[found.offset[0].index + 1 :][:1] if c not in taken]
        offset = _best(table, found.offset, found.offset + after, clocks, warnings, onset)
    length = _length(table, found.duration, columns, options, warnings)
    if offset and length and (_is_empty(offset) or bool(offset.clock) != bool(onset.clock)):
        offset = None
    if offset and length and _lacks_time(offset) and not _lacks_time(onset):
        offset = None
    _check_meant(table, onset, offset, length, wanted)
    onset, offset = with_halves(table, columns, onset, offset)
    stamps = None
    if not onset.clock and (dated := [c for c in found.onset if c.index in clocks]):
        stamps = _best(table, dated, beside, clocks, [])
    _check_whole(table, onset, [c for c in beside if c is not onset.column], clocks)
    return Choice(onset, offset, length, stamps, was_open)


def _narrowed(
    table: Table, found: EpisodeColumns, wanted: Column, clocks: dict[int, Clock]
) -> EpisodeColumns:
    """--column settles which of several onsets, offsets or durations is meant."""
    groups = found.onset, found.offset, found.duration
    if any(wanted in group for group in groups):
        return EpisodeColumns(*([wanted] if wanted in group else group for group in groups))
    if wanted.index in clocks:
        return replace(found, onset=[wanted])
    raise AfstreamError(
        f"it is an episode table, and column {table.title(wanted.index)!r} is no onset, offset or "
        "duration; rename the column, or leave out --column"
    )


def _best(
    table: Table,
    candidates: list[Column],
    beside: list[Column],
    clocks: dict[int, Clock],
    warnings: list[str],
    like: Moment | None = None,
) -> Moment:
    """Seconds are more exact than a stamp, and a time of day says more than its date."""

    def rank(moment: Moment) -> tuple[bool, ...]:
        column, clock = moment.column, moment.clock
        is_alike = like is None or bool(clock) == bool(like.clock)
        in_units = not clock and time_unit(column.name) not in (None, "samples")
        is_timed = clock.has_time if clock else unix_times(column.values) is not None
        is_dated = bool(clock and (clock.has_date or moment.day))
        named = f"{column.name} {moment.day.column.name if moment.day else ''}"
        is_own = says(named, _OWN), says(named, ONSET)
        return not _is_empty(moment), is_alike, in_units, is_timed, is_dated, bool(clock), *is_own

    moments = [_completed(column, candidates, beside, clocks) for column in candidates]
    best = max(moments, key=rank)
    for other in moments:
        ours, theirs = (moment.day or moment.clock for moment in (best, other))
        if ours and theirs and ours is not theirs and rank(other) == rank(best):
            both = f"columns {ours.column.name!r} and {theirs.column.name!r} could each be the "
            both += "offset" if like else "onset"
            if np.mean(ours.fields["date"] != theirs.fields["date"]) >= 0.5:
                raise AfstreamError(f"{both}; choose with --column")
            warnings.append(f"{both}; the first was taken, and --column chooses the other")
    return best


def _completed(
    column: Column, group: list[Column], beside: list[Column], clocks: dict[int, Clock]
) -> Moment:
    """A date with the time of day that belongs to it, or the other way round."""
    clock = clocks.get(column.index)
    if clock is None or (clock.has_date and clock.has_time):
        return Moment(column, clock)
    partners = [
        other
        for c in beside
        if (other := clocks.get(c.index))
        and (other.has_date, other.has_time) == (clock.has_time, clock.has_date)
        and (c in group or not (says(c.name, CLERICAL) or (other.has_time and is_foreign(c.name))))
    ]
    if not partners:
        return Moment(column, clock)

    def distance(other: Clock) -> tuple[bool, bool, bool, float]:
        c = other.column  # a time usually follows its date
        away = abs(c.index - column.index - (0.25 if clock.has_date else -0.25))
        return c not in group, is_foreign(c.name), not says(c.name, _OWN), away

    partner = min(partners, key=distance)
    day, time = (clock, partner) if clock.has_date else (partner, clock)
    return Moment(time.column, time, day)


def _is_empty(moment: Moment) -> bool:
    return not moment.clock and moment.column.is_empty


def _lacks_time(moment: Moment) -> bool:
    return bool(moment.clock and not moment.clock.has_time)


def _length(
    table: Table,
    candidates: list[Column],
    columns: list[Column],
    options: ReadOptions,
    warnings: list[str],
) -> Length | None:
    """One column; or hours, minutes and seconds, each in its own."""
    if not candidates:
        return None
    filled = [c for c in candidates if any(table.head(3000).labels(c.index)[0])] or candidates
    filled = [c for c in filled if not _objection(c)] or filled
    parts = [c for unit in ("d", "h", "min", "s") for c in filled if time_unit(c.name) == unit]
    is_split = len({time_unit(c.name) for c in parts}) == len(parts) == len(filled) > 1
    if is_split and all(c.is_whole for c in parts[:-1]):
        stems = {re.sub(r"\w+$", "", plain(c.name)) for c in parts}
        if len(stems) == 1 and not any((c.values >= 60).any() for c in parts[1:]):
            return Length(tuple(parts))
    best = max(filled, key=lambda c: (not c.is_empty, has_unit(c, options)))
    stem = plain(best.name.partition("(")[0]).split()[:1]
    if others := [c for c in filled if plain(c.name).split()[:1] != stem]:
        warnings.append(
            f"the duration was taken from {best.name!r}; for {others[0].name!r}, give --column"
        )
    units = (
        c for c in columns if re.fullmatch(r"(duration )?(units?|einheit|unite)", plain(c.name))
    )
    return Length((best,), next(units, None))


def _objection(column: Column) -> str | None:
    if is_foreign(column.name):
        return "seems to be about something else than an AF episode"
    return "seems to sum up several episodes" if says(column.name, _TOTAL) else None


def _check_meant(
    table: Table, onset: Moment, offset: Moment | None, length: Length | None, wanted: Column | None
) -> None:
    """Workouts, nights and daily totals also have a start and a duration."""
    used = [onset.column, *([offset.column] if offset else length.parts if length else [])]
    if onset.day and says(onset.day.column.name, CLERICAL):
        used.insert(0, onset.day.column)
    for column in used:
        if wanted is None and (objection := _objection(column)):
            raise AfstreamError(
                f"column {table.title(column.index)!r} {objection}; export one row for each "
                "episode, or if the rows are such, name this column with --column"
            )


def _check_whole(table: Table, onset: Moment, rest: list[Column], clocks: dict[int, Clock]) -> None:
    """Half of the onset must not be passed over because it cannot be read."""
    if onset.clock is None or onset.day or (onset.clock.has_date and onset.clock.has_time):
        return
    lacking = f"{TIME}|hour" if onset.clock.has_date else f"{DATE}|day|year|tag"
    for column in rest:
        is_part = says(column.name, lacking) and not is_foreign(column.name)
        texts = [text for text in table.head(50).labels(column.index)[0] if re.search(r"\d", text)]
        if is_part and texts and column.index not in clocks and not says(column.name, "since|to"):
            form = "22:30" if onset.clock.has_date else "2024-03-14"
            raise AfstreamError(
                f"column {column.name!r} holds {texts[0]!r}, which cannot be read as part of the "
                f"onset; write it as {form}, or delete the column"
            )
