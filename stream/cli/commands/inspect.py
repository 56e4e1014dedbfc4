"""Show what a recording or an episode table holds and how it was understood.

The format is recognised from the content. A folder stands for the files in it.

examples:
  afstream inspect night.txt
  afstream inspect afdb/04043 export.csv --json
  afstream inspect counts.txt --fs 360 --start 2024-03-01T22:30
  afstream inspect pacemakers.csv --by MRN
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from stream.cli.episode_table import print_episode_table, table_json
from stream.cli.options import add_json_option
from stream.cli.output import print_fields, print_json, warn
from stream.cli.people import each_reading, identity, title
from stream.cli.reading import (
    add_reading_options,
    period_end,
    read_options_from,
    read_with_progress,
)
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.text import duration, percent, plural, printable
from stream.core.walltime import Known, WallTime
from stream.formats.common.leads import lead_shares
from stream.formats.common.options import ReadOptions
from stream.formats.describe import Summary, summarise
from stream.formats.episodes.table import EpisodeTable, read_episode_table
from stream.formats.folder import recordings_in
from stream.formats.read import kinds_in
from stream.formats.registry import Holds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help="a file or WFDB record")
    add_json_option(parser)
    parser.add_argument(
        "--end", type=period_end, metavar="TIME", help="when an episode table's monitoring ended"
    )
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    def show(name: str, options: ReadOptions) -> None:
        found = _read(name, options, args.end)
        if args.json:
            print_json({**identity(name, options), **_as_json(found)})
        else:
            print(printable(title(name, options)))
            if isinstance(found, Recording):
                print_fields(_as_fields(found, summarise(found)))
            else:
                print_episode_table(found)
        sys.stdout.flush()
        for warning in found.warnings:
            warn(f"{title(name, options)}: {warning}")

    names = list(_expanded(args.recordings))
    return each_reading(names, read_options_from(args), show, as_json=args.json)


def _read(
    name: str, options: ReadOptions, end: datetime | float | None
) -> Recording | EpisodeTable:
    """In what looks like an episode table, --column may also name a column of intervals."""
    if not (options.ecg or options.lead) and Holds.EPISODES in kinds_in(name):
        try:
            table = read_episode_table(name, options, end)
            if table.account.was_open or end is not None:
                return table
            with suppress(AfstreamError):
                return read_with_progress(name, options)
            return table
        except AfstreamError:
            if options.column is not None:
                with suppress(AfstreamError):
                    return read_with_progress(name, options)
            raise
    recording = read_with_progress(name, options)
    unused = () if end is None else ("--end is for episode tables, and was not used",)
    return replace(recording, warnings=recording.warnings + unused)


def _expanded(names: list[str]) -> Iterator[str]:
    for name in names:
        inside = recordings_in(name) if Path(name).is_dir() else []
        yield from map(str, inside) if inside else [name]


def _gaps_ms(recording: Recording) -> list[float]:
    """The time before the first beat is no hole in the recording."""
    lead_in = (0, GapReason.NOT_MONITORED)
    return [d.duration_ms for d in recording.dropouts if (d.before, d.reason) != lead_in]


def _as_json(recording: Recording | EpisodeTable) -> dict[str, Any]:
    if isinstance(recording, EpisodeTable):
        return _as_json(Recording(np.empty(0))) | table_json(recording)
    gaps_ms, summary = _gaps_ms(recording), summarise(recording)
    return {
        "format": recording.format,
        "column": recording.column,
        "unit": recording.unit,
        "start": WallTime.of(recording.start).isoformat(),
        "intervals": len(recording.rr_ms),
        "first_rr_ms": recording.rr_ms[0] if len(recording.rr_ms) else None,
        **asdict(summary),
        "gaps": len(gaps_ms),
        "gaps_ms": round(sum(gaps_ms), 6),
        "af_intervals": None if recording.af is None else _labelled_af(recording),
        "unlabelled_intervals": None if recording.af is None else _unlabelled(recording),
        "sensor": recording.sensor,
        "leads": lead_shares(recording) or None,
        "warnings": recording.warnings,
    }


def _unlabelled(recording: Recording) -> int:
    return 0 if recording.unlabelled is None else int(np.count_nonzero(recording.unlabelled))


def _labelled_af(recording: Recording) -> int:
    af, unlabelled = np.asarray(recording.af), recording.unlabelled
    return int(np.count_nonzero(af if unlabelled is None else af & ~unlabelled))


def _as_fields(recording: Recording, summary: Summary) -> Iterator[tuple[str, str]]:
    count = len(recording.rr_ms)
    yield "format", recording.format
    if recording.column:
        yield "column", recording.column
    yield "unit", recording.unit
    if recording.sensor:
        yield "sensor", recording.sensor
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
        yield "labelled AF", f"{percent(_labelled_af(recording) / count)} of the intervals"
    if unlabelled := _unlabelled(recording):
        yield "unlabelled", f"{plural(unlabelled, 'interval')}, neither AF nor free of it"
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
