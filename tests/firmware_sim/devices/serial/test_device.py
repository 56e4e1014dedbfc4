"""The simulated device and the serial source, joined by a real port."""

import math
import os
import select
import time
import tty
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from threading import Thread
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import serial

from firmware_sim.devices.faults import Faults
from firmware_sim.devices.serial.device import SerialDevice
from firmware_sim.devices.serial.transport import open_transport
from firmware_sim.heart.patient import Patient
from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Gap, GapReason, Status
from stream.core.recording import Dropout
from stream.core.walltime import WallTime
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect
from stream.sources.serial.source import SerialSource
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.live import PATIENCE_S, good_rr, messages

PATIENT = Patient(burden=0.4, median_episode_s=200).record(2 * 3600, seed=1)
SHORT = Patient().record(60, seed=1)
either_transport = pytest.mark.parametrize("use_socket", [False, True], ids=["pty", "socket"])


@contextmanager
def running(recording, *, link=None, use_socket=False, speed=math.inf, **settings):
    with closing(open_transport(link=link, use_socket=use_socket)) as transport:
        device = SerialDevice(transport, recording, speed=speed, **settings)
        thread = Thread(target=device.run, daemon=True)
        thread.start()
        yield transport.port
        thread.join(60)
        assert not thread.is_alive()


def received(port, pause_s=0.0, **settings):
    source, events = SerialSource(port, **settings), []
    deadline_s = time.monotonic() + 60
    while (more := source.read(0.05)) is not None:
        assert time.monotonic() < deadline_s
        events += more
        time.sleep(pause_s)
    return events + source.close(), source.counters


def intervals(events):
    return [event.rr_ms for event in events if isinstance(event, Beat)]


def gaps(events, reason):
    found = [e.duration_ms for e in events if isinstance(e, Gap) and e.reason == reason]
    return [duration_ms for duration_ms in found if duration_ms]


def logged(events, path):
    with open_log(path, 1 << 18) as log:
        session = Session(log=log)
        session.feed(events)
        session.close()
    return read_log(path).timeline


@either_transport
def test_a_fast_replay_gives_the_timeline_of_detect_whatever_the_file_holds(use_socket, tmp_path):
    rr_ms, rejected = PATIENT.rr_ms / 3 * 2.9, np.zeros(len(PATIENT.rr_ms), np.uint8)
    rr_ms[[0, 500, 900, 1300, 1700, 2100, 2500, 2900]] = 0, -7, np.nan, np.inf, 28, 2e9, 9e3, 65535
    rejected[3000:3040] = GapReason.SENSOR_FLAGGED
    dropouts = (
        Dropout(0, 240.0, GapReason.NOT_MONITORED),
        Dropout(4000, 3000.0, GapReason.DISCONNECTED),
        Dropout(5000, 7.2e6, GapReason.NO_CONTACT),
        Dropout(len(rr_ms), 900.0),
    )
    recording = replace(PATIENT, rr_ms=rr_ms, rejected=rejected, dropouts=dropouts)
    with running(recording, use_socket=use_socket) as port:
        events, counters = received(port)
    np.testing.assert_array_equal(intervals(events), rr_ms)
    assert dict(counters) == {"intervals": len(rr_ms)}
    timeline, direct = logged(events, tmp_path / "log"), detect(recording)
    assert len(direct.episodes) > 5
    assert (timeline.episodes, timeline.gaps) == (direct.episodes, direct.gaps)
    assert timeline.wall_time(0).to_datetime() is None


def test_the_record_of_a_live_run_is_replayed_with_its_corrections(tmp_path):
    in_af = int(np.flatnonzero(PATIENT.af)[100])
    wall = WallTime(1_700_000_000_000_000, 3600)
    recording = replace(
        PATIENT,
        elapsed_ms=PATIENT.rr_ms * 1.0002,
        dropouts=(Dropout(in_af, 2000.0, GapReason.DISCONNECTED),),
        flushes=(in_af,),
        clock=((0, wall), (5000, wall.plus(10**10))),
    )
    with running(recording) as port:
        timeline, direct = logged(received(port)[0], tmp_path / "log"), detect(recording)
    assert direct.episodes != detect(replace(recording, flushes=())).episodes
    assert (timeline.episodes, timeline.gaps) == (direct.episodes, direct.gaps)
    assert [timeline.wall_time(s) for s in (0, 7000)] == [direct.wall_time(s) for s in (0, 7000)]


def test_a_late_and_slow_reader_loses_no_beat():
    with running(PATIENT) as port:
        time.sleep(0.1)
        events, _ = received(port, pause_s=0.003)
    assert intervals(events) == PATIENT.rr_ms.tolist()


def test_a_replay_keeps_its_start_and_the_change_to_summer_time():
    start = datetime(2024, 3, 31, 1, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    with running(replace(PATIENT, start=start)) as port:
        events, _ = received(port)
    first, second = (event.wall.isoformat() for event in events if isinstance(event, Clock))
    assert first == "2024-03-31T01:30:00.000+01:00"
    assert second.startswith("2024-03-31T03:00:0")


@either_transport
def test_every_outage_is_a_gap_of_its_length(use_socket, tmp_path):
    faults = Faults(disconnects=2 if use_socket else 12, contact_losses=3, lost_packets=0.002)
    recording = faults.apply(PATIENT, seed=3)
    with running(recording, link=tmp_path / "tty", use_socket=use_socket, faults=faults) as port:
        events, counters = received(port)
    assert intervals(events) == recording.rr_ms.tolist()
    assert counters["disconnects"] == events.count(Status(link="lost")) == faults.disconnects
    for reason in (GapReason.DISCONNECTED, GapReason.NO_CONTACT, GapReason.DATA_LOST):
        true_ms = [each.duration_ms for each in recording.dropouts if each.reason == reason]
        assert gaps(events, reason) == pytest.approx(true_ms, abs=1e-3)
    assert not (tmp_path / "tty").is_symlink()


def test_corrupt_bytes_cost_beats_but_never_change_one_or_bend_the_clock():
    with running(PATIENT, faults=Faults(corrupt_bytes=0.001)) as port:
        events, counters = received(port)
    assert counters["bad_frames"] > 100
    assert set(intervals(events)) < set(PATIENT.rr_ms.tolist())
    total_ms = sum(intervals(events)) + sum(gaps(events, GapReason.DATA_LOST))
    assert total_ms == pytest.approx(PATIENT.rr_ms.sum(), abs=0.01)


@pytest.mark.parametrize(
    ("wire_format", "error_ms"), [("live", 0), ("ms", 0), ("seconds", 0), ("pulsesensor", 0.5)]
)
def test_each_live_format_arrives_whole_at_its_pace(wire_format, error_ms):
    with running(SHORT, wire_format=wire_format, speed=300) as port:
        started_s = time.monotonic()
        events, _ = received(port, speed=300)
        assert time.monotonic() - started_s >= 60 / 300
    assert intervals(events) == pytest.approx(SHORT.rr_ms, rel=0, abs=error_ms)


def test_a_replay_waits_for_its_next_reader():
    with running(PATIENT) as port:
        with serial.Serial(port, timeout=30) as first:
            assert first.readline().startswith(b"$AF1,R")
        events, _ = received(port)
    rest = intervals(events)
    assert Status(sensor="afstream simulator") in events
    assert len(rest) > len(PATIENT.rr_ms) / 2
    assert rest == PATIENT.rr_ms[-len(rest) :].tolist()


def test_a_second_monitor_cannot_steal_the_beats():
    with closing(open_transport()) as transport, closing(SerialSource(transport.port)):  # noqa: SIM117
        with pytest.raises(AfstreamError, match="another program is using the port"):
            SerialSource(transport.port)


def test_a_port_that_cannot_work_is_explained(tmp_path):
    (tmp_path / "night.txt").write_text("812\n")
    for url, remedy in (
        (tmp_path / "absent", "no such port"),
        (tmp_path / "night.txt", "afstream detect"),
        ("nonsense://x", "give a port such as"),
        ("", "afstream scan"),
    ):
        with pytest.raises(AfstreamError, match=remedy):
            SerialSource(str(url))


@pytest.mark.parametrize(("speed", "kept"), [(1.0, 0), (math.inf, 100)])
def test_lines_poured_in_before_the_monitor_starts_are_read_or_told_of(speed, kept):
    master, slave = os.openpty()
    try:
        tty.setraw(slave)
        os.write(master, b"812\n" * 100)
        select.select([slave], [], [], PATIENCE_S)
        with closing(SerialSource(os.ttyname(slave), speed=speed)) as source:
            events = source.read(0.01)
    finally:
        os.close(master)
        os.close(slave)
    assert good_rr(events) == [812] * kept
    assert ("--speed max" in messages(events)) == (not kept)


def test_a_port_with_no_descriptor_is_polled():
    with closing(SerialSource("loop://", speed=math.inf)) as source:
        assert not intervals(source.read(0.01))
        source._port.write(b"812\n790\n")
        assert intervals(source.read(5)) == [812, 790]


def test_a_link_replaces_nothing_but_a_dead_link(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(AfstreamError, match="--link"):
        open_transport(link=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
    (tmp_path / "tty").symlink_to("/dev/pts/999999")
    with closing(open_transport(link=tmp_path / "tty")):
        assert (tmp_path / "tty").is_char_device()
        with pytest.raises(AfstreamError, match="--link"):
            open_transport(link=tmp_path / "tty")
