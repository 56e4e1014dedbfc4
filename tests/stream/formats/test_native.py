"""afstream's own CSV: a replay of it is the live run, and nothing written is lost."""

import errno
import os
import stat
from datetime import UTC, datetime, time, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Gap, GapReason, Status
from stream.core.recording import Dropout, Recording
from stream.core.walltime import WallTime
from stream.detectors.classic import ClassicDetector
from stream.formats.native.record import RecordWriter
from stream.formats.native.writer import write_recording
from stream.formats.read import read_recording
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.storage import FileStorage
from stream.store.ringlog.writer import open_log

START = datetime(2024, 3, 21, 22, 30, tzinfo=timezone(timedelta(hours=2)))


def clock(seconds=0):
    return Clock(WallTime.of(START + timedelta(seconds=seconds)))


def record(path, *events):
    with RecordWriter(path) as writer:
        writer.write(events)


def night(seed):
    """Sinus rhythm and AF in ticks, with all that a live source may put between the beats."""
    rng = np.random.default_rng(seed)
    events = [clock()]
    for index in range(3000):
        rr_ms = round(rng.uniform(400, 1100) if index // 300 % 2 else rng.normal(900, 8)) / 1.024
        events.append(Beat(rr_ms, elapsed_ms=rr_ms * 1.0002 if index % 3 else None))
        trouble = [
            Beat(700.0, GapReason.NO_CONTACT),
            Beat(float("nan")),
            Gap(2500.0, GapReason.DATA_LOST),
            Gap(60_000.0, GapReason.DISCONNECTED),
            Gap(0.0, GapReason.DISCONNECTED, final=True),
            Gap(900.0, GapReason.HOST_ASLEEP, final=True),
            Status(battery_percent=50),
        ]
        events += [trouble[rng.integers(7)]] if rng.random() < 0.01 else []
    return events


@pytest.mark.parametrize("seed", range(3))
def test_a_replay_finds_the_episodes_of_the_live_run(tmp_path, seed):
    events = night(seed)
    with open_log(tmp_path / "live.aflog", size_bytes=1 << 18) as log:
        session = Session(ClassicDetector(), log=log)
        session.feed(events)
        session.close()
    record(tmp_path / "night.csv", *events)
    live = read_log(tmp_path / "live.aflog").timeline
    replay = detect(read_recording(tmp_path / "night.csv"), ClassicDetector())
    assert len(live.episodes) >= 5
    assert (replay.episodes, replay.duration_s) == (live.episodes, live.duration_s)
    assert replay.wall_time(0) == live.wall_time(0)


def test_a_restart_appends_after_a_gap(tmp_path):
    path = tmp_path / "night.csv"
    record(path, clock(), Beat(800.0), Beat(1200.0))
    record(path)
    record(path, clock(62), Beat(900.0))
    recording = read_recording(path)
    assert recording.rr_ms.tolist() == [800, 1200, 900]
    assert recording.dropouts == ((2, 60_000, GapReason.NOT_MONITORED),)
    assert (recording.start, recording.clock) == (START, ((3, clock(62).wall),))
    assert 2 in recording.flushes
    assert os.name != "posix" or stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize("padding", [b"", bytes(700)])
def test_a_cut_at_any_byte_costs_only_the_row_being_written(tmp_path, padding):
    path = tmp_path / "night.csv"
    record(path, clock(), Beat(812.5), Beat(790.0), Beat(1001.0))
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        rows = whole[:size].count(b",\n") + (whole[size : size + 1] == b"\n" and size > 50)
        path.write_bytes(whole[:size] + padding)
        if rows:
            assert read_recording(path).rr_ms.tolist() == [812.5, 790, 1001][:rows]
        record(path, clock(100), Beat(700.0))
        assert read_recording(path).rr_ms.tolist() == [*[812.5, 790, 1001][:rows], 700]


def test_rows_reach_the_file_at_once_and_outlast_a_full_disk(tmp_path, monkeypatch):
    def full(storage, offset, data):
        write(storage, offset, data[:2])
        raise OSError(errno.ENOSPC, "No space left on device")

    path, write = tmp_path / "night.csv", FileStorage.write
    with RecordWriter(path) as writer:
        writer.write([clock(), Beat(800.0)])
        assert read_recording(path).rr_ms.tolist() == [800]
        with monkeypatch.context() as patch:
            patch.setattr(FileStorage, "write", full)
            writer.write([Beat(810.0)])
            assert "No space" in writer.backlog.trouble
        writer.write([Beat(820.0)])
    assert read_recording(path).rr_ms.tolist() == [800, 810, 820]


def test_other_files_and_second_writers_are_refused(tmp_path):
    path = tmp_path / "night.csv"
    with RecordWriter(path), pytest.raises(AfstreamError, match="another afstream"):
        RecordWriter(path)
    path.write_text("800\n810\n")
    with pytest.raises(AfstreamError, match="choose another name"):
        RecordWriter(path)
    assert path.read_text() == "800\n810\n"


@pytest.mark.parametrize(
    "start", [None, time(9, 30), START, START.replace(tzinfo=None), START.astimezone(UTC)]
)
def test_a_whole_recording_comes_back_the_same(tmp_path, start):
    written = Recording(
        np.array([812.5, 1.012, 0.1 + 700.2, np.inf]),
        start=start,
        rejected=np.array([0, GapReason.NO_CONTACT, 0, 0], np.uint8),
        dropouts=(Dropout(0, 250.0, GapReason.NOT_MONITORED), Dropout(2, 3e4), Dropout(4, 5.0)),
        af=np.array([False, False, True, True]),
        rhythms=np.array(["N", "AFL", "AFIB", "AFIB"]),
    )
    write_recording(tmp_path / "patient.csv", written)
    found = read_recording(tmp_path / "patient.csv")
    for field in ("rr_ms", "rejected", "af", "rhythms"):
        assert getattr(found, field).tolist() == pytest.approx(getattr(written, field).tolist())
    assert (found.dropouts, found.start) == (written.dropouts, start)
    assert WallTime.of(found.start).known == WallTime.of(start).known


def test_version_1_stays_readable(read):
    text = (Path(__file__).parents[2] / "formats/recording-v1.csv").read_text()
    recording = read(text)
    assert (recording.format, recording.start) == ("afstream", START)
    assert recording.rr_ms.tolist() == [812.5, 790, 1650, 805, 799]
    assert recording.elapsed_ms.tolist() == [812.5, 790.25, 1650, 805, 799]
    assert recording.rejected.tolist() == [0, 0, GapReason.NO_CONTACT, 0, 0]
    assert recording.dropouts == (
        (3, 20_000, GapReason.DISCONNECTED),
        (4, 35_942.25, GapReason.NOT_MONITORED),
    )
    assert recording.flushes == (4, 5, 6)
    resaved = read("sep=;\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"))
    assert (resaved.dropouts, resaved.start) == (recording.dropouts, START)
    with pytest.raises(AfstreamError, match=r"version 2.*upgrade"):
        read(text.replace("afstream_v1", "afstream_v2"))
