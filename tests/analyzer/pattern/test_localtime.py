from dataclasses import replace
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, strategies as st

from analyzer.pattern.localtime import Day, LocalTime
from stream.core.walltime import WallTime

VILNIUS = ZoneInfo("Europe/Vilnius")


def hours_with(local, field):
    return {hour.hour: getattr(hour, field) for hour in local.hours() if getattr(hour, field)}


def test_an_episode_is_shared_between_days_and_hours(spans):
    local = LocalTime.of(spans("n1800 A3600 -900 n900", datetime(2024, 3, 1, 23)))
    assert local.days() == (
        Day(1, "2024-03-01", 3600, 1800, 0.5, 1),
        Day(2, "2024-03-02", 2700, 1800, 2 / 3, 0),
    )
    assert hours_with(local, "burden") == {23: 0.5, 0: 2 / 3}
    assert local.hours()[1].burden is None


def test_summer_time_skips_an_hour_and_repeats_one(spans):
    spring = LocalTime.of(spans("n3600 A7200", datetime(2024, 3, 31, 2, tzinfo=VILNIUS)))
    assert hours_with(spring, "af_s") == {4: 3600, 5: 3600}
    assert hours_with(spring, "onsets") == {4: 1}
    autumn = LocalTime.of(spans("n14400 A3600 n72000", datetime(2024, 10, 27, tzinfo=VILNIUS)))
    assert autumn.days() == (Day(1, "2024-10-27", 25 * 3600, 3600, 1 / 25, 1),)
    assert (autumn.hours()[3].monitored_s, autumn.hours()[3].burden) == (7200, 0.5)


@pytest.mark.parametrize(
    ("start", "clock", "dates", "af_hour"),
    [
        (None, None, [None], None),
        (time(23, 30), "local", [None, None], 23),
        (datetime(1960, 3, 1, 23, 30), "local", ["1960-03-01", "1960-03-02"], 23),
        (datetime(2024, 3, 1, 23, 30, tzinfo=UTC), "utc", ["2024-03-01", "2024-03-02"], 23),
    ],
)
def test_no_more_is_said_than_is_known(spans, start, clock, dates, af_hour):
    local = LocalTime.of(spans("A600 n3000", start))
    assert (local.clock, [day.date for day in local.days()]) == (clock, dates)
    assert local.hours() is None if af_hour is None else hours_with(local, "af_s") == {af_hour: 600}


def test_af_under_way_after_a_gap_is_no_onset(spans):
    assert LocalTime.of(spans("A10 n10 -10 A10 n10 A10 ~1 A10")).days()[0].onsets == 1


def test_undated_nights_follow_each_other(spans):
    night = WallTime.of(time(22))
    timeline = replace(spans("n14400 -1 A14400"), clock=((0, night), (14_401_000_000, night)))
    days = LocalTime.of(timeline).days()
    assert [(day.monitored_s, day.af_s) for day in days] == [(7200, 0), (14400, 7200), (7200, 7200)]


def test_a_clock_that_is_set_before_the_first_beat_keeps_the_dates(spans):
    clock = ((0, WallTime.of(None)), (5_000_000, WallTime.of(datetime(2024, 3, 1, 12))))
    local = LocalTime.of(replace(spans("-5 n60"), clock=clock))
    assert [day.date for day in local.days()] == ["2024-03-01"]


@given(
    st.lists(st.tuples(st.sampled_from("nA-"), st.integers(1, 900)), min_size=1, max_size=12),
    st.lists(st.tuples(st.integers(1, 5000), st.integers(-3000, 3000)), max_size=3),
)
def test_hours_equal_a_count_by_minute_whatever_the_clock_does(spans, minutes, steps):
    states = np.concatenate([np.full(count, kind) for kind, count in minutes])
    local_minutes, clock = np.arange(len(states)), [(0, WallTime(0))]
    for at, step in sorted(dict(steps).items()):
        if at < len(states):
            local_minutes[at:] += step
            clock.append((at * 60_000_000, WallTime(int(local_minutes[at]) * 60_000_000)))
    timeline = spans(" ".join(f"{kind}{count * 60}" for kind, count in minutes))
    local = LocalTime.of(replace(timeline, clock=tuple(clock)))
    expected = np.bincount(local_minutes[states == "A"] // 60 % 24, minlength=24) * 60
    assert [hour.af_s for hour in local.hours()] == expected.tolist()
    assert sum(day.monitored_s for day in local.days()) == timeline.monitored_s
