"""What the commands keep, export and leave alone."""

import errno
import os
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from matplotlib.figure import Figure

from analyzer import analyze
from stream import detect, read_log, read_recording, write_recording
from stream.core.errors import AfstreamError
from stream.core.events import Beat, GapReason
from stream.core.notice import Notice
from stream.core.recording import Recording
from stream.core.timeline import Mark
from stream.formats.native import record
from stream.formats.native.record import RecordWriter
from stream.store.output import output_file, refuse_overwrite
from stream.store.ringlog.storage import FileStorage
from tests.support.kept import beats_of, heart_ms
from tests.support.nights import START

RR_MS = heart_ms(3000).round()
BEFORE_SUMMER = datetime(2024, 3, 31, 2, 55, tzinfo=ZoneInfo("Europe/Vilnius"))
NOTE = 'dizzy, "very"; 100% é\n=1+1'


@pytest.fixture
def log(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording("in.csv", Recording(RR_MS, start=BEFORE_SUMMER, marks=(Mark(700.5, NOTE),)))
    assert cli("detect", "in.csv", "--log", "night.aflog", "--log-size", "64K").status == 0
    return "night.aflog"


def test_a_logs_beats_are_detected_again_and_exported(cli, log):
    for detector in ("classic", "learned"):
        first, again = cli("detect", "in.csv", log, "--detector", detector, "--json").json
        assert first["episodes"]
        assert again | {"input": "in.csv"} == first
    assert cli("log", log, "--export", "beats", "-o", "beats.csv").status == 0
    exported = read_recording("beats.csv")
    assert ([*exported.rr_ms], exported.marks) == ([*RR_MS], (Mark(700.5, NOTE),))
    assert "also the log" in cli("detect", log, "--log", log).err
    assert "name the log itself" in cli("detect", f"{log}.beats").err


def test_without_beats_a_log_works_as_before(cli, log, tmp_path):
    cli("detect", "in.csv", "--log", "bare.aflog", "--log-size", "64K", "--no-beats")
    assert not (tmp_path / "bare.aflog.beats").exists()
    assert read_log("bare.aflog").timeline.episodes == read_log(log).timeline.episodes
    assert "no intervals kept" in cli("detect", "bare.aflog").err
    assert "no beats" in cli("log", "bare.aflog", "--export", "beats").err


def test_summer_time_outlasts_every_export(cli, log):
    cli("log", log, "--export", "csv", "-o", "episodes.csv")
    cli("log", log, "--export", "beats", "-o", "beats.csv")
    logged, table = read_log(log).timeline, analyze("episodes.csv").monitoring.timeline
    for timeline in (logged, table, detect(read_recording("beats.csv"))):
        assert [str(timeline.wall_time(s))[11:] for s in (60, 600)] == ["02:56:00", "04:05:00"]
    assert [e.confidence for e in table.episodes] == [e.confidence for e in logged.episodes]


def test_a_period_holds_for_the_listing_and_the_exports(cli, log):
    period = ("--from", "04:05", "--to", "2024-03-31T04:20")
    (part,) = cli("log", log, *period, "--json").json
    assert (part["duration_s"], part["start"][11:16]) == (pytest.approx(900, abs=1), "04:05")
    assert part["marks"][0]["time_s"] == pytest.approx(100.5)
    assert part["episodes"][-1]["offset_cut"]
    assert all(
        0 <= r["time_s"] <= 900 for r in cli("log", log, *period, "--records", "--json").json
    )
    cli("log", log, *period, "--export", "beats", "-o", "part.csv")
    starts_s = (RR_MS.cumsum() - RR_MS) / 1000
    assert [*read_recording("part.csv").rr_ms] == [*RR_MS[(starts_s >= 600) & (starts_s < 1500)]]
    assert "no part of it" in cli("log", log, "--from", "2025-01-01").err


def test_verify_checks_the_beats_too(cli, log, tmp_path):
    assert cli("log", log, "--verify").status == 0
    with (tmp_path / f"{log}.beats").open("r+b") as file:
        file.seek(500)
        file.write(b"junk")
    assert cli("log", log, "--verify").status == 1


OUTPUTS = {
    "a.csv": "log night.aflog --export csv",
    "a.json": "log night.aflog --export json",
    "b.csv": "log night.aflog --export beats",
    "c.csv": "analyze night.aflog",
    "c.json": "analyze night.aflog",
    "e.csv": "simulate --duration 5m",
    "f.csv": "simulate --replay in.csv",
    "c.txt": "analyze night.aflog --json",
    "g.html": "report night.aflog",
}


@pytest.mark.parametrize(("name", "command"), OUTPUTS.items())
def test_an_output_replaces_itself_but_no_recording(cli, log, tmp_path, name, command):
    words, path = [*command.split(), "-o", name], tmp_path / name
    with RecordWriter(path) as writer:
        writer.write(beats_of([800, 810]))
    for precious in (
        path.read_bytes(),
        b"RR\n800\n810\n",
        (tmp_path / f"{log}.beats").read_bytes(),
    ):
        path.write_bytes(precious)
        assert "not overwritten" in cli(*words).err
        assert path.read_bytes() == precious
    path.unlink()
    assert [cli(*words).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_a_plot_of_release_1_is_replaced_but_not_a_users_figure(tmp_path, kind):
    path = tmp_path / f"plot.{kind}"
    for size in ((11, 1.6 + 0.36 * 3), (1 + 2.3 * 4, 7)):  # of evaluate, and of sweep
        Figure(figsize=size).savefig(path, dpi=130)
        refuse_overwrite(path)
    Figure(figsize=(11, 3)).savefig(path, dpi=130)
    with pytest.raises(AfstreamError, match="not overwritten"):
        refuse_overwrite(path)


def test_exported_beats_and_the_names_of_stores_are_safe(cli, log):
    cli("log", log, "--export", "beats", "-o", "beats.csv")
    assert "an export of beats" in cli("simulate", "--duration", "5m", "-o", "beats.csv").err
    assert "never overwritten" in cli("log", log, "--export", "csv", "-o", f"{log}.ecg").err


def test_a_recording_that_begins_while_an_output_is_made_is_safe(tmp_path):
    path = tmp_path / "night.csv"
    with pytest.raises(AfstreamError, match="not overwritten"), output_file(path):
        RecordWriter(path).close()
    assert [*tmp_path.iterdir()] == [path]


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    def refuse(*_):
        tries.append(1)
        raise PermissionError(errno.EACCES, "Permission denied")

    tries = []
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(AfstreamError, match="Permission denied"), output_file(tmp_path / "a"):
        pass
    assert len(tries) == 1


def test_detect_counts_the_beats_that_a_full_disk_refuses(cli, log, monkeypatch):
    def full(storage, offset, data):
        if str(storage._file.name).endswith(".beats") and offset > 2000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(storage, offset, data)

    write = FileStorage.write
    monkeypatch.setattr(FileStorage, "write", full)
    result = cli("detect", "in.csv", "--log", "full.aflog", "--log-size", "64K")
    lost = len(RR_MS) - len(read_recording("full.aflog").rr_ms)
    assert result.status == 1
    assert f"{lost:,} beats could not be written" in result.err


def test_a_record_keeps_marks_notes_and_the_sensor_across_runs(tmp_path):
    path = tmp_path / "night.csv"
    for minute in (0, 1):
        with RecordWriter(path, "optical") as writer:
            mark = Notice("mark", 2_500_000, START, message="")
            writer.write(beats_of([800, 810], START.plus(minute * 60 * 10**6)), [mark])
            writer.write([Beat(771.484375)], [Notice("note", 2_500_000, START, message=NOTE)])
    recording = read_recording(path)
    assert (recording.marks, recording.sensor) == ((Mark(2.5, NOTE), Mark(62.5, NOTE)), "optical")
    assert [*recording.rr_ms] == [800, 810, 771.484375] * 2


def test_a_record_counts_what_cannot_wait_and_keeps_its_time(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(record, "_BACKLOG_BYTES", 1000)
    with RecordWriter(tmp_path / "night.csv") as writer:
        with monkeypatch.context() as patch:
            patch.setattr(FileStorage, "write", full)
            for event in beats_of([800] * 50):
                writer.write([event])
        writer.write([])
        writer.write([Beat(700.0)])
    recording = read_recording(tmp_path / "night.csv")
    assert 0 < writer.backlog.lost == 51 - len(recording.rr_ms) < 50
    assert recording.dropouts[0][1:] == (800 * writer.backlog.lost, GapReason.RECORDS_LOST)


def test_unlabelled_intervals_stay_so(tmp_path):
    af, unlabelled = np.array([[0, 0, 1], [1, 0, 0]], bool)
    write_recording(tmp_path / "a.csv", Recording(RR_MS[:3], af=af, unlabelled=unlabelled))
    recording = read_recording(tmp_path / "a.csv")
    assert ([*recording.af], [*recording.unlabelled]) == ([*af], [*unlabelled])
