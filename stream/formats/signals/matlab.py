"""MATLAB's files of versions 4 to 7, after MathWorks' "MAT-File Format".

scipy loads a variable whole and unpacks it without limit, so here only its place is looked up.
"""

from __future__ import annotations

import math
import re
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import BinaryIO

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.formats.common import limits
from stream.formats.common.packed import File, Packed, room_in
from stream.formats.common.source import Source
from stream.formats.signals.arrays import Array, ecg_in, intervals_in

_DAMAGED = "it is a damaged MATLAB file; save it again with save(..., '-v7')"
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TYPES_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX_OR_LOGICAL = 0xA00
_HEADER_BYTES = 128
_LONGEST_LABEL = 1 << 16
_DEEPEST = 20


def read_signal(source: Source) -> EcgSignal | None:
    """A variable or field named or shaped as an ECG, as in NumPy; also the files of CPSC 2018."""
    return ecg_in(arrays_in(source), source, "MATLAB ECG")


def read_intervals(source: Source) -> Recording:
    """Intervals or beat times in a variable, structure or cell, in files of version 4 to 7."""
    return intervals_in(arrays_in(source), source, "MATLAB")


def arrays_in(source: Source) -> list[Array]:
    """The real numeric arrays of a file, named as `structure.field`."""
    try:
        with source.file.open("rb") as stream:
            if not source.head.startswith(b"MATLAB"):
                return list(_version_4(source.file, stream))
            order = {b"IM": "<", b"MI": ">"}[source.head[126:_HEADER_BYTES]]
            return list(_Walk(source.file, stream, order, count()).variables())
    except (struct.error, LookupError, ValueError) as error:
        raise error if isinstance(error, AfstreamError) else AfstreamError(_DAMAGED) from None


def _version_4(file: File, stream: BinaryIO) -> Iterator[Array]:
    for seen in count():
        limits.check(seen, limits.MAX_ARRAYS, "variables")
        if len(head := stream.read(20)) < 20:
            return
        order = "<" if head[2:4] == b"\0\0" and head[19] == 0 < head[16] else ">"
        kind, rows, columns, is_complex, length = struct.unpack(f"{order}5I", head)
        name = _text(stream.read(min(length, _LONGEST_LABEL)))
        dtype, at = np.dtype(order + _TYPES_4[kind // 10 % 10]), stream.tell()
        size = rows * columns * dtype.itemsize * (1 + bool(is_complex))
        if size > 1 << 32:
            raise ValueError(size)
        if kind % 10 == 0 and not is_complex:
            yield Array(name, file, at, dtype, (rows, columns), by_column=True)
        stream.seek(at + size)


class _Walk:
    """Goes forward through tagged elements, each a type, a length and so many bytes."""

    def __init__(self, file: File, stream: BinaryIO, order: str, seen: Iterator[int]) -> None:
        self._file, self._stream, self._order, self._seen = file, stream, order, seen

    def variables(self) -> Iterator[Array]:
        at, room = _HEADER_BYTES, room_in(self._file)
        while self._stream.seek(at) and len(tag := self._stream.read(8)) == 8:
            kind, length = struct.unpack(f"{self._order}II", tag)
            if kind == _COMPRESSED:
                inner = Packed("", partial(_Inflating, at + 8), self._file, room, _DAMAGED)
                with inner.open() as stream:
                    yield from _Walk(inner, stream, self._order, self._seen).matrix("", 0)
                    room -= stream.tell()
            else:
                self._stream.seek(at)
                yield from self.matrix("", 0)
            at += 8 + length

    def matrix(self, path: str, depth: int) -> Iterator[Array]:
        limits.check(next(self._seen), limits.MAX_ARRAYS, "variables and fields")
        limits.check(depth, _DEEPEST, "structures inside each other")
        kind, length, end = self._tag()
        if kind != _MATRIX:
            raise ValueError(kind)
        flags = self._numbers()[0] if length else 0
        if flags & 0xFF in (_CELL, _STRUCT, *_NUMERIC):
            shape, name = self._numbers(), _text(self._label())
            yield from self._content(path or name, depth, flags, shape)
        self._stream.seek(end)

    def _content(
        self, path: str, depth: int, flags: int, shape: tuple[int, ...]
    ) -> Iterator[Array]:
        size = math.prod(shape[:32])
        if flags & 0xFF in _NUMERIC:
            kind, length, _ = self._tag()
            dtype = np.dtype(self._order + _TYPES[kind])
            if length != size * dtype.itemsize:
                raise ValueError(length)
            if not flags & _COMPLEX_OR_LOGICAL:
                yield Array(path, self._file, self._stream.tell(), dtype, shape, by_column=True)
            return
        fields = [""]
        if flags & 0xFF == _STRUCT:
            width, names = self._numbers()[0], self._label()
            fields = [f".{_text(names[at : at + width])}" for at in range(0, len(names), width)]
        for index in range(size if fields else 0):
            place = f"{path}({index + 1})" if size > 1 else path
            for field in fields:
                yield from self.matrix(place + field, depth + 1)

    def _tag(self) -> tuple[int, int, int]:
        """An element's type, length and end. Up to four bytes fit in the tag itself."""
        (word,) = struct.unpack(f"{self._order}I", self._stream.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, self._stream.tell() + 4
        (length,) = struct.unpack(f"{self._order}I", self._stream.read(4))
        return word, length, self._stream.tell() + length + -length % 8

    def _label(self) -> bytes:
        _, length, end = self._tag()
        data = self._stream.read(min(length, _LONGEST_LABEL))
        self._stream.seek(end)
        return data

    def _numbers(self) -> tuple[int, ...]:
        data = self._label()
        return struct.unpack(f"{self._order}{len(data) // 4}I", data)


class _Inflating:
    """The zlib stream that begins at some place in a file."""

    def __init__(self, offset: int, file: BinaryIO) -> None:
        self._file, self._zlib = file, zlib.decompressobj()
        file.seek(offset)

    def read(self, most: int) -> bytes:
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._file.read(1 << 16)
            if (data := self._zlib.decompress(packed, most)) or not packed:
                return data
        return b""


def _text(label: bytes) -> str:
    return re.sub(r"[^\w]", "_", label.partition(b"\0")[0].decode("latin-1")[:64])
