"""A log as it would be if it held only a period."""

from __future__ import annotations

from dataclasses import replace

from stream.core.calendar import Placing
from stream.core.period import cut
from stream.store.ringlog.reader import Log
from stream.store.ringlog.records import Kind


def part_of(log: Log, first_us: int, last_us: int) -> Log:
    """Times count from `first_us`. The sensor and the settings then in use are kept."""
    placing = Placing(tuple(us - first_us for us in log.placing.shifts_us), log.placing.turns_us)
    times_us = {record.sequence: placing.move(record.time_us) for record in log.records}
    earlier = [r for r in log.records if r.kind == Kind.SENSOR and times_us[r.sequence] < 0]
    sensor = max(earlier, key=lambda record: times_us[record.sequence], default=None)
    first_s, last_s = first_us / 1e6, last_us / 1e6
    until_s = [*(time_s for time_s, _, _ in log.settings[1:]), last_s]
    settings = tuple(
        (max(time_s - first_s, 0), detector, quality)
        for (time_s, detector, quality), end_s in zip(log.settings, until_s, strict=False)
        if time_s < last_s and end_s > first_s
    )
    optical = any(quality.sensor == "optical" for _, _, quality in settings)
    return replace(
        log,
        timeline=replace(cut(log.timeline, first_us, last_us), optical=optical),
        records=tuple(
            record
            for record in log.records
            if record is sensor or 0 <= times_us[record.sequence] <= last_us - first_us
        ),
        origin_us=log.origin_us + first_us,
        placing=placing,
        settings=settings,
    )
