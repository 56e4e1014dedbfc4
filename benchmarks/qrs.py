"""QRS detection beside sleepecg and neurokit2, and the memory that a week of ECG takes."""

from __future__ import annotations

import sys
import tempfile
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from numpy.typing import NDArray

from benchmarks.ecg_records import FS_HZ, Record, records
from benchmarks.harness import SHARED, best_seconds, peak_mb, show
from stream.ecg.qrs import detect_qrs

_THROUGH_THE_STAGE = """import pathlib, sys
from stream.formats.read import open_ecg
from stream.ecg.stage import EcgStage
stage = EcgStage()
for block in open_ecg(pathlib.Path(sys.argv[1])).blocks():
    stage.feed(block)"""


def with_sleepecg(samples_uv: NDArray[np.float64], fs_hz: int) -> NDArray[np.float64]:
    return sleepecg.detect_heartbeats(samples_uv, fs_hz) / fs_hz


def with_neurokit2(samples_uv: NDArray[np.float64], fs_hz: int) -> NDArray[np.float64]:
    cleaned = neurokit2.ecg_clean(samples_uv, fs_hz)
    return neurokit2.ecg_findpeaks(cleaned, fs_hz)["ECG_R_Peaks"] / fs_hz


DETECTORS = {"afstream": detect_qrs, "sleepecg": with_sleepecg, "neurokit2": with_neurokit2}


def compare(mitdb: list[Record], fs_hz: int) -> None:
    signals = [record.at(fs_hz).astype(np.float64) for record in mitdb]
    seconds = np.zeros(len(DETECTORS))
    for signal in signals:
        jobs = [partial(detector, signal, fs_hz) for detector in DETECTORS.values()]
        seconds += best_seconds(*jobs, rounds=7)
    for (name, detector), took_s in zip(DETECTORS.items(), seconds, strict=True):
        found, missed, false = sum(
            record.score(detector(signal, fs_hz))
            for record, signal in zip(mitdb, signals, strict=True)
        )
        se, ppv = 100 * found / (found + missed), 100 * found / (found + false)
        figure = (
            f"Se {se:.2f}%, PPV {ppv:.2f}%, {sum(map(len, signals)) / took_s / 1e6:.1f} M samples/s"
        )
        met = min(se, ppv) >= 99.3 if name == "afstream" else None
        show(f"{name} at {fs_hz} Hz", figure, "Se and PPV ≥ 99.3%", met)
    ratio = seconds[1] / seconds[0]
    show(f"speed against sleepecg at {fs_hz} Hz", f"{ratio:.1f}×", "≥ 2×", ratio >= 2)


def memory(record: Record) -> None:
    half_hour = record.at(130)[: 1800 * 130].astype("<i2").tobytes()
    peaks_mb = []
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "ecg.hea")
        header.write_text("ecg 1 130\necg.dat 16 1000/mV\n")
        for hours in (1, 168):
            header.with_suffix(".dat").write_bytes(half_hour * 2 * hours)
            peaks_mb.append(peak_mb([sys.executable, "-c", _THROUGH_THE_STAGE, header]))
    hour_mb, week_mb = peaks_mb
    figure = f"{hour_mb:.0f} MB and {week_mb:.0f} MB"
    show(
        "file to beats: an hour and a week at 130 Hz",
        figure,
        "equal to 5%",
        week_mb < 1.05 * hour_mb,
    )


def main() -> None:
    mitdb = records(SHARED / "physionet" / "mitdb")
    print(f"QRS detection on {len(mitdb)} MITDB records")
    if mitdb:
        compare(mitdb, FS_HZ)
        compare(mitdb, 130)
        memory(mitdb[0])


if __name__ == "__main__":
    main()
