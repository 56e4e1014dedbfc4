"""The detectors by name."""

from __future__ import annotations

from collections.abc import Callable

from stream.core.errors import AfstreamError
from stream.core.events import Sensor
from stream.detectors.base import Detector
from stream.detectors.classic import ClassicDetector
from stream.detectors.learned import LearnedDetector

DETECTORS: dict[str, Callable[[], Detector]] = {
    "classic": ClassicDetector,
    "learned": LearnedDetector,
}
DEFAULT = "learned"


def make_detector(choice: Detector | str | None = None) -> Detector:
    """A fresh detector of that name, the default one for None, or the detector given."""
    if not isinstance(choice, str | None):
        return choice
    if choice is not None and choice not in DETECTORS:
        raise AfstreamError(f"there is no detector {choice!r}; choose from {', '.join(DETECTORS)}")
    return DETECTORS[choice or DEFAULT]()


def for_sensor(detector: Detector, sensor: Sensor | None) -> Detector:
    """The form of a detector that suits a sensor, if it has several."""
    suit = getattr(detector, "for_sensor", None)
    return suit(sensor) if suit and sensor else detector
