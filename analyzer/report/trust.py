"""How well each figure survives detection: the measurements behind the report's sentences.

Agreement and reliability are equations 6 and 7 of Butkuvienė et al. 2024, between the figure from
detected episodes and that from the labels of the same recordings. 1 is perfect for both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from analyzer.inputs.monitoring import Monitoring


class Match(NamedTuple):
    agreement: float
    reliability: float


@dataclass(frozen=True)
class Study:
    """`where` completes "measured …". The keys are those of NAMES; any may be missing."""

    where: str
    figures: dict[str, Match]


NAMES = {
    "burden": "burden",
    "episodes": "the number of episodes",
    "aggregation": "aggregation",
    "density": "density",
    "gini": "the Gini coefficient",
    "beta1": "β1",
    "mu_ratio": "μ1/μ2",
}

_WHERE = "on up to 42 labelled recordings kept out of training"

STUDIES = {
    "learned": Study(
        _WHERE,
        {
            "burden": Match(0.94, 0.94),
            "episodes": Match(0.64, 0.66),
            "aggregation": Match(0.85, 0.95),
            "density": Match(0.97, 0.76),
            "gini": Match(0.69, 0.45),
            "beta1": Match(0.45, 0.56),
            "mu_ratio": Match(0.87, 0.91),
        },
    ),
    "classic": Study(
        _WHERE,
        {
            "burden": Match(0.86, 0.93),
            "episodes": Match(0.62, 0.61),
            "aggregation": Match(0.85, 0.85),
            "density": Match(0.93, 0.58),
            "gini": Match(0.70, 0.46),
            "beta1": Match(0.28, 0.01),
            "mu_ratio": Match(0.63, 0.88),
        },
    ),
}
"""By detector: the figures of docs/reference/accuracy.md, which a test measures again."""

_VERDICTS = (
    (0.9, "It holds up well against detection errors"),
    (0.6, "Detection errors can shift it, so read it as a rough guide"),
    (-math.inf, "Detection errors change it a great deal, so do not rely on it"),
)


def trust(figure: str, monitoring: Monitoring) -> str:
    """How far one of NAMES can be trusted: a sentence for each detector that was used."""
    return " ".join(_sentence(figure, detector) for detector in monitoring.detectors)


def _sentence(figure: str, detector: str) -> str:
    study = STUDIES.get(detector)
    if study is None or figure not in study.figures:
        return (
            f"How well {NAMES[figure]} survives the {detector} detector's missed, false and split "
            "episodes has not been measured."
        )
    agreement, reliability = study.figures[figure]
    verdict = next(text for least, text in _VERDICTS if min(agreement, reliability) >= least)
    return (
        f"{verdict}: agreement {agreement:.2f} and reliability {reliability:.2f} with the "
        f"{detector} detector, measured {study.where}."
    )
