"""The shared look-alikes of ECG, binary and archived files, and the advice that they draw."""

import csv
import gzip
import re

import pytest

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.folder import recordings_in
from stream.formats.read import read_recording
from stream.pipeline.pipeline import detect
from tests.support.advice import follow_advice
from tests.support.binaries import zipped

ECGS = [
    *("opensignals_100hz.txt", "movesense_ecg.csv", "hexoskin_ecg.csv", "hexoskin_ecg.wav"),
    *("ecg_table.csv.gz", "holter_ishne.ecg", "kardia.atc", "cinc2017.hea", "cinc2020.hea"),
    *("flac516.hea", "multi.hea", "apple_en_comma.csv", "biopac_export.txt", "cpsc_struct.mat"),
    "polar_stamps_step_back.csv",
]


def answer(shared, name):
    with (shared / "cases" / "manifest.csv").open(encoding="utf-8") as file:
        return next(row["right answer"] for row in csv.DictReader(file) if row["file"] == name)


def assert_is_the_ecg(recording, answer):
    figures = re.search(r"([\d.]+)(?: Hz)?, ([\d.]+) s, (\d+) beats", answer).groups()
    timeline = detect(recording, "classic")
    found = recording.ecg.fs_hz, timeline.duration_s, len(recording.rr_ms) + 1
    assert found == pytest.approx(tuple(map(float, figures)), abs=0.01)
    assert timeline.af_s == 0 < timeline.monitored_s


@pytest.mark.parametrize("name", ECGS)
def test_an_ecg_is_read_plain_zipped_and_gzipped(shared, tmp_path, name):
    path = shared / "cases" / name
    assert_is_the_ecg(read_recording(path), answer(shared, name))
    own = path.parent.glob(f"{path.stem}*") if path.suffix == ".hea" else [path]
    files = {file.name: file.read_bytes() for file in own}
    (tmp_path / "a.zip").write_bytes(zipped({f"in/{file}": files[file] for file in files}))
    assert_is_the_ecg(read_recording(tmp_path / "a.zip"), answer(shared, name))
    if path.suffix != ".gz":
        for file, data in files.items():
            (tmp_path / f"{file}.gz").write_bytes(gzip.compress(data, 1))
        assert_is_the_ecg(read_recording(tmp_path / f"{name}.gz"), answer(shared, name))


@pytest.mark.parametrize(("name", "fs"), [("bare_ecg_uv.csv", "256"), ("point_value.csv", "512")])
def test_a_bare_ecg_asks_for_its_rate(shared, name, fs):
    recording, messages = follow_advice(shared / "cases" / name, {"--fs": fs})
    assert "ECG" in messages[0]
    assert_is_the_ecg(recording, answer(shared, name))


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("bare_ecg_uv.csv", "1000", "256"),
        ("point_value.csv", "128", "512"),
        ("hexoskin_ecg.csv", "500", None),
        ("opensignals_100hz.txt", "1000", None),
        ("apple_en_comma.csv", "256", None),
    ],
)
def test_a_wrong_rate_is_refused_and_the_advice_mends_it(shared, name, wrong, right):
    with pytest.raises(AfstreamError, match="--fs"):
        read_recording(shared / "cases" / name, ReadOptions(fs_hz=float(wrong)))
    recording, _ = follow_advice(shared / "cases" / name, {"--fs": right}, {"--fs": wrong})
    assert_is_the_ecg(recording, answer(shared, name))


@pytest.mark.parametrize("fs_hz", [None, 100, 250])
@pytest.mark.parametrize(("name", "lead"), [("bids_physio.tsv.gz", "1"), ("psl_ppg.txt", "3")])
def test_no_flag_makes_an_ecg_of_a_pulse_wave(shared, name, lead, fs_hz):
    with pytest.raises(AfstreamError):
        read_recording(shared / "cases" / name, ReadOptions(lead=lead, fs_hz=fs_hz))


def test_a_short_ecg_and_one_with_lost_packets(shared):
    short = read_recording(shared / "cases" / "ecg_12s.txt")
    assert (short.ecg.fs_hz, detect(short).duration_s, detect(short).af_s) == (500, 12, 0)
    lossy = read_recording(shared / "cases" / "polar_packet_loss.csv")
    assert (lossy.ecg.fs_hz, detect(lossy).duration_s, detect(lossy).af_s) == (130, 60, 0)
    assert lossy.rr_ms.sum() == pytest.approx(49_000, abs=500)
    assert detect(lossy).monitored_s > 45


@pytest.mark.parametrize("name", ["garmin_hr_messages.fit", "one_activity.zip", "intervals.npy"])
def test_intervals(shared, name):
    rr_ms = read_recording(shared / "cases" / name).rr_ms
    assert f"{len(rr_ms)} intervals, {rr_ms.sum():.0f} ms" == answer(shared, name)


def test_short_dropouts_in_fit(shared):
    recording = read_recording(shared / "cases" / "fit_short_dropouts.fit")
    assert len(recording.rr_ms) == 2650
    assert sum(gap.duration_ms for gap in recording.dropouts) == pytest.approx(287_000, rel=0.025)


def test_hdf5_is_refused_by_name(shared):
    with pytest.raises(AfstreamError, match=r"HDF5.*as text"):
        read_recording(shared / "cases" / "opensignals.h5", ReadOptions(ecg=True))


def test_a_folder_lists_neither_segments_nor_its_manifest(shared):
    names = {path.name for path in recordings_in(shared / "cases")}
    assert {"multi", "cinc2017", "cpsc_struct.mat"} <= names
    assert not {"multi_0", "multi_1", "cinc2017.mat", "manifest.csv"} & names


def test_beats_before_the_first_rhythm_mark_are_unlabelled(shared):
    unlabelled = read_recording(shared / "physionet" / "ltafdb" / "64").unlabelled
    assert unlabelled.sum() == pytest.approx(92_803, abs=1)
    assert unlabelled[: unlabelled.sum()].all()
