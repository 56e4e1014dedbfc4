"""Calendar time, with how much of it is really known."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone
from enum import IntEnum

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_US = timedelta(microseconds=1)
_PLACEHOLDER_DATE = date(2000, 1, 1)
_ZONE_STEP_US = 900_000_000  # zones change their offset on a quarter of an hour


class Known(IntEnum):
    """What a WallTime can be trusted for. The numbers are stored in logs."""

    NOTHING = 0  # a stand-in: the recording had no start time
    TIME_OF_DAY = 1  # local time of day, on a made-up date
    LOCAL = 2  # local date and time, zone unknown: `utc_us` holds the local time
    UTC = 3  # the instant, but not the local zone
    ALL = 4


@dataclass(frozen=True, slots=True)
class WallTime:
    """Microseconds since 1970 and the local offset from UTC."""

    utc_us: int
    offset_s: int = 0
    known: Known = Known.ALL

    @classmethod
    def now(cls) -> WallTime:
        """The host's time and zone."""
        return cls.of(datetime.now(UTC).astimezone())

    @classmethod
    def of(cls, moment: datetime | time | None) -> WallTime:
        """Convert a start time. `datetime.UTC` as its zone means that local time is unknown."""
        if moment is None:
            return replace(cls.now(), known=Known.NOTHING)
        if isinstance(moment, time):
            local = datetime.combine(_PLACEHOLDER_DATE, moment, UTC)
            return cls((local - _EPOCH) // _US, 0, Known.TIME_OF_DAY)
        offset = moment.utcoffset()
        if offset is None:
            return cls((moment.replace(tzinfo=UTC) - _EPOCH) // _US, 0, Known.LOCAL)
        known = Known.UTC if moment.tzinfo is UTC else Known.ALL
        return cls((moment - _EPOCH) // _US, int(offset.total_seconds()), known)

    @property
    def local_us(self) -> int:
        """The local clock's reading, as microseconds since its 1970."""
        return self.utc_us + self.offset_s * 1_000_000

    def plus(self, elapsed_us: int) -> WallTime:
        """The time so much later, in the same offset."""
        return WallTime(self.utc_us + elapsed_us, self.offset_s, self.known)

    def local_datetime(self) -> datetime:
        """The local clock's reading, whether or not its date is real."""
        return (_EPOCH + self.local_us * _US).replace(tzinfo=None)

    def to_datetime(self) -> datetime | None:
        """The local date and time, naive if the zone is unknown; None if the date is."""
        if self.known < Known.LOCAL:
            return None
        moment = _EPOCH + self.utc_us * _US
        if self.known == Known.LOCAL:
            return moment.replace(tzinfo=None)
        return moment.astimezone(timezone(timedelta(seconds=self.offset_s)))

    def isoformat(self) -> str | None:
        """ISO 8601 to the millisecond; None if the date is unknown."""
        moment = self.to_datetime()
        return moment.isoformat(timespec="milliseconds") if moment else None

    def __str__(self) -> str:
        """For people, to the second: as much as is known, which may be nothing."""
        if self.known == Known.NOTHING:
            return ""
        pattern = "%H:%M:%S" if self.known == Known.TIME_OF_DAY else "%Y-%m-%d %H:%M:%S"
        text = self.local_datetime().strftime(pattern)
        return text + " UTC" if self.known == Known.UTC else text


def wall_at(readings: Sequence[tuple[int, WallTime]], time_us: int) -> WallTime:
    """The wall time of a point, from (time_us, wall time) readings in order."""
    index = bisect_right(readings, time_us, key=lambda reading: reading[0])
    since_us, wall = readings[max(index - 1, 0)]
    return wall.plus(time_us - since_us)


def clock_readings(
    start: datetime | time | None, duration_us: int
) -> Iterator[tuple[int, WallTime]]:
    """The wall time at the start of a recording, and at each change of its zone's offset."""
    first = WallTime.of(start)
    yield 0, first
    if not isinstance(start, datetime) or isinstance(start.tzinfo, timezone | None):
        return
    offset_s = first.offset_s
    for elapsed_us in range(-first.utc_us % _ZONE_STEP_US, duration_us, _ZONE_STEP_US):
        moment = _EPOCH + (first.utc_us + elapsed_us) * _US
        reading = WallTime.of(moment.astimezone(start.tzinfo))
        if reading.offset_s != offset_s:
            offset_s = reading.offset_s
            yield elapsed_us, reading
