"""Where on a log's clock a symptom belongs that is marked afterwards."""

from __future__ import annotations

from stream.core.errors import AfstreamError
from stream.core.walltime import Known, WallTime
from stream.store.ringlog.reader import clock_of, read_ring
from stream.store.ringlog.ring import Ring

_REACH_US = 86_400_000_000  # past the last record


def place_mark(
    ring: Ring, session_clock: list[tuple[int, WallTime]], moment: WallTime
) -> tuple[int, WallTime, int]:
    """The log's time, wall time and beat count at a moment; the later, if it came twice."""
    log = read_ring(ring)
    records = [*log.records, *filter(None, ring.newest_checkpoint()[:1])]
    clock = [(log.origin_us + us, wall) for us, wall in clock_of(records, log.origin_us)]
    clock = sorted([*clock, *session_clock], key=lambda reading: reading[0])
    if all(wall.known < Known.LOCAL for _, wall in clock):
        raise AfstreamError(
            f"{ring.name} holds nothing with a date, so a mark has no place in it; name another log"
        )
    end_us = max(clock[-1][0], max((record.time_us for record in records), default=0))
    spans = [*zip(clock, [*(us for us, _ in clock[1:]), end_us], strict=True)]
    for (since_us, wall), until_us in [*reversed(spans), (clock[-1], end_us + _REACH_US)]:
        zoned = min(wall.known, moment.known) > Known.LOCAL
        later_us = moment.utc_us - wall.utc_us if zoned else moment.local_us - wall.local_us
        if wall.known >= Known.LOCAL and since_us <= (time_us := since_us + later_us) < until_us:
            beats = max((r.beats for r in records if r.time_us <= time_us), default=0)
            return time_us, wall.plus(later_us), beats
    first, last = (log.timeline.wall_time(time_s) for time_s in (0, log.timeline.duration_s))
    extent = f": it runs from {first} to {last}" if str(first) and str(last) else ""
    raise AfstreamError(f"{ring.name} does not reach {moment}{extent}; give a time within it")
