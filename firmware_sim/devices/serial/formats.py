"""What a simulated serial device writes for each event, in each format. No I/O."""

from __future__ import annotations

import secrets
from typing import Protocol

from stream.core.events import Beat, Clock, Gap, Status
from stream.core.walltime import Known, WallTime
from stream.sources.serial.frames import WRAP, Body, End, Frame, Hello, encode, number

Sendable = Beat | Gap | Clock | Status | End

_HELLO_EVERY = 100  # frames
_REPEATS = 3  # of the hello and the end, which a stream can least afford to lose
_PULSE_WAVE = (512, 780, 640, 470, 500)


class Format(Protocol):
    """Times are the device's own, in ms; that of an interval or gap is its end."""

    def greet(self, time_ms: float) -> bytes:
        """What a reader who joins in mid-stream gets first."""
        return b""

    def send(self, time_ms: float, event: Sendable) -> bytes: ...

    def lose(self, duration_ms: float) -> None:
        """What was sent for so long never arrived. It shows only where lines are numbered."""
        return


class Framed(Format):
    """afstream's own protocol. Only a replay tells its calendar time."""

    def __init__(self, name: str, *, replay: bool = False) -> None:
        self._name = name
        self._replay = replay
        self._run = ("R" if replay else "L") + secrets.token_hex(2)
        self._sequence = 0
        self._origin: WallTime | None = None
        self._until_hello = _HELLO_EVERY

    def greet(self, time_ms: float) -> bytes:
        return b"".join(self._hello(time_ms) for _ in range(_REPEATS))

    def send(self, time_ms: float, event: Sendable) -> bytes:
        if isinstance(event, End):
            return b"".join(self.frame(time_ms, event) for _ in range(_REPEATS))
        if isinstance(event, Clock):
            known = self._replay and event.wall.known != Known.NOTHING
            self._origin = event.wall.plus(-round(time_ms * 1000)) if known else None
            return self.greet(time_ms)
        self._until_hello -= 1
        return self.frame(time_ms, event) + (b"" if self._until_hello else self._hello(time_ms))

    def lose(self, duration_ms: float) -> None:
        self._sequence += max(round(duration_ms / 800), 1)

    def frame(self, time_ms: float, body: Body) -> bytes:
        """The next frame."""
        sequence, self._sequence = self._sequence % WRAP, self._sequence + 1
        return encode(Frame(self._run, sequence, time_ms if self._replay else time_ms % WRAP, body))

    def _hello(self, time_ms: float) -> bytes:
        self._until_hello = _HELLO_EVERY
        wall = self._origin and self._origin.plus(round(time_ms * 1000))
        return self.frame(time_ms, Hello(self._name, wall))


class Lines(Format):
    """One interval a line, as `ms`, `seconds` or `pulsesensor`. A gap is mere silence."""

    def __init__(self, style: str) -> None:
        self._style = style

    def send(self, time_ms: float, event: Sendable) -> bytes:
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
