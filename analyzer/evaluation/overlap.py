"""Sets of time stretches, and how much of one lies in another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.timeline import Timeline

Times = NDArray[np.int64]


class Stretches(NamedTuple):
    """Stretches that are in order and apart."""

    starts_us: Times
    ends_us: Times

    @classmethod
    def episodes_of(cls, timeline: Timeline) -> Stretches:
        first, last = timeline.episode_spans()
        return cls(timeline.edges_us[first], timeline.edges_us[last])

    @property
    def lengths_us(self) -> Times:
        return self.ends_us - self.starts_us

    def within(self, start_us: int, end_us: int) -> Stretches:
        """What is left of them between two times."""
        starts, ends = np.maximum(self.starts_us, start_us), np.minimum(self.ends_us, end_us)
        return Stretches(starts[ends > starts], ends[ends > starts])

    def complement(self, start_us: int, end_us: int) -> Stretches:
        """The stretches between them."""
        between = Stretches(np.append(start_us, self.ends_us), np.append(self.starts_us, end_us))
        return between.within(start_us, end_us)

    def contain(self, times_us: Times) -> NDArray[np.bool_]:
        started = np.searchsorted(self.starts_us, times_us, side="right")
        return started > np.searchsorted(self.ends_us, times_us, side="right")

    def covered_by(self, other: Stretches) -> Times:
        """For each stretch, the microseconds of it that `other` covers."""
        return other._time_before(self.ends_us) - other._time_before(self.starts_us)

    def _time_before(self, times_us: Times) -> Times:
        started = np.searchsorted(self.starts_us, times_us, side="right")
        to_come = np.maximum(np.append(0, self.ends_us)[started] - times_us, 0)
        before: Times = np.append(0, np.cumsum(self.lengths_us))[started] - to_come
        return before
