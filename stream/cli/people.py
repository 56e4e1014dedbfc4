"""Handling each input, and with --by each of its people."""

from __future__ import annotations

from collections.abc import Callable

from stream.cli.output import print_json, report_error, report_failure
from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.people import each_person


def each_reading(
    names: list[str],
    options: ReadOptions,
    handle: Callable[[str, ReadOptions], None],
    *,
    as_json: bool,
) -> int:
    """Handle every person of every input, bad ones notwithstanding, and return the exit status."""
    status = 0
    for name in names:
        try:
            readings = each_person(name, options)
        except AfstreamError as error:
            report_failure(name, error, as_json=as_json and len(names) > 1)
            readings, status = [], 1
        for reading in readings:
            try:
                handle(name, reading)
            except BrokenPipeError:
                raise
            except (AfstreamError, OSError) as error:
                report_error(error)
                if as_json and len(names) * len(readings) > 1:
                    print_json({**identity(name, reading), "error": str(error)})
                status = 1
    return status


def title(name: str, options: ReadOptions) -> str:
    """An input's name, with the person that is read from it."""
    return name if options.person is None else f"{name}, {options.by or 'person'} {options.person}"


def identity(name: str, options: ReadOptions) -> dict[str, str]:
    """The same as the first keys of a JSON object."""
    return {"input": name} if options.person is None else {"input": name, "person": options.person}
