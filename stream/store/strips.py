"""The file of strips beside a ring log: bounded, and safe against a kill or a power cut.

Each strip is one checksummed record on blocks of its own, and no index points to it, so a write
that is cut short harms no other strip. docs/reference/ecg.md specifies the bytes.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stream.core.calendar import Placing
from stream.core.errors import AfstreamError
from stream.core.strip import Strip, StripKind
from stream.core.text import plural
from stream.store.backlog import Backlog
from stream.store.ringlog.reader import Log
from stream.store.ringlog.storage import FileStorage, Storage, create_file, is_vacant
from stream.store.samples import pack_samples, unpack_samples

STORE_BYTES = 64 << 20
VERSION = 1

_BLOCK = 4096
_HEADER = struct.Struct("<8sH")
_MAGIC = b"AFSTRIPS"
_FRAME = struct.Struct("<4sIIQ")  # tag, CRC-32 of all that follows it, length, sequence number
_TAG = b"STRP"
_FIELDS = struct.Struct("<16sqidfIHBB32s")
_LONGEST_RECORD = 1 << 20
_KINDS: tuple[StripKind, ...] = ("onset", "offset", "mark")
_BACKLOG_BYTES = 2 << 20


@dataclass(frozen=True, eq=False)
class StoredStrips:
    """A log's strips in order of time, and in words what is missing."""

    strips: tuple[Strip, ...] = ()
    warnings: tuple[str, ...] = ()


def store_path(log_path: str | os.PathLike[str]) -> Path:
    """Where the strips of a log are kept."""
    return Path(f"{os.fspath(log_path)}.strips")


class StripWriter(AbstractContextManager["StripWriter"]):
    """Adds strips to a log's store, which is created with the first one.

    `origin_us` is the log's clock at the strips' time 0. At `size_bytes` the oldest give way.
    It never raises for a full disk: `backlog` tells what waits and what was lost.
    """

    def __init__(
        self,
        log_path: str | os.PathLike[str],
        log_id: bytes,
        origin_us: int,
        size_bytes: int = STORE_BYTES,
    ) -> None:
        self._path = store_path(log_path)
        self._log_id, self._origin_us, self._size_bytes = log_id, origin_us, size_bytes
        self.backlog: Backlog[tuple[int, bytes]] = Backlog(self._path, "ECG strip", _BACKLOG_BYTES)
        self._storage: Storage | None = None
        self._offset, self._sequence = _BLOCK, 0

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.flush()
        self.backlog.close()
        if self._storage:
            self._storage.close()
        self._storage = None

    def write(self, strip: Strip) -> None:
        """Store a strip. It is on the disk when this returns, unless `backlog` says otherwise."""
        body = _encode(strip, self._log_id, self._origin_us)
        length = _FRAME.size + len(body)
        if _padded(length) > min(_LONGEST_RECORD, self._size_bytes - _BLOCK):
            raise AfstreamError(f"{self._path}: a strip of {length:,} bytes is too large to keep")
        if not is_vacant(self._path):
            self._open()
        self.flush()
        if self.backlog.full:
            self.backlog.lost += 1
            return
        if self._offset + _padded(length) > self._size_bytes:
            self._offset = _BLOCK
        checked = _FRAME.pack(_TAG, 0, length, self._sequence + 1)[8:] + body
        record = _TAG + zlib.crc32(checked).to_bytes(4, "little") + checked
        self.backlog.add((self._offset, record.ljust(_padded(length), b"\0")), 1, _padded(length))
        self._offset, self._sequence = self._offset + _padded(length), self._sequence + 1
        self.flush()

    def flush(self) -> None:
        """Try again with the strips that wait."""
        self.backlog.flush(lambda item: self._open().write(*item), lambda: self._open().sync())

    def _open(self) -> Storage:
        if self._storage:
            return self._storage
        if is_vacant(self._path):
            header = _HEADER.pack(_MAGIC, VERSION)
            create_file(self._path, _BLOCK, lambda storage: storage.write(0, header))
        self._storage = _checked(self._path, writable=True)
        for record in _scan(self._storage):
            if record and record.sequence > self._sequence:
                self._offset, self._sequence = record.end, record.sequence
        return self._storage


def read_strips(log_path: str | os.PathLike[str], log: Log) -> StoredStrips:
    """The strips beside a log, placed on its timeline. A store that is unfit gives a warning."""
    path = store_path(log_path)
    if is_vacant(path):
        return StoredStrips()
    try:
        with closing(_checked(path, writable=False)) as storage:
            found = list(_scan(storage))
    except AfstreamError as error:
        return StoredStrips((), (str(error),))
    except OSError as error:
        return StoredStrips((), (f"{path} could not be read: {error.strerror}",))
    records = [record for record in found if record]
    own = [record for record in records if record.body[:16] == log.log_id.ljust(16, b"\0")]
    strips = [strip for record in own if (strip := _decode(record.body, log.placing))]
    damaged = len(found) - len(records) + len(own) - len(strips)
    counts = {
        "damaged or cut in mid-write": damaged,
        "overwritten by newer ones": max((r.sequence for r in records), default=0) - len(found),
        "of another log": len(records) - len(own),
        "older than all that is left in the log": sum(strip.time_s < 0 for strip in strips),
    }
    once = {(round(s.time_s, 2), s.kind): s for s in strips if s.time_s >= 0}
    return StoredStrips(
        tuple(sorted(once.values(), key=lambda strip: strip.time_s)),
        tuple(f"{plural(n, 'ECG strip')} left out: {why}" for why, n in counts.items() if n > 0),
    )


class _Record(NamedTuple):
    sequence: int
    end: int
    body: bytes


def _padded(length: int) -> int:
    return length + -length % _BLOCK


def _checked(path: Path, *, writable: bool) -> Storage:
    storage = FileStorage(path, writable=writable)
    magic, version = _HEADER.unpack(storage.read(0, _HEADER.size).ljust(_HEADER.size, b"\0"))
    if (magic, version) == (_MAGIC, VERSION):
        return storage
    storage.close()
    if magic == _MAGIC:
        raise AfstreamError(f"{path} has strips of format version {version}; upgrade afstream")
    raise AfstreamError(f"{path} is not a store of ECG strips; move it away from the log")


def _scan(storage: Storage) -> Iterator[_Record | None]:
    """Each record in file order; None for one that is damaged."""
    offset = _BLOCK
    while len(frame := storage.read(offset, _FRAME.size)) == _FRAME.size:
        tag, crc, length, sequence = _FRAME.unpack(frame)
        if tag == _TAG:
            data = storage.read(offset, min(length, _LONGEST_RECORD))
            if len(data) == length >= _FRAME.size + _FIELDS.size and zlib.crc32(data[8:]) == crc:
                offset += _padded(length)
                yield _Record(sequence, offset, data[_FRAME.size :])
                continue
            yield None
        offset += _BLOCK


def _encode(strip: Strip, log_id: bytes, origin_us: int) -> bytes:
    step_uv, samples = pack_samples(strip.samples_uv)
    fields = _FIELDS.pack(
        log_id,
        origin_us + round(strip.time_s * 1e6),
        round(strip.before_s * 1e6),
        strip.fs_hz,
        step_uv,
        len(strip.samples_uv),
        len(strip.beats_s),
        _KINDS.index(strip.kind),
        strip.calibrated,
        strip.lead.encode(errors="replace"),
    )
    return fields + samples + np.rint(strip.beats_s * 1000).astype("<u2").tobytes()


def _decode(body: bytes, placing: Placing) -> Strip | None:
    _, time_us, before_us, fs_hz, step_uv, count, beats, kind, flags, lead = _FIELDS.unpack_from(
        body
    )
    whole = len(body) >= _FIELDS.size + 2 * (count + beats)
    if not (
        whole and kind < len(_KINDS) and 1 <= fs_hz <= count < 66 * fs_hz and 0 < step_uv < 1e33
    ):
        return None
    return Strip(
        kind=_KINDS[kind],
        time_s=placing.move(time_us) / 1e6,
        before_s=before_us / 1e6,
        fs_hz=fs_hz,
        samples_uv=unpack_samples(body[_FIELDS.size :][: 2 * count], step_uv),
        beats_s=np.frombuffer(body, "<u2", beats, _FIELDS.size + 2 * count) / 1000,
        lead=lead.rstrip(b"\0").decode(errors="ignore"),
        calibrated=bool(flags & 1),
    )
