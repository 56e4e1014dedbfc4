"""The intervals of the ECG databases, read from their zip archives. No test record is opened."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stream.ecg.qrs import detect_qrs
from stream.formats.common.annotations import BEAT_SYMBOLS, SYMBOLS, parse_annotations
from training.databases import Record

_CHAPMAN_AF, _CHAPMAN_FLUTTER = b"164889003", b"164890007"


def clips(folder: Path) -> list[Record]:
    """The beats that our QRS detector finds in short ECGs, each with its record's one label."""
    records = []
    for samples_uv, fs_hz, af in (*_challenge(folder), *_chapman(folder)):
        rr_ms = np.diff(detect_qrs(samples_uv, fs_hz)) * 1000
        rr_ms = rr_ms[(rr_ms >= 200) & (rr_ms <= 4000)]
        records.append(Record(rr_ms, np.full(len(rr_ms), af), reviewed=False, healthy=False))
    return records


def _challenge(folder: Path) -> Iterator[tuple[np.ndarray, float, bool]]:
    with zipfile.ZipFile(folder / "cinc2017.zip") as archive:
        for line in archive.read("REFERENCE-v3.csv").decode().split():
            name, label = line.split(",")
            if int(name[1:]) % 6 and label != "~":  # every sixth record is for testing
                yield loadmat(io.BytesIO(archive.read(f"{name}.mat")))["val"][0], 300, label == "A"


def _chapman(folder: Path) -> Iterator[tuple[np.ndarray, float, bool]]:
    with zipfile.ZipFile(folder / "chapman.zip") as archive:
        for name in sorted(re.findall(r"(\w+)\.hea", " ".join(archive.namelist()))):
            header = archive.read(f"{name}.hea")
            if _CHAPMAN_FLUTTER not in header:
                lead_ii = loadmat(io.BytesIO(archive.read(f"{name}.mat")))["val"][1]
                yield lead_ii, 500, _CHAPMAN_AF in header


def ectopy(folder: Path) -> list[Record]:
    """SVDB, which has no rhythm labels, less the stretches that might be AF.

    Those are where beats labelled normal come irregularly, or most are labelled supraventricular.
    """
    records = []
    with zipfile.ZipFile(folder / "svdb.zip") as archive:
        for name in sorted(name for name in archive.namelist() if name.endswith(".atr")):
            notes = parse_annotations(archive.read(name))
            symbols = np.array(list(SYMBOLS))[notes.codes]
            symbols = symbols[np.isin(symbols, list(BEAT_SYMBOLS))][1:]
            rr_ms = np.diff(notes.beats()) * 1000 / 128
            normal = (symbols == "N") & np.roll(symbols == "N", 1) & np.roll(symbols == "N", 2)
            jumps = normal & (np.abs(rr_ms / np.roll(rr_ms, 1) - 1) > 0.1)
            doubt = (
                uniform_filter1d(1.0 * jumps, 64) > 0.3 * uniform_filter1d(1.0 * normal, 64) + 0.02
            )
            doubt |= uniform_filter1d(1.0 * (symbols == "S"), 32) > 0.7
            kept = ~maximum_filter1d(doubt, 64) & (rr_ms >= 200) & (rr_ms <= 4000)
            if kept.sum() >= 500:
                rr_ms = np.resize(rr_ms[kept], max(kept.sum(), 4096))
                records.append(Record(rr_ms, np.zeros(len(rr_ms), bool), False, healthy=False))
    return records
