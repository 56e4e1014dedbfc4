"""Brings each beat's ECG to a detector that asks for it, live and from files alike."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stream.core.events import Ecg
from stream.core.signal import EcgSignal, Samples
from stream.detectors.base import EcgDetector

_BEATS_AT_ONCE = 256  # bounds the ECG in memory


class EcgFeed:
    """Holds the signal that beats to come may need. It is either given, or pulled from a file."""

    def __init__(self, detector: EcgDetector) -> None:
        self._detector, self._window = detector, detector.ecg_window
        self._held: list[deque[Ecg]] = [deque() for _ in range(self._window.leads)]
        self._unread: list[Iterator[Ecg]] = [iter(())] * self._window.leads
        self._fs_hz = 0.0

    def add(self, block: Ecg) -> None:
        if block.lead < len(self._held):
            self._held[block.lead].append(block)
            self._fs_hz = self._fs_hz or block.fs_hz

    def pull_from(self, signal: EcgSignal) -> None:
        leads = (signal, *signal.others())[: len(self._held)]
        self._unread[: len(leads)] = [lead.blocks() for lead in leads]
        self._fs_hz = signal.fs_hz

    def process(self, rr_ms: NDArray[np.float64], ends_us: NDArray[np.int64]) -> NDArray[np.bool_]:
        """As `Detector.process`, for intervals whose beats lie at these times."""
        if not self._fs_hz:
            return self._detector.process(rr_ms)
        before, after = (round(span_s * self._fs_hz) for span_s in self._window[:2])
        offsets_us, decisions = np.arange(-before, after + 1) * (1e6 / self._fs_hz), []
        for start in range(0, len(rr_ms), _BEATS_AT_ONCE):
            some = slice(start, start + _BEATS_AT_ONCE)
            times_us = ends_us[some, None] + offsets_us
            self.pass_to(ends_us[start], times_us[-1, -1])
            ecg_uv = np.stack([_samples_at(blocks, times_us) for blocks in self._held], axis=1)
            decisions.append(self._detector.process_ecg(rr_ms[some], ecg_uv, self._fs_hz))
        return np.concatenate(decisions)

    def pass_to(self, beat_us: float, until_us: float = -np.inf) -> None:
        """Forget what no beat from `beat_us` on can need, and read a file up to `until_us`."""
        since_us = beat_us - 1e6 * (self._window.before_s + 1)
        for blocks, unread in zip(self._held, self._unread, strict=True):
            while True:
                while len(blocks) > 1 and blocks[1].start_us < since_us:
                    blocks.popleft()
                if (blocks and blocks[-1].start_us > until_us) or not (block := next(unread, None)):
                    break
                blocks.append(block)


def _samples_at(blocks: deque[Ecg], times_us: NDArray[np.float64]) -> Samples:
    """The nearest sample to each time; NaN where there is none."""
    samples_uv = np.full(times_us.shape, np.nan, np.float32)
    for block in blocks:
        places = np.floor((times_us - block.start_us) * (block.fs_hz / 1e6) + 0.5).astype(np.intp)
        inside = (places >= 0) & (places < len(block.samples_uv))
        samples_uv[inside] = block.samples_uv[places[inside]]
    return samples_uv
