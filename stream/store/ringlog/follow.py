"""Watching a log grow, without a lock and without reading it all again."""

from __future__ import annotations

from stream.store.ringlog.records import Record
from stream.store.ringlog.ring import Ring


def records_after(ring: Ring, sequence: int) -> list[Record]:
    """The records written since `sequence`. Numbers that they skip are damaged or overwritten."""
    checkpoint, _, _ = ring.newest_checkpoint()
    written = checkpoint.sequence if checkpoint else 0
    wanted = max(sequence, written - ring.capacity) + 1
    found = []
    for number in range(wanted, wanted + ring.capacity):
        record = ring.unseal(ring.read_slot(number))
        if record and record.sequence == number:
            found.append(record)
        elif number > written:
            break
    return found
