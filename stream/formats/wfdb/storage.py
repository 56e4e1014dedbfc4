"""A WFDB header's line about one signal, and that signal's samples in its file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.signal import BLOCK_SAMPLES, Samples, int24
from stream.formats.common.leads import uv_per
from stream.formats.common.packed import File, size_of

_DEFAULT_GAIN = 200.0
_LONGEST_FRAME = 4096
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(x(?P<per_frame>\d{1,4}))?(:(?P<skew>\d{1,9}))?"
    r"(\+(?P<offset>\d{1,15}))?"
    r"(\s+(?P<gain>[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?)(\((?P<baseline>-?\d{1,12})\))?"
    r"(/(?P<unit>\S*))?(\s+\d+(\s+(?P<zero>-?\d{1,12})"
    r"((\s+(?P<first>-?\d{1,12}))?(\s+-?\d+){0,2}(\s+(?P<name>.*))?)?)?)?)?",
    re.ASCII,
)


def _signed(columns: tuple[NDArray[np.int32], ...], bits: int) -> NDArray[np.int32]:
    """Interleave the columns' low bits, read as two's complement."""
    return np.stack(columns, axis=1).ravel() << 32 - bits >> 32 - bits


def _format_212(data: bytes) -> NDArray[np.int16]:
    """Two samples share the middle byte of three: each lies within a word of its own."""
    values = np.empty((len(data) // 3, 2), np.int16)
    first, second = (np.ndarray(len(values), "<i2", data, at, 3).astype(np.int16) for at in (0, 1))
    values[:, 0] = first << 4 >> 4
    values[:, 1] = second << 8 >> 4 & ~0xFF | second >> 8 & 0xFF
    return values.ravel()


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


_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_FORMATS = {
    8: _Format(32, 1, 1, lambda data: np.frombuffer(data, "i1")),  # each is a difference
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
class Line:
    """A header's line about one signal. A gain of 0 means that it is not calibrated."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    first: int
    unit: str
    name: str

    @classmethod
    def parse(cls, text: str) -> Line:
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
            int(found["first"] or found["zero"] or 0),
            found["unit"] or "mV",
            found["name"] or "",
        )


class Stored:
    """A file holds frames, each with the samples of all its signals in turn."""

    def __init__(self, file: File, lines: list[Line], index: int, stated_frames: int) -> None:
        self._file, self._line = file, lines[index]
        widths = [line.per_frame * (line.file == self._line.file) for line in lines]
        self._width, self._column = sum(widths), sum(widths[:index])
        if self._line.format not in (*_FORMATS, *_FLAC_BITS) or self._width > _LONGEST_FRAME:
            raise AfstreamError(
                f"signals in format {self._line.format}, {self._width} to a frame, cannot be read; "
                "convert the record to format 16 with WFDB's xform"
            )
        if self._line.format in _FLAC_BITS:
            with self._flac() as sound:
                held = max(sound.frames - self._line.offset, 0) // self._line.per_frame
        else:
            _, samples, size, _ = _FORMATS[self._line.format]
            held = max(size_of(file) - self._line.offset, 0) * samples // size // self._width
        self.frames: int = min(held, stated_frames or held)

    def blocks(self) -> Iterator[Samples]:
        line = self._line
        scale = (uv_per(line.unit) or 1000) / (line.gain or _DEFAULT_GAIN)
        is_flac = line.format in _FLAC_BITS
        bits = _FLAC_BITS[line.format] if is_flac else _FORMATS[line.format].bits
        skew, level = line.skew * line.per_frame, line.first
        for stored in self._from_flac() if is_flac else self._from_frames():
            digital = stored
            if line.format == 8:
                digital = level + np.cumsum(stored, dtype=np.int64)
                level = int(digital[-1])
            digital, skew = digital[skew:], max(skew - len(digital), 0)
            block = ((digital - float(line.baseline)) * scale).astype(np.float32)
            block[digital == -(1 << bits - 1)] = np.nan
            yield block

    def _from_frames(self) -> Iterator[NDArray[np.signedinteger]]:
        _, samples, size, decode = _FORMATS[self._line.format]
        step = samples * (BLOCK_SAMPLES // self._width)  # whole groups of packed samples
        own = slice(self._column, self._column + self._line.per_frame)
        with self._file.open("rb") as file:
            file.seek(self._line.offset if self.frames else 0)
            for first in range(0, self.frames, step):
                length = step * self._width // samples * size
                values = decode(file.read(length).ljust(length, b"\0")).reshape(step, self._width)
                yield values[: self.frames - first, own].ravel()

    def _from_flac(self) -> Iterator[NDArray[np.signedinteger]]:
        """Each signal is a channel. The library gives samples at the top of 32 bits."""
        line = self._line
        with self._flac() as sound:
            spare_bits = 32 - int(sound.subtype.removeprefix("PCM_").lstrip("S"))
            if self.frames and line.offset:
                sound.seek(line.offset)
            for left in range(self.frames * line.per_frame, 0, -BLOCK_SAMPLES):
                values = sound.read(min(left, BLOCK_SAMPLES), "int32", always_2d=True)
                if not len(values):
                    raise EOFError
                yield values[:, self._column // line.per_frame] >> spare_bits

    @contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile

        size_of(self._file)  # an archive's damage must show here: the library would swallow it
        try:
            with self._file.open("rb") as file:
                if file.read(4) != b"fLaC" or file.seek(0):
                    raise EOFError
                with soundfile.SoundFile(file) as sound:
                    if sound.channels * self._line.per_frame != self._width:
                        raise EOFError
                    yield sound
        except (soundfile.SoundFileError, EOFError):
            raise AfstreamError(
                f"{self._file.name} is cut off, or not the FLAC that format {self._line.format} "
                "calls for; copy it again, or convert what is left with WFDB's xform"
            ) from None
