"""The monitor's SOURCE and the flags that go with it."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Sequence
from typing import TypeVar

from stream.cli.options import positive_float, positive_int
from stream.cli.output import say
from stream.core.errors import AfstreamError
from stream.monitor.controls import interruptible
from stream.sources.base import Source
from stream.sources.serial.port import DEFAULT_BAUD
from stream.sources.serial.source import SerialSource
from stream.sources.stdin import StdinSource

Choice = TypeVar("Choice")

_FLAGS = {"ble": ("ppi", "ecg", "speed"), "serial": ("baud", "speed"), "-": ()}
_SPEEDS = (0.001, 1e6)


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="ble, ble:NAME-OR-ADDRESS, serial:PORT-OR-URL, or - for one interval a line on "
        "standard input",
    )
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
    kind = args.source.partition(":")[0]
    if kind not in _FLAGS or (kind == "-" and args.source != "-"):
        raise AfstreamError(
            f"`{args.source}` is not a source; give ble, ble:NAME-OR-ADDRESS, serial:PORT or - "
            "(`afstream scan` lists devices, and `afstream detect` reads files)"
        )
    for flag in sorted({flag for flags in _FLAGS.values() for flag in flags} - {*_FLAGS[kind]}):
        if getattr(args, flag):
            raise AfstreamError(f"--{flag} does not apply to the source `{kind}`; leave it out")
    if kind == "ble" and (args.unit == "s" or args.speed == math.inf):
        raise AfstreamError("over BLE, --unit is ticks or ms, and --speed is a number")


def open_source(args: argparse.Namespace) -> Source:
    kind, _, name = args.source.partition(":")
    speed = args.speed or 1.0
    if kind == "-":
        return StdinSource(args.unit)
    if kind == "serial":
        return SerialSource(name, args.baud or DEFAULT_BAUD, args.unit, speed)
    from stream.sources.ble.pmd import Stream
    from stream.sources.ble.source import BleSource  # bleak is slow to import

    say("looking for the sensor ...")
    at_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    return BleSource(
        name.strip(),
        stream=Stream.ECG if args.ecg else Stream.PPI if args.ppi else None,
        unit=args.unit or "ticks",
        speed=speed,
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
