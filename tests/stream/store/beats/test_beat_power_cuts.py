"""Cut the power at every write and sync, as for the log; damage the file; fill the disk."""

from itertools import count

import pytest

from stream import read_log
from stream.core.events import GapReason
from stream.core.walltime import WallTime
from stream.monitor.session import Session
from stream.store import journal
from stream.store.beats import writer
from stream.store.beats.reader import read_beats
from stream.store.beats.rows import BEATS
from stream.store.ringlog.writer import LogWriter
from tests.support.disk import OUTCOMES, Disk, PowerCut
from tests.support.kept import beats_of, heart_ms, monitor
from tests.support.nights import SETTINGS, START

RR_MS = heart_ms(1900).round(3)
NEXT_MS = [701.0, 702.0]
FOUR_PAGES = 64 + 4 * 1024


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """A real log, with the store beside it on whatever disk is put in."""

    class Bench:
        path = tmp_path / "night.aflog"
        monkeypatch.setattr(journal, "SIZE_RANGE", range(1 << 30))
        monitor(path, beats_of([800]), size_bytes=FOUR_PAGES)
        log, empty = read_log(path), BEATS.path(path).read_bytes()[:64].ljust(FOUR_PAGES, b"\0")

        def writer(self, disk, start=START):
            monkeypatch.setattr(journal, "FileStorage", lambda *_, **__: disk)
            log = LogWriter(Disk.formatted().ring())
            log.log_id = self.log.log_id
            beats = writer.BeatWriter(self.path, log, FOUR_PAGES)
            log.begin(start, *SETTINGS)
            return beats

        def read(self, data):
            monkeypatch.setattr(journal, "FileStorage", lambda *_, **__: Disk(data))
            recording = read_beats(self.path, self.log)
            return (recording.rr_ms.tolist(), recording) if recording else ([], None)

    return Bench()


def cut_nights(bench, outcome):
    """For each point of failure: the bytes left, and how many beats had been written."""
    for steps in count():
        disk, written = Disk(bench.empty, steps), 0
        try:
            beats = bench.writer(disk)
            for written in range(0, len(RR_MS), 100):
                beats.write(beats_of(RR_MS[written : written + 100]))
        except PowerCut:
            yield disk.after_power_cut(outcome, seed=steps), written
        else:
            assert steps > 2 * len(RR_MS) // 100  # a write and a sync each time
            return


def assert_true_up_to(rr_ms, written):
    safe = min(written, 600)  # two of the four pages may be those being overwritten
    assert written == 0 or repr(RR_MS[written - safe : written].tolist())[1:-1] in repr(rr_ms)
    assert set(rr_ms) <= set(RR_MS.tolist())


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_all_that_was_written_survives_and_the_next_run_is_added(bench, outcome):
    for data, written in cut_nights(bench, outcome):
        assert_true_up_to(bench.read(data)[0], written)
        disk = Disk(data)
        with bench.writer(disk, WallTime.of(None)) as beats:
            beats.write(beats_of(NEXT_MS))
        rr_ms, _ = bench.read(disk.durable)
        assert rr_ms[-2:] == NEXT_MS
        assert_true_up_to(rr_ms[:-2], written)


@pytest.mark.parametrize("outcome", ["head", "junk"])
def test_a_second_cut_during_recovery_costs_nothing_more(bench, outcome):
    for number, (data, written) in enumerate(cut_nights(bench, "any")):
        disk = Disk(data, number % 2)
        with pytest.raises(PowerCut), bench.writer(disk) as beats:
            beats.write(beats_of(NEXT_MS))
        rr_ms, _ = bench.read(disk.after_power_cut(outcome))
        assert_true_up_to([ms for ms in rr_ms if ms not in NEXT_MS], written)


def test_damage_costs_at_most_its_page_and_is_reported(bench):
    disk = Disk(bench.empty)
    with bench.writer(disk) as beats:
        for first in range(0, 1200, 25):
            beats.write(beats_of(RR_MS[first : first + 25]))
    for at in range(0, 3000, 37):
        data = bytearray(disk.durable)
        data[at] ^= 1 << at % 8
        rr_ms, recording = bench.read(data)
        assert len(rr_ms) >= (1200 if at < 64 else 750)
        assert "damaged" in recording.warnings[0]
        assert recording.rows()[0].sum() == pytest.approx(RR_MS[:1200].sum())


def test_beats_wait_out_a_full_disk_and_the_rest_are_counted(bench, monkeypatch):
    monkeypatch.setattr(writer, "BEATS", BEATS._replace(backlog_bytes=900))
    disk = Disk(bench.empty)
    with bench.writer(disk) as beats:
        for first in range(0, 1000, 50):
            disk.full = 100 <= first < 600 or first >= 950
            beats.write(beats_of(RR_MS[first : first + 50]))
            assert bool(beats.backlog.trouble) == disk.full
    rr_ms, recording = bench.read(disk.durable)
    assert rr_ms[:200] == [*RR_MS[:200]]
    assert 50 < beats.backlog.lost == 1000 - len(rr_ms)
    assert [dropout.reason for dropout in recording.dropouts] == [GapReason.RECORDS_LOST]
    assert recording.rows()[0].sum() == pytest.approx(RR_MS[:950].sum())


def test_what_an_alert_rests_on_is_on_the_disk_when_it_is_given(bench):
    disk, session = Disk(bench.empty), Session("classic")
    beats = bench.writer(disk)
    for fed, event in enumerate(beats_of(RR_MS)):
        beats.write([event], notices := session.feed([event]))
        if any(notice.kind == "alert" for notice in notices):
            assert len(bench.read(disk.durable)[0]) == fed
            return
    pytest.fail("there was no alert")
