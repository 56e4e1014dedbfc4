from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from stream.core.errors import AfstreamError
from stream.core.period import Period, as_bound, cut
from stream.core.timeline import Mark, State, Timeline
from stream.core.walltime import clock_readings
from tests.support.nights import script

EVENING = datetime(2024, 10, 26, 22, tzinfo=ZoneInfo("Europe/Vilnius"))  # 03:00 comes twice
HOUR_US = 3_600_000_000


def quiet(hours, start=EVENING):
    edges_us, zero = np.array([0, hours * HOUR_US]), np.zeros(1, np.uint8)
    return Timeline(edges_us, zero, zero, clock=tuple(clock_readings(start, hours * HOUR_US)))


@pytest.mark.parametrize(
    ("timeline", "since", "until", "hours"),
    [
        (quiet(72), "2024-10-27", "2024-10-27", (2, 27)),
        (quiet(72), "20241027", None, (2, 72)),
        (quiet(72), "2024-10-27T03:30", "2024-10-27 03:30", (5.5, 6.5)),
        (quiet(72), "2024-10-26T20:00Z", "2024-10-27T12:00+02:00", (1, 15)),
        (quiet(72), date(2020, 1, 1), "2030-01-01", (0, 72)),
        (quiet(72), pd.Timestamp("2024-10-27"), np.datetime64("2024-10-27T01:00"), (2, 3)),
        (quiet(72), pd.Timedelta(hours=1), np.timedelta64(2, "h"), (1, 2)),
        (quiet(9), "23:00", "5:00", (1, 8)),
        (quiet(9), "21:00", "09:00", (0, 9)),
        (quiet(24, time(9)), "09:00", "09:00", (0, 24)),
        (quiet(24, time(9)), "23:00", "07:00", (14, 22)),
        (quiet(9, None), "3600", 1e300, (1, 9)),
        (quiet(9, None), None, timedelta(hours=2), (0, 2)),
    ],
)
def test_where_a_period_lies(timeline, since, until, hours):
    assert Period.of(since, until).span_us(timeline) == tuple(h * HOUR_US for h in hours)


@pytest.mark.parametrize(
    ("timeline", "since", "until", "message"),
    [
        (quiet(9), "2024-11-01", None, "runs from 2024-10-26 22:00:00 to 2024-10-27 06:00:00"),
        (quiet(9), 200, 100, "the earlier as --from"),
        (quiet(72), "23:00", None, "more than once"),
        (quiet(9, None), "23:00", None, "time of day is unknown"),
        (quiet(9, time(22)), None, "2000-01-01", "date is unknown; give --to in seconds"),
        (quiet(9, datetime(2024, 3, 1)), datetime(2024, 3, 1, tzinfo=UTC), None, "zone is unknown"),
    ],
)
def test_a_period_that_cannot_be_placed_is_refused(timeline, since, until, message):
    with pytest.raises(AfstreamError, match=message):
        Period.of(since, until).span_us(timeline)


@pytest.mark.parametrize("value", ["", "1/3/2024", "25:00", "nan", -1, True, [1], pd.NaT])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(AfstreamError, match="a date like 2024-03-01"):
        as_bound(value)


@pytest.mark.parametrize("seed", range(10))
def test_the_parts_add_up_to_the_whole(seed):
    whole = Timeline.from_changes(script(30), quiet(1).clock)
    whole = replace(whole, marks=tuple(Mark(35.0 * n, str(n)) for n in range(61)))
    borders_us = np.random.default_rng(seed).integers(1, 60, 6) * 35_000_000
    edges_us = sorted({0, *borders_us.tolist(), int(whole.edges_us[-1])})
    parts = [cut(whole, *ends) for ends in pairwise(edges_us)]
    assert sum(part.af_s for part in parts) == whole.af_s
    assert sum(part.monitored_s for part in parts) == whole.monitored_s
    assert sum(part.beats[-1] for part in parts) == whole.beats[-1]
    assert [mark.note for part in parts for mark in part.marks] == [m.note for m in whole.marks]
    for part, first_us in zip(parts, edges_us, strict=False):
        assert part.wall_time(1) == whole.wall_time(first_us / 1e6 + 1)
        assert State.BRIDGE not in part.states[[0, -1]]


def test_an_episode_that_is_cut_says_so():
    (episode,) = cut(Timeline.from_changes(script(5)), 100_000_000, 350_000_000).episodes
    assert (episode.onset_s, episode.offset_s, episode.beats) == (0, 180, 110)
    assert (episode.onset_cut, episode.offset_cut) == (True, False)
