"""Show what the monitor that writes a log sees now. Exits with 3 if none is running.

examples:
  afstream status night.aflog
  afstream status night.aflog --json
"""

from __future__ import annotations

import argparse

from stream.cli.output import print_json
from stream.cli.running import NOT_RUNNING, add_running_options, ask_monitor, show_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    reply = ask_monitor(args.log, {"do": "status"})
    if args.json:
        print_json({"input": args.log, "running": bool(reply)} | (reply["status"] if reply else {}))
    elif reply:
        show_lines(f"{args.log}: a monitor is running", *reply["lines"])
    else:
        show_lines(f"{args.log}: no monitor is running")
    return 0 if reply else NOT_RUNNING
