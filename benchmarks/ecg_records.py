"""The annotated records that have an ECG, and how detected beats are scored against theirs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from stream.formats.common.annotations import SYMBOLS, parse_annotations
from stream.formats.wfdb.signal import open_wfdb

FS_HZ = 360
WINDOW_S = 0.15


def count_matches(found_s: NDArray[np.float64], true_s: NDArray[np.float64]) -> int:
    """How many beats pair off, one to one, within the window."""
    found, true = found_s.tolist(), true_s.tolist()
    matches = i = j = 0
    while i < len(found) and j < len(true):
        early, late = found[i] < true[j] - WINDOW_S, found[i] > true[j] + WINDOW_S
        matches += not (early or late)
        i, j = i + (not late), j + (not early)
    return matches


@dataclass(frozen=True, eq=False)
class Record:
    """A lead, its annotated beats, and where ventricular flutter starts and ends."""

    header: Path
    samples_uv: NDArray[np.float32]
    beats_s: NDArray[np.float64]
    flutter_s: NDArray[np.float64]
    fs_hz: int

    def at(self, fs_hz: int) -> NDArray[np.float32]:
        return resample_poly(self.samples_uv, fs_hz, self.fs_hz, padtype="line").astype(np.float32)

    def score(self, found_s: NDArray[np.float64]) -> NDArray[np.int64]:
        """Beats found, missed and falsely found, ventricular flutter left out."""
        found_s, true_s = (
            times_s[np.searchsorted(self.flutter_s, times_s) % 2 == 0]
            for times_s in (found_s, self.beats_s)
        )
        matches = count_matches(found_s, true_s)
        return np.array([matches, len(true_s) - matches, len(found_s) - matches])


def records(folder: Path, lead: str | None = None) -> list[Record]:
    """Every record of the folder whose signal file is there."""
    found = []
    for header in sorted(folder.glob("*.hea")):
        if signal := open_wfdb(header, lead):
            notes = parse_annotations(header.with_suffix(".atr").read_bytes())
            flutter = notes.samples[np.isin(notes.codes, [SYMBOLS.index(mark) for mark in "[]"])]
            samples_uv, fs_hz = np.concatenate(list(signal.read())), round(signal.fs_hz)
            found.append(Record(header, samples_uv, notes.beats() / fs_hz, flutter / fs_hz, fs_hz))
    return found
