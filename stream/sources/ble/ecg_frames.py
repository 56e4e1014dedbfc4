"""Puts a strap's ECG frames on the stream's clock, and finds their beats."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import length_ms
from stream.core.events import Beat, Ecg, Event, Gap, GapReason, Status
from stream.ecg.stage import EcgStage
from stream.sources.ble.pmd import ECG_HZ, EcgFrame

_RATE_TOLERANCE = 0.05  # the strap's own is 2%
_MS_PER_NS = 1e-6
_MOST_STRETCH = 300e-6
_MOST_OWED_US = 500_000
_MOST_EARLY_MS = 2000.0


class EcgFrames:
    """Lets the timekeeper hold frames to the host's clock as it holds intervals.

    `stand_ins` gives it a Beat for each frame, as long as the strap's timestamps say, and
    `resolve` swaps each of those for its samples when it comes back out.
    """

    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._stage = EcgStage()
        self._waiting: deque[NDArray[np.float32] | None] = deque()  # None: frames that were lost
        self._stamp_ns: int | None = None
        self._sample_ms = 1000 / ECG_HZ
        self._early_ms = 0.0  # how much too soon the latest frame was stamped
        self._time_us = 0  # the end of the latest frame or hole
        self._owed_us = 0  # how far the timekeeper is past that
        self._given_us = 0  # how far the beats and gaps given out have got

    def restart(self) -> None:
        """Forget the strap's clock, which may not have run through an outage."""
        self._stamp_ns, self._early_ms = None, 0.0

    def stand_ins(self, frame: EcgFrame) -> list[Beat]:
        self._counters["ecg_frames"] += 1
        count, beats = len(frame.samples_uv), []
        if self._stamp_ns is not None:
            step_ms = (frame.stamp_ns - self._stamp_ns) * _MS_PER_NS
            late_ms = step_ms - count * self._sample_ms
            lost_ms = late_ms - self._early_ms
            self._early_ms = min(max(-late_ms, 0), _MOST_EARLY_MS)
            if abs(step_ms / count * ECG_HZ / 1000 - 1) < _RATE_TOLERANCE:
                self._sample_ms, self._early_ms = step_ms / count, 0.0
            elif lost_ms > _RATE_TOLERANCE * count * self._sample_ms:
                self._waiting.append(None)
                beats.append(Beat(lost_ms, GapReason.DATA_LOST))
        self._stamp_ns = frame.stamp_ns
        self._waiting.append(frame.samples_uv)
        return [*beats, Beat(count * self._sample_ms)]

    def resolve(self, events: list[Event]) -> list[Event]:
        """Take the timekeeper's events. Beats that stand in for nothing are real, and pass."""
        resolved: list[Event] = []
        for event in events:
            if isinstance(event, Beat) and self._waiting:
                resolved += self._place(self._waiting.popleft(), event)
            elif isinstance(event, Status):
                resolved.append(event)
            else:
                resolved += self._pass(event)
        return resolved

    def flush(self, reason: GapReason = GapReason.NOT_MONITORED) -> list[Event]:
        """Give out the beats of the last samples."""
        events = self._given(self._stage.flush(reason))
        if self._time_us > self._given_us:
            events += self._given(
                [Gap((self._time_us - self._given_us) / 1000, GapReason.DATA_LOST)]
            )
        self._time_us = self._given_us
        return events

    def _place(self, samples_uv: NDArray[np.float32] | None, stand_in: Beat) -> list[Event]:
        length_us = _length_us(stand_in)
        if samples_uv is None and self._time_us > self._given_us:
            self._time_us += length_us
            return []  # the stage sees the hole in the next block's start
        if samples_uv is None or stand_in.rejected:
            return self._pass(Gap(length_us / 1000, stand_in.rejected))
        return self._block(samples_uv, round(stand_in.rr_ms * 1000), length_us)

    def _block(self, samples_uv: NDArray[np.float32], own_us: int, due_us: int) -> list[Event]:
        """An ECG may be stretched only as far as a crystal drifts. More than that costs a frame."""
        self._owed_us += due_us - own_us
        out_of_step = abs(self._owed_us) > _MOST_OWED_US
        most_us = own_us if out_of_step else round(own_us * _MOST_STRETCH)
        paid_us = max(-most_us, min(self._owed_us, most_us))
        self._owed_us -= paid_us
        if out_of_step:
            return self._pass(Gap((own_us + paid_us) / 1000, GapReason.DATA_LOST))
        block = Ecg(samples_uv, len(samples_uv) * 1e6 / (own_us + paid_us), self._time_us)
        self._time_us += own_us + paid_us
        return [block, *self._given(self._stage.feed(block))]

    def _pass(self, event: Event) -> list[Event]:
        events = [*(self.flush(event.reason) if isinstance(event, Gap) else self.flush()), event]
        self._time_us = self._given_us = self._given_us + _length_us(event)
        return events

    def _given(self, events: list[Beat | Gap]) -> list[Event]:
        self._counters["intervals"] += sum(isinstance(event, Beat) for event in events)
        self._given_us += sum(map(_length_us, events))
        return list(events)


def _length_us(event: Event) -> int:
    return round(1000 * length_ms(event))
