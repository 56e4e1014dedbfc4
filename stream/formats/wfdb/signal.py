"""One lead of a WFDB record's signal file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import BLOCK_SAMPLES, EcgSignal, Samples, int24
from stream.core.text import duration
from stream.ecg.qrs import check_rate
from stream.formats.common.leads import choose_lead, other_leads, uv_per
from stream.formats.common.source import Source
from stream.formats.wfdb.header import read_header

_DEFAULT_GAIN = 200.0
_LONGEST_FRAME = 4096
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(x(?P<per_frame>\d{1,4}))?(:(?P<skew>\d{1,9}))?"
    r"(\+(?P<offset>\d{1,15}))?"
    r"(\s+(?P<gain>[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?)(\((?P<baseline>-?\d{1,12})\))?"
    r"(/(?P<unit>\S*))?(\s+\d+(\s+(?P<zero>-?\d{1,12})((\s+-?\d+){0,3}(\s+(?P<name>.*))?)?)?)?)?",
    re.ASCII,
)


def _bytes(data: bytes, width: int) -> NDArray[np.int32]:
    return np.frombuffer(data, np.uint8).reshape(-1, width).T.astype(np.int32)


def _signed(columns: tuple[NDArray[np.int32], ...], bits: int) -> NDArray[np.int32]:
    """Interleave the columns' low bits, read as two's complement."""
    return np.stack(columns, axis=1).ravel() << 32 - bits >> 32 - bits


def _format_212(data: bytes) -> NDArray[np.int32]:
    first, shared, second = _bytes(data, 3)
    return _signed((first | shared << 8, second | shared >> 4 << 8), 12)


def _format_310(data: bytes) -> NDArray[np.int32]:
    first, second = np.frombuffer(data, "<u2").reshape(-1, 2).T.astype(np.int32)
    return _signed((first >> 1, second >> 1, first >> 11 | second >> 11 << 5), 10)


def _format_311(data: bytes) -> NDArray[np.int32]:
    words = np.frombuffer(data, "<i4")
    return _signed((words, words >> 10, words >> 20), 10)


class _Format(NamedTuple):
    """`samples` values of `bits` each are packed in `size` bytes. The lowest means missing."""

    bits: int
    samples: int
    size: int
    decode: Callable[[bytes], NDArray[np.signedinteger]]


_FORMATS = {
    16: _Format(16, 1, 2, lambda data: np.frombuffer(data, "<i2")),
    24: _Format(24, 1, 3, int24),
    32: _Format(32, 1, 4, lambda data: np.frombuffer(data, "<i4")),
    61: _Format(16, 1, 2, lambda data: np.frombuffer(data, ">i2")),
    80: _Format(8, 1, 1, lambda data: np.frombuffer(data, "u1").astype(np.int32) - 128),
    160: _Format(16, 1, 2, lambda data: np.frombuffer(data, "<u2").astype(np.int32) - 32768),
    212: _Format(12, 2, 3, _format_212),
    310: _Format(10, 3, 4, _format_310),
    311: _Format(10, 3, 4, _format_311),
}


@dataclass(frozen=True)
class _Line:
    """A header's line about one signal. A gain of 0 means that it is not calibrated."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str

    @classmethod
    def parse(cls, text: str) -> _Line:
        found = _SIGNAL_LINE.fullmatch(text[:1000])
        gain = float(found["gain"] or 0) if found else 0.0
        if found is None or not (gain == 0 or 1e-9 < abs(gain) < 1e15):
            raise AfstreamError(f"{text[:80]!r} is not a WFDB signal line; copy the header again")
        return cls(
            found["file"],
            int(found["format"]),
            int(found["per_frame"] or 1) or 1,
            int(found["skew"] or 0),
            int(found["offset"] or 0),
            gain,
            int(found["baseline"] or found["zero"] or 0),
            found["unit"] or "mV",
            found["name"] or "",
        )


def read_signal(source: Source) -> EcgSignal | None:
    """A lead of a WFDB record, in format 16, 24, 32, 61, 80, 160, 212, 310 or 311."""
    return open_wfdb(source.file, source.options.lead)


def open_wfdb(header_path: Path, lead: str | None = None) -> EcgSignal | None:
    """A lead of the record; None if it has no signal in volts, or the signal file is absent."""
    header = read_header(header_path)
    if header.segmented:
        raise AfstreamError("the record is made of segments; name one segment's header")
    lines = [_Line.parse(text) for text in header.signal_lines]
    names = [line.name for line in lines]
    index = choose_lead(names, lead) if lines else None
    if index is None:
        index = next((i for i, line in enumerate(lines) if uv_per(line.unit)), None)
    if index is None or not (path := header_path.parent / Path(lines[index].file).name).is_file():
        return None
    reader = _Reader(path, lines, index, header.samples)
    warnings = []
    if reader.frames < header.samples:
        held, stated = (duration(n / header.fs_hz) for n in (reader.frames, header.samples))
        warnings.append(f"{path.name} is cut off: it holds {held} of {stated}")
    line = lines[index]
    check_rate(header.fs_hz * line.per_frame)
    return EcgSignal(
        reader.blocks,
        header.fs_hz * line.per_frame,
        "WFDB signal",
        line.name or f"signal {index + 1}",
        header.start,
        calibrated=bool(line.gain and uv_per(line.unit)),
        warnings=tuple(warnings),
        others=lambda: other_leads(names, index, partial(open_wfdb, header_path)),
    )


class _Reader:
    """A file holds frames, each with the samples of all its signals in turn."""

    def __init__(self, path: Path, lines: list[_Line], index: int, stated_frames: int) -> None:
        self._path, self._line = path, lines[index]
        widths = [line.per_frame * (line.file == self._line.file) for line in lines]
        self._width, self._column = sum(widths), sum(widths[:index])
        if self._line.format not in _FORMATS or self._width > _LONGEST_FRAME:
            raise AfstreamError(
                f"signals in format {self._line.format}, {self._width} to a frame, cannot be read; "
                "convert the record to format 16 with WFDB's xform"
            )
        self._format = _FORMATS[self._line.format]
        size = max(path.stat().st_size - self._line.offset, 0)
        held = size * self._format.samples // self._format.size // self._width
        self.frames = min(held, stated_frames or held)

    def blocks(self) -> Iterator[Samples]:
        line, (bits, samples, size, decode) = self._line, self._format
        scale = (uv_per(line.unit) or 1000) / (line.gain or _DEFAULT_GAIN)
        step = samples * (BLOCK_SAMPLES // self._width)  # whole groups of packed samples
        with self._path.open("rb") as file:
            file.seek(line.offset if self.frames else 0)
            for first in range(0, self.frames, step):
                length = step * self._width // samples * size
                values = decode(file.read(length).ljust(length, b"\0")).reshape(step, self._width)
                frames = values[max(line.skew - first, 0) : self.frames - first]
                digital = frames[:, self._column : self._column + line.per_frame].ravel()
                block = ((digital - float(line.baseline)) * scale).astype(np.float32)
                block[digital == -(1 << bits - 1)] = np.nan
                yield block
