"""A device on a serial port, followed through unplugging and replugging."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import Event as Flag, Thread

from stream.core.errors import AfstreamError
from stream.core.events import Event, Status
from stream.sources import advice
from stream.sources.serial.decoder import SerialDecoder
from stream.sources.serial.port import DEFAULT_BAUD, Port, bridge_kind
from stream.sources.timing.hostclock import Moment

_FLOOD_BYTES = 1024
_BACKLOG_BYTES = 128  # more than a device sends of intervals while the monitor starts
_FIRST_RETRY_S = 0.01
_LONGEST_RETRY_S = 2.0
_WORTH_TELLING_S = 0.5  # a shorter pause follows too few failures to speak of
_SILENCE_S = 30.0
_LEAST_SILENCE_S = 2.0  # however fast a simulator runs
_LONGEST_SILENCE_S = 240.0
_REMEDIES = {None: advice.PORT, "socket": advice.SOCKET, "rfc2217": advice.RFC2217}
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")
_GONE = "the pseudo-terminal was closed, which ends the input; only a link to one is waited for"
_SILENT = "the bridge has gone silent; connecting again"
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
        bridge = bridge_kind(url)
        self._decoder = SerialDecoder(
            Moment.now(), unit=unit, speed=speed, remedies=_REMEDIES[bridge]
        )
        self.counters = self._decoder.counters
        self._port: Port | None = self._open()
        message = _BACKLOG if self._port.dropped_bytes >= _BACKLOG_BYTES else None
        self._news: list[Event] = [Status(link="connected", sensor=url, message=message)]
        self._retry_s = _FIRST_RETRY_S
        self._reopened: SimpleQueue[Port | AfstreamError] = SimpleQueue()
        self._closed = Flag()
        self._trouble = advice.Topic("link")
        # Keepalive misses a dead bridge behind a tunnel or proxy, which answers in its place.
        self._least_silence_s = max(_SILENCE_S / speed, _LEAST_SILENCE_S) if bridge else math.inf
        self._silence_s = self._least_silence_s
        self._heard_s = time.monotonic()

    def read(self, timeout_s: float) -> list[Event] | None:
        if self._decoder.ended:
            return None
        if self._port is None:
            return [*self._await_port(timeout_s), *self._decoder.feed(b"", Moment.now())]
        events, self._news = self._news, []
        try:
            for data in self._arrivals(self._port, timeout_s):
                events += self._decoder.feed(data, Moment.now())
                if data:
                    self._heard_s, self._retry_s = time.monotonic(), _FIRST_RETRY_S
                    self._silence_s = self._least_silence_s
                    events += self._trouble.say(None)
        except OSError:
            return events + self._lose(self._port)
        if self._decoder.live and time.monotonic() - self._heard_s > self._silence_s:
            self._silence_s = min(2 * self._silence_s, _LONGEST_SILENCE_S)  # it may just be idle
            events += [*self._trouble.say(_SILENT), *self._lose(self._port)]
        return events

    def close(self) -> list[Event]:
        events = self._decoder.close(Moment.now())
        self._closed.set()
        port, self._port = self._port, None
        if port:
            port.close()
        self._discard()
        return events

    def _arrivals(self, port: Port, timeout_s: float) -> Iterator[bytes]:
        """One read, or a flood's worth: each batch of events costs the log a sync."""
        until_s = time.monotonic() + timeout_s
        yield (data := port.read(timeout_s))
        while len(data) >= _FLOOD_BYTES and not self._decoder.ended and time.monotonic() < until_s:
            yield (data := port.read(timeout_s))

    def _lose(self, port: Port) -> list[Event]:
        events = self._decoder.unplugged(Moment.now())
        # The number of a pseudo-terminal goes to the next one opened, which may be a user's shell.
        if _PSEUDO_TERMINAL.fullmatch(self._url):
            self._decoder.ended = True
            return [*events, Status(link="lost", message=_GONE)]
        self._port = None
        Thread(target=self._reopen, args=(port,), name="serial", daemon=True).start()
        return [*events, Status(link="lost")]

    def _await_port(self, timeout_s: float) -> list[Status]:
        try:
            result = self._reopened.get(timeout=timeout_s)
        except Empty:
            return []
        if isinstance(result, AfstreamError):
            return self._trouble.say(f"{result}. Still trying")
        self._port, self._heard_s = result, time.monotonic()
        return [Status(link="connected"), *self._trouble.say(None)]

    def _reopen(self, old: Port) -> None:
        """In a thread, as each try at a bridge that is off would hold the monitor up for 5 s."""
        old.close()
        while not self._closed.wait(self._retry_s):
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            try:
                self._reopened.put(self._open())
                break
            except AfstreamError as error:
                if self._retry_s > _WORTH_TELLING_S:
                    self._reopened.put(error)
        if self._closed.is_set():
            self._discard()

    def _discard(self) -> None:
        """Close a port that was opened too late."""
        with suppress(Empty):
            while True:
                if isinstance(result := self._reopened.get_nowait(), Port):
                    result.close()
