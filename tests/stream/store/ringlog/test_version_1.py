"""A stored log of format version 1: wrapped, once killed in an episode, and still open."""

import shutil
import struct
import zlib
from pathlib import Path

from stream.core.events import GapReason
from stream.core.timeline import Mark
from stream.pipeline.ledger import Totals
from stream.pipeline.quality import Quality
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.nights import SETTINGS, START, script, write

STORED = Path(__file__).parents[3] / "formats/v1.aflog"
EPISODES = [(0, 70), (210, 420), (490, 560), (700, 735), (86_120, 86_180)]


def test_it_opens_whole():
    log = read_log(STORED)
    timeline = log.timeline
    assert [(episode.onset_s, episode.offset_s) for episode in timeline.episodes] == EPISODES
    assert timeline.gaps[-1].reason == GapReason.INTERRUPTED
    assert timeline.marks == (Mark(86_065, "dizzy"),)
    assert [record.text for record in log.records if record.text] == ["Strap é", "dizzy"]
    assert timeline.wall_time(0).isoformat() == "2024-03-01T22:05:50.000+02:00"
    assert timeline.wall_time(86_180).isoformat() == "2024-03-02T23:02:10.000+03:00"
    assert log.lifetime == Totals(935_000_000, 515_000_000, 935, 515, 6)
    assert (log.settings[0][1:], log.overwritten, log.closed, log.damage) == (
        (SETTINGS[0], Quality(noise_rule=False)),
        6,
        False,
        (),
    )


def test_it_can_be_added_to(tmp_path):
    with open_log(shutil.copy(STORED, tmp_path)) as writer:
        write(writer, script(2), START.plus(2 * 86_400 * 10**6))
    assert read_log(tmp_path / STORED.name).lifetime.af_us == 585_000_000


def test_a_reader_written_from_the_documented_bytes_agrees():
    data = STORED.read_bytes()
    magic, version, _, capacity, identity = struct.unpack_from("<8sHHI16s", data)
    assert (magic, version, len(data)) == (b"\x89AFLOG\r\n", 1, 2048 + 128 * capacity)
    spans = set()
    for place in [512, len(data) - 1024, *range(1024, 1024 + 128 * capacity, 128)]:
        record = data[place : place + 128]
        assert zlib.crc32(identity + record[:124]) == int.from_bytes(record[124:], "little")
        if record[8] in (1, 2):
            (time_us,), (since_us,) = (struct.unpack_from("<q", record, at) for at in (16, 48))
            spans.add((since_us, time_us, record[42]))
    log = read_log(STORED)
    edges_us = (log.timeline.edges_us + log.origin_us).tolist()
    assert spans >= set(zip(edges_us, edges_us[1:], log.timeline.states.tolist(), strict=False))
