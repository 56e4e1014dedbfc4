import numpy as np
import pytest
from hypothesis import given, strategies as st

from stream.core.events import Beat, Clock, Gap, GapReason
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper
from tests.support.live import (
    START,
    at,
    beats_of,
    each_second,
    fibrillation,
    gap_s,
    good_rr,
    length_s,
    messages,
    sinus,
)

HEARTS = {
    "sinus": sinus(900),
    "AF": fibrillation(900),
    "40 bpm": sinus(500, 1500),
    "180 bpm": sinus(2000, 333),
    "in step with the packets": np.full(700, 1004.0),
}
hearts = pytest.mark.parametrize("rr_ms", HEARTS.values(), ids=HEARTS)


def run(packets, clock=at, **settings):
    """Deliver packets, with a tick in each second between them."""
    keeper, events, before_s = Timekeeper(at(0), **settings), [], 0
    for time_s, rr_ms in packets:
        for tick_s in range(int(before_s) + 1, int(time_s)):
            events += keeper.tick(clock(tick_s))
        events += keeper.arrive([Beat(each) for each in rr_ms], clock(time_s))
        before_s = time_s
    return events + keeper.close(clock(before_s))


def intervals(packets):
    return [each for _, rr_ms in packets for each in rr_ms]


def losses(events):
    """For each gap of lost data, how many beats came before it."""
    counts = np.cumsum([isinstance(event, Beat) for event in events])
    lost = [isinstance(e, Gap) and e.reason == GapReason.DATA_LOST for e in events]
    return sorted(set(counts[lost].tolist()))


@hearts
def test_a_sound_link_gives_every_beat_and_no_gap(rr_ms):
    events = run(each_second(rr_ms))
    assert events[0] == Clock(START)
    assert good_rr(events) == rr_ms.tolist()
    assert not losses(events)
    assert all(beat.elapsed_ms > 0 for beat in beats_of(events))  # also where they share a packet
    assert not messages(events)


@hearts
@pytest.mark.parametrize("late_s", [2, 6, 14])
def test_late_and_bunched_packets_are_no_gap(rr_ms, late_s):
    packets = [
        (max(t, t // 100 * 100 + late_s), rr) if 99 < t < 600 else (t, rr)
        for t, rr in each_second(rr_ms)
    ]
    events = run(packets)
    assert good_rr(events) == rr_ms.tolist()
    assert not losses(events)


@pytest.mark.parametrize("jitter_s", [0.3, 1.0, 2.0])
@pytest.mark.parametrize("rr_ms", [sinus(3000), fibrillation(3000)], ids=["sinus", "AF"])
def test_delays_that_vary_are_no_gap(rr_ms, jitter_s):
    times_s, groups = zip(*each_second(rr_ms), strict=True)
    delays_s = 2.6 + np.random.default_rng(1).uniform(0, jitter_s, len(groups))
    events = run(zip(np.maximum.accumulate(times_s + delays_s), groups, strict=True))
    assert good_rr(events) == rr_ms.tolist()
    assert not losses(events)


@pytest.mark.parametrize("heart", ["sinus", "AF", "40 bpm", "180 bpm"])
@pytest.mark.parametrize("count", [1, 3, 12, 100])
def test_lost_packets_are_a_gap_at_their_place(heart, count):
    packets = each_second(HEARTS[heart])
    first = next(number for number in range(200, 210) if packets[number][1])
    events = run(packets[:first] + packets[first + count :])
    assert good_rr(events) == intervals(packets[:first] + packets[first + count :])
    (place,) = losses(events)
    assert 0 <= place - len(intervals(packets[:first])) <= (2 if count == 1 else 0)
    lost_s = sum(intervals(packets[first : first + count])) / 1000
    assert gap_s(events, GapReason.DATA_LOST) == pytest.approx(lost_s, abs=0.8)


@pytest.mark.parametrize(("ppm", "hours"), [(200, 24), (-200, 3)])
def test_a_day_of_drift_leaves_under_a_second_of_error(ppm, hours):
    rr_ms = sinus(hours * 3000, 1200)
    events = run((time_s * (1 + ppm / 1e6), rr) for time_s, rr in each_second(rr_ms))
    assert good_rr(events) == rr_ms.tolist()
    assert not losses(events)
    placed_s = np.cumsum([beat.elapsed_ms for beat in beats_of(events)]) / 1000
    placed_s += gap_s(events, GapReason.NOT_MONITORED)
    assert np.abs(placed_s - np.cumsum(rr_ms) / 1000 * (1 + ppm / 1e6)).max() < 0.5


def test_a_stalled_link_is_a_gap_while_it_lasts():
    keeper = Timekeeper(at(0))
    events = [e for t, rr in each_second(sinus(50)) for e in keeper.arrive([*map(Beat, rr)], at(t))]
    stall = [event for time_s in range(41, 640) for event in keeper.tick(at(time_s))]
    assert stall[0] == Gap(0.0, GapReason.DATA_LOST, final=True)
    assert length_s(events + stall) > 620
    assert length_s(events + stall + keeper.close(at(640))) == pytest.approx(640)


def test_a_brief_outage_does_not_end_the_detectors_run():
    keeper, events = Timekeeper(at(0)), []
    for time_s, rr_ms in each_second(sinus(100)):
        if 40 < time_s < 46:
            events += keeper.outage(GapReason.DISCONNECTED, at(time_s))
        else:
            events += keeper.arrive([*map(Beat, rr_ms)], at(time_s))
    assert gap_s(events, GapReason.DISCONNECTED) == pytest.approx(5, abs=1)
    assert not any(event.final for event in events if isinstance(event, Gap))


def test_packets_that_waited_for_a_stopped_process_are_no_gap():
    keeper, events = Timekeeper(at(0)), []
    for time_s, rr_ms in each_second(sinus(300)):
        now = at(160 if 60 < time_s < 160 else time_s)
        events += keeper.tick(now) + keeper.arrive([*map(Beat, rr_ms)], now)
    assert good_rr(events) == sinus(300).tolist()
    assert not losses(events)


def test_sleep_is_a_gap_of_its_length():
    packets = each_second(sinus(200))
    events = run(packets, lambda t: at(t + 7200, slept_s=7200) if t > 80 else at(t))
    assert gap_s(events, GapReason.HOST_ASLEEP) == pytest.approx(7200, abs=1)
    assert good_rr(events) == intervals(packets)
    assert sum(isinstance(event, Clock) for event in events) == 1


@pytest.mark.parametrize("step_s", [-3600, 5, 1e9])
def test_a_clock_step_is_a_gap_and_bends_no_duration(step_s):
    events = run(each_second(sinus(200)), lambda t: at(t, stepped_s=step_s * (t > 80)))
    assert [beat.rejected for beat in beats_of(events) if beat.rejected] == [GapReason.CLOCK_STEP]
    assert length_s(events) == pytest.approx(160, abs=1)
    _, place = [number for number, event in enumerate(events) if isinstance(event, Clock)]
    expected_s = START.utc_us / 1e6 + length_s(events[:place]) + step_s
    assert events[place].wall.utc_us / 1e6 == pytest.approx(expected_s, abs=0.001)


def test_summer_time_changes_the_offset_and_costs_no_beat():
    events = run(each_second(sinus(200)), lambda t: at(t, offset_s=7200 if t > 80 else 3600))
    assert [event.wall.offset_s for event in events if isinstance(event, Clock)] == [3600, 7200]
    assert len(good_rr(events)) == 200


@pytest.mark.parametrize(("scale", "unit"), [(1000 / 1024, "ms"), (1024 / 1000, "ticks")])
def test_a_wrong_unit_is_named_and_the_clock_holds(scale, unit):
    packets = each_second(sinus(700))
    events = run((time_s, [each * scale for each in rr]) for time_s, rr in packets)
    assert messages(events).count("2.4%") == 1
    assert f"--unit {unit}" in messages(events)
    assert len(good_rr(events)) == 700
    assert not losses(events)
    assert length_s(events) == pytest.approx(packets[-1][0], abs=2)


@pytest.mark.parametrize("ratio", [1.8, 60])
def test_intervals_that_outrun_the_clock_get_no_verdict(ratio):
    rr_ms = fibrillation(3000)
    packets = [(time_s / ratio, rr) for time_s, rr in each_second(rr_ms, ratio)]
    events = run(packets)
    assert len(beats_of(events)) == 3000
    assert sum(good_rr(events)) < 15_000
    assert messages(events).count("--speed max") == 1
    assert length_s(events) == pytest.approx(packets[-1][0], abs=2)


def test_trust_returns_when_the_surplus_ends():
    packets = [(t, rr * (2 if 50 < t < 100 else 1)) for t, rr in each_second(sinus(400))]
    events = run(packets)
    assert "more time than has passed" in messages(events)
    assert good_rr(events)[-200:] == sinus(400)[-200:].tolist()
    assert length_s(events) == pytest.approx(packets[-1][0], abs=1)


def test_a_sped_up_sensor_is_sound_at_its_stated_speed():
    events = run(((t / 100, rr) for t, rr in each_second(sinus(900))), speed=100)
    assert len(good_rr(events)) == 900
    assert length_s(events) == pytest.approx(720, abs=1)


def test_zeros_and_huge_values_take_no_time():
    packets = each_second(sinus(200))
    packets[60][1].extend([0, 63_999, 1_878_949_389, float("nan"), -5])
    events = run(packets)
    assert good_rr(events) == sinus(200).tolist()
    assert length_s(events) == pytest.approx(160, abs=1)


def test_a_true_pause_keeps_its_time():
    rr_ms = np.concatenate((sinus(50), [9000], sinus(50)))
    events = run(each_second(rr_ms))
    assert good_rr(events) == rr_ms.tolist()
    assert not losses(events)


def test_a_trickle_of_beats_is_poor_signal():
    packets = [(t, rr) for t, rr in each_second(fibrillation(900)) if t % 4 == 0]
    events = run(packets)
    assert len(good_rr(events)) < 8
    assert messages(events).count("poor signal") == 1


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.2, 1, 1, 1, 5, 40]),
            st.none() | st.lists(st.floats(200, 2000) | st.floats(), max_size=5),
        ),
        max_size=150,
    )
)
def test_whatever_arrives_each_beat_comes_out_once_and_time_holds(steps):
    keeper, events, sent, time_s = Timekeeper(at(0)), [], [], 0
    for step_s, rr_ms in steps:
        time_s += step_s
        if rr_ms is None:
            events += keeper.outage(GapReason.DISCONNECTED, at(time_s))
        else:
            events += keeper.arrive([*map(Beat, rr_ms)], at(time_s))
            sent += rr_ms
    events += keeper.close(at(time_s))
    np.testing.assert_array_equal([beat.rr_ms for beat in beats_of(events)], sent)
    assert all(length_s([event]) >= 0 for event in events)
    assert length_s(events) < time_s * 1.05 + 10


def test_the_real_clocks_agree_with_each_other():
    keeper = Timekeeper(Moment.now())
    assert [type(event) for event in keeper.tick(Moment.now())] == [Clock]
