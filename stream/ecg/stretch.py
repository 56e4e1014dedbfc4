"""Unbroken signal on the stream's clock, handed out once its beats are found and judged."""

from __future__ import annotations

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.events import Ecg, GapReason
from stream.core.signal import JITTER_US, Samples
from stream.ecg.qrs import Complexes, QrsDetector
from stream.ecg.quality import SEGMENT_S, EcgQuality

_LONGEST_PADDING_US = 10_000_000  # a longer hole is not worth carrying the detector across
_RATE_TOLERANCE = 0.15

Span = tuple[int, int, GapReason, float]  # a Fault in µs of the stream


class Judged(NamedTuple):
    """One or more segments."""

    beats_us: NDArray[np.int64]
    noise: NDArray[np.float32]
    faults: list[Span]
    end_us: int


class Stretch:
    """Its seconds count samples at one rate, whatever the blocks' own."""

    def __init__(self, fs_hz: float, start_us: int) -> None:
        self._fs_hz = fs_hz
        self._detector = QrsDetector(fs_hz)
        self._quality = EcgQuality(fs_hz)
        self._clock = [(0, start_us, fs_hz)]  # from this sample on: its time, and the true rate
        self._held: list[Samples] = []
        self._beats = Complexes(np.empty(0), np.empty(0))
        self._count = self._detected = self._judged = 0
        self._length = round(SEGMENT_S * fs_hz)

    @property
    def end_us(self) -> int:
        return self._time_us(self._count)

    @property
    def ready(self) -> int:
        """How many samples can be judged: whole segments, whose beats are all known."""
        known = self._count - self._judged - self._detector.delay_s * self._fs_hz
        return max(int(known // self._length), 0) * self._length

    def goes_on_with(self, block: Ecg) -> bool:
        same_rate = abs(block.fs_hz / self._fs_hz - 1) < _RATE_TOLERANCE
        return same_rate and block.start_us - self.end_us < _LONGEST_PADDING_US

    def add(self, block: Ecg) -> None:
        late_us = block.start_us - self.end_us
        if late_us > JITTER_US:
            self._take(np.full(round(late_us * self._clock[-1][2] / 1e6), np.nan, np.float32))
        # Time never steps back, and the rounding of a file's block times is no news
        end_us = self.end_us
        start_us = block.start_us if late_us >= -JITTER_US else end_us
        if abs(start_us - end_us) > 1 or block.fs_hz != self._clock[-1][2]:
            self._clock.append((self._count, start_us, block.fs_hz))
        self._take(block.samples_uv)

    def judge(self, *, final: bool = False) -> list[Judged]:
        """What is ready, or all that is left."""
        stop = self._count if final else self._judged + self.ready
        if stop == self._judged:
            return []
        fs_hz, samples_uv = self._fs_hz, np.concatenate(self._held, dtype=np.float32)
        origin = self._count - len(samples_uv)
        found = [self._beats, self._detector.process(samples_uv[self._detected - origin :])]
        found += [self._detector.flush()] if final else []
        beats = Complexes(*map(np.concatenate, zip(*found, strict=True)))
        edges = np.minimum(np.arange(self._judged, stop + self._length, self._length), stop)
        verdicts, noise = self._quality.judge(samples_uv, origin, edges, beats)
        beats_us, at = self._times_us(beats.times_s * fs_hz), self._time_us
        judged = [
            Judged(
                beats_us[own],
                noise[own].astype(np.float32),
                [(at(f.start_s * fs_hz), at(f.end_s * fs_hz), f[2], f[3] * 1e6) for f in faults],
                at(end),
            )
            for end, own, faults in verdicts
        ]
        keep = max(stop - self._quality.context, origin)
        self._held, self._detected, self._judged = [samples_uv[keep - origin :]], self._count, stop
        self._beats = Complexes(beats.times_s[len(noise) :], beats.contrast[len(noise) :])
        del self._clock[: self._reading(keep)]
        return judged

    def _take(self, samples_uv: Samples) -> None:
        self._held.append(samples_uv)
        self._count += len(samples_uv)

    def _reading(self, sample: float) -> int:
        if len(self._clock) == 1:
            return 0
        return max(bisect_right(self._clock, sample, key=lambda reading: reading[0]) - 1, 0)

    def _time_us(self, sample: float) -> int:
        since, start_us, fs_hz = self._clock[self._reading(sample)]
        return start_us + round((sample - since) * 1e6 / fs_hz)

    def _times_us(self, samples: NDArray[np.float64]) -> NDArray[np.int64]:
        if len(self._clock) > 1:
            return np.array([self._time_us(sample) for sample in samples.tolist()], np.int64)
        since, start_us, fs_hz = self._clock[0]
        return start_us + np.rint((samples - since) * 1e6 / fs_hz).astype(np.int64)
