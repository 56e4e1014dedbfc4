"""Getting sealed records onto the disk in a safe order, also when the disk fails for a while."""

from __future__ import annotations

from collections import deque

from stream.core.errors import AfstreamError
from stream.core.text import plural
from stream.store.ringlog.records import Record
from stream.store.ringlog.ring import Ring, Slots


class Appender:
    """Knows where a ring ends, and appends to it.

    Records that cannot be written wait in memory and are tried again at each `commit`.
    `slots`, if given, is filled with what the opening scan finds.
    """

    def __init__(self, ring: Ring, slots: Slots | None = None) -> None:
        self.ring = ring
        damage = ring.margin_damage()
        ring.mend()
        checkpoint, _, self._side = ring.newest_checkpoint()
        self.newest = checkpoint.sequence if checkpoint else 0
        self.last_transition: Record | None = None
        self.latest = checkpoint  # in time, which for a note is ahead of the transitions
        broken = 0
        for slot, record in ring.scan():
            if slots is not None:
                slots[slot] = record
            if record:
                self._survey(record)
            else:
                broken += 1
        if broken:
            damage.append(f"{plural(broken, 'record')} damaged or cut in mid-write")
        last = self.last_transition
        if checkpoint and (last is None or checkpoint.number > last.number):
            self.last_transition = checkpoint
        self.warnings = [f"{ring.name}: {each}; the rest is kept and added to" for each in damage]
        self._waiting: deque[tuple[int, bytes]] = deque(maxlen=ring.capacity)
        self._checkpoint: bytes | None = None
        self._failure: OSError | None = None
        self.trouble: str | None = None
        self.lost = 0
        self._warned_of_wrap = self._closed = False

    def _survey(self, record: Record) -> None:
        self.newest = max(self.newest, record.sequence)
        last, latest = self.last_transition, self.latest
        if record.transition and (last is None or record.sequence > last.sequence):
            self.last_transition = record
        if not latest or (record.time_us, record.sequence) > (latest.time_us, latest.sequence):
            self.latest = record

    def append(self, sequence: int, raw: bytes) -> None:
        self.newest = sequence
        self._waiting.append((sequence, raw))
        self.warn_of_wrap()

    def set_checkpoint(self, raw: bytes) -> None:
        self._checkpoint = raw

    def commit(self, *, sync_each: bool = True) -> None:
        """Write what waits. A checkpoint goes last, so that it never tells of unwritten records."""
        try:
            self._write_records(sync_each)
            if self._checkpoint:
                self.ring.write_checkpoint(self._side, self._checkpoint)
                self.ring.storage.sync()
                self._checkpoint, self._side = None, 1 - self._side
        except OSError as error:
            if not self.trouble:
                self.trouble = (
                    f"{self.ring.name} cannot be written ({error.strerror}); records are kept in "
                    "memory and written as soon as it can: free some space, and leave this running"
                )
                self.warnings.append(self.trouble)
            self._failure = error
            return
        if self._failure:
            self.warnings.append(f"{self.ring.name} is being written again, with nothing lost")
        self._failure = self.trouble = None

    def _write_records(self, sync_each: bool) -> None:
        while self._waiting:
            batch = [self._waiting[0]] if sync_each else list(self._waiting)
            for sequence, raw in batch:
                self.ring.write_slot(sequence, raw)
            self.ring.storage.sync()
            for _ in batch:
                self._waiting.popleft()

    def warn_of_wrap(self) -> None:
        """Warn once, from when the ring is nine tenths full."""
        free = self.ring.capacity - self.newest
        if self._warned_of_wrap or free > max(self.ring.capacity // 10, 8):
            return
        self._warned_of_wrap = True
        outlook = "is full: each new record overwrites the oldest"
        if free > 0:
            outlook = f"is nearly full: after {free:,} more records the oldest are overwritten"
        self.warnings.append(f"{self.ring.name} {outlook}; copy it, or start a new log")

    def close(self) -> None:
        """Write what waits and release the file. Raises if something could not be written."""
        if self._closed:
            return
        with self.ring:
            self._closed = True
            self.commit()
        self.lost = len(self._waiting)
        if self._failure:
            raise AfstreamError(
                f"{self.ring.name}: the last {len(self._waiting)} records could not be written "
                f"({self._failure.strerror}); the log is whole up to them"
            )
