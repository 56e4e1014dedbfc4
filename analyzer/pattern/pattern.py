"""An AF pattern as whole numbers of microseconds or beats, with the gaps taken out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from analyzer.pattern._windows import better_windows
from stream.core.errors import AfstreamError
from stream.core.timeline import State, Timeline

Basis = Literal["time", "beats"]
BASES: tuple[Basis, ...] = get_args(Basis)

_BLOCK = 16  # episodes whose windows the kernel bounds together


@dataclass(frozen=True, eq=False)
class Pattern:
    """Each episode's `lengths`, and the non-AF that lies before it, out of a `total`."""

    lengths: NDArray[np.int64]
    other_before: NDArray[np.int64]
    total: int

    @classmethod
    def of(cls, timeline: Timeline, basis: Basis = "time") -> Pattern:
        """Episodes on both sides of a gap stay two, with nothing between them."""
        if basis not in BASES:
            raise AfstreamError(f"the basis must be time or beats, not {basis!r}")
        edges = timeline.edges_us if basis == "time" else timeline.beats
        if edges is None:
            raise AfstreamError("it lists episodes but no beats; use --basis time")
        af, other = (
            np.append(0, np.cumsum(np.diff(edges) * (timeline.states == state)))
            for state in (State.AF, State.NON_AF)
        )
        first, last = timeline.episode_spans()
        return cls(af[last] - af[first], other[first], int(af[-1] + other[-1]))

    @property
    def af(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def best_windows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The AF and the non-AF in each window that holds more AF than any with less non-AF.

        Both rise strictly, and the non-AF starts at 0. Such a window runs from the onset of one
        episode to the offset of another, so the beats between them play no part.
        """
        count = len(self.lengths)
        af_before = np.append(0, np.cumsum(self.lengths))
        af, other = np.zeros((2, 1), np.int64)
        found = np.empty((2, _BLOCK * count), np.int64)
        waiting: list[NDArray[np.int64]] = []
        # In a random order, the first few blocks set a bar that lets the rest skip most pairs.
        starts = np.random.default_rng(0).permutation(np.arange(0, count, _BLOCK)).tolist()
        for done, start in enumerate(starts, 1):
            stop = min(start + _BLOCK, count)
            new = better_windows(af_before, self.other_before, af, other, start, stop, found)
            waiting.append(found[:, :new].copy())
            if done == len(starts) or sum(part.shape[1] for part in waiting) > len(af):
                af, other = _unbeaten(*np.hstack([(af, other), *waiting]))
                waiting = []
        return af, other


def _unbeaten(
    af: NDArray[np.int64], other: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    order = np.argsort(other, kind="stable")
    af, other = np.maximum.accumulate(af[order]), other[order]
    last_of_tie = np.append(np.diff(other) > 0, True)
    af, other = af[last_of_tie], other[last_of_tie]
    gains = np.append(True, np.diff(af) > 0)
    return af[gains], other[gains]
