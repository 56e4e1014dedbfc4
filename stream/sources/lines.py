"""Lines of text from a device or a pipe, and the intervals in them. No I/O."""

from __future__ import annotations

import re
from collections import Counter

from stream.core.events import Beat

LONGEST_LINE = 1024
MS_PER_UNIT = {"ms": 1.0, "s": 1000.0, "ticks": 1000 / 1024}

BPM_HINT = (
    "the input gives a heart rate in bpm, and AF cannot be told from that; "
    "send the interval between beats instead, one a line"
)
TEXT_HINT = (
    "the input has no intervals in it; check that it comes from the right place, with one number "
    "a line (`afstream detect` reads files of any format)"
)

# A comma is a decimal mark unless the line could as well be two numbers, as in "72,812".
_NUMBER = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\d,\d+|\d+,(?:\d\d?|\d{5,})|nan|inf)"
_BARE = re.compile(_NUMBER, re.IGNORECASE)
_PLAIN_LINES = re.compile(rb"(?:\d++(?:\.\d++)?+(?:\n|\Z))++")
_PULSESENSOR = re.compile(rb"([SBQ])(-?\d{1,9})")
_RATE = re.compile(rb"bpm|heart ?rate|\bhr\b", re.IGNORECASE)
_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_MOST_HELD = 16


class LineSplitter:
    """Joins pieces into lines, whatever the line end. Of an endless line only a part is kept."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, stripped, and without the empty ones."""
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = _bounded(rest)
        return [text for line in lines if (text := _bounded(line).strip())]

    def cut(self) -> bytes:
        """Give up the line that has no end yet."""
        rest, self._rest = self._rest, b""
        return rest.strip()


def _bounded(line: bytes) -> bytes:
    """The tail of a long line, where a frame may lie, marked so that it passes for no number."""
    return line if len(line) <= LONGEST_LINE else b"~" + line[-LONGEST_LINE:]


class IntervalLines:
    """Reads bare numbers and PulseSensor lines. Any other line is skipped and counted.

    With no `unit`, two values in a row that fit milliseconds, or seconds, settle it.
    `skip_rates` also skips a number that looks like a heart rate, where a clock will make up for
    any time lost by that; otherwise it is passed on, as an impossible interval.
    """

    def __init__(
        self, counters: Counter[str], unit: str | None = None, *, skip_rates: bool = False
    ) -> None:
        self._skip_rates = skip_rates
        self._counters = counters
        self._scale = MS_PER_UNIT[unit] if unit else None
        self._held: list[float] = []
        self._pulsesensor = False
        self._since_interval: Counter[str] = Counter()

    def parse(self, line: bytes) -> list[Beat]:
        """The intervals that this line gives or releases."""
        if not self._pulsesensor and _BARE.fullmatch(line):
            return self._bare(float(line.replace(b",", b".")))
        if tagged := _PULSESENSOR.fullmatch(line):
            # From here on a bare number is a line that lost its letter, most often a sample.
            self._pulsesensor = True
            return self._give([float(tagged[2])], 1.0) if tagged[1] == b"Q" else []
        if not line.startswith(b"#"):
            self._counters["skipped_lines"] += 1
            if not line.translate(None, _TEXT):
                self._since_interval[BPM_HINT if _RATE.search(line) else TEXT_HINT] += 1
        return []

    def parse_all(self, lines: list[bytes]) -> list[Beat]:
        """The same as `parse` on each line, but faster where all are plain numbers."""
        plain = not (self._pulsesensor or self._skip_rates)
        if plain and self._scale and _PLAIN_LINES.fullmatch(b"\n".join(lines)):
            values = list(map(float, lines))
            if _fitting_scale(values[-1]):
                return self._give(values, self._scale)
        return [beat for line in lines for beat in self.parse(line)]

    def finish(self) -> list[Beat]:
        """The values still held at the end, if one of them shows the unit."""
        scale = next(filter(None, map(_fitting_scale, self._held)), None)
        held, self._held = self._held, []
        if scale:
            return self._give(held, scale)
        if held:
            self._counters["skipped_lines"] += len(held)
        return []

    def hint(self, *, at_end: bool = False) -> str | None:
        """What seems wrong, once many lines have brought no interval."""
        for message, lines in ((BPM_HINT, 8), (TEXT_HINT, 30)):
            if self._since_interval[message] >= (1 if at_end else lines):
                return message
        return None

    def _bare(self, value: float) -> list[Beat]:
        if 25 <= value < 200:
            self._since_interval[BPM_HINT] += 1
            if self._skip_rates:
                self._counters["skipped_lines"] += 1 + len(self._held)
                self._held = []
                return []
        if self._scale:
            return self._give([value], self._scale)
        self._since_interval[TEXT_HINT] += 1
        self._held.append(value)
        scale = _fitting_scale(value)
        if scale and len(self._held) > 1 and scale == _fitting_scale(self._held[-2]):
            self._scale = scale
            held, self._held = self._held, []
            return self._give(held, scale)
        if len(self._held) > _MOST_HELD:
            del self._held[0]
            self._counters["skipped_lines"] += 1
        return []

    def _give(self, values: list[float], scale: float) -> list[Beat]:
        self._counters["intervals"] += len(values)
        if self._since_interval and values[-1] * scale >= 200:
            self._since_interval.clear()
        return [Beat(value if scale == 1 else round(value * scale, 6)) for value in values]


def _fitting_scale(value: float) -> float | None:
    if 0.2 <= value <= 4:
        return MS_PER_UNIT["s"]
    return MS_PER_UNIT["ms"] if 200 <= value <= 4000 else None


class GarbageMeter:
    """Notices bytes that are not text, which is what a wrong baud rate gives."""

    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._garbage = self._total = 0

    def feed(self, data: bytes, *, understood: bool) -> bool:
        """Count the garbage in `data`, and say whether little else has come for a while."""
        garbage = len(data.translate(None, _TEXT))
        if garbage:
            self._counters["garbage_bytes"] += garbage
        self._garbage = 0 if understood else self._garbage + garbage
        self._total = 0 if understood else self._total + len(data)
        return self._garbage >= max(24, self._total / 5)
