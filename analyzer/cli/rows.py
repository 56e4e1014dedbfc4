"""Writing the results of `analyze` one by one: for people, as JSON lines or as CSV."""

from __future__ import annotations

import csv
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import asdict

from analyzer.analysis.analysis import Analysis
from analyzer.analysis.cohort import Failure, row_of
from analyzer.analysis.export import COLUMNS, to_json
from analyzer.cli.view import print_analysis, print_cohort_head, print_cohort_row
from stream.cli.output import print_json
from stream.core.text import DISCLAIMER, csv_text
from stream.store.output import output_file

Write = Callable[[Analysis | Failure], None]


@contextmanager
def open_rows(form: str, output: str | None, names: list[str], *, alone: bool) -> Iterator[Write]:
    """Yield the function that writes a result. A file takes its name only once it is whole."""
    with ExitStack() as stack:
        text = io.StringIO()
        file = stack.enter_context(output_file(output, names)) if output else None
        first = True

        def write(result: Analysis | Failure) -> None:
            nonlocal first
            with redirect_stdout(text if file else sys.stdout):
                _print(result, form, first=first, alone=alone)
            first = False

        yield write
        if file:
            file.write(text.getvalue().encode())
        elif form == "text":
            print(f"\n{DISCLAIMER}")


def _print(result: Analysis | Failure, form: str, *, first: bool, alone: bool) -> None:
    if form == "json":
        print_json(asdict(result) if isinstance(result, Failure) else to_json(result))
    elif form == "csv":
        writer = csv.DictWriter(sys.stdout, COLUMNS, lineterminator="\n")
        if first:
            writer.writeheader()
        row = row_of(result).items()
        writer.writerow(
            {key: csv_text(cell) if isinstance(cell, str) else cell for key, cell in row}
        )
    elif alone and isinstance(result, Analysis):
        print_analysis(result)
    else:
        if first:
            print_cohort_head()
        print_cohort_row(result)
