"""Which rows of an episode table are AF: a device lists pauses and ventricular runs with it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.formats.tables.labels import NO
from stream.formats.text.names import AF_NAMES, mentions
from stream.formats.text.table import Table

_TYPE = r"type?|event|episode|rhythm\w*|arrhythmia|label|class\w*|category|diagnosis|ereignis"
_AF = r"af|a ?fib\w*|fibrillation|vorhofflimmern|ataf|ams|atr|ahre|mode switch"
_OTHER = r"non?|not|n|normal|sinus|n?sr|pause|asystole|brady\w*|tachy|(ns|s)?vt|vf|ventricular"
_PERSON = [f"{who}{how}" for who in ("patient", "subject") for how in ("", " id", " name")]


def af_rows(table: Table, warnings: list[str]) -> Table:
    """The rows that a column calls AF; if none does, all that are not called something else."""
    _check_one_person(table)
    flag = table.find(*AF_NAMES)
    if flag is not None and table.matches(flag, NO).any():
        return _only(table, flag, lambda label: label.lower() not in NO, warnings)
    named = [n for n, name in enumerate(table.names) if mentions(name, _TYPE)]
    columns = [n for n in named if table.layout.pattern[n] == "X"]
    for column in columns:
        if any(map(_is_af, table.labels(column)[0])):
            return _only(table, column, _is_af, warnings)
    for column in columns:
        table = _only(table, column, lambda label: not mentions(label, _OTHER), warnings)
    if columns and (left := ", ".join(table.labels(columns[0])[0][:8])):
        warnings.append(f"no row's {table.title(columns[0])} says AF; these count as AF: {left}")
    return table


def _is_af(label: str) -> bool:
    return mentions(label, _AF) and not mentions(label, r"non?|not|ventricular fib\w*")


def _only(table: Table, column: int, keeps: Callable[[str], bool], warnings: list[str]) -> Table:
    labels, places = table.labels(column)
    kept = np.array([keeps(label) for label in labels], bool)[places]
    if not kept.all():
        others = ", ".join([label for label in labels if not keeps(label)][:8])
        warnings.append(f"left out {plural(int((~kept).sum()), 'row')} of other types ({others})")
    return table.select(np.flatnonzero(kept))


def _check_one_person(table: Table) -> None:
    column = table.find(*_PERSON)
    if column is not None and len(set(table.labels(column)[0]) - {""}) > 1:
        raise AfstreamError(
            f"column {table.title(column)!r} names several people; give each a file of their own"
        )
