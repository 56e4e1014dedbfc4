"""Detect AF live, from a BLE strap, a serial device or standard input.

The monitor reconnects without end, and time that it could not analyse is logged as a gap. On a
terminal it shows a screen, where m marks a symptom and q stops it. Ctrl-C and SIGTERM stop it too,
and SIGUSR1 marks a symptom.

examples:
  afstream monitor ble --log night.aflog
  afstream monitor "ble:Polar H10" --ecg --log night.aflog --record night.csv
  afstream monitor serial:/dev/ttyUSB0 --log night.aflog --on-episode ./wake-me.sh
  afstream monitor - --json < intervals.txt
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from stream.cli import options
from stream.cli.commands.source_options import add_source_options, check_source, open_source
from stream.core.errors import AfstreamError
from stream.core.text import plural, printable
from stream.monitor import wording
from stream.monitor.controls import Controls
from stream.monitor.display import Display, Lines, json_line, summary_json
from stream.monitor.hook import Hook
from stream.monitor.keepers import Keeper, Record, Strips
from stream.monitor.loop import Monitor
from stream.monitor.outlet import Outlet
from stream.monitor.session import Session
from stream.sources.base import Source
from stream.store.ringlog.writer import LogWriter, open_log

_PARTING_S = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--log", metavar="FILE", help="the ring log to create or add to")
    options.add_log_size_option(parser)
    parser.add_argument("--record", metavar="FILE", help="also keep every interval, as a CSV file")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each event")
    parser.add_argument(
        "--on-episode",
        metavar="COMMAND",
        help="run this, with no shell, at each alert and when its episode ends; the details are "
        "in AFSTREAM_* environment variables",
    )
    options.add_min_episode_option(parser)
    add_source_options(parser)
    options.add_detector_options(parser, live=True)


def run(args: argparse.Namespace) -> int:
    check_source(args)
    _check_files(args)
    detector = options.detector_from(args)
    hook = None if args.on_episode is None else Hook(args.on_episode, args.log)
    with ExitStack() as stack:
        controls = stack.enter_context(Controls())
        source, log, keepers = _open(args, stack)
        out, err = (stack.enter_context(closing(Outlet(file))) for file in (sys.stdout, sys.stderr))
        stack.callback(_drain, out, err, controls)
        session = Session(detector, options.quality_from(args), log, args.min_episode)
        kept = bool(log or keepers or hook)
        with closing(_display(args, out, err, controls)) as display:
            monitor = Monitor(source, session, display, keepers, hook)
            monitor.run(controls, pointless=lambda: out.broken and not kept)
        _summarise(args, monitor, source, out)
    return 0


def _check_files(args: argparse.Namespace) -> None:
    if "" in (args.log, args.record):
        raise AfstreamError("--log and --record need a file name, and one of them is empty")
    if args.log_size and not args.log:
        raise AfstreamError("--log-size is the size of a log; give --log FILE too")
    if args.log and args.record and Path(args.log).resolve() == Path(args.record).resolve():
        raise AfstreamError(f"{args.log} is named as both --log and --record; use two files")
    for name in filter(None, (args.log, args.record)):
        if not Path(name).parent.is_dir():
            raise AfstreamError(f"{name}: there is no folder {Path(name).parent}; create it first")
        if args.source == "-" and _is_standard_input(name):
            raise AfstreamError(f"{name} is also the input; choose another name for the output")


def _is_standard_input(name: str) -> bool:
    try:
        return os.path.samestat(os.fstat(0), Path(name).stat())
    except OSError:
        return False


def _open(
    args: argparse.Namespace, stack: ExitStack
) -> tuple[Source, LogWriter | None, list[Keeper]]:
    """A log in use must stop a second monitor before it disturbs the first one's sensor, but a
    sensor that cannot be opened should leave no new file behind."""
    log = None
    if args.log and Path(args.log).exists():
        log = stack.enter_context(open_log(args.log, args.log_size))
    source = open_source(args)
    try:
        if args.log and not log:
            log = stack.enter_context(open_log(args.log, args.log_size))
        keepers: list[Keeper] = [Record(args.record)] if args.record else []
        if log and args.ecg:
            keepers.append(Strips(args.log, log))
    except BaseException:
        source.close()
        raise
    return source, log, keepers


def _keeping(args: argparse.Namespace) -> str:
    if not (args.log or args.record):
        return "nothing is kept without --log FILE"
    log = f"logging to {args.log}" if args.log else "no episodes are kept without --log FILE"
    return log + (f", recording to {args.record}" if args.record else "")


def _display(args: argparse.Namespace, out: Outlet, err: Outlet, controls: Controls) -> Display:
    if args.source != "-":
        controls.listen_to_keys(0)
    if args.json or not _suits_a_screen(args, out):
        err.write(f"afstream: {printable(_keeping(args))}\n")
        return Lines(out, err, as_json=args.json)
    from stream.monitor.screen import Screen  # rich is slow to import

    if args.source == "-":
        controls.listen_to_keys(1)  # the screen's own terminal, as the input is taken
    return Screen(out, err, _keeping(args), keys=controls.has_keys)


def _suits_a_screen(args: argparse.Namespace, out: Outlet) -> bool:
    """Typed intervals need the terminal, and a file is over before a screen could be read."""
    if args.source == "-":
        with suppress(OSError):
            if sys.stdin.isatty() or sys.stdin.seekable():
                return False
    return out.isatty() and os.environ.get("TERM") != "dumb"


def _summarise(args: argparse.Namespace, monitor: Monitor, source: Source, out: Outlet) -> None:
    state = monitor.state
    figures = state.reading(time.monotonic()), state.alerts, state.marks, source.counters
    if args.json:
        out.write(json_line(summary_json(*figures)))
    else:
        lines = wording.summary_lines(*figures, args.min_episode, args.log)
        out.write("".join(f"{printable(line)}\n" for line in lines))


def _drain(out: Outlet, err: Outlet, controls: Controls) -> None:
    """All is saved by now. Wait for a slow reader, but not for long once told to stop."""
    if out.dropped:
        err.write(f"afstream: warning: {plural(out.dropped, 'line')} of output went unread\n")
    for outlet in (err, out):
        while not (controls.stops or outlet.drain(0.1)):
            pass
        outlet.drain(_PARTING_S)
