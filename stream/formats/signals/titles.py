"""What the lines above an ECG table say: those of OpenSignals and Biopac, or of any program."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from stream.core.errors import AfstreamError
from stream.formats.common import limits
from stream.formats.text.layout import Layout, find_layout
from stream.formats.text.times import YEARS, fixed_zone

_STATED_RATE = re.compile(
    r"(?i)(?:rate|frequency|\bfs)\W{0,9}(?:hz\W{0,9})?(\d{3,5}(?:[.,]\d{1,9})?)\b"
)
_MOMENT = re.compile(
    r"(?i)(\d{4})-(\d\d?)-(\d\d?)[T ](\d\d?)[:.](\d\d?)[:.](\d\d?(?:\.\d+)?)"
    r"(?: ?([ap])\.?m\.?)?(?: ?(Z)| ?([-+])([01]\d):?([0-5]\d))?"
)
_OPENSIGNALS = re.compile(rb"\s*# ?OpenSignals[^\n]*\n+#([^\n]*)\n+# ?EndOfHeader[^\n]*\n")
_BIOPAC = re.compile(rb"(?m)^(\d+(?:[.,]\d+)?) msec/sample.*\n+(\d{1,3}) channels?.*\n")


@dataclass(frozen=True)
class Titled:
    """`counter` is a column that numbers the samples, and `rows` how many there should be."""

    layout: Layout
    format: str = "ECG table"
    fs_hz: float | None = None
    start: datetime | None = None
    counter: int | None = None
    rows: int = 0


def read_titles(text: bytes) -> Titled:
    """The layout of a table that begins so, and what its titles state."""
    if found := _OPENSIGNALS.match(text):
        return _opensignals(text, found)
    if found := _BIOPAC.search(text, 0, 2000):
        return _biopac(text, found)
    layout = find_layout(text)
    stated = next(filter(None, map(_STATED_RATE.search, layout.titles)), None)
    return Titled(layout, fs_hz=float(stated[1].replace(",", ".")) if stated else None)


def moment_in(text: str) -> datetime | None:
    """The first date and time in a text that has the year first."""
    if not (found := _MOMENT.search(text)):
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    seconds, half, is_utc, sign, hours, minutes = found.groups()[5:]
    hour = hour % 12 + 12 * (half.lower() == "p") if half else hour
    zone: tzinfo | None = UTC if is_utc else None
    if sign:
        zone = fixed_zone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    with suppress(ValueError):
        if year in YEARS:
            whole = datetime(year, month, day, hour, minute, tzinfo=zone)
            return whole + timedelta(seconds=float(seconds))
    return None


def _layout(text: bytes, offset: int, names: list[str]) -> Layout:
    """Numbers under these names from `offset` on. A column with no name is to be ignored."""
    limits.check(len(names), limits.MAX_COLUMNS, "columns")
    row = text[offset : offset + 8192].lstrip().partition(b"\n")[0]
    delimiter = next((mark for mark in "\t;, " if mark.encode() in row), "")
    pattern = "".join("N" if name else "-" for name in names)
    return Layout(delimiter, tuple(names), pattern, offset, text.count(b"\n", 0, offset) + 1)


def _opensignals(text: bytes, found: re.Match[bytes]) -> Titled:
    """Each device has its columns in turn: a counter, digital lines, and then its sensors."""
    try:
        devices = sorted(json.loads(found[1]).values(), key=lambda one: one.get("position", 0))
        names: list[str] = []
        for device in devices:
            columns, sensors = device["column"], device["sensor"]
            first = len(columns) - len(sensors)
            names += [""] * first
            names += [f"{at} ({what})" for at, what in zip(columns[first:], sensors, strict=True)]
        device = devices[0]
        fs_hz, is_counted = float(device["sampling rate"]), device["column"][0] == "nSeq"
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise AfstreamError("its OpenSignals header is damaged; export it again") from None
    start = moment_in(f"{device.get('date')} {device.get('time')}")
    layout = _layout(text, found.end(), names)
    return Titled(layout, "OpenSignals", fs_hz, start, 0 if is_counted else None)


def _biopac(text: bytes, found: re.Match[bytes]) -> Titled:
    """A name and a unit for each channel, then the channels' numbers, and often their lengths.

    A column of times may come first. It has too few digits to tell the rows apart.
    """
    count, step_ms = int(found[2]), float(found[1].replace(b",", b"."))
    *lines, body = text[found.end() :].split(b"\n", 2 * count + 2)
    if len(lines) < 2 * count + 2 or b"CH" not in lines[-2] or not step_ms:
        raise AfstreamError("its Biopac header is damaged; export it again, with the header")
    said = [line.decode(errors="replace").strip(' \t,;"') for line in lines[:-2]]
    units = ["V" if unit.lower() == "volts" else unit for unit in said[1::2]]
    names = [f"{name} ({unit})" for name, unit in zip(said[::2], units, strict=True)]
    times = [] if lines[-2].lstrip(b' "').startswith(b"CH") else [""]
    rows = max(map(int, re.findall(rb"\d{1,15}", lines[-1])), default=0)
    if re.search(rb"^0|[-.]", lines[-1]):  # no lengths, but the first samples
        rows, body = 0, lines[-1] + b"\n" + body
    start = moment_in(text[: found.start()].decode(errors="replace").rpartition("Recording on")[2])
    layout = _layout(text, len(text) - len(body), times + names)
    return Titled(layout, "Biopac text", 1000 / step_ms, start, rows=rows)
