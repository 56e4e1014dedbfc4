"""The rows of the beat store, and the frames that hold them."""

from __future__ import annotations

import struct
from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import BLOCK_ROWS, lengths_ms, to_ns
from stream.core.events import Sensor
from stream.core.walltime import Known, WallTime
from stream.store.beats._rows import decode
from stream.store.journal import Layout
from stream.store.ringlog.records import LATEST_US, SENSORS, UTC_RANGE_US

BEATS = Layout(".beats", b"\x89AFBEAT\n", "beat", 1024, 192 << 20, backlog_bytes=1 << 20)
INTERVAL, GAP, FLUSH = range(3)
GOES_ON = b"\0"
"""What a frame with no head begins with."""

_HEAD = struct.Struct("<BqqqhBB")


class Rows(NamedTuple):
    """A gap has its length as both `rr_ms` and `elapsed_ms`, and a flush has 0."""

    rr_ms: NDArray[np.float64]
    elapsed_ms: NDArray[np.float64]
    reasons: NDArray[np.uint8]
    kinds: NDArray[np.uint8]

    def pick(self, which: Any) -> Rows:
        return Rows._make(column[which] for column in self)

    def lengths_ns(self) -> NDArray[np.int64]:
        """How far each row moves the clock."""
        found = np.empty(len(self.kinds), np.int64)
        for start in range(0, len(found), BLOCK_ROWS):
            block = slice(start, start + BLOCK_ROWS)
            rr_ms, elapsed_ms, reasons, _ = self.pick(block)
            found[block] = to_ns(lengths_ms(rr_ms, reasons, elapsed_ms))
        return found


class Head(NamedTuple):
    """The next row begins `time_ns` into the run that began at `base_us` on the log's clock."""

    base_us: int
    time_ns: int
    wall: WallTime
    sensor: Sensor | None

    def pack(self) -> bytes:
        wall = self.wall
        clock = wall.utc_us, round(wall.offset_s / 60), wall.known
        return _HEAD.pack(1, self.base_us, self.time_ns, *clock, SENSORS.index(self.sensor))

    @classmethod
    def unpack(cls, frame: bytes) -> Head | None:
        """None if the frame has no head, or one that is impossible."""
        if len(frame) < _HEAD.size:
            return None
        tag, base_us, time_ns, utc_us, offset_min, known, sensor = _HEAD.unpack_from(frame)
        dated = utc_us in UTC_RANGE_US and abs(offset_min) < 1440 and known <= Known.ALL
        if not (tag == 1 and dated and 0 <= base_us < LATEST_US and 0 <= time_ns < 2**62):
            return None
        wall = WallTime(utc_us, 60 * offset_min, Known(known))
        return cls(base_us, time_ns, wall, SENSORS[sensor & 3])


def unpack(pages: Iterable[list[bytes]]) -> tuple[Rows, list[Head], NDArray[np.int64]]:
    """The rows in the frames of pages, their heads, and the row at which each head stands."""
    data, ends, restarts, heads = bytearray(), array("q"), bytearray(), []
    for frames in pages:
        head = None
        for frame in frames:
            restart = not frame.startswith(GOES_ON)
            if restart and (head := Head.unpack(frame)):
                heads.append(head)
            if head:
                data += frame[_HEAD.size if restart else 1 :]
                ends.append(len(data))
                restarts.append(restart)
    is_head = np.frombuffer(restarts, np.uint8)
    *columns, before = decode(data, np.frombuffer(ends, np.int64), is_head)
    return Rows._make(columns), heads, before[is_head == 1]
