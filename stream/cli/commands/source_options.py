"""The monitor's SOURCE and the flags that go with it."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from stream.cli.options import positive_float, positive_int
from stream.cli.output import say
from stream.core.errors import AfstreamError
from stream.monitor.controls import interruptible
from stream.sources.base import Source
from stream.sources.serial.port import DEFAULT_BAUD
from stream.sources.serial.source import SerialSource
from stream.sources.stdin import StdinSource

Choice = TypeVar("Choice")

_SPEEDS = (0.001, 1e6)


class Kind(NamedTuple):
    """A kind of source: how it is written, its own flags, and what opens the part after `:`."""

    forms: str
    flags: set[str]
    open: Callable[[str, argparse.Namespace], Source]


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=_forms())
    group = parser.add_argument_group("sensor")
    stream = group.add_mutually_exclusive_group()
    stream.add_argument(
        "--ecg",
        action="store_true",
        help="ble: find the beats in a Polar H10's ECG, and keep strips of it beside the log",
    )
    stream.add_argument(
        "--ppi", action="store_true", help="ble: use the pulse intervals of a Polar optical sensor"
    )
    group.add_argument(
        "--baud", type=positive_int, help=f"serial: the baud rate (default: {DEFAULT_BAUD})"
    )
    group.add_argument(
        "--unit",
        choices=("ms", "s", "ticks"),
        help="of the intervals; a tick is 1/1024 s (default: ticks over BLE; lines show their own)",
    )
    group.add_argument(
        "--speed",
        type=_speed,
        metavar="X",
        help="the rate of a sped-up simulator; over serial, `max` lets bare lines time themselves",
    )


def check_source(args: argparse.Namespace) -> None:
    """Refuse a source that does not exist, and flags that it would ignore."""
    name, colon, _ = args.source.partition(":")
    kind = SOURCES.get(name)
    if kind is None or (colon and ":" not in kind.forms):
        raise AfstreamError(
            f"`{args.source}` is not a source; give {_forms()} "
            "(`afstream scan` lists devices, and `afstream detect` reads files)"
        )
    for flag in sorted({flag for other in SOURCES.values() for flag in other.flags} - kind.flags):
        if getattr(args, flag):
            raise AfstreamError(f"--{flag} does not apply to the source `{name}`; leave it out")


def open_source(args: argparse.Namespace) -> Source:
    name, _, place = args.source.partition(":")
    return SOURCES[name].open(place, args)


def _forms() -> str:
    *others, last = (kind.forms for kind in SOURCES.values())
    return f"{', '.join(others)}, or {last}"


def _open_ble(wanted: str, args: argparse.Namespace) -> Source:
    if args.unit == "s" or args.speed == math.inf:
        raise AfstreamError("over BLE, --unit is ticks or ms, and --speed is a number")
    from stream.sources.ble.pmd import Stream
    from stream.sources.ble.source import BleSource  # bleak is slow to import

    say("looking for the sensor ...")
    at_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    return BleSource(
        wanted.strip(),
        stream=Stream.ECG if args.ecg else Stream.PPI if args.ppi else None,
        unit=args.unit or "ticks",
        speed=args.speed or 1.0,
        ask=_ask if at_terminal else None,
    )


def _ask(sensors: Sequence[Choice]) -> Choice:
    numbered = {str(number): sensor for number, sensor in enumerate(sensors, 1)}
    say("several sensors are in range:")
    for number, sensor in numbered.items():
        say(f"  {number}  {sensor}")
    with interruptible():
        while True:
            say(f"which is yours? Type 1 to {len(sensors)}, then Enter.")
            answer = sys.stdin.readline()
            if not answer:
                raise AfstreamError("no sensor was chosen; name yours as ble:NAME-OR-ADDRESS")
            if answer.strip() in numbered:
                return numbered[answer.strip()]


def _speed(text: str) -> float:
    if text == "max":
        return math.inf
    speed = positive_float(text)
    if not _SPEEDS[0] <= speed <= _SPEEDS[1]:
        raise argparse.ArgumentTypeError(f"expected 0.001 to 1000000 or max, not {text!r}")
    return speed


def _open_serial(url: str, args: argparse.Namespace) -> Source:
    return SerialSource(url, args.baud or DEFAULT_BAUD, args.unit, args.speed or 1.0)


def _open_stdin(_: str, args: argparse.Namespace) -> Source:
    return StdinSource(args.unit)


SOURCES = {
    "ble": Kind("ble, ble:NAME-OR-ADDRESS", {"ppi", "ecg", "speed"}, _open_ble),
    "serial": Kind("serial:PORT-OR-URL", {"baud", "speed"}, _open_serial),
    "-": Kind("- for one interval a line on standard input", set(), _open_stdin),
}
