"""Stop the monitor that writes a log, wait until all is saved, and show its summary.

Exits with 3 if none is running, and with 1 if it lost data.

examples:
  afstream stop night.aflog
  afstream stop night.aflog && afstream report night.aflog -o night.html
"""

from __future__ import annotations

import argparse

from stream.cli.output import print_json
from stream.cli.running import NOT_RUNNING, add_running_options, ask_monitor, show_lines
from stream.core.errors import AfstreamError

_SAVING_S = 120.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    result = {"input": args.log, "stopped": False}
    if not ask_monitor(args.log, {"do": "status"}):  # a suspended one shows without the long wait
        if args.json:
            print_json(result)
        else:
            show_lines(f"{args.log}: no monitor is running")
        return NOT_RUNNING
    reply = ask_monitor(args.log, {"do": "stop"}, _SAVING_S)
    if reply is None:
        raise AfstreamError(
            f"the monitor ended without a summary; check its log with `afstream log {args.log}`"
        )
    if args.json:
        print_json(result | {"stopped": True} | reply["summary"])
    else:
        show_lines(f"{args.log}: the monitor has stopped", *reply["lines"])
    return 0 if reply["summary"]["complete"] else 1
