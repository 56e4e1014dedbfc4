"""Checking and opening the files of a monitor's run, together with its source."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from stream.cli import options
from stream.cli.commands.source_options import open_source
from stream.cli.keeping import check_keeping
from stream.core.errors import AfstreamError
from stream.monitor.keepers import FileKeeper, Files, Record, Store, Strips
from stream.sources.base import Source
from stream.store.beats.writer import BeatWriter
from stream.store.output import companions
from stream.store.ringlog.writer import LogWriter, open_log
from stream.store.signal import SignalWriter


def check_files(args: argparse.Namespace) -> None:
    if "" in (args.log, args.record):
        raise AfstreamError("--log and --record need a file name, and one of them is empty")
    if args.log_size and not args.log:
        raise AfstreamError("--log-size is the size of a log; give --log FILE too")
    check_keeping(args)
    if args.keep_ecg and not args.ecg:
        raise AfstreamError("--keep-ecg keeps the signal that --ecg asks for; give both")
    taken = [Path(name).resolve() for name in (args.log, *companions(args.log))] if args.log else []
    if args.record and Path(args.record).resolve() in taken:
        raise AfstreamError(f"{args.record} is needed by both --log and --record; use two files")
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


def open_run(args: argparse.Namespace, stack: ExitStack) -> tuple[Source, Files]:
    """A log in use must stop a second monitor before it disturbs the first one's sensor, but a
    sensor that cannot be opened should leave no new file behind."""
    log = None
    if args.log and Path(args.log).exists():
        log = stack.enter_context(open_log(args.log, args.log_size))
    source = open_source(args)
    with ExitStack() as undo:
        undo.callback(source.close)
        if args.log and not log:
            log = stack.enter_context(open_log(args.log, args.log_size))
        files = Files(log)
        for name, keeper in _keepers(args, log):
            files.keepers[name] = undo.enter_context(closing(keeper))
        undo.pop_all()
    return source, files


def _keepers(args: argparse.Namespace, log: LogWriter | None) -> Iterator[tuple[str, FileKeeper]]:
    if args.record:
        yield "recorded_beats", Record(args.record, options.quality_from(args).sensor)
    if log and not args.no_beats:
        yield "beats", Store("the beats", BeatWriter(args.log, log, args.beats_size))
    if log and args.ecg:
        yield "strips", Strips(args.log, log)
    if log and args.keep_ecg:
        yield "ecg_samples", Store("the ECG", SignalWriter(args.log, log, args.ecg_size))
