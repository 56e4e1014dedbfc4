"""What the commands that speak to a running monitor share."""

from __future__ import annotations

import argparse

from stream.core.text import printable
from stream.monitor.host.channel import PATIENCE_S, Json, ask
from stream.store.ringlog.ring import Ring

NOT_RUNNING = 3
"""The exit status, as `systemctl status` has it."""


def add_running_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="the file that the monitor has as --log")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def ask_monitor(log: str, request: Json, patience_s: float = PATIENCE_S) -> Json | None:
    """None if no monitor writes the log. A name that is no log is an error."""
    with Ring.open(log):
        return ask(log, request, patience_s)


def show_lines(*lines: str) -> None:
    print("\n".join(map(printable, lines)))
