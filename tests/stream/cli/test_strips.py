"""From a file of ECG to strips, through the commands."""

import re
import shutil
from datetime import datetime

import edfio
import numpy as np
import pytest

from analyzer.evaluation.overlap import Stretches
from analyzer.inputs.labels import labelled_timeline
from firmware_sim.heart.ecg import ecg_of
from stream.core.strip import Strip
from stream.core.walltime import WallTime
from stream.formats.edf.export import strip_to_edf
from stream.formats.read import read_recording
from stream.store.ringlog.reader import read_log
from tests.support.ecg_cases import paroxysm


@pytest.fixture
def holter(tmp_path):
    samples_uv = np.concatenate(list(ecg_of(paroxysm(), 250).read())).astype("<i2")
    samples_uv.tofile(tmp_path / "holter.dat")
    lines = f"holter 1 250 {len(samples_uv)} 22:00:00 25/03/2024\nholter.dat 16 1000 16 0 0 0 0 II"
    (tmp_path / "holter.hea").write_text(lines)
    return tmp_path / "holter", samples_uv


def test_exported_strips_hold_the_recordings_own_samples(cli, holter, tmp_path):
    record, samples_uv = holter
    log = tmp_path / "night.aflog"
    (episode,) = cli("detect", record, "--log", log, "--json").json[0]["episodes"]
    strips = cli("strips", log, "-o", tmp_path / "out", "--json").json[0]["strips"]
    assert [(s["kind"], s["time_s"]) for s in strips] == [
        ("onset", episode["onset_s"]),
        ("offset", episode["offset_s"]),
    ]
    for strip in strips:
        edf = edfio.read_edf(strip["file"], lazy_load_data=False)
        first = round(
            (
                datetime.combine(edf.startdate, edf.starttime) - datetime(2024, 3, 25, 22)
            ).total_seconds()
            * 250
        )
        np.testing.assert_allclose(edf.get_signal("ECG II").data, samples_uv[first:][:7500])
        notes = {note.text: note.onset for note in edf.annotations}
        assert first / 250 + notes[f"AF {strip['kind']}"] == pytest.approx(strip["time_s"])
        assert len(edf.annotations) == strip["beats"] + 1
    assert "2 ECG strips" in cli("strips", f"{log}.strips").out
    assert "is a file" in cli("strips", log, "-o", log).err


@pytest.mark.parametrize("record", [201, 203, 210, 219])
def test_mitdb_goes_from_raw_signal_to_a_report_with_strips(cli, shared, tmp_path, record):
    source = shared / "physionet" / "mitdb" / str(record)
    for extension in (".hea", ".dat"):  # with no annotations to fall back on
        shutil.copy(source.with_suffix(extension), tmp_path)
    raw, log, page = tmp_path / str(record), tmp_path / "a.aflog", tmp_path / "a.html"
    assert cli("detect", raw, "--log", log).status == 0
    found, labelled = read_log(log).timeline, labelled_timeline(read_recording(source))
    true, said = map(Stretches.episodes_of, (labelled, found))
    assert true.covered_by(said).sum() > 0.9 * true.lengths_us.sum()
    for name in (log, raw):
        assert cli("report", name, "-o", page).status == 0
        drawn = page.read_text(encoding="utf-8").split('<figure class="strip">')[1:]
        assert len(drawn) == min(2 * len(found.episodes), 24)
        assert all(re.search(r'class="beats" d="M\d', strip) for strip in drawn)


def test_a_log_without_an_ecg_has_no_strips(cli, tmp_path):
    (tmp_path / "rr.txt").write_text("800\n810\n" * 50)
    cli("detect", tmp_path / "rr.txt", "--log", tmp_path / "a.aflog")
    result = cli("strips", tmp_path / "a.aflog")
    assert (result.status, "0 ECG strips" in result.out) == (0, True)
    assert not (tmp_path / "a.aflog.strips").exists()


@pytest.mark.parametrize("fs_hz", [130.27, 128.003, 129.501, 999.9, 360.0])
def test_export_keeps_an_odd_rate_and_names_what_is_missing(fs_hz):
    samples_uv = np.linspace(-9e4, 9e4, round(10.5 * fs_hz), dtype=np.float32)
    samples_uv[: round(fs_hz)] = np.nan
    strip = Strip("mark", 9, 9, fs_hz, samples_uv, np.empty(0), "ecg [µV]", calibrated=False)
    edf = edfio.read_edf(strip_to_edf(strip, WallTime.of(None)))
    (signal,) = edf.signals
    assert (signal.label, signal.physical_dimension) == ("ECG", "")
    assert signal.sampling_frequency == pytest.approx(fs_hz, rel=1e-6)
    present = np.flatnonzero(np.isfinite(samples_uv))
    np.testing.assert_allclose(signal.data[present], samples_uv[present], atol=2)
    assert [(round(note.onset, 1), note.text) for note in edf.annotations] == [
        (0, "No signal"),
        (9, "Symptom mark"),
        (10.5, "No signal"),
    ]
