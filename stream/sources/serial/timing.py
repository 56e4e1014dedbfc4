"""The two clocks of a serial stream: the host's for a live device, and a replay's own. No I/O."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from stream.core.events import Beat, Clock, Event, Gap, GapReason
from stream.core.walltime import WallTime
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper

_LONGEST_HOLE_MS = 8000.0  # past this the timekeeper may have called the silence a gap already


@dataclass(frozen=True, slots=True)
class _Hole(Beat):
    """A short gap of known length, which passes through the timekeeper as a rejected interval."""


class LiveTiming:
    """Holds a device to the host's clock. What its frames say of short gaps is kept exactly."""

    def __init__(self, start: Moment, speed: float) -> None:
        self._keeper = Timekeeper(start, speed=speed, batch_s=0.0)

    def take(self, items: Sequence[Beat | Gap | Clock], now: Moment) -> list[Event]:
        events: list[Event] = []
        beats: list[Beat] = []
        for item in items:
            if isinstance(item, Beat):
                beats.append(Beat(item.rr_ms, item.rejected))
            elif isinstance(item, Clock):
                continue  # the host's clock is the one that counts
            elif item.final or item.duration_ms > _LONGEST_HOLE_MS:
                events += self._keeper.arrive(beats, now) + self._keeper.outage(item.reason, now)
                beats = []
            elif item.duration_ms > 0:
                beats.append(_Hole(item.duration_ms, item.reason))
        return _with_gaps(events + self._keeper.arrive(beats, now))

    def close(self, now: Moment) -> list[Event]:
        return _with_gaps(self._keeper.close(now))


def _with_gaps(events: list[Event]) -> list[Event]:
    return [
        Gap(each.elapsed_ms or 0.0, each.rejected) if isinstance(each, _Hole) else each
        for each in events
    ]


class OwnTiming:
    """Lets a replay keep its own time, however fast it arrives."""

    def __init__(self) -> None:
        self._started = False

    def take(self, items: Sequence[Beat | Gap | Clock], now: Moment) -> list[Event]:
        if self._started or not items:
            return list(items)
        self._started = True
        return list(items) if isinstance(items[0], Clock) else [Clock(WallTime.of(None)), *items]

    def close(self, now: Moment) -> list[Event]:
        return []


def outage(reason: GapReason) -> Gap:
    """The start of an outage whose length is not known yet."""
    return Gap(0.0, reason, final=True)
