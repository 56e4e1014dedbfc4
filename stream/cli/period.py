"""The flags that choose a part of a log or a recording."""

from __future__ import annotations

import argparse

from stream.core.errors import AfstreamError
from stream.core.period import Bound, Period, as_bound


def add_period_options(parser: argparse.ArgumentParser) -> None:
    """The flags for `period_from`."""
    add = parser.add_argument_group("choosing a period").add_argument
    add(
        "--from",
        dest="since",
        type=_bound,
        metavar="WHEN",
        help="leave out all before 2024-03-01, 2024-03-01T22:30, 22:30, or so many seconds",
    )
    add(
        "--to",
        dest="until",
        type=_bound,
        metavar="WHEN",
        help="leave out all after it; a date alone takes in the whole of that day",
    )


def period_from(args: argparse.Namespace) -> Period:
    return Period(args.since, args.until)


def _bound(text: str) -> Bound:
    try:
        return as_bound(text)
    except AfstreamError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
