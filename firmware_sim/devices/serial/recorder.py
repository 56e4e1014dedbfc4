"""A simulated recorder: the detector and ring log run on the device, and a host pulls the log."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from firmware_sim.devices.faults import Faults
from firmware_sim.devices.playback import Pace, events_of
from firmware_sim.devices.serial.formats import Framed
from firmware_sim.devices.serial.transport import POLL_S, Transport
from stream.core.elapsed import length_ms
from stream.core.events import Event, Status
from stream.core.recording import Recording
from stream.monitor.session import Session
from stream.sources.lines import LineSplitter
from stream.sources.serial.frames import Other, decode
from stream.sources.serial.pull import DAMAGED, MOST_RECORDS, OVERWRITTEN
from stream.store.ringlog.archive import held_range, raw_checkpoint, raw_record
from stream.store.ringlog.ring import Ring

NAME = "afstream simulated recorder"
_BATCH = 4096


class LogServer:
    """Answers a host's requests for the records of a log, which may be growing meanwhile."""

    def __init__(
        self, transport: Transport, log: Path, faults: Faults | None = None, seed: int = 0
    ) -> None:
        self._transport = transport
        self._log = log
        self._faults = faults or Faults()
        self._rng = np.random.default_rng([seed, 2])
        self._splitter = LineSplitter()
        self._format = Framed(NAME)

    def serve(self, duration_s: float) -> None:
        """Answer what is asked now, and for so long after."""
        until_s = time.monotonic() + duration_s
        while True:
            for line in self._splitter.feed(self._transport.read()):
                with suppress(ValueError):  # a host asks again for what it does not get
                    self._answer(decode(line).body)
            if time.monotonic() >= until_s:
                return
            time.sleep(POLL_S)

    def _answer(self, request: object) -> None:
        with Ring.open(self._log) as ring:
            match request:
                case Other("INFO"):
                    replies = [_describe(ring)]
                case Other("GET", (first, count, *_)):
                    stop = int(first) + min(int(count), MOST_RECORDS)
                    replies = [_record(ring, sequence) for sequence in range(int(first), stop)]
                case _:
                    return
        data = b"".join(self._format.frame(0, reply) for reply in replies)
        self._transport.write(self._faults.corrupt(data, self._rng))


def _describe(ring: Ring) -> Other:
    checkpoint = raw_checkpoint(ring) or b""  # first, so that it tells of no later record
    held = held_range(ring)
    return Other("LOG", (ring.log_id.hex(), str(held.start), str(held.stop - 1), checkpoint.hex()))


def _record(ring: Ring, sequence: int) -> Other:
    if raw := raw_record(ring, sequence):
        return Other("REC", (str(sequence), raw.hex()))
    successor = ring.unseal(ring.read_slot(sequence))
    overwritten = successor is not None and successor.sequence > sequence
    return Other("REC", (str(sequence), OVERWRITTEN if overwritten else DAMAGED))


def record(recording: Recording, session: Session, server: LogServer, speed: float) -> None:
    """Run a recording through `session` at its pace, serving between beats, and close it."""
    pace = Pace(speed)
    due: list[Event] = [Status(sensor=NAME)]
    time_ms = 0.0
    try:
        for event in events_of(recording):
            time_ms += length_ms(event)
            if pace.wait_s(time_ms) or len(due) >= _BATCH:
                batch, due = due, []
                session.feed(batch)
                server.serve(pace.wait_s(time_ms))  # also with no time to spare
            due.append(event)
        session.feed(due)
    finally:
        session.close()
