"""Where "now" lies on a stream's clock, for dating a key press or a change of link."""

from __future__ import annotations

from collections.abc import Sequence

from stream.core.events import Beat, Ecg, Event

_LONGEST_AHEAD_US = 30_000_000  # a stream that times itself may stand still for any time


class Present:
    """The stream trails the present: beats are held back, and an ECG is judged in segments."""

    def __init__(self) -> None:
        self._end_us = self._anchor_us = 0
        self._anchor_s = 0.0

    def follow(self, events: Sequence[Event], stream_us: int, now_s: float) -> None:
        """Take events, after which the stream has got to `stream_us`."""
        end_us = stream_us
        for block in (event for event in events if isinstance(event, Ecg)):
            end_us = block.start_us + round(len(block.samples_uv) * 1e6 / block.fs_hz)
        if end_us <= self._end_us:
            return
        self._end_us = end_us
        # The gap of an outage is given out late, so it says nothing of the present.
        heard = any(isinstance(event, Beat | Ecg) for event in events)
        self._anchor_us = end_us if heard else max(end_us, self.time_us(now_s))
        self._anchor_s = now_s

    def time_us(self, now_s: float) -> int:
        if not self._anchor_us:
            return 0
        ran_us = self._anchor_us + round((now_s - self._anchor_s) * 1e6)
        return min(ran_us, self._end_us + _LONGEST_AHEAD_US)
