"""What a format is given to test and to read: a file, a pipe or a part of an archive."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from pathlib import Path
from typing import BinaryIO

from stream.core.errors import AfstreamError
from stream.formats.common import decoding, limits
from stream.formats.common.options import ReadOptions
from stream.formats.common.packed import File, Packed

_HEAD_BYTES = 1 << 15
_CHUNK_BYTES = 1 << 24


class Fit(IntEnum):
    """How well a file's beginning fits a format. The best fit is tried first."""

    NO = 0
    LAST_RESORT = 1  # tried even after a better fit has failed
    POSSIBLE = 2
    LIKELY = 3
    SURE = 4  # rules out all that fit less well


@dataclass(frozen=True)
class Source:
    """Nothing is read until it is asked for. With `glance`, only beginnings will be."""

    stream: Callable[[], BinaryIO]
    options: ReadOptions
    path: Path | None = None
    glance: bool = False
    packed: Packed | None = None

    def part(self, content: bytes | Packed) -> Source:
        """Something that was unpacked from this."""
        packed = content if isinstance(content, Packed) else Packed.of(content)
        return Source(packed.open, self.options, None, self.glance, packed)

    @property
    def wants_ecg(self) -> bool:
        return bool(self.options.ecg or self.options.lead)

    @cached_property
    def is_file(self) -> bool:
        return self.path is not None and self.path.is_file()

    @cached_property
    def file(self) -> File:
        """What can be opened again and again, for a format that may be far too large to load."""
        if self.path and self.is_file:
            return self.path
        return self.packed or Packed.of(self.load())

    @cached_property
    def head(self) -> bytes:
        """The first bytes. A folder has none, and nor has the bare name of a record."""
        if self.path is None:
            with self.stream() as stream:
                return stream.read(_HEAD_BYTES)
        is_absent = self.path.is_dir() or not self.path.exists()
        return b"" if is_absent else self.stream().read(_HEAD_BYTES)

    @cached_property
    def is_text(self) -> bool:
        return bool(self.head) and decoding.is_text(self.head)

    @cached_property
    def opening(self) -> bytes:
        """The beginning of `text`."""
        return decoding.as_utf8(self.head)

    @cached_property
    def text(self) -> bytes:
        """All of it, as UTF-8 with plain line ends."""
        return decoding.as_utf8(self.load())

    def load(self) -> bytes:
        """All the bytes."""
        if self.path is None:
            with self.stream() as stream:
                return _read_within_limit(stream)
        if self.path.is_dir():
            raise AfstreamError("it is a folder; name the files in it")
        if not self.is_file:
            return self._piped
        stream = self.stream()
        limits.check(stream.seek(0, os.SEEK_END), limits.MAX_FILE_BYTES, "bytes")
        stream.seek(0)
        return stream.read()

    @cached_property
    def _piped(self) -> bytes:
        return self.head + _read_within_limit(self.stream())


@contextmanager
def opened(
    path: str | os.PathLike[str], options: ReadOptions, *, glance: bool = False
) -> Iterator[Source]:
    """A path as a Source. Its name is put in front of whatever goes wrong with it."""
    try:
        with ExitStack() as stack:
            stream = cache(lambda: stack.enter_context(Path(path).open("rb")))
            yield Source(stream, options, Path(path), glance)
    except AfstreamError as error:
        raise AfstreamError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise AfstreamError(f"{path}: there is no such file; check the name") from None
    except OSError as error:
        raise AfstreamError(f"{path}: it cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise AfstreamError(f"{path}: it does not fit in memory; split it") from None


def _read_within_limit(stream: BinaryIO) -> bytes:
    """The rest of a stream of unknown length."""
    parts, size = [], 0
    while part := stream.read(_CHUNK_BYTES):
        parts.append(part)
        size += len(part)
        limits.check(size, limits.MAX_FILE_BYTES, "bytes")
    return b"".join(parts)
