"""Running totals over changes of state, in constant memory."""

from __future__ import annotations

from dataclasses import dataclass

from stream.core.timeline import Change, Episode, State


@dataclass(frozen=True, slots=True)
class Totals:
    """Sums since the start. An episode counts from its onset."""

    analysed_us: int = 0
    af_us: int = 0
    beats: int = 0
    af_beats: int = 0
    episodes: int = 0

    @property
    def burden(self) -> float | None:
        """The share of analysed time in AF."""
        return self.af_us / self.analysed_us if self.analysed_us else None

    def plus(self, state: State, length_us: int, beats: int, episodes: int = 0) -> Totals:
        """The totals after one more span."""
        af = state == State.AF
        return Totals(
            self.analysed_us + state.analysed * length_us,
            self.af_us + af * length_us,
            self.beats + beats,
            self.af_beats + af * beats,
            self.episodes + episodes,
        )


class Ledger:
    """Follows the changes of one stream."""

    def __init__(self, last: Change | None = None, totals: Totals | None = None) -> None:
        self.last = last
        self._totals = totals or Totals()
        self._onset: tuple[Change, Totals, bool] | None = None

    def totals(self, time_us: int, beats: int) -> Totals:
        """The totals at a point at or after the last change."""
        if self.last is None:
            return self._totals
        span = (time_us - self.last.time_us, beats - self.last.beats)
        return self._totals.plus(self.last.state, *span)

    def episode(
        self, time_us: int, beats: int, *, cut: bool, confidence: float | None = None
    ) -> Episode | None:
        """The open episode, as it would be if it ended at that point."""
        if self._onset is None:
            return None
        onset, before, onset_cut = self._onset
        now = self.totals(time_us, beats)
        count, af_us = now.af_beats - before.af_beats, now.af_us - before.af_us
        bpm = 60e6 * count / af_us if af_us else None
        return Episode(onset.time_us / 1e6, time_us / 1e6, count, bpm, onset_cut, cut, confidence)

    def enter(self, change: Change) -> None:
        """Close the open span and start the next."""
        self._totals = self.totals(change.time_us, change.beats)
        if not change.state.in_episode:
            self._onset = None
        elif self._onset is None:
            self._totals = self._totals.plus(change.state, 0, 0, episodes=1)
            cut = self.last is None or self.last.state != State.NON_AF
            self._onset = (change, self._totals, cut)
        self.last = change
