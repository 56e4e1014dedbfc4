"""Turns what a link reports into events. It does no I/O."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from stream.core.events import Beat, Event, GapReason, Status
from stream.sources import advice
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.ecg_frames import EcgFrames
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper

_PACKETS_WITHOUT_RR = 15
_PPI_BATCH_S = 5.0
_LOW_BATTERY_PERCENT = 10

NO_RR = "the sensor sends a heart rate but no RR intervals, and AF cannot be told from the rate; "
LOW_BATTERY = "the sensor's battery is low; replace or charge it"
MADE_UP = (
    "the sensor's RR intervals are made up from its heart rate (each equals 60 s / bpm) and would "
    "hide AF, so they get no verdict; use a chest strap that measures every beat"
)

_ENOUGH_BITS = 24.0
_LEAST_RATES = 4
_COUNTED_AT_ONE_RATE = 2  # packets


@dataclass(frozen=True, slots=True)
class Notification:
    characteristic: str
    packet: bytes


@dataclass(frozen=True, slots=True)
class Listening:
    """The beats now come from this Polar stream or, if None, from the heart rate service."""

    stream: pmd.Stream | None


Report = Notification | Listening | Status


class Decoder:
    """`unit` is that of the heart rate service's intervals, for a strap that breaks the rule."""

    def __init__(
        self,
        start: Moment,
        stream: pmd.Stream | None = None,
        unit: Literal["ticks", "ms"] = "ticks",
        speed: float = 1.0,
    ) -> None:
        self.counters: Counter[str] = Counter()
        self._stream = stream
        self._units_per_s = heart_rate.TICKS_PER_S if unit == "ticks" else 1000
        batch_s = _PPI_BATCH_S if stream == pmd.Stream.PPI else 1.0
        remedies = advice.OPTICAL if stream == pmd.Stream.PPI else advice.STRAP
        self._timekeeper = Timekeeper(start, speed=speed, batch_s=batch_s, remedies=remedies)
        self._frames = EcgFrames(self.counters) if stream == pmd.Stream.ECG else None
        self._check = MadeUpCheck(self._units_per_s)
        self._without_rr = 0
        self._flowing = False  # whether this link has given the timekeeper anything
        self._empty_links = advice.EmptyLinks(remedies.empty_links)
        self._unusable, self._low_battery = advice.Topic("intervals"), advice.Topic("battery")
        self._no_rr = NO_RR + (
            "use a chest strap"
            if stream == pmd.Stream.PPI
            else "for a Polar optical sensor (Verity Sense, OH1) give --ppi, or use a chest strap"
        )
        self._battery_low = False

    def feed(self, report: Report, now: Moment) -> list[Event]:
        try:
            events = self._resolved(self._decode(report, now))
        except heart_rate.BadPacket:
            self.counters["bad_packets"] += 1
            return []
        lost = isinstance(report, Status) and report.link == "lost"
        return [*events, *self._empty_links.follow(self.counters["intervals"], lost=lost)]

    def tick(self, now: Moment) -> list[Event]:
        return self._resolved(self._timekeeper.tick(now))

    def close(self, now: Moment) -> list[Event]:
        events = self._resolved(self._timekeeper.close(now))
        return events + self._frames.flush() if self._frames else events

    def _resolved(self, events: list[Event]) -> list[Event]:
        return self._frames.resolve(events) if self._frames else events

    def _decode(self, report: Report, now: Moment) -> list[Event]:
        match report:
            case Notification(heart_rate.MEASUREMENT, packet):
                return self._measurement(heart_rate.parse_measurement(packet), now)
            case Notification(heart_rate.BATTERY_LEVEL, packet):
                return self._battery(heart_rate.parse_battery(packet))
            case Notification(pmd.DATA, packet) if self._stream == pmd.Stream.PPI:
                return self._pulses(pmd.parse_ppi(packet), now)
            case Notification(pmd.DATA, packet) if self._frames and self._stream is not None:
                stand_ins = self._frames.stand_ins(pmd.parse_ecg(packet))
                self._flowing = True
                return self._timekeeper.arrive(stand_ins, now)
            case Listening(stream):
                return self._switch(stream, now)
            case Status(link="lost"):
                self.counters["disconnects"] += 1
                self._flowing = False
                return [*self._timekeeper.outage(GapReason.DISCONNECTED, now), report]
            case Status():
                return [report]
        return []

    def _switch(self, stream: pmd.Stream | None, now: Moment) -> list[Event]:
        """On a live link, what is held of the old kind has to go out before the new kind comes."""
        flowed, self._flowing, self._stream = self._flowing, False, stream
        if self._frames:
            self._frames.restart()
        events = self._timekeeper.outage(GapReason.DATA_LOST, now) if flowed else []
        return events if stream is None else [*events, *self._unusable.say(None)]

    def _measurement(self, packet: heart_rate.Measurement, now: Moment) -> list[Event]:
        off_skin = packet.contact is False
        events: list[Event] = [Status(contact=packet.contact, bpm=packet.bpm)]
        if self._stream is not None:
            return events
        if not packet.rr_ticks:
            return events + self._no_intervals(packet, now)
        self._without_rr = 0
        self._check.observe(packet.bpm, packet.rr_ticks)
        events += self._unusable.say(MADE_UP if self._check.made_up else None)
        reason = GapReason.NO_CONTACT if off_skin else GapReason.NONE
        reason = GapReason.UNTRUSTED_SOURCE if self._check.made_up else reason
        beats = [Beat(each * 1000 / self._units_per_s, reason) for each in packet.rr_ticks]
        return events + self._arrive(beats, now)

    def _no_intervals(self, packet: heart_rate.Measurement, now: Moment) -> list[Event]:
        """A slow heart leaves some packets empty; a long run of them means something."""
        if packet.contact is False:
            return self._timekeeper.outage(GapReason.NO_CONTACT, now)
        self._without_rr += 1
        if self._without_rr < _PACKETS_WITHOUT_RR:
            return []
        events = self._timekeeper.outage(GapReason.NO_BEATS, now)
        if packet.bpm and not self.counters["intervals"]:
            events += self._unusable.say(self._no_rr)
        return events

    def _pulses(self, pulses: list[pmd.Pulse], now: Moment) -> list[Event]:
        beats = []
        for pulse in pulses:
            reason = GapReason.SENSOR_FLAGGED if pulse.blocked else GapReason.NONE
            reason = GapReason.NO_CONTACT if pulse.contact is False else reason
            beats.append(Beat(float(pulse.interval_ms), reason))
        return [Status(contact=pulses[-1].contact), *self._arrive(beats, now)]

    def _arrive(self, beats: list[Beat], now: Moment) -> list[Event]:
        self._flowing = True
        self.counters["intervals"] += len(beats)
        self.counters.update(beat.rejected.name.lower() for beat in beats if beat.rejected)
        return self._timekeeper.arrive(beats, now)

    def _battery(self, percent: int) -> list[Event]:
        # A cell's level wavers, so only a plain rise means a new or a charged one.
        self._battery_low = percent <= _LOW_BATTERY_PERCENT * (2 if self._battery_low else 1)
        news = self._low_battery.say(LOW_BATTERY if self._battery_low else None)
        return [replace(news[0] if news else Status(), battery_percent=percent)]


class MadeUpCheck:
    """Spots a sensor that works its intervals out from the heart rate, and so would hide AF.

    Every interval of such a sensor equals 60 s / bpm to the last digit. A steady or paced heart can
    do so too, but only while its rate stands still, so the evidence comes from changes of rate: a
    real interval is unlikely to land on the new rate's exact value each time. `made_up` holds from
    enough evidence until most intervals stop matching.
    """

    def __init__(self, units_per_s: float) -> None:
        self.made_up = False
        self._per_minute = 60 * units_per_s
        self._recent: deque[bool] = deque(maxlen=20)
        self._rates: set[int] = set()
        self._bits = 0.0
        self._bpm = self._stay = 0

    def observe(self, bpm: int, intervals: Sequence[int]) -> None:
        """Take one packet's heart rate and its intervals, as sent."""
        if not (bpm and intervals):
            return
        matches = all(abs(each - self._per_minute / bpm) < 1 for each in intervals)
        self._recent.append(matches)
        if not matches:
            self._bits, self._bpm = 0.0, 0
            self._rates.clear()
            self.made_up &= 2 * sum(self._recent) > len(self._recent)
            return
        self._bpm, self._stay = bpm, self._stay + 1 if bpm == self._bpm else 1
        if self._stay <= _COUNTED_AT_ONE_RATE:
            # Two values count as a match, out of all that round to this rate.
            self._bits += max(math.log2(self._per_minute / bpm**2 / 2), 0.0)
            self._rates.add(bpm)
        self.made_up |= self._bits >= _ENOUGH_BITS and len(self._rates) >= _LEAST_RATES
