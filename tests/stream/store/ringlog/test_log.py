import errno
import os
import zlib
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from stream.core.errors import AfstreamError
from stream.core.timeline import Change, Mark, State, Timeline
from stream.core.walltime import clock_readings
from stream.store.ringlog.archive import Archive, held_range, raw_checkpoint, raw_record
from stream.store.ringlog.reader import read_log, read_ring, records_after
from stream.store.ringlog.ring import Ring
from stream.store.ringlog.writer import LogWriter, open_log
from tests.support.disk import Disk
from tests.support.nights import SETTINGS, START, logged_seconds, play, script, seconds, write

HOUR_US = 3600 * 10**6


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.aflog"


def test_a_log_has_a_fixed_size_and_is_private(path):
    with open_log(path, 8192) as writer:
        write(writer, script(200))
    assert (path.stat().st_size, path.stat().st_mode & 0o777) == (8192, 0o600)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("spans", range(17, 25))
def test_a_wrapped_log_is_whole_wherever_it_was_cut(spans):
    disk, night = Disk.formatted(), script(spans)
    write(LogWriter(disk.ring()), night)
    log, truth = read_ring(disk.ring()), Timeline.from_changes(night)
    assert logged_seconds(log).items() <= seconds(night).items()
    assert log.timeline.duration_s == 16 * 70
    assert log.overwritten == spans + 1 - 16
    assert (log.lifetime.af_us, log.lifetime.episodes) == (truth.af_s * 1e6, len(truth.episodes))
    assert [used[1:] for used in log.settings] == [SETTINGS]
    assert log.timeline.wall_time(0) == START.plus(log.origin_us)
    assert "overwritten" in log.warnings[0]
    assert not log.damage


def test_the_warning_comes_before_the_first_overwrite():
    disk = Disk.formatted(size=16384)
    writer = LogWriter(disk.ring())
    for _ in play(writer, script(300)):
        if warnings := writer.take_warnings():
            break
    assert "nearly full" in warnings[0]
    assert 100 < len(read_ring(disk.ring()).records) < 112


def test_a_quiet_heart_uses_no_records():
    disk = Disk.formatted()
    writer = LogWriter(disk.ring())
    writer.begin(START, *SETTINGS)
    writer.record([Change(0, 0, State.NON_AF)], 10**6, 1)
    for second in range(2, 20_000):
        writer.record([], second * 10**6, second)
    log = read_ring(disk.ring())
    assert len(log.records) == 1
    assert 19_999 - 20 <= log.timeline.monitored_s <= 19_999


def test_a_ring_full_of_marks_still_knows_the_rhythm():
    disk = Disk.formatted()
    writer = LogWriter(disk.ring())
    writer.begin(START, *SETTINGS)
    writer.record([Change(0, 0, State.AF)], 50 * 10**6, 80)
    for second in range(30):
        writer.mark((60 + second) * 10**6, 80, "dizzy")
    timeline = read_ring(disk.ring()).timeline
    assert (timeline.af_s, timeline.duration_s, timeline.marks[-1]) == (50, 89, Mark(89, "dizzy"))


def test_a_run_with_an_earlier_date_is_read_first():
    disk = Disk.formatted(size=8192)
    write(LogWriter(disk.ring()), script(2))
    write(LogWriter(disk.ring()), script(2), START.plus(-HOUR_US))
    timeline = read_ring(disk.ring()).timeline
    assert [episode.duration_s for episode in timeline.episodes] == [70, 70]
    onsets = [str(timeline.wall_time(episode.onset_s)) for episode in timeline.episodes]
    assert onsets == ["2024-03-01 21:01:10", "2024-03-01 22:01:10"]


def test_summer_time_moves_the_local_hour_and_no_duration():
    start = datetime(2024, 3, 31, 2, 58, tzinfo=ZoneInfo("Europe/Vilnius"))
    night = Timeline.from_changes(script(5), tuple(clock_readings(start, 350 * 10**6)))
    disk = Disk.formatted()
    LogWriter(disk.ring()).add_timeline(night, *SETTINGS)
    timeline = read_ring(disk.ring()).timeline
    assert (timeline.episodes, timeline.clock) == (night.episodes, night.clock)
    assert timeline.wall_time(119).isoformat() == "2024-03-31T02:59:59.000+02:00"
    assert timeline.wall_time(120).isoformat() == "2024-03-31T04:00:00.000+03:00"


def test_one_writer_and_any_readers(path):
    with open_log(path, 4096) as writer:
        write(writer, script(3))
        (link := path.with_name("alias")).symlink_to(path)
        with pytest.raises(AfstreamError, match="another afstream"):
            open_log(link)
        assert read_log(path).timeline.duration_s == 210
    open_log(path).close()


@pytest.mark.parametrize("newer", [False, True])
def test_a_foreign_or_newer_file_is_refused_and_untouched(path, newer):
    data = bytearray(b"812\n" * 2000)
    if newer:
        data = Disk.formatted().durable
        data[8] = 2
        data[124:128] = zlib.crc32(data[:124]).to_bytes(4, "little")
    path.write_bytes(data)
    for use in (open_log, read_log):
        with pytest.raises(AfstreamError, match="version 2" if newer else "not a ring log"):
            use(path)
    assert path.read_bytes() == data


def test_no_room_for_a_new_log_leaves_no_file(path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    with pytest.raises(AfstreamError, match="No space left"):
        open_log(path)
    assert not list(path.parent.iterdir())


def test_a_log_is_created_without_fallocate_or_links(path, monkeypatch):
    def no_links(*_):
        raise PermissionError(errno.EPERM, "no links")

    monkeypatch.delattr(os, "posix_fallocate", raising=False)
    monkeypatch.setattr(os, "link", no_links)
    open_log(path, 3 << 20).close()
    assert (path.stat().st_size, read_log(path).records) == (3 << 20, ())


def test_following_gives_each_record_once_and_skips_what_was_overwritten():
    disk = Disk.formatted()
    seen = []
    for _ in play(LogWriter(disk.ring()), script(30)):
        seen += [record.sequence for record in records_after(disk.ring(), len(seen))]
    assert seen == list(range(1, 32))
    assert [record.sequence for record in records_after(disk.ring(), 3)] == list(range(16, 32))


def test_an_archive_outlasts_the_ring_and_names_its_holes(path):
    disk, night = Disk.formatted(), script(60)
    ring = disk.ring()
    for time_us in play(LogWriter(disk.ring()), night):
        if time_us in (710e6, 1410e6, 4200e6):
            with Archive(path, ring.log_id, 65536) as archive:
                archive.add(raw_record(ring, number) for number in held_range(ring))
                archive.set_checkpoint(raw_checkpoint(ring))
    log = read_log(path)
    assert [record.sequence for record in log.records] == [*range(1, 22), *range(46, 62)]
    assert not log.damage
    assert "24 records lost on the recorder" in log.warnings[0]
    analysed = {s: state for s, state in logged_seconds(log).items() if state.analysed}
    assert analysed.items() <= seconds(night).items()
    with pytest.raises(AfstreamError, match="only `afstream pull`"):
        open_log(path)
    with pytest.raises(AfstreamError, match="not an archive of this recorder"):
        Archive(path, b"another recorder")
    with Ring.open(path) as copy:
        assert copy.read_slot(61) == ring.read_slot(61)
