"""A file inside an archive, unpacked as it is read, so that it takes neither memory nor disk."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from gzip import GzipFile
from pathlib import Path, PurePath
from typing import Any, BinaryIO, TypeAlias

from stream.core.errors import AfstreamError
from stream.formats.common import limits

_STEP_BYTES = 1 << 20
_BAD_GZIP = "it is a damaged gzip file; unpack what is left with gunzip"


@dataclass(frozen=True)
class Packed:
    """What the readers use of a Path. It has no `unpack` if there is no such file.

    `unpack` is given `outer`, opened, and may yield at most `limit` bytes. `damage` is the message
    if it fails. `folder` finds the files that lie beside this one.
    """

    name: str
    unpack: Callable[[Any], Any] | None = None
    outer: File | None = None
    limit: int = limits.MAX_FILE_BYTES
    damage: str = ""
    folder: Callable[[str], File] | None = None
    stated_size: int | None = None

    @classmethod
    def of(cls, data: bytes) -> Packed:
        """Bytes in memory."""
        return cls("", lambda _: io.BytesIO(data), stated_size=len(data))

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix

    @property
    def depth(self) -> int:
        """How many archives lie around it."""
        return 1 + self.outer.depth if isinstance(self.outer, Packed) else int(bool(self.outer))

    @cached_property
    def size(self) -> int:
        if self.stated_size is not None:
            return self.stated_size
        with self.open() as file:
            return sum(map(len, iter(partial(file.read, _STEP_BYTES), b"")))

    def is_file(self) -> bool:
        return self.unpack is not None

    def with_name(self, name: str) -> File:
        return self.folder(name) if self.folder else Packed(name)

    def open(self, _mode: str = "rb") -> BinaryIO:
        return io.BufferedReader(_Unpacking(self))


File: TypeAlias = Path | Packed


class _Unpacking(io.RawIOBase):
    """Keeps to the limit, and turns the libraries' errors, of every kind, into ours."""

    def __init__(self, packed: Packed) -> None:
        self._packed, self._at, self._read_to = packed, 0, 0
        self._outer: BinaryIO | None = None
        self._stream: Any = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        ends = self._packed.size if whence == os.SEEK_END else self._at * (whence == os.SEEK_CUR)
        self._at = max(ends + offset, 0)
        return self._at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        try:
            if self._stream is None or self._at < self._read_to:
                self._begin()
            while self._read_to < self._at and self._take(self._at - self._read_to):
                pass
            data = self._take(len(view))
        except (AfstreamError, MemoryError):
            raise
        except Exception as error:
            raise AfstreamError(self._packed.damage) from error
        view[: len(data)] = data
        self._at += len(data)
        return len(data)

    def close(self) -> None:
        if self._outer:
            self._outer.close()
        super().close()

    def _begin(self) -> None:
        packed = self._packed
        assert packed.unpack
        if packed.outer:
            self._outer = self._outer or packed.outer.open("rb")
            self._outer.seek(0)
        self._stream, self._read_to = packed.unpack(self._outer), 0

    def _take(self, count: int) -> bytes:
        data: bytes = self._stream.read(min(count, _STEP_BYTES))
        self._read_to += len(data)
        limits.check(self._read_to, self._packed.limit, "bytes unpacked", "unpack it first")
        return data


def size_of(file: File) -> int:
    return file.size if isinstance(file, Packed) else file.stat().st_size


def stem_of(file: File) -> str:
    return file.name.removesuffix(file.suffix)


def room_in(archive: File) -> int:
    """How many bytes an archive may unpack to. One inside another has no more than that has."""
    if isinstance(archive, Packed) and archive.outer:
        return archive.limit
    return limits.expansion_limit(size_of(archive), limits.MAX_FILE_BYTES)


def gunzipped(file: File) -> Packed:
    """The content of a gzip file."""
    name = stem_of(file) if file.suffix.lower() == ".gz" else file.name
    folder = file.with_name if file.name else None
    return Packed(name, lambda raw: GzipFile(fileobj=raw), file, room_in(file), _BAD_GZIP, folder)


def beside(file: File, name: str) -> File | None:
    """The file of that name in the same folder, plain or gzipped, if it is there."""
    if not (name := PurePath(name).name) or len(name.encode(errors="replace")) > 250:
        return None
    if (plain := file.with_name(name)).is_file():
        return plain
    return gunzipped(packed) if (packed := file.with_name(f"{name}.gz")).is_file() else None
