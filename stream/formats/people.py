"""The people of a file, so that each can be read apart."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source, opened
from stream.formats.read import fitting
from stream.formats.registry import Holds, function
from stream.formats.tables.people import people_of, person_column
from stream.formats.text.table import Table


def each_person(path: str | os.PathLike[str] | Source, options: ReadOptions) -> list[ReadOptions]:
    """The options that read each person of the column `options.by`, in the order of the file.

    With no such column, or with a person already chosen, they are the options given.
    """
    if options.by is None or options.person is not None:
        return [options]
    if isinstance(path, Source):
        return [replace(options, person=person) for person in _people(path, options)]
    with opened(path, options) as source:
        if Path(path).stat() and not source.is_file:
            raise AfstreamError("--by reads it once for each person; save it as a file first")
        return each_person(source, options)


def _people(source: Source, options: ReadOptions) -> list[str]:
    if source.is_text:
        table = Table.parse(source.text)
        column = person_column(table, options)
        assert column is not None  # --by names it
        if people := people_of(table, column)[0]:
            return people
        raise AfstreamError(f"column {table.title(column)!r} is empty; give --by another")
    failure = None
    for _, entry in fitting(source)[:1]:
        parts = function(entry.reader)(source) if entry.holds is Holds.FILES else {}
        for part in parts.values():
            try:
                return _people(part, options)
            except AfstreamError as error:
                failure = failure or error
    raise failure or AfstreamError("it is no table, so it has no column of people; leave out --by")
