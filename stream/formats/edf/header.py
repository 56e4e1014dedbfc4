"""The header of an EDF or BDF file, and its data records a few at a time.

The libraries for EDF map or load a whole file to read it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import int24
from stream.formats.common.packed import File, size_of
from stream.formats.text.times import fixed_zone

_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_READ_BYTES = 1 << 18
_LARGEST_RECORD = 1 << 27


@dataclass(frozen=True)
class Channel:
    """A value in `unit` is `gain` × the stored number + `offset`."""

    label: str
    unit: str
    gain: float
    offset: float
    samples: int  # in each record
    span: slice  # its bytes there


@dataclass(frozen=True)
class EdfHeader:
    """`records` is how many the file holds; `stated_records` is -1 if it was never closed."""

    path: File
    sample_bytes: int
    start: datetime | time | None
    record_s: float
    records: int
    stated_records: int
    discontinuous: bool
    channels: tuple[Channel, ...]

    def read_records(self) -> Iterator[NDArray[np.uint8]]:
        """The bytes of the data records, one to a row."""
        size = self.channels[-1].span.stop
        step = max(_READ_BYTES // size, 1)
        with self.path.open("rb") as file:
            file.seek(256 * (len(self.channels) + 1))
            for first in range(0, self.records, step):
                data = file.read(min(step, self.records - first) * size)
                yield np.frombuffer(data, np.uint8, len(data) // size * size).reshape(-1, size)

    def digital(self, records: NDArray[np.uint8], channel: Channel) -> NDArray[np.signedinteger]:
        """A channel's stored numbers in some records."""
        data = records[:, channel.span].tobytes()
        return np.frombuffer(data, "<i2") if self.sample_bytes == 2 else int24(data)


def read_edf_header(path: File) -> EdfHeader:
    """Read a header. Errors do not name the file: the caller does."""
    with path.open("rb") as file:
        head = file.read(256)
        try:
            sample_bytes, count = _SAMPLE_BYTES[head[:8]], int(head[252:256])
            channels = _channels(file.read(256 * max(count, 0)), count, sample_bytes)
            stated, record_s = int(head[236:244]), _number(head[244:252])
        except (KeyError, ValueError):
            raise AfstreamError("its EDF header is damaged or cut off; export it again") from None
    held = (size_of(path) - 256 * (count + 1)) // channels[-1].span.stop
    return EdfHeader(
        path,
        sample_bytes,
        _start(head[88:168].decode("latin-1"), head[168:184].decode("latin-1")),
        record_s,
        min(held, stated) if stated > 0 else held,
        stated,
        head[192:197] in (b"EDF+D", b"BDF+D"),
        channels,
    )


def _number(field: bytes) -> float:
    value = float(field.replace(b",", b".").strip(b"\0 "))
    if not math.isfinite(value):
        raise ValueError(field)
    return value


def _text(field: bytes) -> str:
    """The standard asks for ASCII, but a µ is common in either encoding."""
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _channels(data: bytes, count: int, sample_bytes: int) -> tuple[Channel, ...]:
    """Each field is given for all the channels before the next one."""
    if len(data) != 256 * count:
        raise ValueError(count)
    starts = list(accumulate(_FIELD_WIDTHS[:-1], initial=0))
    channels, at = [], 0
    for index in range(count):
        label, _, unit, *limits, _, size, _ = (
            data[count * start + index * width : count * start + (index + 1) * width]
            for start, width in zip(starts, _FIELD_WIDTHS, strict=True)
        )
        low, high, digital_low, digital_high = map(_number, limits)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        samples = int(_number(size))
        if samples < 0:
            raise ValueError(samples)
        span = slice(at, at := at + samples * sample_bytes)
        channels.append(
            Channel(_text(label), _text(unit), gain, low - gain * digital_low, samples, span)
        )
    if not 0 < at <= _LARGEST_RECORD:
        raise ValueError(at)
    return tuple(channels)


def _start(recording: str, moment: str) -> datetime | time | None:
    """EDF+ writes an unknown date as X. Bittium's Faros adds its zone."""
    try:
        day, month, year, hour, minute, second = (
            int(moment[at : at + 2]) for at in (0, 3, 6, 8, 11, 14)
        )
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if recording.startswith("Startdate X"):
        return start.time() if start.time() != time() else None
    if zone := re.search(r"TZ=([-+])([01]\d)([0-5]\d)", recording):
        offset = timedelta(hours=int(zone[2]), minutes=int(zone[3]))
        return start.replace(tzinfo=fixed_zone(-offset if zone[1] == "-" else offset))
    return start
