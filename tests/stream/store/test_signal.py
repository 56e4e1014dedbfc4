import errno

import numpy as np
import pyedflib
import pytest

from stream import read_log, read_recording
from stream.core.events import Ecg
from stream.store.ringlog.storage import FileStorage
from stream.store.ringlog.writer import open_log
from stream.store.signal import SIGNAL, SignalWriter
from stream.store.signal_reader import read_signal
from tests.support.nights import SETTINGS, START, script

SAMPLES_UV = np.random.default_rng(0).integers(-9000, 9000, 73 * 400).astype(np.float32)


def blocks(fs_hz=130.27, left_out=()):
    for number, samples_uv in enumerate(SAMPLES_UV.reshape(-1, 73)):
        if number not in left_out:
            yield Ecg(samples_uv, fs_hz, round(73 * number * 1e6 / fs_hz))


def keep(path, events, size_bytes=None, start=START, *, killed=False):
    with open_log(path, 8192) as log:
        writer = SignalWriter(path, log, size_bytes)
        log.begin(start, *SETTINGS)
        log.record(script(4), 280 * 10**6, 210)
        for event in events:
            writer.write([event])
        if killed:
            writer._held.clear()
        writer.close()
    return writer


def samples(path, *span):
    return np.concatenate([*read_signal(path, read_log(path), *span).signal.read()])


def test_the_signal_is_exported_sample_for_sample_with_its_holes(cli, tmp_path):
    log, edf = tmp_path / "night.aflog", tmp_path / "night.edf"
    keep(log, blocks(left_out=range(100, 110)))
    assert np.isnan(samples(log)).sum() == 730
    for _ in range(2):
        assert cli("log", log, "--export", "ecg", "-o", edf).status == 0
    with pyedflib.EdfReader(str(edf)) as file:
        found, notes = file.readSignal(0), file.readAnnotations()[2].tolist()
        assert file.getSampleFrequency(0) == pytest.approx(130.27, abs=1e-3)
    np.testing.assert_allclose(found[8030 : len(SAMPLES_UV)], SAMPLES_UV[8030:], atol=1e-6)
    assert {"AF", "No signal"} <= set(notes)
    assert [*samples(log, (10**7, 2 * 10**7))] == [*SAMPLES_UV[1303:2606]]


def test_a_kill_costs_ten_seconds_and_the_store_is_bounded(tmp_path):
    log = tmp_path / "night.aflog"
    keep(log, blocks(), 100_000, killed=True)
    assert 0 < len(SAMPLES_UV) - len(samples(log)) <= 1303
    keep(log, blocks(), start=START.plus(3600 * 10**6))
    assert SIGNAL.path(log).stat().st_size <= 100_000
    assert [*samples(log)[-9000:]] == [*SAMPLES_UV[-9000:]]


def test_a_rate_that_wanders_stays_on_the_logs_clock(tmp_path):
    log, start_us, events = tmp_path / "night.aflog", 0.0, []
    for number in range(400):
        fs_hz = 129 if number < 200 else 131
        events.append(Ecg(np.full(73, 1000 * (number == 200), np.float32), fs_hz, round(start_us)))
        start_us += 73e6 / fs_hz
    keep(log, events)
    fs_hz = read_signal(log, read_log(log)).signal.fs_hz
    assert (samples(log) > 500).argmax() / fs_hz == pytest.approx(200 * 73 / 129, abs=0.1)


def test_samples_that_a_full_disk_refuses_are_counted(tmp_path, monkeypatch):
    def full(storage, offset, data):
        if "aflog.ecg" in str(storage._file.name) and offset > 20_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(storage, offset, data)

    log, write = tmp_path / "night.aflog", FileStorage.write
    monkeypatch.setattr(FileStorage, "write", full)
    assert 0 < keep(log, blocks()).backlog.lost == len(SAMPLES_UV) - len(samples(log))


def test_a_files_ecg_is_kept_and_its_beats_can_be_found_again(cli, shared, tmp_path):
    record, log = min((shared / "physionet/mitdb").glob("*.dat")), tmp_path / "holter.aflog"
    first = cli("detect", record, "--lead", "1", "--log", log, "--keep-ecg", "--json").json[0]
    again = cli("detect", log, "--ecg", "--json").json[0]
    assert (again["intervals"], again["episodes"]) == (first["intervals"], first["episodes"])
    assert read_recording(log).ecg.fs_hz == 360
