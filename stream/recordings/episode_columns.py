"""Telling a table of episodes from a table of beats, and which of its columns are which."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stream.recordings.columns import Column
from stream.recordings.names import Role, mentions
from stream.recordings.table import Table
from stream.recordings.units import guess_unit, typical

_ONSET = r"onsets?|start\w*|begin\w*|from|detect(ed|ion)|anfang|d[eé]but"
_OFFSET = r"offsets?|end(ed|time|date|e)?|stop\w*|until|to|finish\w*|terminat\w+|fin"
_DURATION = r"durations?|dur|length|dauer|dur[eé]e"


@dataclass(frozen=True, slots=True)
class EpisodeColumns:
    """The columns that may hold each figure: there can be a date, a time and a number of each."""

    onset: list[Column]
    offset: list[Column]
    duration: list[Column]


def episode_columns(table: Table, columns: list[Column]) -> EpisodeColumns | None:
    """The columns of an episode table; None if the table is something else."""
    if not any(table.names):
        is_pair = table.layout.pattern == "TT" and not _are_beats(columns[0], None)
        is_dated = is_pair and all(table.head(50).time_fields(n)["date"].any() for n in (0, 1))
        return EpisodeColumns(columns[:1], columns[1:], []) if is_dated else None
    usable = [c for c in columns if not mentions(c.name, r"cut|since|rate|hr|bpm|rr|reason|type")]
    duration = [c for c in usable if mentions(c.name, _DURATION)]
    offset = [c for c in usable if mentions(c.name, _OFFSET) and c not in duration]
    rest = [c for c in usable if c not in duration and c not in offset]
    onset = [c for c in rest if mentions(c.name, _ONSET)]
    if not onset and not any(c.role is Role.INTERVAL for c in columns):
        onset = [c for c in rest if c.role is Role.TIME]
    if not onset or not (offset or duration):
        return None
    lengths = [c for c in columns if c.role is Role.INTERVAL] + duration
    if any(_are_beats(start, lengths[0] if lengths else None) for start in onset):
        return None
    return EpisodeColumns(onset, offset, duration)


def _are_beats(start: Column, length: Column | None) -> bool:
    """Beats follow one another at a heart's pace, each as long as the step to the next."""
    steps = np.abs(start.steps)
    step = float(steps[steps < 10 * typical(steps)].mean()) if typical(steps) > 0 else np.nan
    if start.is_clock and len(steps) >= 2:
        return step <= 3000
    if len(steps) < 2 or length is None or not guess_unit(middle := typical(length.values)):
        return False
    return any(0.8 < step / middle / scale < 1.25 for scale in (1, 1e3, 1e-3, 1e6))
