"""The end of a run and the time of a mark, across sleep, clock steps and summer time."""

import time
from datetime import datetime

import pytest

from stream.core.errors import AfstreamError
from stream.core.walltime import WallTime
from stream.monitor.host.times import Deadline, clock_time, length_s, past_time
from stream.sources.timing.hostclock import Moment

HOUR = 3600


@pytest.fixture(autouse=True)
def _central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def instant(text):
    return datetime.fromisoformat(text).timestamp()


class Host:
    def __init__(self, start):
        self.awake_s, self.boot_s, self.wall_s = 0, 0, instant(start)

    def __call__(self):
        return Moment(self.awake_s, self.boot_s, WallTime(round(self.wall_s * 1e6)))

    def wait(self, seconds, asleep=False):
        self.awake_s += 0 if asleep else seconds
        self.boot_s += seconds
        self.wall_s += seconds


@pytest.mark.parametrize("asleep", [False, True])
@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2025-01-10T23:00+01:00", "7:00", 8),
        ("2025-01-10T06:00+01:00", "07:00", 1),
        ("2025-03-29T23:00+01:00", "07:00", 7),
        ("2025-10-25T23:00+02:00", "07:00", 9),
        ("2025-03-29T23:00+01:00", "02:30", 3.5),
        ("2025-10-25T23:00+02:00", "02:30", 3.5),
        ("2025-10-26T02:45+02:00", "02:30", 0.75),
        ("2025-03-29T23:00+01:00", "2025-03-31T07:00", 31),
        ("2025-03-29T23:00+01:00", "2025-03-30T07:00Z", 9),
        ("2025-03-29T23:00+01:00", 8 * HOUR, 8),
    ],
)
def test_a_run_ends_when_it_should(start, end, hours, asleep):
    host = Host(start)
    deadline = Deadline(clock_time(end) if isinstance(end, str) else end, host)
    assert deadline.wall().utc_us == (instant(start) + hours * HOUR) * 1e6
    host.wait(hours * HOUR - 1, asleep)
    assert not deadline.passed()
    for seconds in (1, 30 * HOUR):
        host.wait(seconds, asleep)
        assert deadline.passed()


@pytest.mark.parametrize("end", [8 * HOUR, clock_time("07:00")])
def test_a_clock_that_learns_the_date_late_does_not_end_the_night(end):
    host = Host("2025-01-03T12:00+01:00")
    deadline = Deadline(end, host)
    host.wait(60)
    host.wall_s = instant("2025-01-10T23:01+01:00")
    assert not deadline.passed()
    assert str(deadline.wall()) == "2025-01-11 07:00:00"


@pytest.mark.parametrize(("text", "seconds"), [("8h", 28800), ("7H 30min", 27000), ("0.5s", 0.5)])
def test_lengths(text, seconds):
    assert length_s(text) == seconds


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("23:10", "2025-10-25T23:10:00.000+02:00"),
        ("3:10", "2025-10-26T03:10:00.000+01:00"),
        ("6h ago", "2025-10-26T02:00:00.000+01:00"),
        ("2025-10-26T02:30+02:00", "2025-10-26T02:30:00.000+02:00"),
        ("2025-07-01 12:00", "2025-07-01T12:00:00.000+02:00"),
    ],
)
def test_a_past_time_is_the_latest_such(text, expected):
    assert (
        past_time(text, instant("2025-10-26T08:00+01:00")).isoformat("T", "milliseconds")
        == expected
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("02:30", r"twice.*02:30:00\+02:00 or .*02:30:00\+01:00"),
        ("2025-03-30T02:30", "skipped"),
        ("2025-10-27T00:00", "not come yet"),
        ("2025-10-25", "not a time"),
        ("0001-01-01T00:00", "not a time"),
        ("3pm", "24-hour"),
        ("5 ago", "with units"),
    ],
)
def test_a_past_time_is_never_guessed(text, message):
    with pytest.raises(AfstreamError, match=message):
        past_time(text, instant("2025-10-26T08:00+01:00"))
