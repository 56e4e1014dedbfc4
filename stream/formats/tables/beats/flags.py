"""The columns in which a sensor disowns its own intervals, or marks rows as no beats."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.formats.common.annotations import BEAT_SYMBOLS, SYMBOLS
from stream.formats.tables.rhythms import NO, YES
from stream.formats.text.cells import Kind
from stream.formats.text.names import is_status, words
from stream.formats.text.packets import Series, numbers_in
from stream.formats.text.table import Table

_CONTACT_NAMES = ("contact", "skin contact", "skin contact status", "contact status")
_NO_CONTACT = re.compile(r"(no|not in|lost|poor) (skin )?contact|contact (not detected|lost)")
_BAD = frozenset(("error", "invalid", "bad", "unreliable"))


def with_flags(recording: Recording, series: Series) -> Recording:
    """Set aside what the sensor disowns: blocked, without contact, or with a status of error."""
    table, flags, warnings = series.table, [], []
    if (column := table.find("blocker", "blocker bit", "blocked")) is not None:
        flags.append(table.matches(column, YES))
    if (column := table.find(*_CONTACT_NAMES)) is not None and table.matches(column, YES).any():
        flags.append(table.matches(column, NO))
    for column, name in enumerate(table.names):
        if is_status(name):
            codes = _codes(series, column)
            flags += [codes < 0, table.matches(column, _BAD)]
            warnings += unknown_codes(name, codes)
        elif re.fullmatch(r"(is |rr |ibi )?valid", words(name)):
            flags.append(table.matches(column, NO))
        if table.layout.pattern[column] == "X" and _tells_contact(table, column):
            labels, places = table.labels(column)
            flags.append(np.array([bool(_NO_CONTACT.search(words(t))) for t in labels])[places])
    flagged = np.any(flags, axis=0) if flags else np.zeros(0, bool)
    return replace(
        recording,
        rejected=flagged * np.uint8(GapReason.SENSOR_FLAGGED) if flagged.any() else None,
        warnings=(*recording.warnings, *warnings),
    )


def unknown_codes(name: str, codes: NDArray[np.float64]) -> list[str]:
    """Devices agree that a status below 0 is an error, but not on whether 0 or 1 is good."""
    found = np.unique(codes[codes >= 0])
    if len(found) < 2:
        return []
    listed = ", ".join(f"{code:g}" for code in found[:6])
    return [
        f"{name!r} has codes of unknown meaning ({listed}); only intervals with a code below 0 "
        "are set aside, so write -1 for those that mean an error"
    ]


def _codes(series: Series, column: int) -> NDArray[np.float64]:
    """The status of each interval, from a list beside its list, or from one code for the row."""
    table = series.table
    values, kinds = table.decimals(column)
    if series.places is None and not (kinds == Kind.TEXT).any():
        return values
    numbers, counts = numbers_in(table, column)
    places = np.where(counts > 1, 0 if series.places is None else series.places, 0)
    if (short := (counts > 1) & (places >= counts)).any():
        raise table.fault(int(short.argmax()), column, "has fewer codes than there are intervals")
    at = np.where(counts > 0, np.cumsum(counts) - counts + places, len(numbers))
    return np.append(numbers, np.nan)[at]


def _tells_contact(table: Table, column: int) -> bool:
    return any("contact" in text.lower() for text in table.head(50).labels(column)[0])


def offline(table: Table) -> NDArray[np.bool_] | None:
    """The rows that stand for time in which the strap was out of reach."""
    column = table.find("offline")
    return None if column is None else table.matches(column, YES)


def without_offline(recording: Recording, away: NDArray[np.bool_]) -> Recording:
    """Turn those rows into dropouts."""
    rows = np.flatnonzero(away & (recording.rr_ms > 0)).tolist()
    gaps = [Dropout(row, float(recording.rr_ms[row]), GapReason.DISCONNECTED) for row in rows]
    kept_before = np.append(0, np.cumsum(~away))
    dropouts = sorted([*recording.dropouts, *gaps], key=lambda dropout: dropout.before)
    return replace(
        recording,
        rr_ms=recording.rr_ms[~away],
        rejected=None if recording.rejected is None else recording.rejected[~away],
        dropouts=tuple(d._replace(before=int(kept_before[d.before])) for d in dropouts),
    )


def without_marks(table: Table) -> Table:
    """The rows that are beats, if a column holds WFDB's annotation symbols."""
    for column, letter in enumerate(table.layout.pattern):
        sample = set(table.head(2000).labels(column)[0]) if letter == "X" else set()
        if sample & set(BEAT_SYMBOLS) and sample <= {"", *SYMBOLS}:
            labels, places = table.labels(column)
            is_beat = np.array([label in set(BEAT_SYMBOLS) for label in labels])
            return table.select(np.flatnonzero(is_beat[places]))
    return table
