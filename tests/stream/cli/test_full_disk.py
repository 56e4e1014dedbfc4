"""What the commands do with an ECG and its strips when the disk is full."""

import errno
from collections import Counter

import numpy as np
import pytest

from stream import read_log, read_recording
from stream.cli.commands import monitor_files
from stream.core.events import Beat, Clock, Ecg
from stream.store.ringlog.storage import FileStorage
from stream.store.signal_reader import read_signal
from stream.store.strips import read_strips
from tests.support.kept import heart_ms
from tests.support.nights import START

KEEP = ("--ecg", "--keep-ecg", "--log", "night.aflog", "--log-size", "64K", "--detector", "classic")
RR_MS = (heart_ms(600) / 10).round() * 10
SAMPLES = int(RR_MS.sum() / 10)


class Disk:
    """Takes no more than the first few kilobytes of strips and ECG while it is full."""

    full = True


@pytest.fixture
def disk(tmp_path, monkeypatch):
    def write(storage, offset, data):
        beside = str(storage._file.name).endswith((".strips", ".ecg"))
        if disk.full and beside and offset + len(data) > 20_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        real_write(storage, offset, data)

    disk, real_write = Disk(), FileStorage.write
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(FileStorage, "write", write)
    monkeypatch.setattr(FileStorage, "sync", lambda _: None)
    monkeypatch.setenv("AFSTREAM_RUNTIME_DIR", str(tmp_path))
    return disk


class Strap:
    """Beats and an ECG at 100 Hz. `at_end` is called before the stream ends."""

    def __init__(self, at_end):
        self.counters, self._at_end = Counter(), at_end
        self._turns = self._events()

    def _events(self):
        yield [Clock(START)]
        for start_ms, rr_ms in zip(RR_MS.cumsum() - RR_MS, RR_MS.tolist(), strict=True):
            samples_uv = np.linspace(0, 900, int(rr_ms / 10), dtype=np.float32)
            yield [Ecg(samples_uv, 100.0, int(start_ms * 1000)), Beat(rr_ms)]
        self._at_end()

    def read(self, timeout_s):
        return next(self._turns, None)

    def close(self):
        return []


def kept():
    log = read_log("night.aflog")
    samples_uv = np.concatenate([*read_signal("night.aflog", log).signal.read()])
    return len(read_strips("night.aflog", log).strips), int(np.isfinite(samples_uv).sum())


@pytest.mark.parametrize("freed", [True, False])
def test_the_monitor_writes_them_later_or_counts_them(cli, disk, monkeypatch, freed):
    strap = Strap(lambda: setattr(disk, "full", not freed))
    monkeypatch.setattr(monitor_files, "open_source", lambda _: strap)
    result = cli("monitor", "ble", *KEEP, "--allow-sleep", "--json")
    said = " ".join(event["message"] for event in result.json if event["event"] == "warning")
    assert "night.aflog.strips cannot be written" in said
    assert "night.aflog.ecg cannot be written" in said
    lost, (strips, samples) = result.json[-1]["lost"], kept()
    assert (strips + lost["strips"], samples + lost["ecg_samples"]) == (2, SAMPLES)
    assert (result.status, lost["strips"] > 0, lost["ecg_samples"] > 0) == (not freed,) * 3


def test_detect_counts_them(cli, disk):
    patient = ("--duration", "6min", "--burden", "0.5", "--median-episode", "90s", "--seed", "2")
    cli("simulate", "-o", "holter.edf", "--leads", "strap", *patient)
    result = cli("detect", "holter.edf", *KEEP)
    assert result.status == 1
    signal = read_recording("holter.edf").ecg
    given = sum(np.isfinite(block).sum() for block in signal.read())
    assert f"{given - kept()[1]:,} ECG samples could not be written" in result.err
    assert "could not be written to night.aflog.strips" in result.err
