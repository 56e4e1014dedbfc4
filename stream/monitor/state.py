"""What is known right now, with values that expire."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from stream.core.events import Beat, Event, Gap, GapReason, Status
from stream.core.notice import Notice
from stream.core.timeline import State
from stream.core.walltime import WallTime
from stream.monitor.board import Board
from stream.monitor.session import Session
from stream.pipeline.ledger import Totals

STALE_S = 15.0
"""How long a value stands. Beats can come this far apart in bunches, as from an ECG."""

_TACHOGRAM_BEATS = 800
_RATE_BEATS = 10
_PLAUSIBLE_MS = (200.0, 4000.0)


Link = Literal["searching", "connected", "lost"]


@dataclass(frozen=True, slots=True)
class LinkChange:
    time_s: float
    wall: WallTime
    link: Link
    sensor: str | None


@dataclass(frozen=True, slots=True)
class Reading:
    """One look at the monitor. What is unknown or stale is None, or State.GAP."""

    time_s: float
    wall: WallTime
    signal: str
    provisional: State
    confirmed: State
    bpm: int | None
    battery_percent: int | None
    totals: Totals
    advice: str | None = None


class LiveState:
    """Follows a session's events and notices. `now_s` is any steady clock of the host's."""

    def __init__(self, session: Session) -> None:
        self.sensor: str | None = None
        self.rr_ms: deque[float | None] = deque(maxlen=_TACHOGRAM_BEATS)  # None: a gap
        self.episodes: deque[tuple[Notice, Notice | None]] = deque(maxlen=20)  # onset, offset
        self.alerts = self.marks = 0
        self.warnings = Board()
        self.advice: Mapping[str, str] = {}  # for each state of the signal
        self.early: Notice | None = None  # an early notice that stands
        self.offered: Notice | None = None  # the mark just made
        self.draft: str | None = None  # its note, while that is typed
        self.optical = session.quality.sensor == "optical"
        self.last_beat_s: float | None = None
        self._session = session
        self._link: Link = "searching"
        self._battery_percent: int | None = None
        self._contact: bool | None = None
        self._sensor_bpm: tuple[int, float] | None = None  # and when it was heard
        self._trouble = GapReason.NONE
        self._unreadable = False

    def take_events(self, events: Sequence[Event], now_s: float) -> None:
        # Of a fast replay's thousands of beats, only the last are ever shown.
        earlier = [each for each in events[:-_TACHOGRAM_BEATS] if isinstance(each, Status)]
        for event in (*earlier, *events[-_TACHOGRAM_BEATS:]):
            if isinstance(event, Beat):
                good = not event.rejected and _PLAUSIBLE_MS[0] <= event.rr_ms <= _PLAUSIBLE_MS[1]
                self.rr_ms.append(event.rr_ms if good else None)
                self._trouble = event.rejected
                if good:
                    self.last_beat_s, self._link = now_s, "connected"
            elif isinstance(event, Gap):
                self.rr_ms.append(None)
                self._trouble = event.reason
            elif isinstance(event, Status):
                self._take_status(event, now_s)

    def take_notices(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            if notice.kind == "onset":
                self.episodes.append((notice, None))
            elif notice.kind == "offset":
                self.episodes[-1] = self.episodes[-1][0], notice
            if notice.kind in ("gap", "resume"):
                self._unreadable = notice.reason == GapReason.UNREADABLE
            elif notice.kind in ("early", "withdrawn", "alert"):
                self.early = notice if notice.kind == "early" else None
            self.alerts += notice.kind == "alert"
            self.marks += notice.kind == "mark"

    def reading(self, now_s: float) -> Reading:
        session, signal = self._session, self._signal(now_s)
        good = signal == "good"
        return Reading(
            time_s=session.time_us / 1e6,
            wall=session.wall,
            signal=signal,
            provisional=session.provisional if good else State.GAP,
            confirmed=session.confirmed if self._fresh(now_s) else State.GAP,
            bpm=self._bpm(now_s, good=good),
            battery_percent=self._battery_percent,
            totals=session.totals,
            advice=self.advice.get(signal),
        )

    def _take_status(self, status: Status, now_s: float) -> None:
        self.sensor = status.sensor or self.sensor
        self._link = status.link or self._link
        if status.link == "lost":
            self._battery_percent = self._contact = self._sensor_bpm = self.last_beat_s = None
        if status.battery_percent is not None:
            self._battery_percent = status.battery_percent
        if status.bpm is not None:  # a packet that says nothing of contact withdraws the last word
            self._sensor_bpm, self._contact = (status.bpm, now_s), status.contact
        elif status.contact is not None:
            self._contact = status.contact

    def _fresh(self, now_s: float) -> bool:
        return self.last_beat_s is not None and now_s - self.last_beat_s < STALE_S

    def _signal(self, now_s: float) -> str:
        if self._link != "connected":
            return "searching" if self._link == "searching" else "disconnected"
        if self._contact is False:
            return GapReason.NO_CONTACT.label
        # The end of the noise is final only after the detector's lag; a verdict shows it sooner.
        if self._unreadable and self._fresh(now_s) and self._session.provisional == State.GAP:
            return GapReason.UNREADABLE.label
        if self._trouble not in (GapReason.NONE, GapReason.NOT_MONITORED, GapReason.DISCONNECTED):
            return self._trouble.label
        return "good" if self._fresh(now_s) else "waiting for beats"

    def _bpm(self, now_s: float, *, good: bool) -> int | None:
        """From the intervals where possible: a strap's own figure overshoots in AF."""
        count = min(_RATE_BEATS, len(self.rr_ms))
        recent = [rr_ms for back in range(count) if (rr_ms := self.rr_ms[-1 - back])]
        if good and recent:
            return round(60_000 * len(recent) / sum(recent))
        if self._sensor_bpm is None or self._contact is False:
            return None
        bpm, heard_s = self._sensor_bpm
        return bpm if bpm and now_s - heard_s < STALE_S else None
