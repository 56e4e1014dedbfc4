"""Bytes to events, on a made-up host clock."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from stream.core.events import Beat, Clock, Gap, GapReason, Status
from stream.core.walltime import Known, WallTime
from stream.sources import advice
from stream.sources.lines import LONGEST_LINE, LineSplitter
from stream.sources.serial.decoder import SerialDecoder
from stream.sources.serial.frames import WRAP, End, Frame, Hello, encode
from tests.support.live import START, at, gap_s, length_s, standing

RR_MS = [812.0, 790.0, 790.0, 1033.0, 655.0, 801.0]


def decoded(arrivals, **settings):
    """The events and counters for (host time, bytes) pairs. No bytes: the cable was pulled."""
    decoder = SerialDecoder(at(0), **settings)
    events, now_s = [], 0
    for time_s, data in arrivals:
        for now_s in np.arange(now_s + 0.5, time_s - 0.5, 0.5):  # noqa: B020
            events += decoder.feed(b"", at(now_s))
        now_s = time_s
        events += decoder.feed(data, at(now_s)) if data else decoder.unplugged(at(now_s))
    return events + decoder.close(at(now_s)), decoder.counters


def paced(lines):
    return list(zip(np.cumsum(RR_MS) / 1000, lines, strict=True))


def frames(rr_ms, run="L", rate=1.0, first=0, since_ms=0.0):
    """(host time, frame) for each beat of a device whose clock runs at `rate`."""
    ends_ms = np.cumsum(rr_ms).tolist()
    return [
        (
            end_ms / 1000 / rate,
            encode(Frame(run, (first + n) % WRAP, (since_ms + end_ms) % WRAP, Beat(rr_ms[n]))),
        )
        for n, end_ms in enumerate(ends_ms)
    ]


def intervals(events):
    return [event.rr_ms for event in events if isinstance(event, Beat)]


def messages(events):
    return [event.message for event in events if isinstance(event, Status) and event.message]


@pytest.mark.parametrize(
    "line",
    [
        lambda rr: f"{rr:.0f}\n",
        lambda rr: f" {rr:.2f} \r\n",
        lambda rr: f"{rr / 1000}\r",
        lambda rr: f"{rr / 1000:.3f}\n".replace(".", ","),
        lambda rr: f"S512\r\nS730\r\nB{60000 / rr:.0f}\r\nQ{rr:.0f}\r\n",
    ],
)
def test_each_line_format_is_recognised(line):
    events, counters = decoded(paced(line(rr).encode() for rr in RR_MS))
    assert intervals(events) == RR_MS
    assert dict(counters) == {"intervals": 6}
    assert next(event for event in events if not isinstance(event, Status)) == Clock(START)


def test_a_given_unit_is_obeyed():
    assert intervals(decoded([(1, b"1024\n"), (1.5, b"512\n")], unit="ticks")[0]) == [1000, 500]


def test_a_cut_first_line_does_not_set_the_unit():
    events, _ = decoded([(0.1, b"1.5\n"), *paced(b"%d\n" % rr for rr in RR_MS)])
    assert intervals(events) == [1.5, *RR_MS]


@given(st.lists(st.integers(0, 400), max_size=30), st.booleans())
def test_lines_split_anywhere_give_the_same_beats(cuts, framed):
    data = b"".join(f for _, f in frames(RR_MS, "R")) if framed else b"%d\r\n" * 6 % (*RR_MS,)
    edges = sorted({0, len(data), *(cut % len(data) for cut in cuts)})
    pieces = [(0, data[edges[n] : edges[n + 1]]) for n in range(len(edges) - 1)]
    assert intervals(decoded(pieces, speed=math.inf)[0]) == RR_MS


def test_banners_a_bad_byte_and_bpm_are_skipped_and_counted():
    banner = b"\xffInitializing pulse oximeter..SUCCESS\r\n\xfe512\r\n"
    lines = [b"Beat!\r\nHeart rate:%.2fbpm / SpO2:97%%\r\n%d\r\n" % (6e4 / rr, rr) for rr in RR_MS]
    events, counters = decoded([(0.1, banner), *paced(lines)])
    assert intervals(events) == RR_MS
    assert (counters["skipped_lines"], counters["garbage_bytes"]) == (14, 2)
    assert not messages(events)


@pytest.mark.parametrize("line", [b"%d\n", b"Heart rate:%d.00bpm\n", b"BPM: %d\n"])
def test_bpm_is_never_taken_for_an_interval(line):
    events, _ = decoded([(second, line % (70 + second % 9)) for second in range(1, 40)])
    assert not intervals(events)
    assert "bpm" in messages(events)[0]


def test_a_bare_rate_among_intervals_is_skipped_and_counted():
    events, counters = decoded(paced(b"%d\n%d\n" % (rr, 6e4 / rr) for rr in RR_MS), unit="ms")
    assert (intervals(events), counters["skipped_lines"]) == (RR_MS, 6)


@pytest.mark.parametrize("line", [b"72,812\n", b"72,812,530\n", b"812 790\n"])
def test_several_numbers_on_a_line_are_not_guessed_at(line):
    events, _ = decoded([(second, line) for second in range(1, 40)])
    assert not intervals(events)
    assert "one number a line" in messages(events)[0]


def test_a_pulsesensor_sample_that_lost_its_letter_is_no_interval():
    events, counters = decoded([(1, b"S500\n512\n530\nQ812\n")])
    assert (intervals(events), counters["skipped_lines"]) == ([812], 2)


@pytest.mark.parametrize("alphabet", [bytes(range(256)), b"\x00\x80\xf8\x78"])
def test_garbage_names_the_baud_rate_once(alphabet):
    rng = np.random.default_rng(1)
    noise = [(second, bytes(rng.choice(list(alphabet), 8).tolist())) for second in range(1, 20)]
    events, counters = decoded(noise)
    assert [message for message in messages(events) if "baud rate" in message] == messages(events)
    assert len(messages(events)) == 1
    assert counters["garbage_bytes"] > 50
    assert not intervals(events)


def test_a_silent_port_and_a_wrong_checksum_are_named():
    assert "nothing has come" in messages(decoded([(30, b"\n")])[0])[0]
    assert "checksum" in messages(decoded([(1, b"$AF1,L,1,812,R,812*00000000\n" * 10)])[0])[0]


def test_an_endless_line_takes_bounded_memory_and_is_no_number():
    splitter = LineSplitter()
    assert not any(splitter.feed(b"0" * 65_536) for _ in range(100))
    (line,) = splitter.feed(b"812\n")
    assert len(line) <= LONGEST_LINE + 1
    assert not intervals(decoded([(1, b"0" * 5000 + b"812\n")], unit="ms")[0])


def test_unplugging_is_a_gap_and_joins_no_half_lines():
    before = [(n * 0.8, b"800\n") for n in range(1, 20)]
    after = [(60 + n * 0.8, b"800\n") for n in range(1, 20)]
    events, counters = decoded([*before, (15.5, b"1"), (15.6, b""), *after])
    assert intervals(events) == [800] * 38
    assert gap_s(events, GapReason.DISCONNECTED) == pytest.approx(60 - 19 * 0.8, abs=0.05)
    assert (counters["disconnects"], counters["skipped_lines"]) == (1, 1)


def test_a_flood_of_lines_gets_no_verdict_unless_it_is_declared():
    flood = [(1, b"800\n" * 1000)]
    assert all(e.rejected for e in decoded(flood)[0] if isinstance(e, Beat))
    assert decoded(flood, speed=math.inf)[0][1:] == [Beat(800)] * 1000


def test_a_replay_keeps_its_own_clock_and_zone_changes():
    wall = WallTime(10**15, 3600, Known.ALL)
    summer = WallTime(10**15 + 1_600_000, 7200, Known.ALL)
    bodies = [Hello("x", wall), Beat(800), Hello("x", wall.plus(800_000)), Beat(800)]
    bodies += [Hello("x", summer), End(), Beat(1)]
    times_ms = (0, 800, 800, 1600, 1600, 1600, 1601)
    data = b"".join(encode(Frame("R", n, times_ms[n], body)) for n, body in enumerate(bodies))
    events, _ = decoded([(0, data)])
    assert events == [Status(sensor="x"), Clock(wall), Beat(800), Beat(800), Clock(summer)]


def test_a_replay_with_no_start_time_gets_none():
    assert decoded(frames(RR_MS, "R"))[0][0].wall.known == Known.NOTHING


@pytest.mark.parametrize("run", ["L", "R"])
def test_a_lost_frame_is_a_gap_of_its_length_in_its_place(run):
    arrivals = frames(RR_MS * 5, run)
    arrivals[21] = (arrivals[21][0], arrivals[21][1].replace(b"1033", b"1032"))
    events, counters = decoded(arrivals)
    place = next(n for n, e in enumerate(events) if gap_s([e], GapReason.DATA_LOST))
    assert gap_s(events, GapReason.DATA_LOST) == pytest.approx(1.033, abs=0.001)
    assert intervals(events[:place]) == (RR_MS * 5)[:21]
    assert dict(counters) == {"intervals": 29, "bad_frames": 1, "lost_frames": 1}


def test_a_repeated_frame_counts_once_and_a_lost_line_end_costs_nothing():
    lines = [line for _, line in frames(RR_MS, "R")]
    data = b"\xff" + lines[0] * 2 + lines[1].rstrip() + b"".join(lines[2:])
    events, counters = decoded([(0, data)])
    assert (intervals(events), counters["repeated_frames"]) == (RR_MS, 1)


def test_counters_that_wrap_lose_only_what_was_lost():
    arrivals = frames([800.0] * 60, first=WRAP - 30, since_ms=WRAP - 24_400)
    events, counters = decoded(arrivals[:30] + arrivals[31:])
    assert gap_s(events, GapReason.DATA_LOST) == pytest.approx(0.8, abs=0.001)
    assert (counters["lost_frames"], gap_s(events, GapReason.DISCONNECTED)) == (1, 0)


def test_a_device_that_restarts_leaves_a_gap():
    again = [(100 + time_s, line) for time_s, line in frames([800.0] * 30)]
    events, _ = decoded(frames([800.0] * 30) + again)
    assert len(intervals(events)) == 60
    assert length_s(events) == pytest.approx(124, abs=0.1)


@pytest.mark.parametrize(("back_s", "flushed"), [(5, False), (40, True)])
def test_an_unplugged_replay_is_waited_for_a_little(back_s, flushed):
    lines = [line for _, line in frames(RR_MS, "R")]
    events, _ = decoded([(1, lines[0]), (2, b""), (back_s, lines[2])])
    assert events[-2:] == [Gap(790, GapReason.DISCONNECTED), Beat(790)]
    assert events.count(Gap(0, GapReason.DISCONNECTED, final=True)) == flushed


def test_a_second_replay_is_set_apart_from_the_first():
    events, _ = decoded(frames(RR_MS, "R1") + [(9, line) for _, line in frames(RR_MS, "R2")])
    assert events[7].reason == GapReason.NOT_MONITORED
    assert events[7].final
    assert isinstance(events[8], Clock)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_live_device_with_a_drifting_clock_is_held_to_the_hosts(ppm):
    rr_ms = np.random.default_rng(0).uniform(800, 1200, 2 * 3600).round().tolist()
    arrivals = frames(rr_ms, rate=1 + ppm / 1e6)
    events, _ = decoded(arrivals)
    assert abs(sum(rr_ms) / 1000 - arrivals[-1][0]) > 1.4
    assert length_s(events) == pytest.approx(arrivals[-1][0], abs=0.2)
    assert intervals(events) == rr_ms
    assert not any(isinstance(event, Gap) and event.duration_ms > 1 for event in events)


def test_lost_contact_is_a_gap_with_that_reason():
    status = (24.1, encode(Frame("L", 30, 24_100, Status(contact=False))))
    gap = (84, encode(Frame("L", 31, 84_000, Gap(60_000, GapReason.NO_CONTACT))))
    after = [(84 + t, line) for t, line in frames([800.0] * 30, first=32, since_ms=84_000)]
    events, _ = decoded([*frames([800.0] * 30), status, gap, *after])
    assert gap_s(events, GapReason.NO_CONTACT) == pytest.approx(60, abs=0.1)
    assert Status(contact=False) in events


SCRAPS = [line for run in ("L", "R", "R2") for _, line in frames([800.0, 0.0, 9e3], run)]
SCRAPS += [b"812\n", b"0.8\n", b"nan\n", b"1e999\n", b"Q800\n", b"$AF", b"\n", b""]


@given(st.lists(st.binary(max_size=40) | st.sampled_from(SCRAPS), max_size=40))
def test_any_bytes_give_events_that_account_for_every_interval(pieces):
    events, counters = decoded(list(enumerate(pieces)))
    assert len(intervals(events)) == counters["intervals"]
    assert all(0 <= event.duration_ms < math.inf for event in events if isinstance(event, Gap))


@pytest.mark.parametrize(
    ("remedies", "data", "said", "unsaid"),
    [
        (advice.PORT, bytes(range(128, 256)), "--baud", "bridge"),
        (advice.RFC2217, bytes(range(128, 256)), "--baud", "socket"),
        (advice.SOCKET, bytes(range(128, 256)), "set it on the bridge", "--baud"),
        (advice.PORT, b"72\n" * 10, "heart rate in bpm", "--ppi"),
        (advice.PORT, b"$AF1,L,1,812,R,812*00000000\n" * 10, "checksum", "strap"),
    ],
)
def test_a_hint_fits_the_port_and_goes_once_beats_come(remedies, data, said, unsaid):
    hint = standing(decoded([(1, data + b"\n")], remedies=remedies)[0])
    assert (said in hint, unsaid in hint) == (True, False)
    mended = [(1, data + b"\n"), *((1 + time_s, line) for time_s, line in frames(RR_MS))]
    assert not standing(decoded(mended, remedies=remedies)[0])


def test_silence_from_a_bridge_is_not_put_down_to_a_serial_port():
    (hint,) = messages(decoded([(30, b"\n")], remedies=advice.SOCKET)[0])
    assert ("behind the bridge" in hint, "afstream scan" in hint) == (True, False)
