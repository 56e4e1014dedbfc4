"""One lead's intervals and gaps, as rows that follow each other."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.events import Ecg, GapReason
from stream.ecg.stretch import Judged, Span, Stretch

LONGEST_WAIT_US = 4_000_000
"""For a beat, before the time is given up as a gap."""

_FILE_BATCH = 1 << 18  # samples judged together where nobody waits; any number gives the same


class Track(NamedTuple):
    """Rows between edges. `reasons[n]` is the GapReason of the row that ends at `edges_us[n]`.

    It is 0 for an interval, and means nothing for the first edge. `noise` is that of the beat at
    each edge: infinite if the beat is in doubt, NaN if there is none.
    """

    edges_us: NDArray[np.int64]
    reasons: NDArray[np.uint8]
    noise: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: Iterable[Track]) -> Track:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def part(self, first: int, stop: int | None) -> Track:
        return Track(self.edges_us[first:stop], self.reasons[first:stop], self.noise[first:stop])


def track_of(blocks: Iterable[Ecg]) -> Track:
    """Find the beats of a whole signal, and judge it."""
    tracer = Tracer(_FILE_BATCH)
    for block in blocks:
        tracer.feed(block)
    tracer.flush()
    return tracer.take()


class Tracer:
    """Adds rows as they become final, once more than `batch` samples are ready."""

    def __init__(self, batch: int = 0) -> None:
        self._batch = batch
        self._stretch: Stretch | None = None
        self._spoiled = GapReason.NONE  # why the interval under way is no good
        self._break = GapReason.NOT_MONITORED  # why the signal last ended
        self._begin(0)

    @property
    def time_us(self) -> int:
        return self._edges_us[-1]

    @property
    def has_rows(self) -> bool:
        return len(self._edges_us) > 1

    def feed(self, block: Ecg) -> None:
        if self._stretch and not self._stretch.goes_on_with(block):
            self.flush(GapReason.DATA_LOST)
            self._add(block.start_us, GapReason.DATA_LOST)
        elif not self._stretch:
            self._begin(block.start_us)
        if not self._stretch:
            self._stretch = Stretch(block.fs_hz, self.time_us)
            self._spoiled = self._break
        self._stretch.add(block)
        if self._stretch.ready > self._batch:
            for judged in self._stretch.judge():
                self._trace(judged)

    def flush(self, reason: GapReason = GapReason.NOT_MONITORED) -> None:
        """Add the rows up to the end of the signal. Take them before feeding again."""
        stretch, self._stretch, self._break = self._stretch, None, reason
        if stretch:
            for judged in stretch.judge(final=True):
                self._trace(judged)
            self._add(stretch.end_us, self._spoiled or reason)

    def take(self) -> Track:
        """The rows since the last call."""
        track = Track(*map(np.asarray, (self._edges_us, self._reasons, self._noise)))
        self._begin(self.time_us)
        return track

    def _begin(self, time_us: int) -> None:
        self._edges_us = array("q", [time_us])
        self._reasons = array("B", [GapReason.NOT_MONITORED])
        self._noise = array("f", [math.nan])

    def _trace(self, judged: Judged) -> None:
        beats_us, noise, faults, end_us = judged
        some = len(beats_us) if faults else 1  # with no fault, only the first can end a gap
        for beat_us, its_noise in zip(beats_us[:some].tolist(), noise[:some].tolist(), strict=True):
            self._add(beat_us, self._reason(faults, beat_us), its_noise)
            self._spoiled = GapReason.NONE
        self._edges_us.frombytes(beats_us[some:].tobytes())
        self._reasons.frombytes(bytes(len(beats_us[some:])))
        self._noise.frombytes(noise[some:].tobytes())
        self._spoiled = self._reason(faults, end_us)
        if self._spoiled or end_us - self.time_us > LONGEST_WAIT_US:
            self._spoiled = self._spoiled or GapReason.NO_BEATS
            self._add(end_us, self._spoiled)

    def _reason(self, faults: list[Span], until_us: int) -> GapReason:
        """Why the time from the last edge on cannot be an interval, if it cannot."""
        since_us = self._edges_us[-1]
        for start_us, end_us, reason, least_us in faults:
            if start_us <= until_us and end_us >= since_us and until_us - since_us >= least_us:
                return reason
        if self._spoiled and until_us - since_us > LONGEST_WAIT_US:
            return GapReason.NO_BEATS
        return self._spoiled

    def _add(self, time_us: int, reason: GapReason, noise: float = math.nan) -> None:
        if time_us > self._edges_us[-1]:
            self._edges_us.append(time_us)
            self._reasons.append(reason)
            self._noise.append(noise)
