"""The flags of every subcommand that reads recordings."""

from __future__ import annotations

import argparse
import math
import re
from contextlib import suppress
from dataclasses import fields
from datetime import date, datetime, time, timedelta, tzinfo

from stream.cli.output import progress, say, warn
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common.options import DATE_ORDERS, UNITS, ReadOptions
from stream.formats.describe import describe
from stream.formats.read import read_recording
from stream.formats.text.times import YEARS, fixed_zone
from stream.formats.text.zones import zone_named


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a file leaves open."""
    group = parser.add_argument_group("reading files (needed only where a message asks)")
    add = group.add_argument
    add("--column", metavar="NAME|N", help="the column of intervals or beat times, from 1")
    add("--unit", choices=UNITS, help="the unit of that column; a tick is 1/1024 s")
    add("--fs", type=float, metavar="HZ", help="the sampling rate, if the file counts samples")
    add("--start", type=moment, metavar="TIME", help="when it began, as 2024-03-01T22:30")
    add("--timezone", type=zone, metavar="ZONE", help="where it was made: Europe/Vilnius, +02:00")
    add("--date-order", choices=DATE_ORDERS, help="whether 01/02/2024 has day or month first")
    add("--annotator", metavar="EXT", help="the WFDB file with the beats (default: atr, then qrs)")
    add("--ecg", action="store_true", help="find the beats in the ECG, even if the file lists them")
    add("--lead", metavar="NAME|N", help="the ECG lead to use, from 1; implies --ecg")
    add("--by", metavar="COLUMN", help="the column that tells a table's people apart")
    add("--person", metavar="NAME", help="the one person of such a table to read")
    add("--af-label", action="append", metavar="WORD", help="a label that means AF; repeatable")
    add("--not-af-label", action="append", metavar="WORD", help="one that means no AF; likewise")


def read_options_from(args: argparse.Namespace) -> ReadOptions:
    """The flags of `add_reading_options`, checked."""
    given = {**vars(args), "fs_hz": args.fs}
    given |= {f"{name}s": tuple(given[name] or ()) for name in ("af_label", "not_af_label")}
    return ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})


def read_with_progress(name: str, options: ReadOptions) -> Recording:
    """Read a recording under a moving bar: finding the beats of a long ECG takes a while."""
    with progress("reading", None):
        return read_recording(name, options)


def read_and_describe(name: str, options: ReadOptions) -> Recording:
    """Read a recording, and say on standard error how it was understood."""
    recording = read_with_progress(name, options)
    say(f"{name}: {describe(recording)}")
    for warning in recording.warnings:
        warn(f"{name}: {warning}")
    return recording


def moment(text: str) -> datetime | time:
    """An argparse type: an ISO 8601 date and time, or a time of day alone."""
    try:
        if re.match(r"\d\d?:", text):
            return time.fromisoformat(text if text[2] == ":" else f"0{text}").replace(tzinfo=None)
        value = datetime.fromisoformat(text)
        if value.year in YEARS:
            return (
                value.replace(tzinfo=fixed_zone(timedelta())) if text.endswith("+00:00") else value
            )
    except (ValueError, IndexError):
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a time like 2024-03-01T22:30, 2024-03-01T22:30+02:00 or 22:30"
    )


def period_end(text: str) -> datetime | float:
    """An argparse type: an ISO 8601 date and time, or a number of seconds from the start."""
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    with suppress(ValueError):  # a bare date takes in that day
        if (day := date.fromisoformat(text)).year in YEARS:
            return datetime.combine(day + timedelta(days=1), time())
    with suppress(argparse.ArgumentTypeError):
        if isinstance(value := moment(text), datetime):
            return value
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a time like 2024-03-01T22:30 nor a number of seconds above 0"
    )


def zone(text: str) -> tzinfo:
    """An argparse type: a zone's name, or a fixed offset from UTC."""
    try:
        return zone_named(text)
    except AfstreamError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
