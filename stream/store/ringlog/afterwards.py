"""Where on a log's clock a symptom belongs that is marked afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from stream.core.errors import AfstreamError
from stream.core.walltime import Known, WallTime
from stream.store.ringlog.records import Kind, Record
from stream.store.ringlog.ring import Ring

_REACH_US = 86_400_000_000  # past the last record
_TRAIL_US = 600_000_000  # by which the records of a running session may trail the present
_SORTED_AT_ONCE = 1024


class Place(NamedTuple):
    time_us: int
    wall: WallTime
    beats: int


def place_mark(
    ring: Ring, newest: int, session_clock: list[tuple[int, WallTime]], moment: WallTime
) -> Place:
    """The later place, if the moment came twice. `newest` is the ring's last sequence number."""
    end: Place | None = None
    extent: list[WallTime] = []
    for since, length_us in _spans(ring, newest, session_clock):
        end = end or since
        if place := _within(since, length_us, moment):
            return place
        if since.wall.known >= Known.LOCAL:
            walls = sorted([*extent, since.wall], key=lambda wall: wall.local_us)
            extent = [walls[0], walls[-1]]
    if not (end and extent):
        raise AfstreamError(
            f"{ring.name} holds nothing with a date, so a mark has no place in it; name another log"
        )
    if place := _within(end, _REACH_US, moment):
        return place
    raise AfstreamError(
        f"{ring.name} does not reach {moment}: it runs from {extent[0]} to {extent[1]}; "
        "give a time within it"
    )


def _within(since: Place, length_us: int, moment: WallTime) -> Place | None:
    wall = since.wall
    zoned = min(wall.known, moment.known) > Known.LOCAL
    later_us = moment.utc_us - wall.utc_us if zoned else moment.local_us - wall.local_us
    if wall.known >= Known.LOCAL and 0 <= later_us < length_us:
        return Place(since.time_us + later_us, wall.plus(later_us), since.beats)
    return None


def _spans(
    ring: Ring, newest: int, session_clock: list[tuple[int, WallTime]]
) -> Iterator[tuple[Place, int]]:
    """Each known point and the time until the next, from the last backwards.

    A monitor waits for this, so the ring is read only as far as needed, and never held whole.
    """
    checkpoint = ring.newest_checkpoint()[0]
    places = [_place(checkpoint)] if checkpoint else []
    saved_us, beats = (checkpoint.time_us, checkpoint.beats) if checkpoint else (0, 0)
    places += [Place(us, wall, beats) for us, wall in session_clock if us >= saved_us]
    numbers = range(newest, max(newest - ring.capacity, 0), -1)
    until_us = None
    for start in range(0, len(numbers) + 1, _SORTED_AT_ONCE):
        for number in numbers[start : start + _SORTED_AT_ONCE]:
            record = ring.unseal(ring.read_slot(number))
            if record and record.sequence == number and record.kind not in (Kind.MARK, Kind.NOTE):
                places.append(_place(record))
        for place in sorted(places, key=lambda place: (-place.time_us, place.beats)):
            if until_us is None:
                until_us = place.time_us + _TRAIL_US * bool(session_clock)
            if place.time_us <= until_us:
                yield place, until_us - place.time_us
                until_us = place.time_us
        places = []


def _place(record: Record) -> Place:
    return Place(record.time_us, record.wall, record.beats)
