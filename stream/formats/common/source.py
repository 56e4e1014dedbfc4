"""What a format is given to test and to read: a file, a pipe or a part of an archive."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from pathlib import Path

from stream.core.errors import AfstreamError
from stream.formats.common import decoding, limits
from stream.formats.common.options import ReadOptions

NOT_PLAIN = "it can be read only as a plain file; unpack or save it first"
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

    stream: Callable[[], io.BufferedIOBase]
    options: ReadOptions
    path: Path | None = None
    glance: bool = False

    def part(self, data: bytes) -> Source:
        """Something that was unpacked from this."""
        return Source(cache(lambda: io.BytesIO(data)), self.options, None, self.glance)

    @property
    def wants_ecg(self) -> bool:
        return bool(self.options.ecg or self.options.lead)

    @cached_property
    def is_file(self) -> bool:
        return self.path is not None and self.path.is_file()

    @property
    def file(self) -> Path:
        """The path, for a format that may be far too large to load."""
        if self.path is None or not self.is_file:
            raise AfstreamError(NOT_PLAIN)
        return self.path

    @cached_property
    def head(self) -> bytes:
        """The first bytes. A folder has none, and nor has the bare name of a record."""
        is_absent = self.path is not None and (self.path.is_dir() or not self.path.exists())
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
        """All the bytes. A pipe gives them only once."""
        if self.path and self.path.is_dir():
            raise AfstreamError("it is a folder; name the files in it")
        stream = self.stream()
        if self.path and not self.is_file:
            return self.head + read_within(stream, limits.MAX_FILE_BYTES, "bytes")
        limits.check(stream.seek(0, os.SEEK_END), limits.MAX_FILE_BYTES, "bytes")
        stream.seek(0)
        return stream.read()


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


def read_within(stream: io.BufferedIOBase, limit: int, what: str) -> bytes:
    """The rest of a stream of unknown length."""
    parts, size = [], 0
    while part := stream.read(_CHUNK_BYTES):
        parts.append(part)
        size += len(part)
        limits.check(size, limit, what)
    return b"".join(parts)
