"""Intervals from standard input, one a line, timed by themselves."""

from __future__ import annotations

import codecs
import sys
from collections import Counter
from contextlib import suppress
from queue import Empty, Queue
from threading import Thread
from typing import BinaryIO

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Event, Status
from stream.core.text import plural
from stream.core.walltime import WallTime
from stream.sources.advice import Topic
from stream.sources.lines import TEXT_HINT, IntervalLines, LineSplitter

_CHUNK = 65_536
_LIVE_BATCH = 30  # more intervals than this at once were recorded earlier


class StdinSource:
    """Ends at the end of input. A live pipe starts now; a piped file has no known start time."""

    def __init__(self, unit: str | None = None, file: BinaryIO | None = None) -> None:
        if file is None and sys.stdin is None:
            raise AfstreamError("standard input is closed; pipe the intervals into it")
        self.counters: Counter[str] = Counter()
        self._splitter = LineSplitter()
        self._lines = IntervalLines(self.counters, unit)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._started = self._ended = False
        self._trouble = Topic("input")
        self._chunks: Queue[bytes | OSError] = Queue(maxsize=4)
        # A thread, since Windows cannot select on a pipe. It reads below the buffer, whose lock
        # it would otherwise hold when the interpreter exits.
        file = file or getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        Thread(target=self._pump, args=(file,), daemon=True).start()

    def read(self, timeout_s: float) -> list[Event] | None:
        if self._ended:
            return None
        try:
            chunk = self._chunks.get(timeout=timeout_s)
        except Empty:
            return []
        if isinstance(chunk, OSError):
            raise AfstreamError(f"standard input cannot be read: {chunk.strerror or chunk}")
        self._ended = not chunk
        lines = self._splitter.feed(self._text(chunk) if chunk else b"\n")
        beats = self._lines.parse_all(lines)
        if self._ended:
            return self._timed(beats + self._lines.finish()) + self._verdict()
        return [*self._timed(beats), *self._trouble.say(self._lines.hint())]

    def close(self) -> list[Event]:
        self._ended = True
        return self._timed(self._lines.finish())

    def _pump(self, file: BinaryIO) -> None:
        try:
            with suppress(ValueError):  # closed under the reader: an end like any other
                while not self._ended and (chunk := file.read(_CHUNK)):
                    self._chunks.put(chunk)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)

    def _text(self, chunk: bytes) -> bytes:
        """UTF-8 without a byte-order mark, also from the UTF-16 that Windows shells write."""
        if self._decoder is None:
            wide = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            self._decoder = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")(
                "replace"
            )
        return self._decoder.decode(chunk).encode()

    def _timed(self, beats: list[Beat]) -> list[Event]:
        if self._started or not beats:
            return list(beats)
        self._started = True
        start = WallTime.of(None) if len(beats) > _LIVE_BATCH else WallTime.now()
        return [Clock(start), Status(link="connected", sensor="standard input"), *beats]

    def _verdict(self) -> list[Event]:
        skipped = self.counters["skipped_lines"]
        if not skipped:
            return []
        if not self._started:
            raise AfstreamError(f"standard input: {self._lines.hint(at_end=True) or TEXT_HINT}")
        return [Status(message=f"skipped {plural(skipped, 'line')} with no interval")]
