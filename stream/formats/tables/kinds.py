"""Telling whether a table holds an ECG, episodes or beats, and the columns of its episodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stream.formats.common.decoding import as_utf8
from stream.formats.common.source import Fit, Source
from stream.formats.common.units import guess_unit, ms_per, typical
from stream.formats.tables.columns import Column, survey
from stream.formats.text.layout import find_layout
from stream.formats.text.names import Role, mentions, role_of, unit_of
from stream.formats.text.table import Table

_ONSET = r"onsets?|start\w*|begin\w*|from|detect(ed|ion)|t on|anfang|d[eé]but|ini[cz]io"
_OFFSET = r"offsets?|end(ed|time|date|e)?|stop\w*|until|to|finish\w*|terminat\w+|t off|fine?"
_DURATION = r"durations?|dur|length|dauer|dur[eé]e|duraci[oó]n|durata"
_UNRELATED = r"cut|since|next|previous|rate|hr|bpm|rr|reason|type|birth"
_SCALES = (1, 1e3, 1e-3, 1e6)  # between the units of two columns


@dataclass(frozen=True, slots=True)
class EpisodeColumns:
    """The columns that may hold each figure: there can be a date, a time and a number of each."""

    onset: list[Column]
    offset: list[Column]
    duration: list[Column]


def fit_ecg(source: Source) -> Fit:
    """Where a table has intervals beside its ECG, they come first."""
    if not (source.is_file and source.is_text):
        return Fit.NO
    if source.wants_ecg:
        return Fit.POSSIBLE
    roles = set(map(role_of, find_layout(as_utf8(source.head[:4096]).rpartition(b"\n")[0]).names))
    if source.options.column or Role.ECG not in roles:
        return Fit.NO
    return Fit.LAST_RESORT if Role.INTERVAL in roles else Fit.LIKELY


def fit_episodes(source: Source) -> Fit:
    """Any text is tried as a last resort, so that the reader can say what it lacks."""
    if not source.is_text:
        return Fit.NO
    table = Table.parse(source.opening)
    return Fit.LIKELY if episode_columns(table, survey(table)) else Fit.LAST_RESORT


def episode_columns(table: Table, columns: list[Column]) -> EpisodeColumns | None:
    """The columns of an episode table; None if the table is something else."""
    if not any(table.names):
        is_pair = table.layout.pattern == "TT" and not _are_beats(columns[0], None)
        is_dated = is_pair and all(table.head(50).time_fields(n)["date"].any() for n in (0, 1))
        return EpisodeColumns(columns[:1], columns[1:], []) if is_dated else None
    usable = [c for c in columns if not mentions(c.name, _UNRELATED)]
    duration = [c for c in usable if mentions(c.name, _DURATION)]
    offset = [c for c in usable if mentions(c.name, _OFFSET) and c not in duration]
    rest = [c for c in usable if c not in (*duration, *offset) and not _holds_words(table, c)]
    onset = [c for c in rest if mentions(c.name, _ONSET)]
    intervals = [c for c in columns if c.role is Role.INTERVAL]
    if not onset and not intervals:
        onset = [c for c in rest if c.role is Role.TIME]
    if not onset or not (offset or duration):
        return None
    if any(_are_beats(start, next(iter(intervals + duration), None)) for start in onset):
        return None
    return EpisodeColumns(onset, offset, duration)


def _holds_words(table: Table, column: Column) -> bool:
    """Whether a column has text and no digits, as 'Activity at onset' does."""
    texts = "".join(table.head(50).labels(column.index)[0])
    return table.layout.pattern[column.index] == "X" and not any(map(str.isdigit, texts))


def _are_beats(start: Column, length: Column | None) -> bool:
    """Beats follow one another at a heart's pace, each as long as the step to the next."""
    steps = np.abs(start.steps)
    step = float(steps[steps < 10 * typical(steps)].mean()) if typical(steps) > 0 else np.nan
    if start.is_clock and len(steps) >= 2:
        return step <= 3000
    if len(steps) < 2 or length is None or not guess_unit(middle := typical(length.values)):
        return False
    if (unit_ms := ms_per(unit_of(length.name))) and guess_unit(middle * unit_ms) != "ms":
        return False
    if mentions(start.name, _ONSET) and length.role is not Role.INTERVAL:  # then it is exactly so
        ratios = np.diff(start.values.clip(-1e100, 1e100)) / length.values[:-1].clip(1e-9, 1e100)
        return any(abs(typical(ratios) / scale - 1) < 0.01 for scale in _SCALES)
    return any(0.8 < step / middle / scale < 1.25 for scale in _SCALES)
