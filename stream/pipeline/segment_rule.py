"""The RR criteria for signal quality of Butkuvienė 2024, section II-B."""

from __future__ import annotations

import numpy as np

from stream.core.events import GapReason
from stream.pipeline.quality import NO_ROWS, Rows

_SEGMENT_NS = 10_000_000_000


class SegmentRule:
    """Rejects each 10 s segment outside 40 to 180 bpm, or with an interval over 3 s, or whose
    longest interval is 2.2 times its shortest or more. An interval belongs where it starts.
    """

    def __init__(self) -> None:
        self._held = NO_ROWS
        self._start_ns = 0

    def feed(self, rows: Rows = NO_ROWS, *, last: bool = False) -> Rows:
        """Return the rows of all segments that are complete, or with `last` all rows."""
        rr_ms, length_ns, reasons = self._held.then(rows)
        reasons = reasons.copy()
        edges_ns = self._start_ns + np.append(0, np.cumsum(length_ns))
        segments = edges_ns // _SEGMENT_NS
        done = len(rr_ms) if last else int(np.searchsorted(segments, segments[-1]))
        self._held = Rows(rr_ms[done:].copy(), length_ns[done:], reasons[done:])
        self._start_ns = int(edges_ns[done])

        good = np.flatnonzero(reasons[:done] == GapReason.NONE)
        if len(good):
            _, firsts, counts = np.unique(segments[good], return_index=True, return_counts=True)
            longest = np.maximum.reduceat(rr_ms[good], firsts)
            shortest = np.minimum.reduceat(rr_ms[good], firsts)
            bpm = 60_000 * counts / np.add.reduceat(rr_ms[good], firsts)
            poor = (bpm < 40) | (bpm > 180) | (longest > 3000) | (longest >= 2.2 * shortest)
            reasons[good[np.repeat(poor, counts)]] = GapReason.QUALITY_RULE
        return Rows(rr_ms[:done], length_ns[:done], reasons[:done])
