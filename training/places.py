"""Choosing where in the records an example is cut from."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.rhythms import Series


class Places:
    """Draws places in records. A record's chance grows as a root of the places it offers."""

    def __init__(self, masks: Sequence[NDArray[np.bool_]], power: float) -> None:
        self._places = [np.flatnonzero(mask) for mask in masks]
        counts = np.array([len(places) for places in self._places])
        self._cumulative = np.cumsum(counts**power)

    def draw(self, rng: Generator) -> tuple[int, int]:
        record = int(np.searchsorted(self._cumulative, rng.random() * self._cumulative[-1]))
        return record, int(self._places[record][rng.integers(len(self._places[record]))])


def steps(rr_ms: Series) -> Series:
    """How far each interval is from the one before, as the logarithm of their ratio."""
    return np.asarray(np.abs(np.diff(np.log(rr_ms), prepend=np.log(rr_ms[0]))))
