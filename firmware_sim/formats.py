"""What a simulated serial device writes for each event, in each format. No I/O."""

from __future__ import annotations

import secrets
from bisect import bisect_right
from collections.abc import Sequence
from typing import Protocol

from stream.events import Beat, Gap, Status
from stream.sources.frames import WRAP, Body, End, Frame, Hello, encode, number
from stream.walltime import Known, WallTime

_HELLO_EVERY = 100  # frames
_REPEATS = 3  # of the hello and the end, which a stream can least afford to lose
_PULSE_WAVE = (512, 780, 640, 470, 500)


class Format(Protocol):
    """Times are the device's own, in ms; that of an interval or gap is its end."""

    def greet(self, time_ms: float) -> bytes:
        """What a new reader gets first."""

    def send(self, time_ms: float, event: Beat | Gap | Status | End) -> bytes: ...

    def lose(self, duration_ms: float) -> None:
        """What was sent for so long never arrived."""


class Framed:
    """afstream's own protocol. A replay has `clock`: (time_us, wall time) pairs, in order."""

    def __init__(self, name: str, clock: Sequence[tuple[int, WallTime]] | None = None) -> None:
        self._name = name
        self._clock = clock
        self._run = ("L" if clock is None else "R") + secrets.token_hex(2)
        self._sequence = 0
        self._until_hello = _HELLO_EVERY
        self._next_reading_ms = float("inf")

    def greet(self, time_ms: float) -> bytes:
        return b"".join(self._hello(time_ms) for _ in range(_REPEATS))

    def send(self, time_ms: float, event: Beat | Gap | Status | End) -> bytes:
        if isinstance(event, End):
            return b"".join(self.frame(time_ms, event) for _ in range(_REPEATS))
        self._until_hello -= 1
        hello = self._until_hello <= 0 or time_ms >= self._next_reading_ms
        return self.frame(time_ms, event) + (self._hello(time_ms) if hello else b"")

    def lose(self, duration_ms: float) -> None:
        self._sequence += max(round(duration_ms / 800), 1)

    def frame(self, time_ms: float, body: Body) -> bytes:
        """The next frame."""
        if self._clock is None:
            time_ms %= WRAP
        self._sequence += 1
        return encode(Frame(self._run, (self._sequence - 1) % WRAP, time_ms, body))

    def _hello(self, time_ms: float) -> bytes:
        self._until_hello = _HELLO_EVERY
        if not self._clock or self._clock[0][1].known == Known.NOTHING:
            return self.frame(time_ms, Hello(self._name))
        time_us = round(time_ms * 1000)
        later = bisect_right(self._clock, time_us, key=lambda reading: reading[0])
        since_us, wall = self._clock[later - 1]
        last = later == len(self._clock)
        self._next_reading_ms = float("inf") if last else self._clock[later][0] / 1000
        return self.frame(time_ms, Hello(self._name, wall.plus(time_us - since_us)))


class Lines:
    """One interval a line, as `ms`, `seconds` or `pulsesensor`. A gap is mere silence."""

    def __init__(self, style: str) -> None:
        self._style = style

    def greet(self, time_ms: float) -> bytes:
        return b""

    def send(self, time_ms: float, event: Beat | Gap | Status | End) -> bytes:
        if not isinstance(event, Beat) or event.rejected:
            return b""
        if self._style == "ms":
            lines = [number(event.rr_ms)]
        elif self._style == "seconds":
            lines = [number(round(event.rr_ms / 1000, 9))]
        elif 1 <= event.rr_ms < 1e9:
            lines = [f"S{sample}" for sample in _PULSE_WAVE]
            lines += [f"B{round(60_000 / event.rr_ms)}", f"Q{round(event.rr_ms)}"]
        else:
            return b""
        return "".join(f"{line}\r\n" for line in lines).encode()

    def lose(self, duration_ms: float) -> None:
        """Lines are not numbered, so nothing shows."""
