"""How the columns and rows of an episode table were understood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from stream.formats.tables.rhythms import Meaning


class Tally(NamedTuple):
    """The rows that one label settled."""

    label: str
    meaning: Meaning
    rows: int
    first_line: int


class ReadRow(NamedTuple):
    """A row of AF, in seconds from the start of the period and not yet cut to it or joined."""

    line: int
    onset_s: float
    duration_s: float


@dataclass(frozen=True, slots=True)
class Account:
    """`columns` pairs each name with its use, if it has one. `first_rows` begin the rows of AF.

    `was_open` is False where --column named what would have been taken anyway.
    """

    columns: tuple[tuple[str, str | None], ...] = ()
    tallies: tuple[Tally, ...] = ()
    was_open: bool = True
    first_rows: tuple[ReadRow, ...] = ()
