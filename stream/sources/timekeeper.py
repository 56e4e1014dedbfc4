"""Puts intervals that carry no time of their own on the host's clock. It does no I/O.

Stream time is the sum of the intervals and gaps given out. A packet's *lag* is the host's time at
its arrival less the stream time of its last beat. A late packet raises the lag for a moment; a
lost one raises it for good. So a packet with an unusual lag is held, with those after it, until
the lag has either come back or stayed up, and the gap then goes where the loss was.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from stream.events import Beat, Clock, Event, Gap, GapReason, Status
from stream.sources.drift import Drift
from stream.sources.hostclock import HostClock, Moment

_JITTER_S = 0.25  # lateness that needs no explaining
_SHORTEST_LOSS_S = 0.3
_LONG_RR_MS = 3000.0  # longer intervals must have had the time to happen
_FLOOD_S = 120.0  # so far ahead of the clock, there is nothing to wait for

OUTRUN = (
    "the intervals add up to more time than has passed, so they get no verdict: the sensor "
    "repeats beats or uses another unit (see --unit), or this is a sped-up simulator (give --speed)"
)


@dataclass(frozen=True, slots=True)
class _Packet:
    beats: list[Beat]
    arrival_s: float
    lag_s: float
    overdue: bool  # its first beat waited longer than the sensor keeps one


class Timekeeper:
    """Turns arrivals into Beat, Gap, Clock and Status events. Every beat given comes out once.

    `batch_s` is how long the sensor may keep a beat before sending it: about 1 s for a strap, 0
    for a device that prints each one at once. `speed` is the rate of a sped-up simulator. Time
    before the first beat is a gap.
    """

    def __init__(self, start: Moment, *, speed: float = 1.0, batch_s: float = 1.0) -> None:
        self._clock = HostClock(start, speed)
        self._speed = speed
        self._batch_s = batch_s
        # A busy host's hiccups are sped up too, so each wait also has a floor in real seconds.
        self._settle_s = max(3.0, 0.2 * speed)
        self._hold_s = max(8.0 + 2 * batch_s, 1.0 * speed)
        self._stall_s = max(15.0 + 2 * batch_s, 3.0 * speed)
        self._ahead_s = max(2.0 + batch_s, 0.25 * speed)
        self._drift = Drift()
        self._events: list[Event] = [Clock(start.wall)]
        self._time_s = 0.0
        self._held: list[_Packet] = []
        self._held_s = 0.0
        self._usual_lags_s: deque[float] = deque(maxlen=60)
        self._outage = GapReason.NOT_MONITORED
        self._silence_s = 0.0
        self._outrunning = False
        self._stepped = False

    def arrive(self, beats: Sequence[Beat], now: Moment) -> list[Event]:
        """Take the intervals of one packet or one read, oldest first."""
        if not beats:
            return self.tick(now)
        self._advance(now)
        self._silence_s = 0.0
        timed = [self._timed(beat) for beat in beats]
        first_wait_s = self._lag_s - _length_s(timed[0])
        self._held_s += sum(map(_length_s, timed))
        overdue = first_wait_s > self._batch_s + _JITTER_S
        self._held.append(_Packet(timed, self._clock.elapsed_s, self._lag_s, overdue))
        if self._in_step():
            self._release()
        elif self._waited() or self._lag_s < -_FLOOD_S - 3 * self._ahead_s:
            self._settle()
        return self._take()

    def tick(self, now: Moment) -> list[Event]:
        """Let time pass with nothing received. Call it a few times a second."""
        self._advance(now)
        if self._held and self._waited() and self._silence_s > self._batch_s + self._settle_s:
            self._settle()
        if self._silence_s > self._stall_s and not self._outage:
            self._begin_outage(GapReason.DATA_LOST)
        if self._outage and not self._held:
            # Beats on their way may yet claim the last of this time.
            stalled = self._outage == GapReason.DATA_LOST
            overdue_s = self._lag_s - (self._stall_s if stalled else self._hold_s)
            if overdue_s >= 1:
                self._gap(overdue_s, self._outage)
        return self._take()

    def outage(self, reason: GapReason, now: Moment) -> list[Event]:
        """No beats will come for now. The time until the next one is a gap for this reason."""
        self._advance(now)
        self._begin_outage(reason)
        return self._take()

    def close(self, now: Moment) -> list[Event]:
        """Give out what is held, and the rest of an outage."""
        self._advance(now)
        self._settle()
        if self._outage:
            self._gap(self._lag_s, self._outage)
        return self._take()

    @property
    def _lag_s(self) -> float:
        return self._clock.elapsed_s - self._time_s - self._held_s

    def _take(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _advance(self, now: Moment) -> None:
        passage = self._clock.advance(now)
        # If this process was itself held up, the packets may be waiting for it.
        self._silence_s += min(passage.awake_s, 1.0) * self._speed
        if passage.slept:
            self._settle()
            self._outage = GapReason.NONE  # whatever was wrong before, this time was sleep
            self._begin_outage(GapReason.HOST_ASLEEP)
            self._gap(self._lag_s - self._settle_s, GapReason.HOST_ASLEEP)
        if passage.stepped or passage.rezoned:
            self._events.append(Clock(self._clock.wall_at(self._time_s)))
            self._stepped |= passage.stepped

    def _timed(self, beat: Beat) -> Beat:
        """A value that cannot be a length of time, or had no time to happen, takes none."""
        room_ms = max(_LONG_RR_MS, (self._lag_s + self._ahead_s) * 1000)
        if 0 < beat.rr_ms <= room_ms:
            return beat
        return Beat(beat.rr_ms, beat.rejected or GapReason.IMPOSSIBLE_INTERVAL, 0.0)

    def _in_step(self) -> bool:
        """Whether the latest packet shows that nothing is missing and nothing is too much."""
        lag_s = self._held[-1].lag_s
        if self._outage or self._outrunning or lag_s < -self._ahead_s:
            return False
        if not self._held[0].overdue:
            return self._held[0].lag_s >= -self._ahead_s
        usual = sorted(self._usual_lags_s) or [0.0]
        return lag_s <= max(usual[len(usual) * 3 // 4], _SHORTEST_LOSS_S)

    def _waited(self) -> bool:
        wait_s = self._settle_s if self._outage else self._hold_s
        if self._outrunning:
            wait_s = 10 * self._ahead_s  # long enough for a surplus of a tenth to show
        return self._clock.elapsed_s - self._held[0].arrival_s >= wait_s

    def _settle(self) -> None:
        """Decide on the packets held, with what is known by now."""
        if not self._held:
            return
        least_s = min(packet.lag_s for packet in self._held)
        if least_s < -self._ahead_s * (1 if self._outrunning else 3):
            self._disown(surplus_s=-least_s)
            return
        if self._outage:
            self._gap(least_s, self._outage)
            self._release(gap_s=max(least_s, 0.0))
        elif self._loss_stands(least_s):
            self._gap(least_s, GapReason.DATA_LOST)
            self._release(gap_s=least_s)
        else:
            self._release()
        self._outage, self._outrunning = GapReason.NONE, False

    def _loss_stands(self, least_s: float) -> bool:
        # Near 60 bpm beats keep their place between packets, so a high lag alone proves nothing.
        later = self._held[len(self._held) // 2 :]
        rise_s = median(p.lag_s for p in later) - median(self._usual_lags_s or [0.0])
        return min(least_s, rise_s) > _SHORTEST_LOSS_S and any(p.overdue for p in later)

    def _release(self, gap_s: float = 0.0) -> None:
        for packet in self._held:
            self._usual_lags_s.append(packet.lag_s - gap_s)
        self._drift.observe([(p.arrival_s, p.lag_s - gap_s) for p in self._held])
        for beat in self._unhold():
            if beat.elapsed_ms is None:
                beat = replace(beat, elapsed_ms=self._drift.corrected_ms(beat.rr_ms))
            if self._stepped and beat.elapsed_ms:
                beat, self._stepped = replace(beat, rejected=GapReason.CLOCK_STEP), False
            self._give(beat)
        if message := self._drift.news():
            self._events.append(Status(message=message))

    def _disown(self, surplus_s: float) -> None:
        """Reject the beats held, and squeeze them into the time that really passed."""
        if not self._outrunning:
            self._events += [Status(message=OUTRUN), Gap(0.0, GapReason.UNTRUSTED_SOURCE, True)]
        self._outage, self._outrunning = GapReason.NONE, True
        share = max(1 - surplus_s / self._held_s, 0.0) if self._held_s else 0.0
        for beat in self._unhold():
            self._give(Beat(beat.rr_ms, GapReason.UNTRUSTED_SOURCE, _length_s(beat) * share * 1000))

    def _unhold(self) -> list[Beat]:
        beats = [beat for packet in self._held for beat in packet.beats]
        self._held, self._held_s = [], 0.0
        return beats

    def _give(self, beat: Beat) -> None:
        self._events.append(beat)
        self._time_s += _length_s(beat)

    def _begin_outage(self, reason: GapReason) -> None:
        self._settle()
        if reason != self._outage:
            if self._outage:
                self._gap(self._lag_s - self._hold_s, self._outage)
            self._events.append(Gap(0.0, reason, final=True))
        self._outage, self._outrunning = reason, False

    def _gap(self, duration_s: float, reason: GapReason) -> None:
        if duration_s > 0:
            self._events.append(Gap(duration_s * 1000, reason))
            self._time_s += duration_s


def _length_s(beat: Beat) -> float:
    return (beat.rr_ms if beat.elapsed_ms is None else beat.elapsed_ms) / 1000
