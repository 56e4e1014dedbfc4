"""How `inspect` shows an episode table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from stream.cli.output import print_fields, print_table
from stream.core.text import duration, elapsed, plural
from stream.formats.episodes.table import EpisodeTable
from stream.formats.tables.rhythms import Meaning

FORMAT = "episode table"

_OUTCOMES = {
    Meaning.AF: ("af", "AF"),
    Meaning.OTHER: ("other", "not AF"),
    Meaning.NOISE: ("other", "not AF"),
    Meaning.BLANK: ("untyped", "no type: left out"),
    Meaning.UNKNOWN: ("unknown", "unknown: its time is set aside"),
}
_MOST_LABELS = 20


def table_json(table: EpisodeTable) -> dict[str, Any]:
    """The keys that an episode table has beside those of a recording."""
    timeline, account = table.timeline, table.account
    return {
        "format": FORMAT,
        "unit": None,
        "start": timeline.wall_time(0).isoformat(),
        "end": timeline.wall_time(timeline.duration_s).isoformat(),
        "duration_s": timeline.duration_s,
        "columns": [{"name": name, "read_as": role} for name, role in account.columns],
        "rows": sum(tally.rows for tally in account.tallies),
        "labels": [
            {**tally._asdict(), "meaning": _OUTCOMES[tally.meaning][0]} for tally in account.tallies
        ],
        "first_rows": [
            {**row._asdict(), "onset": timeline.wall_time(row.onset_s).isoformat()}
            for row in account.first_rows
        ],
        "episodes": len(timeline.episodes),
        "episodes_s": _total_s(table),
        "gaps": len(timeline.gaps),
        "gaps_ms": round(sum(gap.end_s - gap.start_s for gap in timeline.gaps) * 1000, 3),
        "warnings": table.warnings,
    }


def print_episode_table(table: EpisodeTable) -> None:
    """The use of each column, what each label was taken for, and the first rows as read."""
    print_fields(_fields(table))
    print()
    rows = [
        (f"  {row.line}", _when(table, row.onset_s), duration(max(row.duration_s, 0)))
        for row in table.account.first_rows
    ]
    print_table(("  line", "onset", "duration"), rows)


def _fields(table: EpisodeTable) -> Iterator[tuple[str, str]]:
    timeline, account = table.timeline, table.account
    yield "format", FORMAT
    for name, role in account.columns:
        if role:
            yield "column", f"{name!r}: {role}"
    if unused := [repr(name) for name, role in account.columns if not role]:
        yield "not used", ", ".join(unused)
    yield "rows", f"{sum(tally.rows for tally in account.tallies):,}"
    for tally in account.tallies[:_MOST_LABELS]:
        rows = f"{plural(tally.rows, 'row')} from line {tally.first_line}"
        label = f" ({tally.label!r})" if tally.label else ""
        yield "", f"{rows}{label}: {_OUTCOMES[tally.meaning][1]}"
    if len(account.tallies) > _MOST_LABELS:
        yield "", f"and {plural(len(account.tallies) - _MOST_LABELS, 'label')} more; see --json"
    ends = f"{_when(table, 0)} to {_when(table, timeline.duration_s)}"
    yield "period", f"{ends}, {duration(timeline.duration_s)}"
    yield "episodes", f"{len(timeline.episodes):,}, lasting {duration(_total_s(table))}"


def _total_s(table: EpisodeTable) -> float:
    return round(sum(episode.duration_s for episode in table.timeline.episodes), 6)


def _when(table: EpisodeTable, time_s: float) -> str:
    return str(table.timeline.wall_time(time_s)) or "-" * (time_s < 0) + elapsed(abs(time_s))
