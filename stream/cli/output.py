"""How every subcommand prints: results on standard output, all else on standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from stream.core.errors import AfstreamError
from stream.core.text import printable


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"afstream: warning: {message}")


def report_error(error: Exception) -> None:
    """Print the one line that a user gets for bad input."""
    message = str(error)
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    print(f"afstream: error: {printable(message)}", file=sys.stderr)


def json_line(result: Mapping[str, Any]) -> str:
    """One object on one line, with null for every undefined figure."""
    return json.dumps(_defined(result), allow_nan=False)


def print_json(result: Mapping[str, Any]) -> None:
    print(json_line(result), flush=True)


def _defined(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _defined(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_defined(item) for item in value]
    return _defined(value.tolist()) if hasattr(value, "tolist") else value


def print_fields(fields: Iterable[tuple[str, str]]) -> None:
    """Indented names and values, in two columns."""
    rows = list(fields)
    width = max((len(name) for name, _ in rows), default=0)
    for name, value in rows:
        print(f"  {name:<{width}}  {printable(value)}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns and a blank line; nothing if there are no rows."""
    if not rows:
        return
    lines = [[printable(cell) for cell in line] for line in (header, *rows) if line]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")
    print()


def report_failure(name: str, error: Exception, *, as_json: bool) -> None:
    """Report one bad input among many. With --json it keeps its line, as {input, error}."""
    report_error(error)
    if as_json:
        print_json({"input": name, "error": str(error)})


def each_input(names: list[str], handle: Callable[[str], None], *, as_json: bool) -> int:
    """Handle every input, bad ones notwithstanding, and return the exit status."""
    status = 0
    for name in names:
        try:
            handle(name)
        except BrokenPipeError:
            raise
        except (AfstreamError, OSError) as error:
            report_failure(name, error, as_json=as_json and len(names) > 1)
            status = 1
    return status


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A progress bar while standard error is a terminal. Yields a function that advances it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(printable(label)), total=total)
        yield lambda amount: bar.advance(task, amount)
