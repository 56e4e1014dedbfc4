"""Failures reported from the field, replayed against a made-up clock."""

import struct

import numpy as np
import pytest

from firmware_sim.devices.ble.packets import Script, ecg_packets
from firmware_sim.heart.ecg import ecg_of
from stream.core.events import Ecg, GapReason, Status
from stream.core.recording import Recording
from stream.monitor.session import Session
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.decoder import Decoder, Listening, Notification
from tests.support.live import (
    at,
    beats_of,
    each_second,
    fibrillation,
    gap_s,
    good_rr,
    length_s,
    messages,
    sinus,
    standing,
)
from tests.support.radio import measurement


def decode(reports, **settings):
    """Reports are (time, report), or (time, heart rate packet)."""
    decoder, events, before_s = Decoder(at(0), **settings), [], 0
    for time_s, report in reports:
        for tick_s in range(int(before_s) + 1, int(time_s)):
            events += decoder.tick(at(tick_s))
        if isinstance(report, bytes):
            report = Notification(heart_rate.MEASUREMENT, report)
        events += decoder.feed(report, at(time_s))
        before_s = time_s
    return events + decoder.close(at(before_s)), decoder.counters


def worn(rr_ms, bpm=lambda _: 70):
    return [(time_s, measurement(rr, bpm(rr))) for time_s, rr in each_second(rr_ms)]


def latest_rate(rr_ms):
    return round(60_000 / rr_ms[-1]) if rr_ms else 0


def totals(events):
    session = Session()
    session.feed(events)
    session.close()
    return session.totals


def pulses(intervals_ms, flags=lambda: 6):
    body = b"".join(pmd.PULSE.pack(0, int(each), 30, flags()) for each in intervals_ms)
    return Notification(pmd.DATA, b"\3" + bytes(9) + body)


def test_none_to_four_intervals_a_packet_all_come_out():
    rr_ms = np.tile([250, 250, 250, 250, 1500, 500, 300, 300, 400, 500, 500], 20)
    assert {len(rr) for _, rr in each_second(rr_ms)} == {0, 2, 3, 4}
    events, counters = decode(worn(rr_ms))
    assert good_rr(events) == pytest.approx(rr_ms, abs=0.5)
    assert counters == {"intervals": len(rr_ms)}


def test_empty_packets_of_a_slow_heart_are_no_gap():
    events, _ = decode(worn(sinus(200, 1500)))
    assert totals(events).analysed_us / 1e6 == pytest.approx(300, abs=1)
    assert not messages(events)


def test_equal_intervals_are_all_kept():
    events, _ = decode(worn([750] * 300, latest_rate))
    assert good_rr(events) == [750] * 300


def test_a_strap_that_sends_milliseconds():
    packets = worn(sinus(400) / 1.024)
    packets = [(time_s * 1.024, packet) for time_s, packet in packets]
    assert "--unit ms" in messages(decode(packets)[0])
    events, _ = decode(packets, unit="ms")
    assert good_rr(events) == sinus(400).tolist()
    assert not messages(events)


def test_doubled_intervals_get_no_verdict():
    packets = [(t, measurement(rr * (1 + (t % 5 > 0)))) for t, rr in each_second(fibrillation(600))]
    events, _ = decode(packets)
    assert "more time than has passed" in messages(events)
    assert totals(events).analysed_us < 10e6


def test_zeros_and_huge_values_cause_no_jump_and_no_af():
    packets = worn(sinus(400))
    for place in range(100, 200, 10):
        packets.insert(place, (packets[place][0], struct.pack("<BB3H", 16, 70, 0, 28, 65535)))
    events, _ = decode(packets)
    assert length_s(events) == pytest.approx(320, abs=1)
    assert (totals(events).episodes, totals(events).beats) == (0, 400)


def test_a_rate_that_disagrees_with_irregular_intervals_rejects_none():
    events, _ = decode(worn(fibrillation(400), lambda _: 190))
    assert len(good_rr(events)) == 400
    assert totals(events).burden > 0.95


def test_a_rate_without_intervals_is_explained():
    events, _ = decode([(time_s, measurement()) for time_s in range(1, 100)])
    assert "no RR intervals" in messages(events)
    assert "--ppi" in messages(events)
    assert (totals(events).analysed_us, length_s(events)) == (0, pytest.approx(99))


@pytest.mark.parametrize("rounding", [round, int])
def test_intervals_made_up_from_the_rate_get_no_verdict(rounding):
    rates = np.repeat(np.random.default_rng(0).integers(-2, 3, 100).cumsum() + 75, 4)
    times_s = np.cumsum(60 / rates)
    packets = [struct.pack("<BBH", 16, rate, rounding(61440 / rate)) for rate in rates]
    events, _ = decode(zip(times_s, packets, strict=True))
    assert messages(events).count("made up") == 1
    assert len(good_rr(events)) < 30
    assert beats_of(events)[-1].rejected == GapReason.UNTRUSTED_SOURCE


@pytest.mark.parametrize(
    "rr_ms",
    [
        sinus(4000),
        fibrillation(4000),
        1000 + np.random.default_rng(0).normal(0, 4, 4000),
        400 + np.random.default_rng(0).normal(0, 2, 8000),
        np.repeat([1000, 60_000 / 70, 1000, 1200], 500),
        np.concatenate([np.append([1000] * 100, sinus(20, 900, seed)) for seed in range(30)]),
    ],
    ids=["sinus", "AF", "steady", "flutter", "paced", "paced on demand"],
)
def test_honest_intervals_are_never_called_made_up(rr_ms):
    events, _ = decode(worn(rr_ms, latest_rate))
    assert len(good_rr(events)) == len(rr_ms)


@pytest.mark.parametrize("keeps_sending", [False, True])
def test_time_without_contact_is_a_gap(keeps_sending):
    packets = [
        (t, measurement(rr * keeps_sending, contact=False) if 100 < t <= 160 else measurement(rr))
        for t, rr in each_second(sinus(400))
    ]
    events, _ = decode(packets)
    lost = [beat for beat in beats_of(events) if beat.rejected == GapReason.NO_CONTACT]
    assert gap_s(events, GapReason.NO_CONTACT) + length_s(lost) == pytest.approx(60, abs=1.5)
    assert totals(events).analysed_us / 1e6 == pytest.approx(260, abs=2)


def test_bad_packets_are_counted_and_the_stream_goes_on():
    packets = worn(sinus(50))
    events, counters = decode([*packets[:9], (9, b""), (9, b"\x11\x40"), *packets[9:]])
    assert (len(good_rr(events)), counters["bad_packets"]) == (50, 2)


def test_a_low_battery_is_told_once():
    levels = [Notification(heart_rate.BATTERY_LEVEL, bytes((each,))) for each in (11, 10, 9, 200)]
    events, _ = decode(enumerate(levels))
    assert [event.battery_percent for event in events if isinstance(event, Status)] == [11, 10, 9]
    assert messages(events).count("battery") == 1


def test_pulses_start_late_come_in_batches_and_carry_no_time():
    reports = [(25 + t, pulses(rr)) for t, rr in each_second(sinus(600), period_s=5)]
    events, _ = decode(reports, stream=pmd.Stream.PPI)
    assert good_rr(events) == sinus(600).tolist()
    assert length_s(events) == pytest.approx(505, abs=1)
    assert not gap_s(events, GapReason.DATA_LOST)


@pytest.mark.parametrize("sparse", [False, True])
def test_an_unworn_optical_sensor_is_poor_signal(sparse):
    rng = np.random.default_rng(0)
    reports = [
        (t, pulses(rr[:2]) if sparse else pulses(rr, lambda: 6 + (rng.random() < 0.7)))
        for t, rr in each_second(fibrillation(2000), period_s=5)
    ]
    events, counters = decode(reports, stream=pmd.Stream.PPI)
    assert "poor signal" in messages(events)
    assert totals(events).af_us < 10e6
    assert sparse or counters["sensor_flagged"] == pytest.approx(1400, rel=0.1)


def frames(rr_ms, strap_hz=130.0):
    recording = Recording(rr_ms)
    packets = ecg_packets(Script(recording), ecg_of(recording, strap_hz).read())
    for packet in packets:
        time_s = packet.time_s * 130 / strap_hz
        payload = pmd.HEADER.pack(0, round(time_s * 1e9), 0) + packet.payload[pmd.HEADER.size :]
        yield time_s, Notification(pmd.DATA, payload)


def blocks_follow_the_stream(events):
    """No block starts before the beats and gaps so far have ended, nor long after."""
    for place, event in enumerate(events):
        if isinstance(event, Ecg):
            assert -0.001 < event.start_us / 1e6 - length_s(events[:place]) < 18


@pytest.mark.parametrize("strap_hz", [127.5, 130.27])
def test_ecg_is_timed_by_its_stamps_and_rr_is_left_aside(strap_hz):
    rr_ms = sinus(100)
    reports = sorted([*frames(rr_ms, strap_hz), *worn(rr_ms)], key=lambda report: report[0])
    events, _ = decode(reports, stream=pmd.Stream.ECG)
    assert good_rr(events)[2:95] == pytest.approx(rr_ms[2:95].tolist(), abs=4)
    blocks_follow_the_stream(events)


@pytest.mark.parametrize(("ppm", "in_step"), [(200, True), (10_000, False), (-10_000, False)])
def test_an_ecg_is_held_to_the_clock_without_being_bent(ppm, in_step):
    reports = [(time_s * (1 + ppm / 1e6), frame) for time_s, frame in frames(sinus(500))]
    events, _ = decode(reports, stream=pmd.Stream.ECG)
    rates_hz = [event.fs_hz for event in events if isinstance(event, Ecg)]
    assert rates_hz == pytest.approx([130] * len(rates_hz), abs=0.05)
    assert (len(rates_hz) == len(reports)) == in_step
    assert length_s(events) == pytest.approx(reports[-1][0], abs=1.5)


def test_lost_frames_an_outage_and_a_fall_back_keep_the_clock():
    ecg = [each for each in frames(sinus(150)) if not (30 < each[0] < 32 or 60 < each[0] < 90)]
    news = [(60, Status(link="lost")), (89, Listening(pmd.Stream.ECG))]
    news += [(121, Status(link="lost")), (125, Listening(None))]
    plain = [(125 + time_s, packet) for time_s, packet in worn(sinus(50, 600))]
    reports = sorted(ecg + news + plain, key=lambda report: report[0])
    events, _ = decode(reports, stream=pmd.Stream.ECG)
    assert 2 < gap_s(events, GapReason.DATA_LOST) < 5
    assert 34 < gap_s(events, GapReason.DISCONNECTED) < 38  # with the intervals that it broke
    assert gap_s(events[events.index(beats_of(events)[0]) :], GapReason.NOT_MONITORED) == 0
    assert good_rr(events)[-50:] == pytest.approx(sinus(50, 600), abs=0.5)
    assert length_s(events) == pytest.approx(155, abs=1)
    blocks_follow_the_stream(events)


def test_an_ecg_that_starts_on_a_live_link_takes_over_from_the_intervals():
    plain = worn(sinus(75, 600))
    late = [(max(time_s, 44.5), packet) for time_s, packet in plain]  # so that some are held
    ecg = [(46 + time_s, frame) for time_s, frame in frames(sinus(100))]
    reports = [(0, Listening(None)), *plain[:40], *late[40:43], (46, Listening(pmd.Stream.ECG))]
    events, _ = decode(reports + ecg, stream=pmd.Stream.ECG)
    assert good_rr(events)[:70] == pytest.approx(sinus(75, 600)[:70], abs=0.5)
    assert sum(isinstance(event, Ecg) for event in events) == len(ecg)
    assert length_s(events) == pytest.approx(ecg[-1][0], abs=1)
    blocks_follow_the_stream(events)


def test_a_frame_stamped_early_is_no_loss():
    reports = list(frames(sinus(100)))
    for place in range(19, len(reports), 20):
        time_s, frame = reports[place]
        header = pmd.HEADER.pack(0, round((time_s - 0.4) * 1e9), 0)
        reports[place] = time_s, Notification(pmd.DATA, header + frame.packet[len(header) :])
    events, _ = decode(reports, stream=pmd.Stream.ECG)
    assert good_rr(events)[2:95] == pytest.approx(sinus(100)[2:95].tolist(), abs=4)


def battery(percent):
    return Notification(heart_rate.BATTERY_LEVEL, bytes([percent]))


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ([(time_s, measurement()) for time_s in range(1, 100)], "no RR intervals"),
        ([(time_s, measurement([700, 900, 800])) for time_s in range(1, 100)], "more time than"),
        ([(time_s, measurement([700])) for time_s in range(4, 100, 4)], "poor signal"),
        ([(1, battery(9)), (2, battery(12))], "battery is low"),
    ],
)
def test_a_warning_fits_a_strap_and_stands_until_its_cause_is_gone(trouble, words):
    assert words in standing(events := decode(trouble)[0])
    assert "port" not in messages(events)
    mended = [(100, battery(100)), *((100 + time_s, each) for time_s, each in worn(sinus(200)))]
    assert not standing(decode(trouble + mended)[0])


def test_pulses_are_not_offered_to_one_who_asked_for_them():
    reports = [(0, Listening(None)), *((time_s, measurement()) for time_s in range(1, 30))]
    advice = messages(decode(reports, stream=pmd.Stream.PPI)[0])
    assert "no RR intervals" in advice
    assert "--ppi" not in advice
