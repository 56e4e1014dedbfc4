"""A log's CSV export, read as an episode table."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from stream.core.walltime import clock_readings
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table
from stream.formats.log_export import to_csv

HOUR_US = 3_600_000_000
RELEASE_1 = Path(__file__).with_name("release_1_export.csv")


@pytest.fixture
def read(tmp_path):
    def run(content, end=None, **options):
        (tmp_path / "log.csv").write_bytes(content)
        return read_episode_table(tmp_path / "log.csv", ReadOptions(**options), end)

    return run


def onsets(timeline):
    return [timeline.wall_time(episode.onset_s).isoformat() for episode in timeline.episodes]


def test_the_export_of_release_1(read):
    found = read(RELEASE_1.read_bytes())
    timeline = found.timeline
    assert (found.warnings, found.dated, timeline.monitored_s) == ((), True, 7 * 3600)
    assert onsets(timeline) == ["2024-03-21T23:00:00.000+02:00"]
    assert (timeline.episodes[0].confidence, timeline.marks[0].note) == (None, "not AF?")


@pytest.mark.parametrize(
    ("start", "hours"), [(datetime(2024, 3, 21, 22, 30), 6.5), (datetime(2020, 1, 1), 7)]
)
def test_start_bounds_an_export_and_neither_moves_nor_lengthens_it(read, start, hours):
    timeline = read(RELEASE_1.read_bytes(), datetime(2024, 4, 1), start=start).timeline
    assert onsets(timeline) == ["2024-03-21T23:00:00.000+02:00"]
    assert timeline.monitored_s == hours * 3600


def test_a_change_of_the_clock_and_confidence_come_back(read):
    found = read(
        b"kind,onset,offset,onset_s,offset_s,note,confidence\n"
        b"period,2024-03-30T22:00:00+02:00,2024-03-31T08:00:00+03:00,0,32400,,\n"
        b"episode,2024-03-30T23:00:00+02:00,2024-03-31T00:00:00+02:00,3600,7200,,0.75\n"
        b"clock,2024-03-31T04:00:00+03:00,2024-03-31T04:00:00+03:00,18000,18000,,\n"
    )
    start = datetime(2024, 3, 30, 22, tzinfo=ZoneInfo("Europe/Vilnius"))
    assert found.timeline.clock == tuple(clock_readings(start, 9 * HOUR_US))
    assert [episode.confidence for episode in found.timeline.episodes] == [0.75]
    assert found.warnings == ()


@pytest.mark.parametrize("optical", [False, True])
def test_the_kind_of_sensor_comes_back(read, optical):
    timeline = replace(read(RELEASE_1.read_bytes()).timeline, optical=optical)
    assert read(to_csv(timeline)).timeline.optical is optical
