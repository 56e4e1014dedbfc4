"""The public databases and their split by patient. Nothing here opens a test record."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stream.formats.common.options import ReadOptions
from stream.formats.read import read_recording

TRAINING = {
    "ltafdb": "00 03 07 08 11 12 15 17 18 19 21 24 25 30 32 33 35 37 38 43 44 49 53 54 55 58 60 62 "
    "65 68 69 71 72 74 100 102 104 111 112 113 116 117 120 122 201 202 204 205 206 208",
    "nsrdb": "16265 16483 16795 18184",
}
VALIDATION = {
    "ltafdb": "01 06 13 22 26 42 47 48 101 105 115 119 200",
    "nsrdb": "16773 19090",
}
LTAFDB_TEST = "05 10 16 20 23 28 34 39 45 51 56 64 70 75 103 110 114 118 121 203 207"
HEALTHY_TEST = "16273 17453 19140"
"""These, with all of AFDB and MITDB, have no part in any choice."""


@dataclass(frozen=True, eq=False)
class Record:
    """The intervals that the pipeline would pass to a detector, and their labels.

    The beats of a `reviewed` record were corrected by its authors; the others come straight from
    a QRS detector.
    """

    rr_ms: NDArray[np.float64]
    af: NDArray[np.bool_]
    reviewed: bool
    healthy: bool


def load(folder: Path, split: dict[str, str]) -> list[Record]:
    """The records of a split. Each LTAFDB patient gives two: reviewed beats and raw detections."""
    return [
        _record(folder / database / name, annotator)
        for database, names in split.items()
        for name in names.split()
        for annotator in (("atr", "qrs") if database == "ltafdb" else ("atr",))
    ]


def _record(path: Path, annotator: str) -> Record:
    recording = read_recording(path, ReadOptions(annotator=annotator))
    rr_ms = np.round(recording.rr_ms, 4)  # exact for 128 Hz, whatever the reader's rounding
    af = np.zeros(len(rr_ms), bool) if recording.af is None else recording.af
    kept = (rr_ms >= 200) & (rr_ms <= 4000)
    return Record(rr_ms[kept], af[kept], annotator == "atr", path.parent.name == "nsrdb")
