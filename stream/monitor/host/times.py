"""Times as people type them, and the end that they set to a run."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta

from stream.core.errors import AfstreamError
from stream.core.walltime import WallTime
from stream.sources.timing.hostclock import Moment

_PART = r"(\d{1,9}(?:\.\d+)?)\s*(d|h|min|m|s)\s*"
_UNIT_S = {"d": 86_400, "h": 3600, "min": 60, "m": 60, "s": 1}
_LONGEST_S = 3660 * 86_400
_YEARS = range(1971, 3000)  # every system can give these a local time


def length_s(text: str) -> float:
    """'8h', '7h30m', '90min'. A bare number is refused: 8 taken as seconds would lose a night."""
    words = text.strip().lower()
    seconds = sum(float(count) * _UNIT_S[unit] for count, unit in re.findall(_PART, words))
    if not (re.fullmatch(f"(?:{_PART})+", words) and 0 < seconds <= _LONGEST_S):
        raise AfstreamError(
            f"`{text}` is not a length of time up to ten years; write it with units, as 8h, "
            "7h30m or 45s"
        )
    return seconds


def clock_time(text: str) -> time | datetime:
    """'07:00' or '7:00', or a date and time in ISO 8601."""
    words = text.strip()
    try:
        if match := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", words):
            return time(int(match[1]), int(match[2]), int(match[3] or 0))
        if ":" in words and (moment := datetime.fromisoformat(words)).year in _YEARS:
            return moment
    except ValueError:
        pass
    raise AfstreamError(
        f"`{text}` is not a time; write it on the 24-hour clock, as 07:00 or 2025-03-04T07:00"
    )


def past_time(text: str, now_s: float) -> datetime:
    """As `clock_time`, where a time of day is the latest one; or '20min ago'."""
    if text.strip().endswith("ago"):
        return _local(now_s - length_s(text.strip().removesuffix("ago")))
    named = clock_time(text)
    past = [moment for moment in _around(named, now_s) if min(_instants(moment)) <= now_s]
    if not past:
        raise AfstreamError(f"{text} has not come yet; give a time in the past")
    first_s, second_s = _instants(past[-1])
    if first_s > second_s:
        raise AfstreamError(f"the clocks skipped {past[-1]} for summer time; give another time")
    if first_s < second_s <= now_s:
        either = " or ".join(_local(each).isoformat() for each in (first_s, second_s))
        raise AfstreamError(f"{text} came twice as summer time ended; give {either}")
    return _local(first_s)


class Deadline:
    """When a run ends: after a length of time, sleep included, or when the clock says so."""

    def __init__(
        self, end: float | time | datetime, now: Callable[[], Moment] = Moment.now
    ) -> None:
        self._end, self._now = end, now
        self._start_s = now().boot_s
        if isinstance(end, datetime) and self.passed():
            raise AfstreamError(f"--until {end.isoformat()} has passed; give a time to come")

    def passed(self) -> bool:
        now = self._now()
        return now.wall.utc_us / 1e6 >= self._end_s(now)

    def wall(self) -> WallTime:
        return WallTime.of(_local(self._end_s(self._now())))

    def _end_s(self, now: Moment) -> float:
        # The start is dated by the clock as it is set now: a computer with no clock of its own
        # may learn the date only after the run has begun.
        start_s = now.wall.utc_us / 1e6 - (now.boot_s - self._start_s)
        if not isinstance(self._end, time | datetime):
            return start_s + self._end
        ends_s = []
        for first_s, second_s in map(_instants, _around(self._end, start_s)):
            ends_s += [first_s, max(first_s, second_s)]  # a skipped 02:30 is 03:30
        return next((end_s for end_s in ends_s if end_s > start_s), ends_s[-1])


def _around(named: time | datetime, instant_s: float) -> list[datetime]:
    if isinstance(named, datetime):
        return [named]
    day = _local(instant_s).date()
    return [datetime.combine(day + timedelta(days), named) for days in (-1, 0, 1)]


def _instants(moment: datetime) -> tuple[float, float]:
    """Equal, but rising for a local time that comes twice and falling for one that is skipped."""
    return moment.replace(fold=0).timestamp(), moment.replace(fold=1).timestamp()


def _local(instant_s: float) -> datetime:
    return datetime.fromtimestamp(round(instant_s, 3), UTC).astimezone()
