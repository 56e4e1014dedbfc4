"""Turns what a link reports into events. It does no I/O."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from stream.core.events import Beat, Event, GapReason, Status
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.ecg_frames import EcgFrames
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper

_PACKETS_WITHOUT_RR = 15
_PPI_BATCH_S = 5.0
_LOW_BATTERY_PERCENT = 10

NO_RR = (
    "the sensor sends a heart rate but no RR intervals, and AF cannot be told from the rate; "
    "for a Polar optical sensor (Verity Sense, OH1) give --ppi, otherwise use a chest strap"
)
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
        self._timekeeper = Timekeeper(start, speed=speed, batch_s=batch_s)
        self._frames = EcgFrames(self.counters) if stream == pmd.Stream.ECG else None
        self._check = MadeUpCheck(self._units_per_s)
        self._without_rr = 0
        self._battery_percent = 100

    def feed(self, report: Report, now: Moment) -> list[Event]:
        try:
            return self._resolved(self._decode(report, now))
        except heart_rate.BadPacket:
            self.counters["bad_packets"] += 1
            return []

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
                return [self._battery(heart_rate.parse_battery(packet))]
            case Notification(pmd.DATA, packet) if self._stream == pmd.Stream.PPI:
                return self._pulses(pmd.parse_ppi(packet), now)
            case Notification(pmd.DATA, packet) if self._frames and self._stream is not None:
                stand_ins = self._frames.stand_ins(pmd.parse_ecg(packet))
                return self._timekeeper.arrive(stand_ins, now)
            case Listening(stream):
                self._stream = stream
                if self._frames:
                    self._frames.restart()
            case Status(link="lost"):
                self.counters["disconnects"] += 1
                return [*self._timekeeper.outage(GapReason.DISCONNECTED, now), report]
            case Status():
                return [report]
        return []

    def _measurement(self, packet: heart_rate.Measurement, now: Moment) -> list[Event]:
        off_skin = packet.contact is False
        events: list[Event] = [Status(contact=packet.contact, bpm=packet.bpm)]
        if self._stream is not None:
            return events
        if not packet.rr_ticks:
            return events + self._no_intervals(packet, now)
        self._without_rr = 0
        known = self._check.made_up
        self._check.observe(packet.bpm, packet.rr_ticks)
        if self._check.made_up and not known:
            events.append(Status(message=MADE_UP))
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
            events.append(Status(message=NO_RR))
            self._without_rr = 0
        return events

    def _pulses(self, pulses: list[pmd.Pulse], now: Moment) -> list[Event]:
        beats = []
        for pulse in pulses:
            reason = GapReason.SENSOR_FLAGGED if pulse.blocked else GapReason.NONE
            reason = GapReason.NO_CONTACT if pulse.contact is False else reason
            beats.append(Beat(float(pulse.interval_ms), reason))
        return [Status(contact=pulses[-1].contact), *self._arrive(beats, now)]

    def _arrive(self, beats: list[Beat], now: Moment) -> list[Event]:
        self.counters["intervals"] += len(beats)
        self.counters.update(beat.rejected.name.lower() for beat in beats if beat.rejected)
        return self._timekeeper.arrive(beats, now)

    def _battery(self, percent: int) -> Status:
        fell_low = percent <= _LOW_BATTERY_PERCENT < self._battery_percent
        self._battery_percent = percent
        message = f"the sensor's battery is down to {percent}%; replace or charge it"
        return Status(battery_percent=percent, message=message if fell_low else None)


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
