"""A simulated sensor on a serial line."""

from __future__ import annotations

import time

import numpy as np

from firmware_sim.devices.faults import Faults
from firmware_sim.devices.playback import Pace, events_of
from firmware_sim.devices.serial.formats import Format, Framed, Lines, Sendable
from firmware_sim.devices.serial.transport import POLL_S, Transport
from stream.core.elapsed import length_ms
from stream.core.events import Beat, Gap, GapReason, Status
from stream.core.recording import Recording
from stream.sources.serial.frames import End

FORMATS = ("replay", "live", "ms", "seconds", "pulsesensor")
NAME = "afstream simulator"
_BATCH_BYTES = 3800


class SerialDevice:
    """Sends a recording from the moment that its first reader is ready.

    A replay waits whenever it has no reader, so it loses nothing. In the other formats the heart
    beats on, as with a real sensor. `recording` has been through `faults.apply` already.
    """

    def __init__(
        self,
        transport: Transport,
        recording: Recording,
        *,
        wire_format: str = "replay",
        speed: float = 1.0,
        faults: Faults | None = None,
        seed: int = 0,
    ) -> None:
        self.sent = 0  # intervals that a reader was given
        self._transport = transport
        self._recording = recording
        self._faults = faults or Faults()
        self._format: Format = Lines(wire_format)
        if wire_format in ("replay", "live"):
            self._format = Framed(NAME, replay=wire_format == "replay")
        self._waits = wire_format == "replay" or speed == float("inf")
        self._pace = Pace(speed * self._faults.clock_rate)
        self._rng = np.random.default_rng([seed, 2])
        self._time_ns = 0
        self._batch = bytearray()
        self._batch_intervals = 0
        self._flushed = False
        self._greeted = self._outages = 0

    def run(self) -> None:
        """Send everything, and return once the reader has taken it."""
        for _ in range(self._faults.empty_connects):
            self._await_reader()
            self._transport.unplug()
            self._transport.plug()
        self._await_reader()
        self._greeted = self._transport.readers  # the first event, the Clock, greets this one
        for event in events_of(self._recording):
            if isinstance(event, Gap):
                self._gap(event)
            else:
                self._send(event)
        self._flush()  # on its own, since a reader may leave at the first sight of the end
        self._send(End())
        self._flush()
        self._transport.unplug()

    @property
    def _time_ms(self) -> float:
        return self._time_ns / 1e6

    def _gap(self, gap: Gap) -> None:
        """Act out an outage of a kind that was asked for. The recording's own gaps are told."""
        if not gap.duration_ms:
            self._send(gap)
        elif gap.reason == GapReason.DISCONNECTED and self._faults.disconnects:
            self._flush()
            if self._faults.cuts_power(self._outages):
                self._transport.cut_power()
            else:
                self._transport.unplug()
            self._outages += 1
            self._lose(gap)
            self._transport.plug()
        elif gap.reason == GapReason.DATA_LOST and self._faults.lost_packets:
            self._lose(gap)
        elif gap.reason == GapReason.NO_CONTACT:
            self._send(Status(contact=False))
            self._send(gap)
            self._send(Status(contact=True))
        else:
            self._send(gap)

    def _lose(self, gap: Gap) -> None:
        self._pass(gap.duration_ms)
        self._format.lose(gap.duration_ms)

    def _send(self, event: Sendable) -> None:
        if len(self._batch) > _BATCH_BYTES:
            self._flush()
        if self._flushed:
            self._meet_reader()
        self._pass(length_ms(event))
        if data := self._format.send(self._time_ms, event):
            self._batch += data
            self._batch_intervals += isinstance(event, Beat)

    def _pass(self, duration_ms: float) -> None:
        self._time_ns += round(duration_ms * 1e6)
        if self._pace.wait_s(self._time_ms):
            self._flush()
            time.sleep(self._pace.wait_s(self._time_ms))

    def _meet_reader(self) -> None:
        self._flushed = False
        if self._waits and not self._transport.connected():
            self._await_reader()
        if self._transport.connected() and self._greeted != self._transport.readers:
            self._greeted = self._transport.readers
            self._batch += self._format.greet(self._time_ms)

    def _await_reader(self) -> None:
        while not self._transport.connected():
            time.sleep(POLL_S)
        self._pace.resume(self._time_ms)

    def _flush(self) -> None:
        if self._batch and self._transport.connected():
            data = self._faults.corrupt(bytes(self._batch), self._rng)
            self.sent += self._batch_intervals if self._transport.write(data) else 0
        self._batch, self._batch_intervals, self._flushed = bytearray(), 0, True
