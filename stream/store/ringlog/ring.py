"""The file's layout: two headers, two checkpoints, and the ring of slots between them."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import Self

from stream.core.errors import AfstreamError
from stream.store.ringlog.records import Kind, Record, decode
from stream.store.ringlog.storage import (
    FileStorage,
    Storage,
    closed_on_error,
    create_file,
    is_vacant,
)

VERSION = 1
SLOT = 128
DEFAULT_BYTES = 32 << 20
SIZE_RANGE = range(4096, (1 << 30) + 1)

_MAGIC = b"\x89AFLOG\r\n"
_HEADER = struct.Struct("<8sHHI16s92x")
_CRC = struct.Struct("<I")
_SECTOR = 512
_MARGIN = 2 * _SECTOR  # a header and a checkpoint, before the ring and after it
_ARCHIVE = 1  # a flag of the header
_BLANK = bytes(SLOT)
_SCAN_SLOTS = 2048

Slots = dict[int, Record | None]
"""What a scan finds."""


def _seal(body: bytes, log_id: bytes = b"") -> bytes:
    return body + _CRC.pack(zlib.crc32(body, zlib.crc32(log_id)))


def _header_copies(storage: Storage) -> list[bytes]:
    """The last bytes count only if they give the file's size: another file may end with a log."""
    first, last = storage.read(0, SLOT), storage.read(max(storage.size() - SLOT, 0), SLOT)
    fits = _size_bytes(int.from_bytes(last[12:16], "little")) == storage.size()
    return [first, last] if fits else [first]


def _size_bytes(capacity: int) -> int:
    return 2 * _MARGIN + SLOT * capacity


def is_log(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a ring log of any version, however damaged."""
    try:
        storage = FileStorage(Path(path), writable=False)
    except (OSError, AfstreamError):
        return False
    with closing(storage):
        return any(copy.startswith(_MAGIC) for copy in _header_copies(storage))


def initialise(storage: Storage, log_id: bytes, *, archive: bool = False) -> None:
    """Make zeroed storage an empty log."""
    capacity = (storage.size() - 2 * _MARGIN) // SLOT
    header = _seal(_HEADER.pack(_MAGIC, VERSION, _ARCHIVE * archive, capacity, log_id))
    storage.write(0, header)
    storage.write(storage.size() - SLOT, header)
    storage.sync()


class Ring(AbstractContextManager["Ring"]):
    """Checked access to the slots. Record number n lies in slot (n - 1) mod capacity."""

    def __init__(self, storage: Storage, name: str) -> None:
        self.storage = storage
        self.name = name
        copies = _header_copies(storage)
        whole = [copy for copy in copies if copy[:8] == _MAGIC and copy == _seal(copy[: SLOT - 4])]
        self._check_version(whole or copies)
        if not whole:
            damaged = any(copy.startswith(_MAGIC) for copy in copies)
            cause = "is a ring log with both headers damaged" if damaged else "is not a ring log"
            raise AfstreamError(f"{name} {cause}, and was left untouched; name another file")
        self._header = whole[0]
        _, _, flags, capacity, log_id = _HEADER.unpack_from(self._header)
        self.capacity: int = capacity
        self.log_id: bytes = log_id
        self.is_archive = bool(flags & _ARCHIVE)
        self.size_bytes = _size_bytes(capacity)
        if self.size_bytes not in SIZE_RANGE:
            raise AfstreamError(f"{name}: its header gives an impossible size; name another file")
        self._header_places = (0, self.size_bytes - SLOT)
        self._checkpoint_places = (_SECTOR, self.size_bytes - _MARGIN)

    def _check_version(self, headers: list[bytes]) -> None:
        versions = [int.from_bytes(raw[8:10], "little") for raw in headers if raw[:8] == _MAGIC]
        if max(versions, default=0) > VERSION:
            raise AfstreamError(
                f"{self.name} is a ring log of format version {max(versions)}, and this release "
                f"knows up to {VERSION}; it was left untouched: upgrade afstream"
            )

    @classmethod
    def open(cls, path: str | os.PathLike[str], *, writable: bool = False) -> Self:
        storage = FileStorage(Path(path), writable=writable)
        with closed_on_error(storage):
            return cls(storage, str(path))

    @classmethod
    def open_or_create(
        cls, path: str | os.PathLike[str], size_bytes: int | None, mirror_of: bytes | None = None
    ) -> Self:
        """Open for writing. A new log is an archive of the log `mirror_of`, if that is given."""
        size_bytes = DEFAULT_BYTES if size_bytes is None else size_bytes
        if size_bytes not in SIZE_RANGE:
            raise AfstreamError(f"a log's size must be 4 KiB to 1 GiB, not {size_bytes:,} bytes")
        if is_vacant(Path(path)):
            log_id = mirror_of or os.urandom(16)
            try:
                create_file(
                    Path(path),
                    size_bytes - size_bytes % _SECTOR,
                    lambda storage: initialise(storage, log_id, archive=bool(mirror_of)),
                )
            except OSError as error:
                raise AfstreamError(
                    f"{path}: a log of {size_bytes:,} bytes could not be created: "
                    f"{error.strerror}; choose another place or, if space is short, a smaller "
                    "--log-size"
                ) from error
        return cls.open(path, writable=True)

    def __exit__(self, *_: object) -> None:
        self.storage.close()

    def seal(self, body: bytes) -> bytes:
        """Add the checksum, which also ties a record to this log."""
        return _seal(body, self.log_id)

    def unseal(self, raw: bytes) -> Record | None:
        """The record in these bytes, if they are a whole one of this log."""
        if len(raw) != SLOT or raw != self.seal(raw[: SLOT - 4]):
            return None
        try:
            return decode(raw)
        except ValueError:
            return None

    def _place(self, sequence: int) -> int:
        return _MARGIN + SLOT * ((sequence - 1) % self.capacity)

    def read_slot(self, sequence: int) -> bytes:
        """The bytes now in the slot of a sequence number."""
        return self.storage.read(self._place(sequence), SLOT)

    def write_slot(self, sequence: int, raw: bytes) -> None:
        self.storage.write(self._place(sequence), raw)

    def scan(self) -> Iterator[tuple[int, Record | None]]:
        """Each slot that is not blank, in file order, with its record or None if damaged."""
        for first in range(0, self.capacity, _SCAN_SLOTS):
            count = min(_SCAN_SLOTS, self.capacity - first)
            block = self.storage.read(_MARGIN + SLOT * first, SLOT * count)
            if block == bytes(len(block)):
                continue
            for slot, start in enumerate(range(0, len(block), SLOT), first):
                raw = block[start : start + SLOT]
                if raw != _BLANK:
                    record = self.unseal(raw)
                    belongs = record and self._place(record.sequence) == self._place(slot + 1)
                    yield slot, record if belongs else None

    def newest_checkpoint(self) -> tuple[Record | None, bytes, int]:
        """The later of the two checkpoints, its bytes, and which of the two to write next."""
        newest: tuple[Record | None, bytes, int] = (None, b"", 0)
        for side, place in enumerate(self._checkpoint_places):
            raw = self.storage.read(place, SLOT)
            record, best = self.unseal(raw), newest[0]
            if record is None or record.kind != Kind.CHECKPOINT:
                continue
            if not best or (record.sequence, record.time_us) > (best.sequence, best.time_us):
                newest = (record, raw, 1 - side)
        return newest

    def write_checkpoint(self, side: int, raw: bytes) -> None:
        self.storage.write(self._checkpoint_places[side], raw)

    def margin_damage(self) -> list[str]:
        """What is wrong outside the ring, in words."""
        found = []
        if self.storage.size() < self.size_bytes:
            found.append(f"the file is cut short: {self.storage.size():,} of {self.size_bytes:,} B")
        elif any(self.storage.read(place, SLOT) != self._header for place in self._header_places):
            found.append("one of the two headers is damaged; the other was used")
        copies = [self.storage.read(place, SLOT) for place in self._checkpoint_places]
        if any(raw.strip(b"\0") and not self.unseal(raw) for raw in copies):
            found.append("a checkpoint is damaged or was cut in mid-write")
        return found

    def mend(self) -> None:
        """Claim the space of a cut file again, and restore a damaged header from its twin."""
        try:
            while (missing := self.size_bytes - self.storage.size()) > 0:
                self.storage.write(self.storage.size(), bytes(min(missing, SLOT * _SCAN_SLOTS)))
            for place in self._header_places:
                if self.storage.read(place, SLOT) != self._header:
                    self.storage.write(place, self._header)
                    self.storage.sync()
        except OSError as error:
            raise AfstreamError(
                f"{self.name} is damaged and could not be mended: {error.strerror}; "
                "free some space, or name another log"
            ) from error
