"""A log is read by the calendar, and so is all that is kept beside it."""

import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from stream import detect, open_log, read_log
from stream.core.errors import AfstreamError
from stream.core.events import Clock, Gap, GapReason
from stream.core.strip import Strip
from stream.core.timeline import Mark
from stream.core.walltime import Known, WallTime
from stream.monitor.session import Session
from stream.store.ringlog import afterwards
from stream.store.ringlog.storage import FileStorage
from stream.store.strips import StripWriter, read_strips
from tests.support.kept import beats_of, heart_ms, kept, monitor
from tests.support.nights import START, script, write

MINUTE_US = 60 * 10**6
DAY_US = 1440 * MINUTE_US


@pytest.fixture
def logged(tmp_path, monkeypatch):
    def logged(name, *runs):
        for events in runs:
            monitor(tmp_path / name, events, step=400)
        return tmp_path / name

    monkeypatch.setattr(FileStorage, "sync", lambda _: None)
    return logged


def night(day, later_us=0, count=1500):
    return beats_of(heart_ms(count, day).round(), START.plus(day * DAY_US + later_us))


@pytest.mark.parametrize("days", [(2, 0, 1), (0, 2, 1), (0, 1, 1, 2), (1, 2, 0, 2, 1)])
def test_any_order_and_any_repeat_give_the_same_figures(logged, days):
    right, path = logged("a", *map(night, range(3))), logged("b", *map(night, days))
    expected, log = read_log(right), read_log(path)
    assert not expected.warnings
    assert log.timeline.changes() == expected.timeline.changes()
    assert log.timeline.clock == expected.timeline.clock
    assert "by the calendar" in log.warnings[0]
    assert ("counts once" in log.warnings[-1]) == (len(days) > 3)
    assert [*kept(path).rr_ms] == [*kept(right).rr_ms]
    assert detect(kept(path), "classic").episodes == expected.timeline.episodes


def test_a_repeat_fills_the_gaps_of_the_first_run(logged):
    whole = night(0)
    holed = [*whole[:200], Gap(sum(b.rr_ms for b in whole[200:300]), GapReason.DATA_LOST)]
    path = logged("a", holed + whole[300:900], whole)
    assert [*kept(path).rr_ms] == [beat.rr_ms for beat in whole[1:]]
    assert read_log(path).timeline.monitored_s == read_log(logged("b", whole)).timeline.monitored_s


def test_strips_and_marks_move_with_their_night_and_count_once(tmp_path):
    path = tmp_path / "a"
    for day in (1, 0, 1):
        with open_log(path, 1 << 16) as log:
            session = Session("classic", log=log)
            session.feed(night(day))
            log.mark(100 * 10**6, 0, f"day {day}")
            session.close()
            with StripWriter(path, log.log_id, log.base_us) as strips:
                strips.write(Strip("mark", 100, 20, 10, np.zeros(300, np.float32), np.zeros(0)))
    log = read_log(path)
    assert log.timeline.marks == (Mark(100, "day 0"), Mark(86_500, "day 1"))
    assert [strip.time_s for strip in read_strips(path, log).strips] == [100, 86_500]


def stepped_back():
    second = night(0, 30 * MINUTE_US)
    second.insert(700, Clock(START.plus(5 * MINUTE_US)))
    return [night(0), second, night(0, 17 * MINUTE_US)]


@pytest.mark.parametrize(
    "runs",
    [
        stepped_back(),
        [night(0, 123), night(0, MINUTE_US + 456), night(0, 2 * MINUTE_US + 789)],
        [night(0), beats_of(heart_ms(1500), WallTime.of(None)), night(1)],
    ],
    ids=["within a run", "between live runs", "with no date"],
)
def test_a_clock_that_goes_back_loses_and_reorders_nothing(logged, runs):
    path = logged("a", *runs)
    given_ms = [event.rr_ms for run in runs for event in run if not isinstance(event, Clock)]
    log = read_log(path)
    assert (log.warnings, log.timeline.monitored_s) == ((), log.lifetime.analysed_us / 1e6)
    assert [*kept(path).rr_ms] == pytest.approx(given_ms, abs=1e-3)


def replays_of_a_live_night():
    live = night(0, 123)
    late = [Clock(live[0].wall.plus(round(sum(b.rr_ms for b in live[1:500]) * 1000))), *live[500:]]
    corrected = [*live[:1000], Clock(START.plus(17 * MINUTE_US + 456)), *live[1000:]]
    return {
        "whole": (live, live),
        "joined late": (live, late),
        "first joined late": (late, live),
        "cut before a correction": (corrected, live[:900]),
    }


@pytest.mark.parametrize("case", replays_of_a_live_night())
def test_a_replay_of_what_the_host_dated_is_not_taken_for_another_night(logged, case):
    log = read_log(logged("a", *replays_of_a_live_night()[case]))
    assert "counts once" in " ".join(log.warnings)
    assert log.timeline.monitored_s < 0.8 * log.lifetime.analysed_us / 1e6


def test_runs_with_no_date_or_no_zone_are_kept_among_reordered_ones(logged):
    local = WallTime(START.local_us + DAY_US, 0, Known.LOCAL)
    undated = beats_of(heart_ms(900), WallTime.of(None))
    log = read_log(logged("a", night(2), undated, beats_of(heart_ms(900), local), night(0)))
    assert log.timeline.monitored_s == log.lifetime.analysed_us / 1e6
    days = [str(log.timeline.wall_time(e.onset_s))[:10] for e in log.timeline.episodes]
    assert [*dict.fromkeys(days)] == ["2024-03-01", "2024-03-02", "2024-03-03", ""]


def test_a_mark_added_afterwards_lands_at_its_time(logged):
    path, start = logged("a", night(1), night(0)), START.to_datetime()
    before = read_log(path).timeline
    with open_log(path) as log:
        log.mark_at(start + timedelta(days=1, minutes=5), "dizzy")
        log.annotate(log.mark_at(datetime(2024, 3, 1, 22, 1)), "typed later")
        for moment in (start - timedelta(hours=1), start + timedelta(days=9)):
            with pytest.raises(AfstreamError, match="does not reach"):
                log.mark_at(moment)
    after = read_log(path).timeline
    assert after.marks == (Mark(60, "typed later"), Mark(86_700, "dizzy"))
    assert (after.changes(), after.clock) == (before.changes(), before.clock)


def test_a_mark_is_placed_in_a_wrapped_log_without_holding_its_records(logged, monkeypatch):
    monkeypatch.setattr(afterwards, "_SORTED_AT_ONCE", 50)
    with open_log(path := logged("a"), 1 << 17) as log:
        write(log, script(1200))
        tracemalloc.start()
        log.mark_at((START.plus(300 * MINUTE_US)).to_datetime())
        held_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        log.mark_at(datetime(2024, 3, 2, 23, 0), "after its end")
        with pytest.raises(AfstreamError, match="runs from 2024-03-02 01:"):
            log.mark_at(datetime(2024, 3, 1, 23, 0))
    timeline = read_log(path).timeline
    assert [str(timeline.wall_time(m.time_s))[11:] for m in timeline.marks] == [
        "03:00:00",
        "23:00:00",
    ]
    assert held_bytes < 1 << 17
