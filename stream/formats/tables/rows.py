"""Which lines of a table's body are data, and the values that they hold."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stream.core.text import plural
from stream.formats.text.cells import Kind
from stream.formats.text.delimiters import MISSING
from stream.formats.text.names import Role, role_of
from stream.formats.text.packets import LIST, Series, rows_of_lists, unpacked
from stream.formats.text.spellings import Style
from stream.formats.text.table import Table

_INFINITE = frozenset(("inf", "+inf", "-inf", "infinity", "-infinity"))
_BLOCK_ROWS = 1 << 16


def read_series(table: Table, column: int, *, intervals: bool) -> Series:
    """The numbers of a column, without blank rows, repeated headers and closing remarks.

    Text amid the numbers is an error: to skip it could drop a beat and shift all later times.
    """
    values, kinds = table.numbers(column)
    remarks = _remarks(table, column)
    kinds[remarks] = Kind.EMPTY
    filled = kinds > Kind.TEXT
    words = np.flatnonzero(kinds == Kind.TEXT)
    labels, places = table.select(words).labels(column)
    meanings = np.array([_meaning(table, column, label, intervals) for label in labels], "U4")[
        places
    ]
    filled[words[meanings == "keep"]] = True
    missing = words[meanings == "none"]
    # A few missing values are beats that went wrong; many are the rows between beats.
    filled[missing] = intervals and (len(table.names) == 1 or len(missing) < filled.sum() / 4)

    junk = words[meanings == "junk"]
    if len(junk) and (filled[junk[0] :].any() or not filled.any()):
        raise table.fault(junk[0], column, "is not a number")
    warnings = _skipped(table, np.union1d(junk, remarks))
    listed = rows_of_lists(table, column, values, kinds) if intervals else words[:0]
    is_packets = intervals and (table.layout.delimiter != "" or len(listed) > 0)
    if is_packets and np.count_nonzero(values <= 0) > np.count_nonzero(filled) / 2:
        filled &= ~(values <= 0)  # beside a signal, the rows between beats may hold 0 or -1
    if intervals and len(table.names) > 1 and filled.any() and values[filled.argmax()] == 0:
        filled[filled.argmax()] = False  # the first beat has a time, and no interval yet
    if not filled.all():
        values = _squeezed(values, filled)
        name, *others = table.names
        if is_packets or others or (name and role_of(name) is not Role.INTERVAL):
            kept = np.flatnonzero(filled)
            table, listed = table.select(kept), np.searchsorted(kept, listed[filled[listed]])
    if not is_packets:
        return Series(values, table, warnings)
    series = unpacked(table, column, values, listed)
    return replace(series, warnings=warnings + series.warnings)


def _squeezed(values: NDArray[np.float64], keep: NDArray[np.bool_]) -> NDArray[np.float64]:
    """`values[keep]` in the memory of `values`: a year of beats leaves no room for a copy."""
    count = 0
    for at in range(0, len(values), _BLOCK_ROWS):
        part = values[at : at + _BLOCK_ROWS][keep[at : at + _BLOCK_ROWS]]
        values[count : count + len(part)] = part
        count += len(part)
    return values[:count]


def _meaning(
    table: Table, column: int, label: str, intervals: bool
) -> Literal["keep", "skip", "none", "junk"]:
    """What to do about a cell that is no number."""
    if label.lower() in MISSING:
        return "none"
    if label.lower() in _INFINITE:
        return "keep" if intervals else "skip"
    if _is_heading(table, column, label):
        return "skip"
    if not (intervals and LIST.fullmatch(label)):
        return "junk"
    return "keep" if re.search(r"\d", label) else "skip"


def _is_heading(table: Table, column: int, label: str) -> bool:
    """Whether a cell repeats the header or a title, as where exports were joined."""
    above = (table.names[column].partition(" (")[0], table.names[column], *table.layout.titles)
    return label.casefold() in map(str.casefold, above) or not re.search(r"[^\s=_*-]", label)


def _remarks(table: Table, column: int) -> NDArray[np.intp]:
    """The rows that begin with a word where data begins with a number or a time: 'Mean,812'."""
    if column == 0 or table.layout.pattern[0] not in "NT":
        return np.empty(0, np.intp)
    if table.layout.pattern[0] == "T":
        odd = np.flatnonzero(table.time_fields(0)["style"] == Style.NONE)
    else:
        odd = np.flatnonzero(table.decimals(0)[1] == Kind.TEXT)
    labels, places = table.select(odd).labels(0)
    is_word = [not text[:1].isdigit() and text.lower() not in MISSING for text in labels]
    return np.compress(np.array(is_word, bool)[places], odd)


def _skipped(table: Table, rows: NDArray[np.intp]) -> tuple[str, ...]:
    labels, places = table.select(rows).labels(0)
    rows = rows[np.array([not _is_heading(table, 0, label) for label in labels], bool)[places]]
    if not len(rows):
        return ()
    return (f"skipped {plural(len(rows), 'line')} of text, from line {table.line(rows[0])}",)
