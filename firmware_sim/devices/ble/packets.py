"""What a sensor sends while it is worn by a recording, and when. It does no I/O."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.sources.ble import heart_rate, pmd

_FRAME_SAMPLES = 73
_STRAP_EPOCH_NS = 599_616_000 * 10**9  # 2019, where an H10's clock starts
_PPI_BATCH_S = 5
_LONGEST_ROW_MS = 3_600_000.0
_MOST_IN_A_PACKET = 9


@dataclass(frozen=True, slots=True)
class Packet:
    """`time_s` is on the sensor's clock. `intervals` counts those in the payload."""

    time_s: float
    characteristic: str
    payload: bytes
    intervals: int = 0


class Script:
    """A recording laid out in time: its intervals, and what is wrong at each moment."""

    def __init__(self, recording: Recording) -> None:
        rows_ms, self._reasons = recording.rows()
        timed = (rows_ms > 0) & ((rows_ms <= _LONGEST_ROW_MS) | (self._reasons != 0))
        self._rows_ms = np.where(timed, rows_ms, 0.0)
        self._ends_s = np.cumsum(self._rows_ms) / 1000
        self.duration_s = float(self._ends_s[-1]) if len(rows_ms) else 0.0

    def trouble_at(self, time_s: float) -> GapReason:
        row = np.searchsorted(self._ends_s, time_s, side="right")
        return GapReason(int(self._reasons[row])) if row < len(self._reasons) else GapReason.NONE

    def outages(self) -> Iterator[tuple[float, float]]:
        """When the link is down."""
        for row in np.flatnonzero(self._reasons == GapReason.DISCONNECTED):
            yield float(self._ends_s[row] - self._rows_ms[row] / 1000), float(self._ends_s[row])

    def batches(self, period_s: int, units_per_s: int) -> Iterator[tuple[int, list[int]]]:
        """The time of each packet and the intervals it holds. Rounding errors do not add up."""
        counts = np.diff(np.rint(self._ends_s * units_per_s), prepend=0).clip(0, 0xFFFF)
        first = 0
        for time_s in range(period_s, math.ceil(self.duration_s) + period_s, period_s):
            last = int(np.searchsorted(self._ends_s, time_s, side="right"))
            yield time_s, counts[first:last][self._reasons[first:last] == 0].astype(int).tolist()
            first = last


def heart_rate_packets(script: Script, *, with_rr: bool) -> Iterator[Packet]:
    """One a second. The rate is smoothed, as a strap's is."""
    mean_ticks = 0.0
    for time_s, ticks in script.batches(1, heart_rate.TICKS_PER_S):
        trouble = GapReason.NONE if ticks else script.trouble_at(time_s)
        if trouble == GapReason.NO_CONTACT:
            yield Packet(time_s, heart_rate.MEASUREMENT, bytes((heart_rate.CONTACT_KNOWN, 0)))
        if trouble:
            continue
        for each in filter(None, ticks):
            mean_ticks += (each - mean_ticks) * (0.2 if mean_ticks else 1)
        bpm = min(round(60 * heart_rate.TICKS_PER_S / mean_ticks), 255) if mean_ticks else 0
        sent = ticks[:_MOST_IN_A_PACKET] if with_rr else []
        flags = heart_rate.CONTACT_KNOWN | heart_rate.CONTACT | (heart_rate.RR if sent else 0)
        payload = struct.pack(f"<BB{len(sent)}H", flags, bpm, *sent)
        yield Packet(time_s, heart_rate.MEASUREMENT, payload, len(sent))


def ppi_packets(script: Script) -> Iterator[Packet]:
    flags = pmd.CONTACT | pmd.CONTACT_KNOWN
    for time_s, intervals_ms in script.batches(_PPI_BATCH_S, 1000):
        if intervals_ms:
            body = b"".join(pmd.PULSE.pack(0, each, 10, flags) for each in intervals_ms)
            header = pmd.HEADER.pack(pmd.Stream.PPI, 0, 0)
            yield Packet(time_s, pmd.DATA, header + body, len(intervals_ms))


def ecg_packets(script: Script, blocks_uv: Iterable[NDArray[np.float32]]) -> Iterator[Packet]:
    """Frames of a 130 Hz signal. Those that lack a sample, or fall in a dropout, are lost."""
    rest, count = np.empty(0, np.float32), 0
    for block in blocks_uv:
        rest = np.concatenate((rest, block))
        while len(rest) >= _FRAME_SAMPLES:
            frame, rest = rest[:_FRAME_SAMPLES], rest[_FRAME_SAMPLES:]
            count += _FRAME_SAMPLES
            time_s = count / pmd.ECG_HZ
            if np.isfinite(frame).all() and not script.trouble_at(time_s):
                words = frame.round().clip(-(2**23), 2**23 - 1).astype("<i4")
                header = pmd.HEADER.pack(pmd.Stream.ECG, _STRAP_EPOCH_NS + round(time_s * 1e9), 0)
                body = words.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
                yield Packet(time_s, pmd.DATA, header + body)
