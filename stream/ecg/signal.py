"""One lead of a recorded ECG, read a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from stream.events import Ecg

Samples = NDArray[np.float32]

BLOCK_SAMPLES = 1 << 16
"""About how many samples a reader holds at once."""

JITTER_US = 50_000
"""A block that starts later than this after the one before has lost samples before it."""


@dataclass(frozen=True, eq=False)
class EcgSignal:
    """Each call of `read` goes through the lead again, in µV, with NaN for missing samples.

    `calibrated` is false where the file does not say what its numbers measure: the beats are found
    all the same, but the height of a strip is not in mV.
    """

    read: Callable[[], Iterator[Samples]]
    fs_hz: float
    format: str = "array"
    lead: str = "ECG"
    start: datetime | time | None = None
    calibrated: bool = True
    warnings: tuple[str, ...] = ()

    def blocks(self) -> Iterator[Ecg]:
        """The lead as events, on a clock that is 0 at its first sample."""
        count = 0
        for samples_uv in self.read():
            yield Ecg(samples_uv, self.fs_hz, round(count * 1e6 / self.fs_hz))
            count += len(samples_uv)


def int24(data: bytes) -> NDArray[np.int32]:
    """Little-endian samples of three bytes each."""
    padded = np.zeros((len(data) // 3, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8
