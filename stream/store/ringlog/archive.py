"""Copying a recorder's log, record for record, into an archive on the host.

An archive is a ring log with the recorder's identity and sequence numbers. So a record can only
be in it once, and a pull goes on from `newest` wherever the last one stopped.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager

from stream.core.errors import AfstreamError
from stream.store.ringlog.appender import Appender
from stream.store.ringlog.records import Kind, Record
from stream.store.ringlog.ring import Ring
from stream.store.ringlog.storage import closed_on_error


def held_range(ring: Ring) -> range:
    """The sequence numbers that a log should hold now."""
    sequences = [record.sequence for _, record in ring.scan() if record]
    newest = max(sequences, default=0)
    return range(max(newest - ring.capacity, 0) + 1, newest + 1)


def raw_record(ring: Ring, sequence: int) -> bytes | None:
    """The 128 bytes of a record; None if it is damaged, overwritten or not yet written."""
    raw = ring.read_slot(sequence)
    record = ring.unseal(raw)
    return raw if record and record.sequence == sequence else None


def raw_checkpoint(ring: Ring) -> bytes | None:
    """The 128 bytes that say how far monitoring has got. Take them before the records."""
    return ring.newest_checkpoint()[1] or None


class Archive(AbstractContextManager["Archive"]):
    """The host's copy of the log `log_id`."""

    def __init__(
        self, path: str | os.PathLike[str], log_id: bytes, size_bytes: int | None = None
    ) -> None:
        ring = Ring.open_or_create(path, size_bytes, mirror_of=log_id)
        with closed_on_error(ring.storage):
            if not ring.is_archive or ring.log_id != log_id:
                raise AfstreamError(
                    f"{path} is not an archive of this recorder's log, and was left untouched; "
                    "pull into a new file (`afstream report` can merge several)"
                )
            self._appender = Appender(ring)
        self.warnings = self._appender.warnings

    def __exit__(self, *_: object) -> None:
        self._appender.close()

    @property
    def newest(self) -> int:
        """The highest sequence number held, or 0."""
        return self._appender.newest

    def add(self, records: Iterable[bytes]) -> int:
        """Store records in rising order, durably, and return how many were new."""
        added = 0
        for raw in records:
            sequence = self._checked(raw).sequence
            if sequence > self.newest:
                self._appender.append(sequence, raw)
                added += 1
        self._appender.commit()
        return added

    def set_checkpoint(self, raw: bytes) -> None:
        """Store the recorder's checkpoint, once all records up to it have been asked for."""
        if self._checked(raw).kind == Kind.CHECKPOINT:
            self._appender.set_checkpoint(raw)
            self._appender.commit()

    def _checked(self, raw: bytes) -> Record:
        record = self._appender.ring.unseal(raw)
        if record is None:
            raise AfstreamError("a record from the recorder fails its checksum; pull again")
        return record
