"""From blocks of a live ECG to the Beat and Gap events that the pipeline takes."""

from __future__ import annotations

import numpy as np

from stream.core.events import Beat, Ecg, Gap, GapReason
from stream.ecg.track import Tracer


class EcgStage:
    """Finds the beats and judges the signal, at most 13 s behind the latest sample.

    The events add up to the blocks' own clock, and do not depend on how a signal is cut into
    blocks. A hole between two blocks is lost data.
    """

    def __init__(self) -> None:
        self._tracer = Tracer()

    @property
    def time_us(self) -> int:
        """Where the events so far have got to."""
        return self._tracer.time_us

    def feed(self, block: Ecg) -> list[Beat | Gap]:
        """Take the next block. Return the events that became final."""
        self._tracer.feed(block)
        return self._events()

    def flush(self, reason: GapReason = GapReason.NOT_MONITORED) -> list[Beat | Gap]:
        """Return the events up to the end of the signal. The next block starts afresh.

        `reason` is given to the broken intervals on both sides of the break.
        """
        self._tracer.flush(reason)
        return self._events()

    def _events(self) -> list[Beat | Gap]:
        if not self._tracer.has_rows:
            return []
        edges_us, reasons, _ = self._tracer.take()
        rows = zip((np.diff(edges_us) / 1000).tolist(), reasons[1:].tolist(), strict=True)
        return [Gap(ms, GapReason(reason)) if reason else Beat(ms) for ms, reason in rows]
