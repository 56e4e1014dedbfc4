"""Download a recorder's own log over a serial line.

Each pull adds what is new to one archive, which is a ring log like any other. Every record is
checked, and a pull that was broken off goes on where it stopped. The recorder is not changed.

examples:
  afstream pull serial:/dev/ttyUSB0 --log recorder.aflog
  afstream report recorder.aflog -o recorder.html
"""

from __future__ import annotations

import argparse
from contextlib import closing

from stream.cli.options import add_log_size_option, positive_int
from stream.cli.output import print_json, progress, warn
from stream.core.errors import AfstreamError
from stream.core.text import plural, printable
from stream.sources.serial.port import DEFAULT_BAUD, Port
from stream.sources.serial.pull import RecorderClient, pull


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="serial:PORT, or serial: and a pyserial URL")
    add("--log", required=True, metavar="FILE", help="the archive; the first pull creates it")
    add_log_size_option(parser)
    add(
        "--baud",
        type=positive_int,
        default=DEFAULT_BAUD,
        help="the port's baud rate (default: %(default)s)",
    )
    add("--json", action="store_true", help="print the counts as a JSON object")


def run(args: argparse.Namespace) -> int:
    kind, _, url = args.source.partition(":")
    if kind != "serial":
        raise AfstreamError(f"cannot pull from {args.source!r}; give the source as serial:PORT")
    with closing(Port(url, args.baud)) as port, progress("pulling", 1) as advance:
        pulled = pull(RecorderClient(port, url), args.log, args.log_size, advance)
    for message in pulled.warnings:
        warn(message)
    if pulled.overwritten:
        lost = plural(pulled.overwritten, "record")
        warn(f"the recorder overwrote {lost} before this pull; pull more often")
    if pulled.damaged:
        warn(f"left out {plural(pulled.damaged, 'record')} that the recorder holds damaged")
    if args.json:
        counts = {
            key: getattr(pulled, key) for key in ("added", "overwritten", "damaged", "newest")
        }
        print_json({"source": args.source, "log": args.log, **counts})
    else:
        added = plural(pulled.added, "new record")
        print(printable(f"{args.log}: {added}; up to date at record {pulled.newest:,}"))
    return 0
