"""The shared look-alikes of interval files, and real intervals that must never be refused."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from stream import detect
from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.common.shapes import Shape, shape_of
from stream.formats.describe import summarise
from stream.formats.read import read_recording
from tests.support.advice import follow_advice


@pytest.mark.parametrize(
    ("name", "count", "sum_ms", "sensor"),
    [
        ("hexoskin_rr.csv", 140, 114_738, None),
        ("everion_features.csv", 200, 165_116, "optical"),
        ("vns_two_blocks.txt", 200, 165_116, None),
        ("packets_no_header.csv", 300, 245_855, None),
        ("packets_quoted.csv", 300, 245_855, None),
        ("watch_lists.csv", 300, 246_298, "optical"),
        ("timestamp_duration_us.csv", 300, 246_298, None),
        ("firstbeat_mains_tail.sdf", 3900, 1_842_526, None),
        ("firstbeat_noise_burst.sdf", 1600, 1_202_679, None),
        ("optical_motion.csv", 1200, 1_200_141, None),
        ("strap_exercise_recovery.txt", 211, 113_713, None),
    ],
)
def test_intervals(shared, name, count, sum_ms, sensor):
    recording = read_recording(shared / "cases" / name)
    assert (len(recording.rr_ms), round(summarise(recording).sum_ms)) == (count, sum_ms)
    assert (recording.sensor, recording.dropouts) == (sensor, ())


def test_flags_and_blocks(shared):
    assert np.count_nonzero(read_recording(shared / "cases/watch_lists.csv").rejected) == 5
    assert "Rohwerte" in read_recording(shared / "cases/vns_two_blocks.txt").warnings[0]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("daily_summary.csv", "no beat intervals"),
        ("bids_physio.tsv.gz", "pulse wave"),
        ("psl_ppg.txt", "pulse wave"),
    ],
)
def test_refusals_hold_under_any_flags(shared, name, kind):
    with pytest.raises(AfstreamError, match=kind) as refusal:
        read_recording(shared / "cases" / name)
    assert not re.search("bpm|--", str(refusal.value).rpartition(name)[2])
    for column in (None, *"123456"):
        for flags in ({}, {"unit": "ms"}, {"unit": "us"}, {"fs_hz": 55}):
            with pytest.raises(AfstreamError):
                read_recording(shared / "cases" / name, ReadOptions(column, **flags))


@pytest.mark.parametrize(
    ("name", "fs_hz", "beats"), [("bare_ecg_uv.csv", "256", 23), ("point_value.csv", "512", 28)]
)
def test_an_ecg_without_a_rate_asks_for_it(shared, name, fs_hz, beats):
    recording, (message,) = follow_advice(shared / "cases" / name, {"--fs": fs_hz})
    assert "ECG" in message
    assert len(recording.rr_ms) + 1 == pytest.approx(beats, abs=1)


def test_sample_indices(shared):
    recording, _ = follow_advice(shared / "cases/peak_indices_250hz.tsv", {"--fs": "250"})
    assert (len(recording.rr_ms), summarise(recording).sum_ms) == (139, 119_496)
    assert not detect(recording).episodes


@pytest.mark.parametrize("folder", ["wearables/strap", "wearables/wrist", "physionet/chf2db"])
def test_real_intervals_pass_whole_and_in_parts(shared, folder):
    paths = sorted((shared / folder).glob("*.gz"))[::4]
    assert paths
    for path in paths:
        recording = read_recording(path)
        assert (recording.warnings, recording.sensor == "optical") == ((), "wrist" in folder)
        for at in range(0, len(recording.rr_ms), 5000):
            assert shape_of(recording.rr_ms[at : at + 600]) is Shape.INTERVALS, (path.name, at)


def test_every_case_is_named_by_a_test(shared):
    text = "".join(path.read_text() for path in Path(__file__).parents[2].rglob("test_*.py"))
    with (shared / "cases/manifest.csv").open() as file:
        stems = [row["file"].partition(".")[0] for row in csv.DictReader(file)]
    assert stems
    assert [stem for stem in stems if not re.search(rf"[\"/]{stem}[\".]", text)] == []
