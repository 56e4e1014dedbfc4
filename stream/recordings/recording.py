"""A recording, whatever file it came from."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.events import GapReason


class Dropout(NamedTuple):
    """Time with no intervals, just before interval number `before`."""

    before: int
    duration_ms: float
    reason: GapReason = GapReason.DATA_LOST


@dataclass(frozen=True, eq=False)
class Recording:
    """The intervals of a file, in file order and uncleaned, and how the file was understood.

    `rejected` holds a GapReason for each interval that the file disowns, else 0; the time of
    such an interval is a gap. `af` and `rhythms` are the file's labels for each interval, if it
    has any. `start` is the time at which the first interval or dropout begins: naive if the zone
    is unknown, in `datetime.UTC` if only the instant is known, a `time` if the date is unknown.
    """

    rr_ms: NDArray[np.float64]
    format: str = "array"
    start: datetime | time | None = None
    rejected: NDArray[np.uint8] | None = None
    dropouts: tuple[Dropout, ...] = ()
    af: NDArray[np.bool_] | None = None
    rhythms: NDArray[np.str_] | None = None
    column: str | None = None
    unit: str = "ms"
    warnings: tuple[str, ...] = ()

    def rows(self) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """Intervals and dropouts in one sequence: each row's length in ms, and its GapReason."""
        reasons = np.zeros(len(self.rr_ms), np.uint8) if self.rejected is None else self.rejected
        if not self.dropouts:
            return self.rr_ms, reasons
        before, duration_ms, why = zip(*self.dropouts, strict=True)
        return np.insert(self.rr_ms, before, duration_ms), np.insert(reasons, before, why)
