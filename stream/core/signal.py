"""One lead of a recorded ECG, read a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.events import Ecg

Samples = NDArray[np.float32]

BLOCK_SAMPLES = 1 << 16
"""About how many samples a reader holds at once."""

JITTER_US = 50_000
"""A block that starts later than this after the one before has lost samples before it."""

_MOST_MISSING_DAYS = 31


@dataclass(frozen=True, eq=False)
class EcgSignal:
    """Each call of `read` goes through the lead again, in µV, with NaN for missing samples.

    `calibrated` is false where the file does not say what its numbers measure: the beats are found
    all the same, but the height of a strip is not in mV. `others` opens the file's other leads.
    """

    read: Callable[[], Iterator[Samples]]
    fs_hz: float
    format: str = "array"
    lead: str = "ECG"
    start: datetime | time | None = None
    calibrated: bool = True
    warnings: tuple[str, ...] = ()
    others: Callable[[], tuple[EcgSignal, ...]] = tuple

    def blocks(self) -> Iterator[Ecg]:
        """The lead as events, on a clock that is 0 at its first sample.

        Of blocks in a row that hold no signal, only the first and last are given: days of missing
        samples are a hole in the clock, and take no time to analyse.
        """
        count, was_empty, withheld = 0, False, None
        for samples_uv in self.read():
            block = Ecg(samples_uv, self.fs_hz, round(count * 1e6 / self.fs_hz))
            count += len(samples_uv)
            empty = bool(np.isnan(samples_uv).all())
            if empty and was_empty:
                withheld = block
                continue
            yield from (withheld, block) if withheld else (block,)
            was_empty, withheld = empty, None
        if withheld:
            yield withheld


class Holes:
    """Missing samples for the jumps in a file's times, up to a limit that no recording reaches."""

    def __init__(self, fs_hz: float) -> None:
        self._fs_hz = fs_hz
        self._total_s = 0.0

    def fill(self, seconds: float) -> Iterator[Samples]:
        self._total_s += max(seconds, 0)
        if self._total_s > _MOST_MISSING_DAYS * 86_400:
            raise AfstreamError(
                f"the ECG's times jump by more than {_MOST_MISSING_DAYS} days in all; "
                "correct them, or split the file"
            )
        for left in range(round(seconds * self._fs_hz), 0, -BLOCK_SAMPLES):
            yield np.full(min(left, BLOCK_SAMPLES), np.nan, np.float32)


def int24(data: bytes) -> NDArray[np.int32]:
    """Little-endian samples of three bytes each."""
    padded = np.zeros((len(data) // 3, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return np.asarray(padded.view("<i4").ravel() >> 8, np.int32)
