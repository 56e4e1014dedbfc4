"""Follows the frames of one run of a device, and turns missing ones into gaps. No I/O."""

from __future__ import annotations

from collections import Counter

from stream.core.elapsed import length_ms
from stream.core.events import Beat, Clock, Gap, GapReason
from stream.core.walltime import Known, WallTime
from stream.sources.serial.frames import WRAP, End, Frame, Hello

_ROUNDING_MS = 2.0  # a device may count its time in whole milliseconds


class Run:
    """The frames from one start of a device to the next."""

    def __init__(self, first: Frame, counters: Counter[str]) -> None:
        self.replay = first.replay
        self._counters = counters
        self._last = first._replace(sequence=first.sequence - 1)
        self._covered_ms: float | None = None  # the device's time at the end of what is known
        self._missing = self._unplugged = False
        self._origin: WallTime | None = None

    def repeats(self, frame: Frame) -> bool:
        """Whether this is the last frame once more."""
        return frame.sequence == self._last.sequence and frame[:3] == self._last[:3]

    def includes(self, frame: Frame) -> bool:
        """False once the device has started anew."""
        return frame.run == self._last.run and self._skipped(frame) < WRAP // 2

    def interrupt(self) -> None:
        """The link was lost, which explains any frames that turn out to be missing."""
        self._unplugged = True

    def follow(self, frame: Frame) -> list[Beat | Gap | Clock]:
        """What a frame adds to the stream, after the time of any that were lost before it."""
        if skipped := self._skipped(frame):
            self._counters["lost_frames"] += skipped
            self._missing = True
        self._last = frame
        body = frame.body
        if isinstance(body, (Beat, Gap)):
            return [*self._hole(frame), body]
        if not (frame.replay and isinstance(body, Hello | End)):
            return []  # a live device's other frames fall anywhere between its beats
        if isinstance(body, Hello) and body.wall and self._clock_changed(body.wall, frame.time_ms):
            return [*self._hole(frame), Clock(body.wall)]
        return [*self._hole(frame)]

    def _skipped(self, frame: Frame) -> int:
        return (frame.sequence - self._last.sequence - 1) % WRAP

    def _hole(self, frame: Frame) -> tuple[Gap, ...]:
        since_ms, missing, unplugged = self._covered_ms, self._missing, self._unplugged
        self._covered_ms, self._missing, self._unplugged = frame.time_ms, False, False
        if not missing or since_ms is None:
            return ()
        passed_ms = frame.time_ms - since_ms
        hole_ms = (passed_ms if frame.replay else passed_ms % WRAP) - length_ms(frame.body)
        reason = GapReason.DISCONNECTED if unplugged else GapReason.DATA_LOST
        return (Gap(round(hole_ms, 6), reason),) if hole_ms > _ROUNDING_MS else ()

    def _clock_changed(self, wall: WallTime, time_ms: float) -> bool:
        last, origin = self._origin, wall.plus(-round(time_ms * 1000))
        self._origin = origin
        if wall.known == Known.NOTHING:
            return False
        if last is None or (last.offset_s, last.known) != (origin.offset_s, origin.known):
            return True
        return abs(origin.utc_us - last.utc_us) > _ROUNDING_MS * 1000
