"""The frames that docs/reference/serial-protocol.md specifies. No I/O."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote, unquote
from zlib import crc32

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Gap, GapReason, Status
from stream.core.walltime import Known, WallTime

VERSION = 1
WRAP = 2**32
"""Sequence numbers, and a live device's milliseconds, start again from 0 here."""

_LONGEST_NAME = 40
_LONGEST_GAP_MS = 1e11
_WALL_RANGE_US = (-62_135_000_000_000_000, 250_000_000_000_000_000)  # what datetime can show
_FRAME = re.compile(
    r"\$(AF(\d{1,3}),"
    r"(?:([LR][0-9A-Za-z]{0,8}),(\d{1,10}),(\d{1,11}(?:\.\d{1,6})?),(\w++),?)?"
    r"([ -#%-)+-~]*+))\*([0-9A-Fa-f]{8})",
    re.ASCII,
)


class FrameError(AfstreamError):
    """A line is not a sound frame."""


class NewerFrameError(FrameError):
    """A sound frame of a protocol version that this release does not know."""


@dataclass(frozen=True, slots=True)
class Hello:
    """The device's name, and its calendar time at this frame if it has one."""

    name: str
    wall: WallTime | None = None


@dataclass(frozen=True, slots=True)
class End:
    """Nothing more will come."""


@dataclass(frozen=True, slots=True)
class Other:
    """A kind that carries no beats, such as a recorder's or a later release's."""

    kind: str
    fields: tuple[str, ...] = ()


Body = Beat | Gap | Status | Hello | End | Other


class Frame(NamedTuple):
    """`run` is L (live) or R (replay), then a mark that changes when the device starts anew."""

    run: str
    sequence: int
    time_ms: float
    body: Body

    @property
    def replay(self) -> bool:
        return self.run[0] == "R"


def encode(frame: Frame) -> bytes:
    """The line for a frame."""
    time_ms = f"{frame.time_ms:.6f}".rstrip("0").rstrip(".")
    text = f"AF{VERSION},{frame.run},{frame.sequence},{time_ms},{_fields(frame.body)}".encode()
    return b"$%s*%08X\n" % (text, crc32(text))


def decode(line: bytes) -> Frame:
    """The frame in a line, whatever stray bytes lie around it."""
    parts = _FRAME.search(line.decode("latin-1"))
    if not parts:
        raise FrameError("the frame is incomplete")
    text, version, run, sequence, time_ms, kind, fields, checksum = parts.groups()
    if crc32(text.encode()) != int(checksum, 16):
        raise FrameError("the frame fails its checksum")
    if int(version) != VERSION:
        raise NewerFrameError(
            f"the device speaks version {version} of the serial protocol, and this release "
            f"knows version {VERSION}; upgrade afstream"
        )
    if not run:
        raise FrameError("the frame lacks its run, sequence number, time or kind")
    try:
        return Frame(run, int(sequence), float(time_ms), _body(kind, fields))
    except ValueError as error:
        raise FrameError(f"a field of a {kind} frame is wrong: {error}") from None


def number(value: float) -> str:
    """The shortest text that reads back as the very same float."""
    return repr(float(value)).removesuffix(".0")


def _fields(body: Body) -> str:
    match body:
        case Beat() if not body.rejected and body.elapsed_ms is None:
            return f"R,{number(body.rr_ms)}"
        case Beat():
            elapsed = "" if body.elapsed_ms is None else number(body.elapsed_ms)
            return f"R,{number(body.rr_ms)},{int(body.rejected) or ''},{elapsed}".rstrip(",")
        case Gap():
            return f"G,{number(body.duration_ms)},{body.reason:d}" + ",1" * body.final
        case Status():
            values = (body.battery_percent, body.contact)
            return "S," + ",".join("" if value is None else f"{value:d}" for value in values)
        case Hello(name, wall):
            clock = f",{wall.utc_us},{wall.offset_s},{wall.known:d}" if wall else ""
            return f"H,{quote(name[:_LONGEST_NAME], safe=' ', errors='replace')}{clock}"
        case End():
            return "E"
        case Other(kind, fields):
            return ",".join((kind, *fields))


def _body(kind: str, text: str) -> Body:
    """Fields that are left out count as empty, and further ones are for later releases."""
    if kind == "R" and "," not in text:
        return Beat(float(text))  # nearly every frame
    fields = text.split(",")
    first, second, third, fourth, *_ = *fields, "", "", ""
    if kind == "R":
        rejected = GapReason(int(second)) if second else GapReason.NONE
        return Beat(float(first), rejected, float(third) if third else None)
    if kind == "G":
        duration_ms = _within(float(first), 0, _LONGEST_GAP_MS)
        return Gap(duration_ms, GapReason(int(second or 0)) or GapReason.OTHER, final=third == "1")
    if kind == "S":
        battery = int(_within(int(first), 0, 100)) if first else None
        return Status(battery_percent=battery, contact=bool(int(second)) if second else None)
    if kind == "H":
        wall = None
        if second:
            _within(int(second), *_WALL_RANGE_US)
            _within(int(third), -86_399, 86_399)
            wall = WallTime(int(second), int(third), Known(int(fourth)))
        return Hello(unquote(first)[:_LONGEST_NAME], wall)
    return End() if kind == "E" else Other(kind, tuple(fields))


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"{value} is out of range")
    return value
