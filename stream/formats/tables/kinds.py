"""Telling whether a table holds an ECG, episodes or beats."""

from __future__ import annotations

from stream.formats.common.decoding import as_utf8
from stream.formats.common.shapes import Shape, shape_of
from stream.formats.common.source import Fit, Source
from stream.formats.tables.columns import survey
from stream.formats.tables.episode_columns import (
    EpisodeColumns as EpisodeColumns,
    episode_columns as episode_columns,
)
from stream.formats.text.layout import find_layout
from stream.formats.text.names import Role, role_of
from stream.formats.text.table import Table

_SIGNAL_ROWS = 36_000
_MOST_CHANNELS = 32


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


def ecg_by_shape(table: Table) -> int | None:
    """The first column whose values have the shape of an ECG, where no name says otherwise."""
    roles = [role_of(name) for name in table.names]
    if Role.INTERVAL in roles:
        return None
    head = table.head(_SIGNAL_ROWS)
    for column, letter in enumerate(table.layout.pattern[:_MOST_CHANNELS]):
        is_open = letter == "N" and roles[column] not in (Role.PULSE, Role.RATE)
        if is_open and shape_of(head.numbers(column)[0]) is Shape.ECG:
            return column
    return None


def fit_episodes(source: Source) -> Fit:
    """Any text is tried as a last resort, so that the reader can say what it lacks."""
    if not source.is_text:
        return Fit.NO
    table = Table.parse(source.opening)
    return Fit.LIKELY if episode_columns(table, survey(table)) else Fit.LAST_RESORT
