"""The detectors by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from stream.detectors.base import Detector
from stream.detectors.classic import ClassicDetector
from stream.detectors.learned import LearnedDetector
from stream.errors import AfstreamError

DETECTORS: dict[str, Callable[..., Detector]] = {
    "classic": ClassicDetector,
    "learned": LearnedDetector,
}
DEFAULT = "classic"


def make_detector(name: str | None = None, **settings: Any) -> Detector:
    """A fresh detector; the default one if no name is given."""
    if name is not None and name not in DETECTORS:
        raise AfstreamError(f"there is no detector {name!r}; choose from {', '.join(DETECTORS)}")
    return DETECTORS[name or DEFAULT](**settings)
