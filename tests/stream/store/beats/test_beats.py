import math
import shutil
import stat
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from stream import detect, read_log
from stream.core.elapsed import row_times_us
from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Gap, GapReason
from stream.core.recording import Recording
from stream.pipeline.pipeline import Pipeline
from stream.pipeline.quality import Quality
from stream.store.beats._rows import Encoder, decode
from stream.store.beats.reader import read_beats
from stream.store.beats.rows import BEATS, Rows
from stream.store.beats.writer import BeatWriter
from stream.store.ringlog.storage import FileStorage
from stream.store.ringlog.writer import open_log
from tests.support import plain_beats
from tests.support.kept import beats_of, from_a_strap, heart_ms, kept, monitor
from tests.support.nights import SETTINGS, START, script

DAY_US = 86_400 * 10**6
FORMATS = Path(__file__).parents[3] / "formats"
ODD = [
    *beats_of([812, 790, 0, 65_535, -3, 1e12]),
    Beat(771.484375, elapsed_ms=771.6),
    Beat(776.3671875, elapsed_ms=776.5),
    Beat(1650.390625, GapReason.NO_CONTACT),
    Gap(20_000.25, GapReason.DISCONNECTED, final=True),
    Beat(805.123),
]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(FileStorage, "sync", lambda _: None)
    return tmp_path / "night.aflog"


def stream_of(kind, count=3000):
    rr_ms = heart_ms(count)
    if kind.startswith("strap"):
        return from_a_strap(rr_ms, 1.024 if "unit" in kind else 1.002)
    rates = {"ms": 1, "us": 1000, "360 Hz": 0.36, "257 Hz": 0.257}
    return beats_of(np.rint(rr_ms * rates[kind]) / rates[kind])


@pytest.mark.parametrize("kind", ["strap", "strap in a wrong unit", "ms", "us", "360 Hz", "257 Hz"])
def test_a_replay_finds_the_logs_episodes_from_under_4_bytes_a_beat(path, kind):
    events = stream_of(kind)
    events[1200:1200] = [Gap(0, GapReason.DISCONNECTED, True), *[Gap(1000.1, 3)] * 8]
    events[2500:2500] = [Beat(0.0), Beat(700.0, GapReason.NO_CONTACT), Clock(START.plus(DAY_US))]
    monitor(path, events, step=5)
    recording, logged = kept(path), read_log(path).timeline
    given_ms = [event.rr_ms for event in events if isinstance(event, Beat)]
    np.testing.assert_allclose(recording.rr_ms, given_ms, 0, 1e-3 if kind == "257 Hz" else 1e-9)
    replay = detect(recording, "classic")
    assert len(logged.episodes) >= 2
    assert (replay.episodes, replay.monitored_s) == (logged.episodes, logged.monitored_s)
    assert replay.wall_time(replay.duration_s) == logged.wall_time(logged.duration_s)
    assert BEATS.path(path).stat().st_size < 4 * len(given_ms)
    assert not recording.warnings


def test_the_bytes_are_as_specified(path):
    monitor(path, ODD + stream_of("strap", 900)[1:] + stream_of("360 Hz", 900)[1:])
    rows = list(plain_beats.rows(BEATS.path(path).read_bytes()))
    recording = kept(path)
    assert [row[0] for row in rows if row != "flush" and row[0] is not None] == [*recording.rr_ms]
    assert [row[1] for row in rows if row != "flush"] == [*recording.elapsed_rows()]
    assert [row[2] for row in rows if row != "flush"] == [*recording.rows()[1]]
    assert recording.flushes == (rows.index("flush"),)


def test_a_flush_that_ends_a_frame_is_kept(path):
    monitor(path, [*beats_of([800] * 30), Gap(0, 3, final=True), Beat(800.0)], step=32)
    assert kept(path).flushes == (30,)
    assert list(plain_beats.rows(BEATS.path(path).read_bytes()))[30] == "flush"


def test_version_1_opens_and_can_be_added_to(path):
    for suffix in ("", ".beats", ".ecg"):
        shutil.copy(FORMATS / f"kept-v1.aflog{suffix}", f"{path}{suffix}")
    recording = kept(path)
    assert [*recording.rr_ms] == [event.rr_ms for event in ODD if isinstance(event, Beat)]
    assert recording.dropouts[0][::2] == (9, GapReason.DISCONNECTED)
    assert (recording.flushes, recording.start.isoformat()) == ((10,), "2024-03-01T22:00:00+02:00")
    assert np.concatenate([*recording.ecg.read()]).tolist() == [*range(-65, 65)]
    monitor(path, beats_of([700], START.plus(DAY_US)))
    assert [*kept(path).rr_ms] == [*recording.rr_ms, 700]


lengths = st.floats(200, 2000) | st.integers(0, 3000).map(float) | st.floats(-1e7, 1e7)
lengths |= st.sampled_from([math.nan, math.inf, 1e-5, 65_535.0, 1e300])


@given(st.lists(st.tuples(lengths, st.none() | lengths, st.sampled_from([0, 0, 7, 255]))))
def test_any_value_comes_back_and_ends_within_a_microsecond(beats):
    rr_ms = np.array([beat[0] for beat in beats])
    elapsed_ms = np.array([beat[0] if beat[1] is None else beat[1] for beat in beats])
    reasons = np.array([beat[2] for beat in beats], np.uint8)
    rows = Rows(rr_ms, elapsed_ms, reasons, np.zeros(len(beats), np.uint8))
    data, done, _ = Encoder().encode(*rows, rows.lengths_ns(), 0, 4096)
    back = Rows._make(decode(data, np.array([len(data)]), np.ones(1, np.uint8))[:4])
    np.testing.assert_allclose(back.rr_ms, rr_ms[:done], 0, 1.01e-3)
    assert [*back.reasons] == [*reasons[:done]]
    assert (abs(back.lengths_ns().cumsum() - rows.lengths_ns().cumsum()[:done]) < 1000).all()


@given(st.binary())
def test_any_bytes_decode_to_rows_of_known_kinds(data):
    *_, kinds, _ = decode(data, np.array([len(data)]), np.ones(1, np.uint8))
    assert len(kinds) <= 8 * len(data)
    assert (kinds <= 2).all()


def test_the_store_is_private_and_bounded_and_says_when_it_wraps(path):
    rr_ms = heart_ms(40_000).round(3)
    warnings = monitor(path, beats_of(rr_ms[:30_000]), 500, 65_536).take_warnings()
    monitor(path, beats_of(rr_ms[30_000:], START.plus(DAY_US)), 500)
    recording, status = kept(path), BEATS.path(path).stat()
    assert status.st_size <= 65_536
    assert sys.platform == "win32" or stat.S_IMODE(status.st_mode) == 0o600
    assert 20_000 < len(recording.rr_ms) < 30_000
    assert [*recording.rr_ms] == [*rr_ms[-len(recording.rr_ms) :]]
    assert "nearly full" in warnings[0]
    assert "overwritten" in recording.warnings[0]
    assert detect(recording, "classic").duration_s == read_log(path).timeline.duration_s


def test_beats_outlast_a_wrapped_log_with_their_dates(path):
    for day in range(8):
        monitor(path, beats_of(heart_ms(900).round(), START.plus(day * DAY_US)), log_bytes=4096)
    recording = kept(path)
    assert read_log(path).overwritten
    assert (len(recording.rr_ms), recording.start) == (7200, START.to_datetime())


def test_a_range_reads_only_its_own_pages(path, monkeypatch):
    rr_ms = heart_ms(20_000).round()
    monitor(path, beats_of(rr_ms), 500)
    log, starts_ms, read, sizes = read_log(path), rr_ms.cumsum() - rr_ms, FileStorage.read, []
    monkeypatch.setattr(FileStorage, "read", lambda *a: sizes.append(a[2]) or read(*a))
    part = read_beats(path, log, (3600 * 10**6, 3660 * 10**6))
    inside = (starts_ms >= 3_600_000) & (starts_ms < 3_660_000)
    assert [*part.rr_ms] == [*rr_ms[inside]]
    assert part.start == START.plus(3600 * 10**6).to_datetime()
    assert row_times_us(part, np.array([1]))[0] == 1000 * starts_ms[inside][0] - 3600 * 10**6
    assert sizes.count(1024) <= 2


def test_a_file_is_kept_with_its_gaps_flushes_and_sensor(path):
    monitor(path, ODD, quality=Quality(sensor="optical"))
    recording, pipeline, copy = kept(path), Pipeline("classic"), path.with_name("copy.aflog")
    with open_log(copy, 4096) as log, BeatWriter(copy, log) as beats:
        quality = replace(pipeline.quality, sensor=recording.sensor)
        log.add_timeline(detect(recording, "classic"), pipeline.detector.settings, quality)
        beats.add_recording(recording)
    for name in ("rr_ms", "elapsed_ms", "rejected", "dropouts", "flushes", "start"):
        np.testing.assert_array_equal(getattr(kept(copy), name), getattr(recording, name))
    assert kept(copy).sensor == "optical"
    monitor(copy, beats_of([800], START.plus(DAY_US)))
    assert "all are judged as optical" in kept(copy).warnings[0]


def test_the_beats_of_a_deleted_log_are_moved_aside_and_other_files_refused(path):
    monitor(path, beats_of([800, 810]))
    earlier = BEATS.path(path).read_bytes()
    path.unlink()
    assert "night.aflog.beats.1" in monitor(path, beats_of([700])).take_warnings()[0]
    assert (Path(f"{path}.beats.1").read_bytes(), [*kept(path).rr_ms]) == (earlier, [700])
    for data, cause in ((b"my notes", "move it away"), (BEATS.magic + b"\2\0", "upgrade")):
        BEATS.path(path).write_bytes(data)
        with pytest.raises(AfstreamError, match=cause):
            monitor(path, beats_of([700]))
        assert BEATS.path(path).read_bytes() == data


def test_the_recording_of_no_beats_is_none(path):
    with open_log(path, 4096) as log:
        log.add_timeline(detect(Recording(heart_ms(99))), Pipeline().detector.settings, Quality())
    assert kept(path) is None


def test_reading_holds_the_rows_about_twice_at_most(path):
    rr_ms = np.tile([800.0, 810.0], 200_000)
    with open_log(path, 1 << 16) as log, BeatWriter(path, log) as beats:
        log.begin(START, *SETTINGS)
        log.record(script(1), 70 * 10**6, 70)
        beats.add_recording(Recording(rr_ms, elapsed_ms=rr_ms + 1))
    tracemalloc.start()
    found = kept(path)
    held_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(found.elapsed_ms, rr_ms + 1)
    assert held_bytes < 45 * len(rr_ms)
