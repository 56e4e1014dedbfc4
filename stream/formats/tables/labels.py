"""The columns of a table that say something about its intervals: labels and the sensor's flags."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.formats.common.annotations import BEAT_SYMBOLS, SYMBOLS
from stream.formats.text.names import AF_NAMES
from stream.formats.text.table import Table

YES = frozenset(("1", "1.0", "1,0", "true", "yes", "y", "t", "wahr", "vrai", "verdadero"))
NO = frozenset(("0", "0.0", "0,0", "false", "no", "n", "f", "falsch", "faux", "falso"))

_CONTACT_NAMES = ("contact", "skin contact", "skin contact status", "contact status")


def labels_of(table: Table) -> tuple[NDArray[np.bool_] | None, NDArray[np.str_] | None]:
    """Whether each row is AF, and the name of its rhythm, as far as the table says."""
    af = rhythms = None
    if (column := table.find("rhythm")) is not None:
        labels, places = table.labels(column)
        names = np.array([label.lstrip("(")[:12] for label in labels], np.str_)
        af, rhythms = np.isin(np.char.upper(names), ("AF", "AFIB"))[places], names[places]
        if any(label.lower() in YES - {"t"} for label in labels):  # a code, with no known meaning
            af = rhythms = None
    if (column := table.find(*AF_NAMES)) is not None:
        labels, places = table.labels(column)
        af = np.array([label.lower() in YES | {"af", "afib"} for label in labels], bool)[places]
        known = np.array([label.lower() in NO for label in labels], bool)[places] | af
        if not any(labels):
            return None, rhythms
        if not known.all():
            raise table.fault(int(np.argmin(known)), column, "is not a label of AF, 0 or 1")
    return af, rhythms


def flagged(table: Table) -> NDArray[np.bool_] | None:
    """The rows that the sensor disowns: blocked, or without the contact that it reports."""
    flags = []
    if (column := table.find("blocker", "blocker bit", "blocked")) is not None:
        flags.append(table.matches(column, YES))
    if (column := table.find(*_CONTACT_NAMES)) is not None and table.matches(column, YES).any():
        flags.append(table.matches(column, NO))
    return np.any(flags, axis=0) if flags and np.any(flags) else None


def offline(table: Table) -> NDArray[np.bool_] | None:
    """The rows that stand for time in which the strap was out of reach."""
    column = table.find("offline")
    return None if column is None else table.matches(column, YES)


def without_marks(table: Table) -> Table:
    """The rows that are beats, if a column holds WFDB's annotation symbols."""
    for column, letter in enumerate(table.layout.pattern):
        sample = set(table.head(2000).labels(column)[0]) if letter == "X" else set()
        if sample & set(BEAT_SYMBOLS) and sample <= {"", *SYMBOLS}:
            labels, places = table.labels(column)
            is_beat = np.array([label in set(BEAT_SYMBOLS) for label in labels])
            return table.select(np.flatnonzero(is_beat[places]))
    return table
