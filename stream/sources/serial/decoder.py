"""Turns the bytes of a serial line into events, whichever format they have. No I/O."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from stream.core.events import Beat, Clock, Event, Gap, GapReason, Status
from stream.core.walltime import WallTime
from stream.sources.advice import PORT, EmptyLinks, Remedies, SerialRemedies, Topic
from stream.sources.lines import GarbageMeter, IntervalLines, LineSplitter
from stream.sources.serial.frames import End, Frame, FrameError, Hello, NewerFrameError, decode
from stream.sources.serial.run import Run
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper

SILENCE_HINT = "nothing has come from the port; "
BAUD_HINT = "the input is not text: the likely cause is a wrong baud rate "
CHECKSUM_HINT = "frames arrive but none is sound; check the cable and the device's checksum"
_PATIENCE_S = 15.0

_LONGEST_HOLE_MS = 8000.0  # past this the timekeeper may have called the silence a gap already


class SerialDecoder:
    """Recognises frames, bare numbers and PulseSensor lines, and puts their beats on a clock.

    `speed` is the rate of a sped-up live device. If it is infinite, lines time themselves.
    """

    def __init__(
        self,
        start: Moment,
        *,
        unit: str | None = None,
        speed: float = 1.0,
        remedies: SerialRemedies = PORT,
    ) -> None:
        self.counters: Counter[str] = Counter()
        self.ended = False
        self._start = self._last_heard = start
        self._speed = speed
        self._splitter = LineSplitter()
        self._lines = IntervalLines(self.counters, unit, skip_rates=math.isfinite(speed))
        self._garbage = GarbageMeter(self.counters)
        self._run: Run | None = None
        self._timing: LiveTiming | OwnTiming | None = None
        self._awaited = False  # unplugged, and no outage declared yet
        self._name: str | None = None
        self._remedies = remedies
        self._trouble, self._empty_links = Topic("input"), EmptyLinks(remedies.empty_links)
        self._frame_hint: str | None = None  # since the last sound frame
        self._items: list[Beat | Gap | Clock] = []  # parsed, and not yet on a clock
        self._events: list[Event] = []

    @property
    def live(self) -> bool:
        """False for a stream that times itself, and so may stand still for any time."""
        return math.isfinite(self._speed) and not isinstance(self._timing, OwnTiming)

    def feed(self, data: bytes, now: Moment) -> list[Event]:
        """Take what has arrived. Call it with nothing, too, so that silence is noticed."""
        intervals = self.counters["intervals"]
        for line in self._splitter.feed(data):
            if not self.ended:
                self._line(line, now)
        garbled = self._garbage.feed(data, understood=self.counters["intervals"] > intervals)
        if data:
            self._last_heard, self._awaited = now, False
            baud_hint = BAUD_HINT + self._remedies.garbage if garbled else None
            self._tell(self._frame_hint or baud_hint or self._lines.hint())
            self._events += self._empty_links.follow(self.counters["intervals"])
        elif now.boot_s - self._last_heard.boot_s > _PATIENCE_S:
            if self._last_heard is self._start:
                self._tell(SILENCE_HINT + self._remedies.silence)
            self._give_up_waiting()
        return self._take(now)

    def unplugged(self, now: Moment) -> list[Event]:
        """The link is gone, and with it the end of any line that had begun."""
        self.counters["disconnects"] += 1
        self._events += self._empty_links.follow(self.counters["intervals"], lost=True)
        if self._splitter.cut():
            self.counters["skipped_lines"] += 1
        if self._run:
            self._run.interrupt()
        self._awaited = self._timing is not None
        if not (self._run and self._run.replay):  # a replay will say how long the break was
            self._give_up_waiting()
        return self._take(now)

    def close(self, now: Moment) -> list[Event]:
        """Give out all that is held."""
        self._add_bare(self._lines.finish(), now)
        if not self._timing and (hint := self._lines.hint(at_end=True)):
            self._tell(hint)
        return self._take(now) + (self._timing.close(now) if self._timing else [])

    def _give_up_waiting(self) -> None:
        if self._awaited:
            self._items.append(outage(GapReason.DISCONNECTED))
        self._awaited = False

    def _line(self, line: bytes, now: Moment) -> None:
        if b"$AF" not in line:
            if self._run:
                self.counters["skipped_lines"] += 1
            else:
                self._add_bare(self._lines.parse(line), now)
            return
        for piece in line.split(b"$AF")[1:]:  # more than one, if a line end was lost
            try:
                self._frame(decode(b"$AF" + piece), now)
            except NewerFrameError as error:
                self.counters["bad_frames"] += 1
                self._frame_hint = str(error)
            except FrameError:
                self.counters["bad_frames"] += 1
                if not self._run and self.counters["bad_frames"] >= 10:
                    self._frame_hint = CHECKSUM_HINT

    def _add_bare(self, beats: list[Beat], now: Moment) -> None:
        if beats and not self._timing:
            self._begin(now, replay=False)
        self._items += beats

    def _frame(self, frame: Frame, now: Moment) -> None:
        self._frame_hint = None
        if self._run and self._run.repeats(frame):
            self.counters["repeated_frames"] += 1
            return
        if not (self._run and self._run.includes(frame)):
            self._run = Run(frame, self.counters)
            self._lines = IntervalLines(self.counters)  # what it held were scraps of frames
            self._begin(now, replay=frame.replay)
        self._items += self._run.follow(frame)
        match frame.body:
            case Beat():
                self.counters["intervals"] += 1
            case Status(contact=contact) as status:
                self._events.append(status)
                if contact is False and not frame.replay:
                    self._items.append(outage(GapReason.NO_CONTACT))
            case Hello(name) if name and name != self._name:
                self._name = name
                self._events.append(Status(sensor=name))
            case End():
                self.ended = True

    def _begin(self, now: Moment, *, replay: bool) -> None:
        """Choose the clock for a device that has just been heard, or has started anew."""
        own = replay or math.isinf(self._speed)
        earlier = self._timing
        if isinstance(earlier, LiveTiming) and not own:
            self._items.append(outage(GapReason.DISCONNECTED))
            return
        if earlier:
            self._events = self._take(now) + earlier.close(now)
            away_ms = max(now.boot_s - self._last_heard.boot_s, 0.001) * 1000
            self._events.append(Gap(away_ms, GapReason.NOT_MONITORED, final=True))
        start = now if earlier else self._start
        self._timing = OwnTiming() if own else LiveTiming(start, self._speed, self._remedies)

    def _tell(self, message: str | None) -> None:
        self._events += self._trouble.say(message)

    def _take(self, now: Moment) -> list[Event]:
        timed = self._timing.take(self._items, now) if self._timing else []
        events, self._events, self._items = self._events + timed, [], []
        return events


@dataclass(frozen=True, slots=True)
class _Hole(Beat):
    """A short gap of known length, which passes through the timekeeper as a rejected interval."""


class LiveTiming:
    """Holds a device to the host's clock. What its frames say of short gaps is kept exactly."""

    def __init__(self, start: Moment, speed: float, remedies: Remedies) -> None:
        self._keeper = Timekeeper(start, speed=speed, batch_s=0.0, remedies=remedies)

    def take(self, items: Sequence[Beat | Gap | Clock], now: Moment) -> list[Event]:
        events: list[Event] = []
        beats: list[Beat] = []
        for item in items:
            if isinstance(item, Beat):
                beats.append(Beat(item.rr_ms, item.rejected))
            elif isinstance(item, Clock):
                continue  # the host's clock is the one that counts
            elif item.final or item.duration_ms > _LONGEST_HOLE_MS:
                events += self._keeper.arrive(beats, now) + self._keeper.outage(item.reason, now)
                beats = []
            elif item.duration_ms > 0:
                beats.append(_Hole(item.duration_ms, item.reason))
        return _with_gaps(events + self._keeper.arrive(beats, now))

    def close(self, now: Moment) -> list[Event]:
        return _with_gaps(self._keeper.close(now))


def _with_gaps(events: list[Event]) -> list[Event]:
    return [
        Gap(each.elapsed_ms or 0.0, each.rejected) if isinstance(each, _Hole) else each
        for each in events
    ]


class OwnTiming:
    """Lets a replay keep its own time, however fast it arrives."""

    def __init__(self) -> None:
        self._started = False

    def take(self, items: Sequence[Beat | Gap | Clock], now: Moment) -> list[Event]:
        if self._started or not items:
            return list(items)
        self._started = True
        return list(items) if isinstance(items[0], Clock) else [Clock(WallTime.of(None)), *items]

    def close(self, now: Moment) -> list[Event]:
        return []


def outage(reason: GapReason) -> Gap:
    """The start of an outage whose length is not known yet."""
    return Gap(0.0, reason, final=True)
