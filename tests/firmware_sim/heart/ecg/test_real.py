"""Complexes from LUDB and noise from NSTDB."""

import zipfile
from pathlib import PurePath

import numpy as np
import pytest
from scipy.signal import welch

from firmware_sim import SimulatedEcg
from stream.core.recording import Recording

wfdb = pytest.importorskip("wfdb")


def unpack(shared, name, stems, folder):
    with zipfile.ZipFile(shared / "physionet" / f"{name}.zip") as archive:
        for member in archive.namelist():
            if PurePath(member).stem in stems:
                (folder / PurePath(member).name).write_bytes(archive.read(member))


@pytest.mark.parametrize("record", ["1", "3"])
def test_a_beat_from_ludb_is_the_records_own_in_every_lead(shared, tmp_path, record):
    unpack(shared, "ludb", [record, "38"], tmp_path)  # 38 is in AF, and so is never taken
    real = wfdb.rdrecord(tmp_path / record, physical=False).d_signal.T.astype(float)
    notes = wfdb.rdann(str(tmp_path / record), "ii")
    peaks = notes.sample[np.array(notes.symbol) == "N"]
    beat = np.median([real[:, at - 110 : at + 200] for at in peaks[1:-1]], axis=0)
    beat -= beat.mean(axis=1, keepdims=True)
    recording = Recording(np.full(50, 2 * np.median(np.diff(peaks))))
    ecg = SimulatedEcg(recording, noise_mv=0, waves_from=tmp_path)
    made, at = ecg.samples("all"), round(ecg.beats_s[40] * 500)
    cuts = [made[:, first : first + 310] for first in range(at - 130, at - 90)]
    assert (
        min((cut - cut.mean(axis=1, keepdims=True) - beat).std() for cut in cuts)
        < 0.25 * beat.std()
    )


def test_noise_from_nstdb_has_its_spectrum_and_the_stated_rms(shared, tmp_path):
    unpack(shared, "nstdb", ["em"], tmp_path)
    settings = {"recording": Recording(np.full(1800, 1000.0)), "noise_mv": {"motion": 0.2}}
    made, synthetic = (
        SimulatedEcg(**settings, noise_from=folder).samples("II", 360, parts="noise")[0]
        for folder in (tmp_path, None)
    )
    assert made.std() == pytest.approx(200, rel=0.1)
    real = wfdb.rdrecord(tmp_path / "em").p_signal.T
    power = welch(200 * real / real.std(axis=1, keepdims=True), 360)[1].mean(axis=0)
    misfit = [abs(np.log(welch(x, 360)[1] / power))[1:100].mean() for x in (made, synthetic)]
    assert misfit[0] < min(0.2, misfit[1])
