"""The rows of an episode table: when each begins and ends, and what it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.formats.common import limits
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source
from stream.formats.episodes.account import Account, Tally
from stream.formats.episodes.choice import Choice, choose
from stream.formats.episodes.moments import fields_of
from stream.formats.episodes.spans import read_spans, read_stamps
from stream.formats.episodes.verdicts import Verdicts, judge
from stream.formats.tables.people import numbering_doubts, one_person, people_of, person_column
from stream.formats.tables.rhythms import Meaning, says
from stream.formats.text.cells import Kind
from stream.formats.text.delimiters import MISSING
from stream.formats.text.table import Table
from stream.formats.text.times import HOUR_MS, Times

_OF_EPISODES = r"onsets?|episodes?|af|afib"
_LOG_KINDS = {"period", "episode", "gap", "mark", "clock"}


@dataclass(frozen=True, eq=False)
class Rows:
    """`offsets_ms` are on the scale of `onsets`, NaN for an episode that had not ended.

    `kinds` are those of a log's export; in any other table a row is an 'episode', or 'unknown' if
    it may be one. `stamps` date the onsets, where those are counted in seconds. `table` has the
    same rows. `read_as` tells which columns were taken.
    """

    table: Table
    onsets: Times
    offsets_ms: NDArray[np.float64]
    kinds: NDArray[np.str_]
    stamps: Times | None
    read_as: str
    account: Account
    warnings: tuple[str, ...]


def read_rows(source: Source) -> Rows:
    """A table of onsets with offsets or durations, from a device or from `afstream log`."""
    whole, options = Table.parse(source.text), source.options
    person = person_column(whole, options)
    notes: list[str] = []
    table = one_person(whole, options)
    choice = choose(table, options, notes)
    if (longer := _with_short_end(whole, choice)) is not whole:
        table = one_person(longer, options)
        choice = choose(table, options, [])
    warnings = [*table.warnings, *notes, *numbering_doubts(table, options)]
    roles = choice.roles | ({} if person is None else {person: "person"})
    data = _data_rows(table, choice, warnings)
    kinds = np.char.lower(texts_of(table.select(data), "kind"))
    if len(kinds) and set(np.unique(kinds)) <= _LOG_KINDS:
        names, places = np.unique(kinds, return_inverse=True)
        meanings = np.where(kinds == "episode", Meaning.AF, Meaning.OTHER).astype(np.uint8)
        verdicts = Verdicts(
            meanings, names.tolist(), places.astype(np.int32), {table.find("kind") or 0: "type"}
        )
        kept = data
    else:
        verdicts = judge(table.select(data), len(data), roles, options, warnings)
        is_kept = np.isin(verdicts.meanings, (Meaning.AF, Meaning.UNKNOWN))
        kept, kinds = data[is_kept], np.where(verdicts.meanings == Meaning.AF, "episode", "unknown")
        kinds = kinds[is_kept]
    onsets, offsets_ms = read_spans(table, kept, kinds != "unknown", choice, options, warnings)
    if not verdicts.roles and not any(says(name, _OF_EPISODES) for name in table.names):
        is_roster = options.start is None and choice.offset and _has_a_row_each(whole, person)
        _check_not_periods(onsets.ms, offsets_ms, bool(is_roster))
    stamps = read_stamps(table, kept, choice, onsets, options)
    account = _account(table, data, roles | verdicts.roles, verdicts, choice)
    read_as = _read_as(table, choice, options)
    return Rows(
        table.select(kept), onsets, offsets_ms, kinds, stamps, read_as, account, tuple(warnings)
    )


def _has_a_row_each(table: Table, person: int | None) -> bool:
    if person is None:
        return False
    people, owners = people_of(table, person)
    return 1 < len(people) == np.count_nonzero(~table.matches(person, MISSING) & (owners >= 0))


def _check_not_periods(
    onsets_ms: NDArray[np.float64], offsets_ms: NDArray[np.float64], is_roster: bool
) -> None:
    """Beats, segments and a study's periods of monitoring have a start and an end too."""
    gaps_ms = np.sort(onsets_ms)[1:] - np.sort(offsets_ms)[:-1]
    if len(gaps_ms) >= 3 and (np.abs(gaps_ms) <= 1).all():
        sign = "each row begins where the last ends, as beats or segments do"
    elif is_roster and len(onsets_ms) == 1 and offsets_ms[0] - onsets_ms[0] >= 6 * HOUR_MS:
        sign = "each person has one long row, like a period of monitoring"
    else:
        return
    raise AfstreamError(
        f"{sign}, and nothing says that it is AF; give the list of episodes, or if this is one, "
        "call its start 'onset'"
    )


def texts_of(table: Table, name: str) -> NDArray[np.str_]:
    """The cells of a column; all empty if the table has none of that name."""
    if (column := table.find(name)) is None:
        return np.full(len(table.decimals(0)[1]), "")
    labels, places = table.labels(column)
    return np.array(labels, np.str_)[places]


def _read_as(table: Table, choice: Choice, options: ReadOptions) -> str:
    roles = choice.roles
    parts = [
        f"{role} {' and '.join(repr(table.title(n)) for n in found)}"
        for role in ("onset", "offset", "duration")
        if (found := [n for n in sorted(roles) if roles[n].startswith(role)])
    ]
    return ", ".join(parts + ([f"person {options.person!r}"] if options.person else []))


def _account(
    table: Table, data: NDArray[np.intp], roles: dict[int, str], verdicts: Verdicts, choice: Choice
) -> Account:
    keys = verdicts.places.astype(np.int64) * len(Meaning) + verdicts.meanings
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    tallies = (
        Tally(
            verdicts.labels[verdicts.places[row]],
            Meaning(verdicts.meanings[row]),
            count,
            table.line(data[row]),
        )
        for row, count in sorted(zip(firsts.tolist(), counts.tolist(), strict=True))
    )
    columns = tuple((table.title(n), roles.get(n)) for n in range(len(table.names)))
    return Account(columns, tuple(tallies), choice.was_open)


def _with_short_end(table: Table, choice: Choice) -> Table:
    """A small number at the very end is no sign of a cut: episodes come in all lengths."""
    last = len(table.names) - 1
    is_time = choice.roles.get(last, "duration") != "duration"
    if not table.warnings or is_time or table.layout.pattern[last] != "N":
        return table
    whole = replace(table, end=len(table.text))
    return whole if np.isfinite(whole.decimals(last)[0][-1]) else table


def _data_rows(table: Table, choice: Choice, warnings: list[str]) -> NDArray[np.intp]:
    """Leave out blank lines, repeated headers, a last line that is cut off and closing remarks."""
    onset = choice.onset
    kinds = [table.decimals(column)[1] for column in range(len(table.names))]
    filled = np.any([kind != Kind.EMPTY for kind in kinds], axis=0)
    limits.check(int(np.count_nonzero(filled)), limits.MAX_EPISODES, "rows")
    is_data = kinds[onset.column.index] > Kind.TEXT
    if onset.clock:
        is_data = fields_of(table, onset)["style"] > 0
    rest = np.flatnonzero(~is_data)
    name = onset.column.name.lower()
    headings = frozenset([name.partition(" (")[0], name]) - {""}
    filled[rest] &= ~table.select(rest).matches(onset.column.index, headings)
    if table.warnings and table.text[table.end - 1 : table.end] != b"\n" and len(filled):
        last_line = table.layout.first_line + table.text.count(b"\n", table.layout.body_offset)
        filled[-1] &= table.line(len(filled) - 1) < last_line
    is_remark = ~is_data
    for column in {onset.column, (onset.day or onset).column}:
        labels, places = table.select(rest).labels(column.index)
        is_remark[rest] &= np.array([not label[:1].isdigit() for label in labels], bool)[places]
    if not onset.clock:  # '90 s' is a number too
        is_data = ~is_remark
    odd = np.flatnonzero(filled & ~is_data)
    is_void = np.all([table.select(odd).matches(n, MISSING) for n in choice.roles], axis=0)
    wrong = odd[~is_void]
    if len(wrong) and (
        is_data[wrong[0] :].any() or not is_data.any() or not is_remark[wrong].all()
    ):
        row, column = wrong[0], onset.column
        if onset.day and onset.clock:
            is_timed, is_dated = (part.fields["style"][row] for part in (onset.clock, onset.day))
            if not is_dated and (is_timed or is_remark[row]):
                column = onset.day.column
            elif is_timed:
                column = onset.half or column
        raise table.fault(row, column.index, "is not a time of onset")
    if len(odd):
        warnings.append(
            f"skipped {plural(len(odd), 'line')} with no onset, from line {table.line(odd[0])}"
        )
    return np.flatnonzero(filled & is_data)
