"""Mark a symptom in a log, now or afterwards, whether or not a monitor is writing it.

Marking the same TIME again replaces that mark's note.

examples:
  afstream mark night.aflog --note "heart racing"
  afstream mark night.aflog --at 03:10 --note "woke up dizzy"
  afstream mark night.aflog --at "20min ago"
  afstream mark night.aflog --at 2025-03-04T03:10
"""

from __future__ import annotations

import argparse
import time
from datetime import datetime

from stream.cli.output import print_json
from stream.cli.running import add_running_options, ask_monitor, show_lines
from stream.core.walltime import WallTime
from stream.monitor.host.times import past_time
from stream.monitor.marks import checked_note
from stream.store.ringlog.writer import open_log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_running_options(parser)
    parser.add_argument(
        "--at",
        metavar="TIME",
        help="the latest such time of day, a date and time, or so long `ago` (default: now)",
    )
    parser.add_argument("--note", metavar="TEXT", default="", help="what was felt, in a few words")


def run(args: argparse.Namespace) -> int:
    note = checked_note(args.note)
    moment = datetime.now().astimezone() if args.at is None else past_time(args.at, time.time())
    at = None if args.at is None else moment.isoformat()
    if reply := ask_monitor(args.log, {"do": "mark", "note": note, "at": at}):
        dated = reply["time"]  # a stream with no date has none for its marks
    else:
        with open_log(args.log) as log:
            log.mark_at(moment, note)
        dated = WallTime.of(moment).isoformat()
    if args.json:
        print_json({"input": args.log, "time": dated, "note": note or None, "running": bool(reply)})
    else:
        when = f" at {WallTime.of(datetime.fromisoformat(dated))}" if dated else ""
        show_lines(f"{args.log}: symptom marked{when}" + (f": {note}" if note else ""))
    return 0
