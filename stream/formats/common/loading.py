"""Getting at a file's content: what kind it is, its bytes within limits, and its text."""

from __future__ import annotations

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal, TypeVar

from stream.core.errors import AfstreamError
from stream.formats.common import limits
from stream.formats.common.decoding import as_utf8, is_text
from stream.formats.common.workbook import read_sheets
from stream.store.ringlog.ring import is_log

Content = Literal["text", "workbook", "gzip", "fit", "edf", "binary"]
Result = TypeVar("Result")
HEAD_BYTES = 4096

_CHUNK_BYTES = 1 << 24
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    b"%PDF": "a PDF document; export the data as CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"SQLite": "a database; export the data as CSV",
    b"MATLAB": "a MATLAB file; export the data as CSV",
}


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the name of the file in front of whatever goes wrong with it."""
    try:
        yield
    except AfstreamError as error:
        raise AfstreamError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise AfstreamError(f"{path}: there is no such file; check the name") from None
    except OSError as error:
        raise AfstreamError(f"{path}: it cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise AfstreamError(f"{path}: it does not fit in memory; split it") from None


def content_of(head: bytes) -> Content:
    """The kind of a file, from its first bytes."""
    if head[8:12] == b".FIT" and head[0] in (12, 14):
        return "fit"
    if (
        head.startswith((b"0       ", b"\xffBIOSEMI"))
        and b"\n" not in head[:256]
        and head[168:170].isdigit()
    ):
        return "edf"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "workbook"
    if head.startswith(b"\x1f\x8b\x08"):
        return "gzip"
    return "text" if is_text(head) and not head.startswith(tuple(_UNREADABLE)) else "binary"


def head_of(path: Path) -> bytes:
    """The first bytes of a regular file."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def load(path: Path) -> tuple[Content, bytes]:
    """All of a file or a pipe, unpacked if it is gzipped, and as UTF-8 if it is text.

    What cannot be read is refused early.
    """
    if path.is_dir():
        raise AfstreamError("it is a folder; name the files in it")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        _refuse_binary(path, head)
        if path.is_file():
            limits.check(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
            file.seek(0)
            data = file.read()
        else:
            data = head + _read_within(file, limits.MAX_FILE_BYTES, "bytes")
    if content_of(head) == "gzip":
        data = _unpack(data)
        _refuse_binary(path, data[:HEAD_BYTES])
    if not data:
        raise AfstreamError("it is empty; check that the export finished")
    content = content_of(data[:HEAD_BYTES])
    return content, as_utf8(data) if content == "text" else data


def each_text(
    content: Content, data: bytes, read: Callable[[bytes], Result]
) -> tuple[Result, str | None, tuple[str, ...]]:
    """Read the text of a file, or the first sheet of a workbook that can be read.

    Also gives the name of that sheet, and a warning if other sheets could have been meant.
    """
    if content != "workbook":
        return read(data), None, ()
    results, errors = {}, []
    for name, text in read_sheets(data).items():
        try:
            results[name] = read(as_utf8(text))
        except AfstreamError as error:
            errors.append((len(text), f"sheet {name!r}: {error}"))
    if not results:
        raise AfstreamError(max(errors)[1] if errors else "the workbook is empty; check the file")
    first, *others = results
    left = (
        f"only sheet {first!r} was read; to read {', '.join(map(repr, others))}, save each as CSV"
    )
    return results[first], first, (left,) if others else ()


def _refuse_binary(path: Path, head: bytes) -> None:
    if content_of(head) != "binary":
        return
    if is_log(path):
        raise AfstreamError(
            "it is a ring log, which holds episodes and no intervals; "
            "open it with `afstream log`, `analyze` or `report`"
        )
    what = next((text for magic, text in _UNREADABLE.items() if head.startswith(magic)), None)
    raise AfstreamError(
        f"it is {what}"
        if what
        else "it is binary and in no format that afstream knows; export the RR intervals as text "
        "(a WFDB file needs its .hea file beside it)"
    )


def _read_within(file: BinaryIO | gzip.GzipFile, limit: int, what: str) -> bytes:
    parts, size = [], 0
    while part := file.read(_CHUNK_BYTES):
        parts.append(part)
        size += len(part)
        limits.check(size, limit, what)
    return b"".join(parts)


def _unpack(data: bytes) -> bytes:
    limit = limits.expansion_limit(len(data), limits.MAX_FILE_BYTES)
    try:
        return _read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, "bytes unpacked")
    except (OSError, EOFError, zlib.error):
        raise AfstreamError("it is a damaged gzip file; unpack what is left with gunzip") from None
