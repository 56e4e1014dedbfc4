"""Telling whether a table holds episodes or beats."""

from __future__ import annotations

from stream.formats.common.source import Fit, Source
from stream.formats.tables.columns import survey
from stream.formats.tables.episode_columns import episode_columns
from stream.formats.text.table import Table


def fit_episodes(source: Source) -> Fit:
    """Any text is tried as a last resort, so that the reader can say what it lacks."""
    if not source.is_text:
        return Fit.NO
    table = Table.parse(source.opening)
    return Fit.LIKELY if episode_columns(table, survey(table)) else Fit.LAST_RESORT
