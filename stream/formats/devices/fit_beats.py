"""The beats in FIT messages, after the profile of Garmin's FIT SDK."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from fitdecode.profile import MESSAGE_TYPES

from stream.core.events import GapReason

_LONGEST_BEAT_MS = 4000  # the most that 12 bits hold
_BY_FLAGS = (GapReason.SENSOR_FLAGGED, GapReason.NONE, GapReason.DATA_LOST, GapReason.DATA_LOST)
LATE_MS = 3000  # a watch may hold intervals back for some seconds

# fitdecode unpacks `raw_bbi` as if it held bytes, and fails at its padding: keep it from trying
if _RAW_BBI := MESSAGE_TYPES.get(372):
    _RAW_BBI.fields[1].components = None


@dataclass
class Beats:
    """The intervals of one kind of message. Each has the time of its end, where that is known."""

    rr_ms: array[float] = field(default_factory=lambda: array("d"))
    stamps_ms: array[float] = field(default_factory=lambda: array("d"))
    rejected: bytearray = field(default_factory=bytearray)
    start_ms: float | None = None


class StoredBeats:
    """The beat times that a strap stores, in 1/1024 s: in full, or as their lowest 12 bits.

    A message with a timestamp ties its first beat to the watch's clock.
    """

    def __init__(self) -> None:
        self.beats = Beats()
        self._ticks: int | None = None
        self._now_ms = 0.0

    def add(self, message: Any, stamp: int | None) -> None:
        stamp_ms = stamp and 1000 * (stamp + sum(numbers_in(message, 0)[:1]) / 32768)
        for ticks in numbers_in(message, 9):
            self._beat(ticks, stamp_ms)
            stamp_ms = None
        packed = bytes(value & 0xFF for value in numbers_in(message, 10, invalid=0xFF))
        bits = int.from_bytes(packed, "little")
        rates = len(numbers_in(message, 6)) or len(packed)  # the last message may be padded
        for place in range(min(len(packed) * 8 // 12, rates)):
            if self._ticks is not None:
                self._beat(self._ticks + ((bits >> 12 * place) - self._ticks) % 4096, None)

    def _beat(self, ticks: int, stamp_ms: float | None) -> None:
        beats, before, self._ticks = self.beats, self._ticks, ticks
        if before is None:
            beats.start_ms, self._now_ms = stamp_ms, stamp_ms or 0.0
            return
        step_ms, reason = (ticks - before) % 2**32 * 1000 / 1024, GapReason.NONE
        if stamp_ms and beats.start_ms and abs(stamp_ms - self._now_ms - step_ms) > LATE_MS:
            step_ms, reason = max(stamp_ms - self._now_ms, 0), GapReason.DATA_LOST
        if step_ms and (reason or ticks > before or step_ms < _LONGEST_BEAT_MS):
            self._now_ms += step_ms
            if not reason and step_ms <= _LONGEST_BEAT_MS:
                beats.rr_ms.append(step_ms)
                beats.stamps_ms.append(self._now_ms)


class Batch(NamedTuple):
    stamp_ms: float
    rr_ms: list[int]
    reasons: list[GapReason]


def batch_of(message: Any, stamp: int | None) -> Batch:
    """In `raw_bbi` the two bits above a time say that it is sure, and that it is a gap."""
    stamp_ms = 1000 * stamp + sum(numbers_in(message, 0)[:1]) if stamp else np.nan
    values = numbers_in(message, 1)
    if message.name == "beat_intervals":
        return Batch(stamp_ms, values, [GapReason.NONE] * len(values))
    values = [value for value in values if value & 0x3FFF]
    reasons = [_BY_FLAGS[value >> 14 & 3] for value in values]
    return Batch(stamp_ms, [value & 0x3FFF for value in values], reasons)


def joined(batches: list[Batch]) -> Beats:
    """The profile does not say whether a batch is stamped at its start or its end: the times do."""
    beats, batches = Beats(), [batch for batch in batches if batch.rr_ms]
    sums_ms = np.array([sum(batch.rr_ms) for batch in batches], float)
    starts_ms = np.array([batch.stamp_ms for batch in batches])
    at_start, at_end = (
        np.nansum(np.abs(np.diff(starts_ms) - lengths).clip(0, LATE_MS))
        for lengths in (sums_ms[:-1], sums_ms[1:])
    )
    starts_ms = starts_ms - sums_ms * (at_end < at_start)
    for batch, start_ms in zip(batches, starts_ms.tolist(), strict=True):
        beats.rr_ms.extend(batch.rr_ms)
        beats.stamps_ms.extend(start_ms + end_ms for end_ms in accumulate(batch.rr_ms))
        beats.rejected.extend(batch.reasons)
    beats.start_ms = float(np.nan_to_num(starts_ms[:1]).sum())
    return beats


def numbers_in(message: Any, number: int, invalid: int | None = None) -> list[int]:
    """A field as it is stored. fitdecode also offers packed ones unpacked, but not reliably."""
    for stored in message.fields:
        if stored.field_def and not stored.field_def.is_dev and stored.def_num == number:
            values = (
                stored.raw_value if isinstance(stored.raw_value, tuple) else (stored.raw_value,)
            )
            filled = (invalid if value is None else value for value in values)
            return [value for value in filled if isinstance(value, int) and 0 <= value < 1 << 32]
    return []
