"""Scores on the validation patients. `python -m training.validation FOLDER` needs no PyTorch."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from analyzer.evaluation.evaluate import evaluate
from stream.core.errors import AfstreamError
from stream.detectors.base import Detector
from stream.detectors.registry import DETECTORS
from stream.formats.common.options import ReadOptions
from training.databases import VALIDATION

FIGURES = ("beat_mcc", "beat_se", "beat_sp", "episode_se", "episode_ppv", "false_episodes_per_day")
SETS = {
    "LTAFDB, reviewed beats": ("ltafdb", "atr"),
    "LTAFDB, raw detections": ("ltafdb", "qrs"),
    "NSRDB": ("nsrdb", "atr"),
}


def report(folder: Path, detector: Detector) -> str:
    """A table with a row for each set of validation records."""
    rows = {}
    for title, (database, annotator) in SETS.items():
        paths = [folder / database / name for name in VALIDATION[database].split()]
        options = ReadOptions(annotator=annotator)
        figures = evaluate(paths, detector=detector, reading=options, bootstrap=0).figures
        rows[title] = {name: figures[name] for name in FIGURES}
    return pd.DataFrame(rows, dtype=float).T.round(3).to_string(na_rep="-")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m training.validation", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the annotations of ltafdb/ and nsrdb/")
    folder = parser.parse_args().folder
    try:
        for name, make in DETECTORS.items():
            print(name, report(folder, make()), sep="\n")
    except (AfstreamError, OSError) as error:
        sys.exit(f"training: {error}")
