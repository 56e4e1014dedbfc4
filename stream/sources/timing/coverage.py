"""Tells a trickle of beats from a signal.

An optical sensor on a table goes on reporting an interval now and then. Strung together across
the holes between them, those would pass for AF.
"""

from __future__ import annotations

from dataclasses import replace

from stream.core.events import Beat, GapReason

_HOLES = (GapReason.DATA_LOST, GapReason.SENSOR_FLAGGED, GapReason.NO_CONTACT)
_HOLE_S = 3.0  # one hole counts for no more than this, so a single outage condemns nothing
_WEIGHT = 2.0  # the debt grows when over a third of the time is missing
_POOR_S = 10.0
_MOST_S = 15.0


class Coverage:
    """Keeps a debt that holes add to and good beats pay off. Beats count again once it is paid."""

    def __init__(self) -> None:
        self._debt_s = self._hole_s = 0.0
        self.poor = False

    def missed(self, duration_s: float, reason: GapReason) -> None:
        if reason in _HOLES:
            counted_s = min(duration_s, _HOLE_S - self._hole_s)
            self._hole_s += counted_s
            self._debt_s = min(self._debt_s + _WEIGHT * counted_s, _MOST_S)
            self.poor |= self._debt_s > _POOR_S

    def judged(self, beat: Beat) -> Beat:
        """The beat, rejected if the signal is poor."""
        length_s = (beat.elapsed_ms or 0.0) / 1000
        if beat.rejected:
            self.missed(length_s, beat.rejected)
            return beat
        self._hole_s = 0.0
        self._debt_s = max(self._debt_s - length_s, 0.0)
        if not self._debt_s:
            self.poor = False
        return replace(beat, rejected=GapReason.TOO_FEW_BEATS) if self.poor else beat
