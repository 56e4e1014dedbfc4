"""A device on a serial port, followed through unplugging and replugging."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator
from functools import partial

from stream.core.errors import AfstreamError
from stream.core.events import Event, Status
from stream.sources.serial.decoder import SerialDecoder
from stream.sources.serial.port import DEFAULT_BAUD, Port
from stream.sources.timing.hostclock import Moment

_FLOOD_BYTES = 1024
_BACKLOG_BYTES = 128  # more than a device sends of intervals while the monitor starts
_FIRST_RETRY_S = 0.01
_LONGEST_RETRY_S = 2.0
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")
_GONE = "the pseudo-terminal was closed, which ends the input; only a link to one is waited for"
_BACKLOG = (
    "what was sent before the port was opened has no known time, and was left out; to pour a "
    "recording into the port, give --speed max"
)


class SerialSource:
    """The port must be there at the start; after that it is waited for without end.

    Nothing is ever written to it. `unit` is that of bare lines, if they should not be left to show
    it. `speed` is the rate of a sped-up live device; if it is infinite, lines time themselves.
    """

    def __init__(
        self, url: str, baud: int = DEFAULT_BAUD, unit: str | None = None, speed: float = 1.0
    ) -> None:
        self._url = url
        self._open = partial(Port, url, baud, keep_backlog=math.isinf(speed))
        self._decoder = SerialDecoder(Moment.now(), unit=unit, speed=speed)
        self.counters = self._decoder.counters
        self._port: Port | None = self._open()
        message = _BACKLOG if self._port.dropped_bytes >= _BACKLOG_BYTES else None
        self._news: list[Event] = [Status(link="connected", sensor=url, message=message)]
        self._retry_s = _FIRST_RETRY_S
        self._retry_at_s = 0.0

    def read(self, timeout_s: float) -> list[Event] | None:
        if self._decoder.ended:
            return None
        if self._port is None:
            self._reopen(timeout_s)
            news, self._news = self._news, []
            return news + self._decoder.feed(b"", Moment.now())
        events, self._news = self._news, []
        try:
            for data in self._arrivals(self._port, timeout_s):
                events += self._decoder.feed(data, Moment.now())
        except OSError:
            events += self._lose()
        return events

    def close(self) -> list[Event]:
        events = self._decoder.close(Moment.now())
        self._let_go()
        return events

    def _arrivals(self, port: Port, timeout_s: float) -> Iterator[bytes]:
        """One read, or a flood's worth: each batch of events costs the log a sync."""
        until_s = time.monotonic() + timeout_s
        yield (data := port.read(timeout_s))
        if data:
            self._retry_s = _FIRST_RETRY_S
        while len(data) >= _FLOOD_BYTES and not self._decoder.ended and time.monotonic() < until_s:
            yield (data := port.read(timeout_s))

    def _let_go(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def _lose(self) -> list[Event]:
        events = self._decoder.unplugged(Moment.now())
        self._let_go()
        self._put_off_retry()
        # The number of a pseudo-terminal goes to the next one opened, which may be a user's shell.
        self._decoder.ended = bool(_PSEUDO_TERMINAL.fullmatch(self._url))
        return [*events, Status(link="lost", message=_GONE if self._decoder.ended else None)]

    def _reopen(self, timeout_s: float) -> None:
        wait_s = self._retry_at_s - time.monotonic()
        time.sleep(max(min(wait_s, timeout_s), 0))
        if wait_s > timeout_s:
            return
        try:
            self._port = self._open()
        except AfstreamError:
            self._put_off_retry()
        else:
            self._news.append(Status(link="connected"))

    def _put_off_retry(self) -> None:
        self._retry_at_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
