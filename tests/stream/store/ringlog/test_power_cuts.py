"""Cut the power at every write and sync: before a wrap, across it, and during recovery."""

from itertools import count

import pytest

from stream.core.events import GapReason
from stream.core.timeline import State, Timeline
from stream.store.ringlog.reader import read_ring
from stream.store.ringlog.writer import LogWriter
from tests.support.disk import OUTCOMES, Disk, PowerCut
from tests.support.nights import (
    SETTINGS,
    SPAN_S,
    START,
    logged_seconds,
    play,
    script,
    seconds,
    write,
)

NIGHT = script(24)  # the ring has 16 slots
TRUTH = seconds(NIGHT)
NEXT_DAY = START.plus(86_400 * 10**6)


def cut_nights(outcome):
    """For each point of failure: the bytes left, and the time last reported as written."""
    for steps in count():
        disk, reported_us = Disk.formatted(steps=steps), 0
        try:
            for time_us in play(LogWriter(disk.ring()), NIGHT):
                reported_us = time_us
        except PowerCut:
            yield disk.after_power_cut(outcome, seed=steps), reported_us
        else:
            assert steps > 150
            return


def assert_true_up_to(log, reported_us):
    logged = logged_seconds(log)
    assert logged.items() <= TRUTH.items()
    end_s = max(logged, default=-1) + 1
    assert end_s >= reported_us // 10**6
    assert len(logged) >= min(reported_us // 10**6, 14 * SPAN_S)
    past = [state for second, state in TRUTH.items() if second < end_s]
    assert log.lifetime.af_us == past.count(State.AF) * 10**6
    assert log.lifetime.beats == past.count(State.AF) + past.count(State.NON_AF)
    assert len(log.damage) <= 1


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_all_that_was_reported_survives(outcome):
    for data, reported_us in cut_nights(outcome):
        assert_true_up_to(read_ring(Disk(data).ring()), reported_us)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_second_cut_during_recovery_costs_nothing_more(outcome):
    for data, reported_us in cut_nights("any"):
        for steps in (0, 1):
            disk = Disk(data, steps)
            try:
                LogWriter(disk.ring())
            except PowerCut:
                log = read_ring(Disk(disk.after_power_cut(outcome)).ring())
                assert logged_seconds(log).items() <= TRUTH.items()
                assert max(logged_seconds(log), default=-1) + 1 >= reported_us // 10**6


@pytest.mark.parametrize("outcome", ["lost", "head", "kept"])
def test_the_time_until_the_restart_is_not_monitored(outcome):
    for data, _ in cut_nights(outcome):
        disk = Disk(data)
        before = read_ring(disk.ring())
        write(LogWriter(disk.ring()), script(2), NEXT_DAY)
        log = read_ring(disk.ring())
        assert log.closed
        assert log.lifetime.analysed_us == before.lifetime.analysed_us + 2 * SPAN_S * 10**6
        assert log.timeline.wall_time(log.timeline.duration_s - 2 * SPAN_S) == NEXT_DAY
        if before.records:
            crash = log.timeline.gaps[-1]
            assert crash.reason == (
                GapReason.NOT_MONITORED if before.closed else GapReason.INTERRUPTED
            )
            assert log.origin_us + round(crash.end_s * 1e6) == 86_400 * 10**6


def test_an_open_episode_ends_where_monitoring_was_last_known():
    disk = Disk.formatted()
    night = play(LogWriter(disk.ring()), NIGHT)
    while next(night) < 105 * 10**6:
        pass
    for _ in ("as the crash left it", "after recovery"):
        (episode,) = read_ring(disk.ring()).timeline.episodes
        assert (episode.onset_s, episode.offset_s, episode.mean_bpm) == (70, 105, 60)
        assert episode.offset_cut
        assert not episode.onset_cut
        LogWriter(disk.ring())
    assert read_ring(disk.ring()).records[-1].transition.episode_bpm == 60


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_while_a_file_is_logged_in_bulk_leaves_nothing_false(seed):
    disk = Disk.formatted(size=8192, steps=len(NIGHT))
    timeline = Timeline.from_changes(NIGHT, ((0, START),))
    with pytest.raises(PowerCut):
        LogWriter(disk.ring()).add_timeline(timeline, *SETTINGS)
    log = read_ring(Disk(disk.after_power_cut("any", seed)).ring())
    analysed = {s: state for s, state in logged_seconds(log).items() if state.analysed}
    assert analysed.items() <= TRUTH.items()
    assert log.damage


def test_records_wait_out_a_full_disk():
    disk = Disk.formatted(size=8192)
    writer = LogWriter(disk.ring())
    warnings = []
    for time_us in play(writer, NIGHT):
        disk.full = 100e6 < time_us < 900e6
        warnings += writer.take_warnings()
    assert [("No space left" in text, "nothing lost" in text) for text in warnings] == [
        (True, False),
        (False, True),
    ]
    assert read_ring(Disk(disk.durable).ring()).timeline.changes() == NIGHT
