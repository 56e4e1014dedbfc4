"""The flags for what is kept beside a log."""

from __future__ import annotations

import argparse

from stream.cli.options import byte_size
from stream.core.errors import AfstreamError
from stream.store.journal import SIZE_RANGE


def add_keeping_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is kept beside the log").add_argument
    add("--no-beats", action="store_true", help="do not keep the intervals in LOG.beats")
    add(
        "--beats-size",
        type=_store_size,
        metavar="SIZE",
        help="how large a new LOG.beats may grow (default: 192M, over a year of days and nights)",
    )
    add("--keep-ecg", action="store_true", help="keep the whole ECG in LOG.ecg")
    add(
        "--ecg-size",
        type=_store_size,
        metavar="SIZE",
        help="how large a new LOG.ecg may grow (default: 1G, some 1,100 hours at 130 Hz)",
    )


def check_keeping(args: argparse.Namespace) -> None:
    if not args.log and (args.beats_size or args.keep_ecg):
        flag = "--keep-ecg" if args.keep_ecg else "--beats-size"
        raise AfstreamError(f"{flag} is for what is kept beside a log; give --log FILE too")
    if args.no_beats and args.beats_size:
        raise AfstreamError("--no-beats keeps no beats; leave out --beats-size")
    if args.ecg_size and not args.keep_ecg:
        raise AfstreamError("--ecg-size is the size of a kept ECG; give --keep-ecg too")


def _store_size(text: str) -> int:
    if (size_bytes := byte_size(text)) not in SIZE_RANGE:
        raise argparse.ArgumentTypeError(f"expected a size from 64K to 1024G, not {text!r}")
    return size_bytes
