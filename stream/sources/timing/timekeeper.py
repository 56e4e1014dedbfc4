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

from stream.core.events import Beat, Clock, Event, Gap, GapReason
from stream.sources.advice import PORT, Remedies, Topic
from stream.sources.timing.coverage import Coverage
from stream.sources.timing.drift import Drift
from stream.sources.timing.hostclock import HostClock, Moment

_JITTER_S = 0.12  # lateness that needs no explaining
_SHORTEST_LOSS_S = 0.3
_LONG_RR_MS = 3000.0  # longer intervals must have had the time to happen
_FLOOD_S = 120.0  # so far ahead of the clock, there is nothing to wait for

OUTRUN = "the intervals add up to more time than has passed, so they get no verdict: "
POOR_SIGNAL = "poor signal: too many beats are missing or disowned by the sensor for a verdict; "


@dataclass(frozen=True, slots=True, eq=False)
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

    def __init__(
        self, start: Moment, *, speed: float = 1.0, batch_s: float = 1.0, remedies: Remedies = PORT
    ) -> None:
        self._clock = HostClock(start, speed)
        self._speed = speed
        self._batch_s = batch_s
        # A busy host's hiccups are sped up too, so each wait also has a floor in real seconds.
        self._settle_s = max(3.0, 0.2 * speed)
        self._hold_s = max(8.0 + 2 * batch_s, 1.0 * speed)
        self._stall_s = max(15.0 + 2 * batch_s, 3.0 * speed)
        self._ahead_s = max(2.0 + batch_s, 0.25 * speed)
        self._remedies = remedies
        self._pace, self._signal = Topic("pace"), Topic("signal")
        self._drift = Drift()
        self._coverage = Coverage()
        self._events: list[Event] = [Clock(start.wall)]
        self._time_s = 0.0
        self._held: list[_Packet] = []
        self._held_s = 0.0
        self._usual_lags_s: deque[float] = deque(maxlen=60)
        self._outage = GapReason.NOT_MONITORED
        self._silence_s = 0.0
        self._awaited = False  # whether the detector holds beats and waits for more
        self._outrunning = False
        self._stepped = False

    def arrive(self, beats: Sequence[Beat], now: Moment) -> list[Event]:
        """Take the intervals of one packet or one read, oldest first."""
        if not beats:
            return self.tick(now)
        self._advance(now)
        self._silence_s = 0.0
        self._admit([self._timed(beat) for beat in beats], self._clock.elapsed_s)
        if self._held and (self._waited() or self._lag_s < -_FLOOD_S - 3 * self._ahead_s):
            self._settle()
        return self._take()

    def tick(self, now: Moment) -> list[Event]:
        """Let time pass with nothing received. Call it a few times a second."""
        self._advance(now)
        if self._held and self._waited() and self._silence_s > self._batch_s + self._settle_s:
            self._settle()
        if self._silence_s > self._stall_s:
            self._begin_outage(self._outage or GapReason.DATA_LOST)
            self._stop_waiting(self._outage)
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
        self._settle_all()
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
            self._settle_all()
            self._outage = GapReason.HOST_ASLEEP
            self._stop_waiting(GapReason.HOST_ASLEEP)
            self._gap(self._lag_s - self._settle_s, GapReason.HOST_ASLEEP)
        if passage.stepped or passage.rezoned:
            self._events.append(Clock(self._clock.wall_at(self._time_s)))
            self._stepped |= passage.stepped

    def _timed(self, beat: Beat) -> Beat:
        """A value that cannot be a length of time, or had no time to happen, takes none."""
        room_ms = max(_LONG_RR_MS, (self._lag_s + self._ahead_s) * 1000)
        if 0 < beat.rr_ms <= room_ms:
            return beat
        return replace(
            beat, rejected=beat.rejected or GapReason.IMPOSSIBLE_INTERVAL, elapsed_ms=0.0
        )

    def _admit(self, beats: list[Beat], arrival_s: float) -> None:
        waited_s = arrival_s - self._time_s - self._held_s
        length_s = sum(map(_length_s, beats))
        overdue = waited_s - _length_s(beats[0]) > self._batch_s + _JITTER_S
        self._held.append(_Packet(beats, arrival_s, waited_s - length_s, overdue))
        self._held_s += length_s
        if self._in_step():
            self._release(self._unhold())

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
        """Decide on the first of the packets held, at least, with what is known by now."""
        least = min(reversed(self._held), key=lambda packet: packet.lag_s)
        if least.lag_s < -self._ahead_s * (1 if self._outrunning else 3):
            self._disown(surplus_s=-least.lag_s)
            return
        lost = self._loss_stands(least.lag_s)
        reason = self._outage or (GapReason.DATA_LOST if lost else GapReason.NONE)
        self._outage, self._outrunning = GapReason.NONE, False
        packets = self._unhold()
        if not reason:
            self._release(packets)
            return
        self._gap(least.lag_s, reason)
        sure = packets.index(least) + 1  # more may be missing after this one
        self._release(packets[:sure], gap_s=max(least.lag_s, 0.0))
        for packet in packets[sure:]:
            self._admit(packet.beats, packet.arrival_s)

    def _settle_all(self) -> None:
        while self._held:
            self._settle()

    def _loss_stands(self, least_s: float) -> bool:
        """Whether the lag has stepped up and stayed there. Drift raises it too, but slowly."""
        since_s = self._held[0].arrival_s + self._hold_s / 2
        later = [packet for packet in self._held if packet.arrival_s > since_s]
        if not later:  # cut short, so only a plain case counts
            return least_s > self._ahead_s + self._batch_s
        usual = list(self._usual_lags_s) or [0.0]
        before_s = max(median(usual), median(usual[-10:]))
        rise_s = median(packet.lag_s for packet in self._held) - before_s
        stepped = least_s > _SHORTEST_LOSS_S and rise_s > _SHORTEST_LOSS_S + self._batch_s / 6
        # Near 60 bpm beats keep their place between packets, so a high lag alone proves nothing.
        return stepped and any(packet.overdue for packet in later)

    def _release(self, packets: list[_Packet], gap_s: float = 0.0) -> None:
        self._usual_lags_s.extend(packet.lag_s - gap_s for packet in packets)
        self._drift.observe((packet.arrival_s, packet.lag_s - gap_s) for packet in packets)
        for beat in (beat for packet in packets for beat in packet.beats):
            if beat.elapsed_ms is None:
                beat = replace(beat, elapsed_ms=self._drift.corrected_ms(beat.rr_ms))
            if self._stepped and beat.elapsed_ms:
                beat, self._stepped = replace(beat, rejected=GapReason.CLOCK_STEP), False
            self._give(self._coverage.judged(beat))
        self._awaited = True
        poor = POOR_SIGNAL + self._remedies.poor_signal if self._coverage.poor else None
        self._events += self._pace.say(self._drift.hint()) + self._signal.say(poor)

    def _disown(self, surplus_s: float) -> None:
        """Reject the beats held, and squeeze them into the time that really passed."""
        self._events += self._pace.say(OUTRUN + self._remedies.outrun)
        self._outage, self._outrunning = GapReason.NONE, True
        share = max(1 - surplus_s / self._held_s, 0.0) if self._held_s else 0.0
        for beat in (beat for packet in self._unhold() for beat in packet.beats):
            elapsed_ms = _length_s(beat) * share * 1000
            self._give(replace(beat, rejected=GapReason.UNTRUSTED_SOURCE, elapsed_ms=elapsed_ms))
        self._stop_waiting(GapReason.UNTRUSTED_SOURCE)

    def _unhold(self) -> list[_Packet]:
        packets, self._held, self._held_s = self._held, [], 0.0
        return packets

    def _give(self, beat: Beat) -> None:
        self._events.append(beat)
        self._time_s += _length_s(beat)

    def _begin_outage(self, reason: GapReason) -> None:
        self._settle_all()
        if self._outage not in (GapReason.NONE, reason):
            self._gap(self._lag_s - self._hold_s, self._outage)
        self._outage, self._outrunning = reason, False

    def _stop_waiting(self, reason: GapReason) -> None:
        if self._awaited:
            self._events.append(Gap(0.0, reason, final=True))
        self._awaited = False

    def _gap(self, duration_s: float, reason: GapReason) -> None:
        if duration_s > 0:
            self._events.append(Gap(duration_s * 1000, reason))
            self._time_s += duration_s
            self._coverage.missed(duration_s, reason)


def _length_s(beat: Beat) -> float:
    return (beat.rr_ms if beat.elapsed_ms is None else beat.elapsed_ms) / 1000
