"""List BLE heart sensors in range and serial ports, each with the source that selects it.

A strap shows only while it is worn and no phone or watch is connected to it.

examples:
  afstream scan
  afstream scan --seconds 10 --json
"""

from __future__ import annotations

import argparse
import asyncio

from serial.tools.list_ports import comports

from stream.cli.options import positive_float
from stream.cli.output import print_fields, print_json, say, warn
from stream.core.errors import AfstreamError
from stream.core.text import printable
from stream.sources.ble.discovery import SCAN_S, scan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=positive_float,
        default=SCAN_S,
        help=f"how long to listen for BLE sensors (default: {SCAN_S:g})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each device")


def run(args: argparse.Namespace) -> int:
    """A host without Bluetooth still has its serial ports listed, so that is only a warning."""
    say("listening for BLE heart sensors ...")
    try:
        sensors = asyncio.run(scan(args.seconds))
    except AfstreamError as error:
        warn(str(error))
        sensors = []
    ble = [(f"ble:{each.address}", each.name, each.rssi_dbm) for each in sensors]
    ports = [
        (f"serial:{each.device}", _name(each.description), None) for each in sorted(comports())
    ]
    if args.json:
        for source, name, rssi_dbm in (*ble, *ports):
            print_json({"source": source, "name": name, "rssi_dbm": rssi_dbm})
        return 0
    print("BLE heart sensors" + ("" if ble else ": none"))
    print_fields((printable(source), f"{name}  {_signal(rssi)}") for source, name, rssi in ble)
    print("Serial ports" + ("" if ports else ": none"))
    print_fields((printable(source), name) for source, name, _ in ports)
    return 0


def _name(description: str) -> str:
    return "" if description == "n/a" else description


def _signal(rssi_dbm: int | None) -> str:
    return "(connected to this computer)" if rssi_dbm is None else f"({rssi_dbm} dBm)"
