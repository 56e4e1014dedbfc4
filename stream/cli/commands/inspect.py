"""Show what a recording holds and how it was understood.

The format is recognised from the content. A folder stands for the files in it.

examples:
  afstream inspect night.txt
  afstream inspect afdb/04043 export.csv --json
  afstream inspect counts.txt --fs 360 --start 2024-03-01T22:30
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stream.cli.options import add_json_option
from stream.cli.output import each_input, print_fields, print_json, warn
from stream.cli.reading import add_reading_options, read_options_from, read_with_progress
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.text import duration, percent, plural, printable
from stream.core.walltime import Known, WallTime
from stream.formats.describe import Summary, summarise
from stream.formats.folder import recordings_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help="a file or WFDB record")
    add_json_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    options = read_options_from(args)

    def show(name: str) -> None:
        recording = read_with_progress(name, options)
        summary = summarise(recording)
        if args.json:
            print_json(_as_json(name, recording, summary))
        else:
            print(printable(name))
            print_fields(_as_fields(recording, summary))
        sys.stdout.flush()
        for warning in recording.warnings:
            warn(f"{name}: {warning}")

    return each_input(list(_expanded(args.recordings)), show, as_json=args.json)


def _expanded(names: list[str]) -> Iterator[str]:
    for name in names:
        inside = recordings_in(name) if Path(name).is_dir() else []
        yield from map(str, inside) if inside else [name]


def _gaps_ms(recording: Recording) -> list[float]:
    """The time before the first beat is no hole in the recording."""
    lead_in = (0, GapReason.NOT_MONITORED)
    return [d.duration_ms for d in recording.dropouts if (d.before, d.reason) != lead_in]


def _as_json(name: str, recording: Recording, summary: Summary) -> dict[str, Any]:
    gaps_ms = _gaps_ms(recording)
    return {
        "input": name,
        "format": recording.format,
        "column": recording.column,
        "unit": recording.unit,
        "start": WallTime.of(recording.start).isoformat(),
        "intervals": len(recording.rr_ms),
        "first_rr_ms": recording.rr_ms[0] if len(recording.rr_ms) else None,
        **asdict(summary),
        "gaps": len(gaps_ms),
        "gaps_ms": round(sum(gaps_ms), 6),
        "af_intervals": None if recording.af is None else np.count_nonzero(recording.af),
        "warnings": recording.warnings,
    }


def _as_fields(recording: Recording, summary: Summary) -> Iterator[tuple[str, str]]:
    count = len(recording.rr_ms)
    yield "format", recording.format
    if recording.column:
        yield "column", recording.column
    yield "unit", recording.unit
    yield "start", _start_text(dict(recording.clock).get(0) or WallTime.of(recording.start))
    yield "intervals", f"{count:,}, lasting {duration(summary.sum_ms / 1000)}"
    if summary.mean_bpm:
        yield "heart rate", f"{summary.mean_bpm:.0f} bpm on average"
        spread = (summary.min_rr_ms, summary.max_rr_ms, summary.median_rr_ms)
        yield "RR", "{:.0f} to {:.0f} ms, median {:.0f}".format(*spread)
    if summary.usable < count:
        yield "set aside", f"{plural(count - summary.usable, 'interval')}, impossible or flagged"
    if gaps_ms := _gaps_ms(recording):
        yield "gaps", f"{len(gaps_ms):,}, lasting {duration(sum(gaps_ms) / 1000)}"
    if recording.af is not None and count:
        yield "labelled AF", f"{percent(float(recording.af.mean()))} of the intervals"
    if recording.ecg:
        yield "ECG", f"{recording.ecg.lead} at {recording.ecg.fs_hz:.6g} Hz"


def _start_text(wall: WallTime) -> str:
    if wall.known == Known.ALL:
        return f"{wall} {wall.to_datetime():%z}"
    return {
        Known.NOTHING: "not in the file (give --start for results by time of day)",
        Known.TIME_OF_DAY: f"{wall}, on an unknown date",
        Known.LOCAL: f"{wall} local time",
        Known.UTC: f"{wall} (give --timezone for local time)",
    }[wall.known]
