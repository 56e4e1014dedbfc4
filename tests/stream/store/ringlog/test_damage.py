import contextlib
import random

import pytest
from hypothesis import given, strategies as st

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.log_export import to_csv, to_wfdb_annotations
from stream.store.ringlog.reader import read_ring
from stream.store.ringlog.writer import LogWriter
from tests.support.disk import Disk
from tests.support.nights import START, logged_seconds, script, seconds, write

NIGHT = script(13)


@pytest.fixture(scope="module")
def whole():
    disk = Disk.formatted()
    write(LogWriter(disk.ring()), NIGHT)
    return bytes(disk.durable)


def test_one_flipped_bit_anywhere_loses_nothing_and_is_reported(whole):
    used = [(0, 128), (512, 640), (1024, 3200), (3968, 4096)]
    for place in range(len(whole)):
        data = bytearray(whole)
        data[place] ^= 1 << place % 8
        log = read_ring(Disk(data).ring())
        assert log.timeline.changes() == NIGHT, place
        assert bool(log.damage) == any(low <= place < high for low, high in used), place


def test_a_lost_sector_is_a_gap_and_the_totals_stay(whole):
    data = bytearray(whole)
    data[1536:2048] = bytes(512)
    log = read_ring(Disk(data).ring())
    (gap,) = (gap for gap in log.timeline.gaps if gap.reason == GapReason.RECORDS_LOST)
    assert (gap.start_s, gap.end_s) == (3 * 70, 7 * 70)
    assert log.damage == ("4 records damaged or cut in mid-write (5, 6, 7, 8)",)
    assert log.lifetime == read_ring(Disk(whole).ring()).lifetime


@pytest.mark.parametrize("seed", range(40))
def test_heavy_damage_never_invents_a_rhythm(whole, seed):
    rng, data = random.Random(seed), bytearray(whole)
    for _ in range(rng.randrange(2, 14)):
        data[rng.randrange(128, len(data))] ^= 0xFF
    disk = Disk(data)
    logged = logged_seconds(read_ring(disk.ring()))
    assert {s: state for s, state in logged.items() if state.analysed}.items() <= seconds(
        NIGHT
    ).items()
    write(LogWriter(disk.ring()), script(2), START.plus(10**10))
    assert read_ring(disk.ring()).timeline.episodes[-1].duration_s == 70


def test_a_cut_file_gives_what_it_has(whole):
    log = read_ring(Disk(whole[:1700]).ring())
    assert "cut short" in log.damage[0]
    assert log.timeline.changes()[:4] == NIGHT[:4]


def test_the_writer_mends_a_header(whole):
    disk = Disk(bytes(128) + whole[128:])
    LogWriter(disk.ring())
    assert bytes(disk.durable) == whole


def test_the_writer_tells_of_the_damage_that_it_finds(whole):
    assert not LogWriter(Disk(whole).ring()).take_warnings()[1:]  # only that it is nearly full
    disk = Disk(whole[:1700])
    cut, torn, *_ = LogWriter(disk.ring()).take_warnings()
    assert "cut short" in cut
    assert "1 record damaged" in torn
    assert (len(disk.durable), disk.durable[-128:]) == (len(whole), whole[:128])


def test_a_cut_log_that_has_no_room_to_be_mended_is_named(whole):
    disk = Disk(whole[:1700])
    disk.full = True
    with pytest.raises(AfstreamError, match=r"test\.aflog .* No space"):
        LogWriter(disk.ring())


def test_a_file_that_merely_ends_with_a_log_is_no_log(whole):
    with pytest.raises(AfstreamError, match="not a ring log"):
        Disk(b"precious" + whole).ring()


def test_a_record_of_an_unknown_kind_is_passed_over(whole):
    disk = Disk(whole)
    ring = disk.ring()
    last = bytearray(ring.read_slot(14)[:124])
    last[0], last[8] = 15, 200
    ring.write_slot(15, ring.seal(bytes(last)))
    log = read_ring(ring)
    assert (log.timeline.changes(), log.damage, log.records[-1].kind) == (NIGHT, (), 200)


@given(st.lists(st.tuples(st.integers(1, 14), st.integers(0, 123), st.binary(max_size=8))))
def test_records_with_good_checksums_and_any_content_are_read_or_refused(whole, edits):
    ring = Disk(whole).ring()
    for sequence, place, junk in edits:
        body = bytearray(ring.read_slot(sequence)[:124])
        body[place : place + len(junk)] = junk
        ring.write_slot(sequence, ring.seal(bytes(body[:124])))
    timeline = read_ring(ring).timeline
    assert (timeline.edges_us[1:] >= timeline.edges_us[:-1]).all()
    assert to_csv(timeline)
    assert to_wfdb_annotations(timeline)


@given(st.binary(max_size=300), st.integers(0, 4096))
def test_any_bytes_give_a_log_or_our_error(whole, junk, length):
    with contextlib.suppress(AfstreamError):
        assert read_ring(Disk(junk + whole[len(junk) : length]).ring()).capacity == 16
