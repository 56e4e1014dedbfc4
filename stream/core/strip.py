"""A strip: the ECG around one onset, offset or symptom mark."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

StripKind = Literal["onset", "offset", "mark"]


@dataclass(frozen=True, eq=False)
class Strip:
    """`time_s` places the event on a Timeline; the first sample lies `before_s` earlier.

    `samples_uv` has NaN where the signal is missing, and is in µV only if `calibrated`.
    `beats_s` holds the beats that were analysed, in seconds from the first sample.
    """

    kind: StripKind
    time_s: float
    before_s: float
    fs_hz: float
    samples_uv: NDArray[np.float32]
    beats_s: NDArray[np.float64]
    lead: str = "ECG"
    calibrated: bool = True

    @property
    def start_s(self) -> float:
        """The first sample's place on the Timeline."""
        return self.time_s - self.before_s

    @property
    def duration_s(self) -> float:
        return len(self.samples_uv) / self.fs_hz
