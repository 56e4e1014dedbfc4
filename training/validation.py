"""Scores on the validation patients and on people kept out of training, and the calibration.

It needs no PyTorch, and opens no test record.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from analyzer.evaluation.evaluate import evaluate
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.timeline import MIN_EPISODE_S
from stream.detectors.classic import CALIBRATION, ClassicDetector
from stream.detectors.learned import MODELS, LearnedDetector
from stream.formats.common.options import ReadOptions
from stream.formats.read import read_recording
from stream.pipeline import noise
from stream.pipeline.pipeline import detect
from training import scores
from training.databases import VALIDATION
from training.people import FOLDS, load_people

FIGURES = ("beat_mcc", "beat_se", "beat_sp", "episode_se", "episode_ppv", "false_episodes_per_day")

Cases = dict[str, list[tuple[float, float, bool]]]
"""For each calibration, every episode's log of beats, mean logit, and whether it is true."""


@contextmanager
def using(models: Path) -> Iterator[None]:
    """Put the weights in a folder in the place of the shipped ones."""
    swapped = {
        name: model._replace(file=models / model.file.name) for name, model in MODELS.items()
    }
    with patch.dict(MODELS, swapped), patch.object(noise, "SHIPPED", models / noise.SHIPPED.name):
        yield


def validation(folder: Path, cases: Cases) -> None:
    rows, names = {}, VALIDATION["ltafdb"].split()
    for annotator in ("qrs", "atr"):
        options = ReadOptions(annotator=annotator)
        recordings = [read_recording(folder / "ltafdb" / name, options) for name in names]
        figures = evaluate(recordings, bootstrap=0).figures
        rows[annotator] = {name: figures[name] for name in FIGURES}
        rows[annotator]["af_set_aside"] = scores.af_set_aside(recordings)
        _gather(recordings, cases)
    print(pd.DataFrame(rows, dtype=float).T.round(4).to_string())
    print("Through an optical sensor: {} of {}".format(*scores.found_through_optical(recordings)))
    _gather(map(scores.OPTICAL.apply, recordings), cases)


def held_out(folder: Path, models: Path, cases: Cases) -> None:
    """Each person is scored by the models that were trained without their fold."""
    rows, people = [], load_people(folder)
    for fold in FOLDS:
        with using(models / f"without-{fold}"):
            for person in (person for person in people if person.fold == fold):
                found = [detect(recording) for recording in person.recordings]
                lengths_s = np.array([e.duration_s for each in found for e in each.episodes])
                hours = sum(each.monitored_s for each in found) / 3600
                alerts = int((lengths_s >= MIN_EPISODE_S).sum())
                rows.append(
                    (
                        person.group,
                        1,
                        hours,
                        len(lengths_s),
                        alerts,
                        alerts > 0,
                        lengths_s.sum() / 60,
                    )
                )
                _gather(person.recordings, cases)
    columns = ["group", "people", "hours", "episodes", "alerts", "people_alerted", "af_min"]
    print(pd.DataFrame(rows, columns=columns).groupby("group").sum().round(1).to_string())


def _gather(recordings: Iterable[Recording], cases: Cases) -> None:
    for recording in recordings:
        learned = LearnedDetector(sensor=recording.sensor or "electrical")
        detectors = {recording.sensor or "electrical": learned}
        for name, detector in (
            detectors if recording.sensor else detectors | {"classic": ClassicDetector()}
        ).items():
            # The mean evidence comes out of the pipeline in the place of the confidence.
            with patch.object(detector, "confidence", lambda _, evidence: evidence / 1024):
                found = scores.judged(recording, detect(recording, detector))
            least = CALIBRATION.least_beats if name == "classic" else 1
            cases[name] += [(np.log(max(e.beats, least)), e.confidence, e.true) for e in found]


def calibration(cases: list[tuple[float, float, bool]]) -> tuple[float, ...]:
    """Logistic regression, with a slight pull of the slopes towards zero."""
    table = np.array(cases, float)
    inputs, signs = np.column_stack([np.ones(len(table)), table[:, :2]]), 2 * table[:, 2] - 1

    def cost(weights: np.ndarray) -> float:
        return float(np.logaddexp(0, -signs * (inputs @ weights)).sum() + weights[1:] @ weights[1:])

    return tuple(minimize(cost, np.zeros(3)).x.round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.validation", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the databases")
    parser.add_argument("models", type=Path, help="as `python -m training --folds` wrote it")
    args, cases = parser.parse_args(), defaultdict(list)
    try:
        with using(args.models):
            validation(args.folder, cases)
        held_out(args.folder, args.models, cases)
    except (AfstreamError, OSError) as error:
        sys.exit(f"training: {error}")
    for name, episodes in cases.items():
        print(f"{name}: Calibration{calibration(episodes)}, from {len(episodes)} episodes")


if __name__ == "__main__":
    main()
