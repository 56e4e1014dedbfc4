"""Keeps a link to one sensor, and only ever that one, for as long as it is asked to."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable

from stream.core.errors import AfstreamError
from stream.core.events import Status
from stream.sources.advice import Topic
from stream.sources.ble import pmd
from stream.sources.ble.connection import Connection, Refused
from stream.sources.ble.decoder import Report
from stream.sources.ble.discovery import SCAN_S, Sensor, SeveralSensors, find_again, scan
from stream.sources.ble.errors import Busy, explain

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 15.0
_LEAST_SCAN_S = 0.5  # however fast a simulator runs
_PROMPT_TRIES = 3
_WAITS_MIN = (1, 2, 4, 8, 15, 30, 60)
_STEADY_FRAMES = 20  # an ECG that ends before this many frames has not really started

_PUT_IT_ON = "put it on (a strap wakes on moist skin) and close other apps that use it"


class Tries:
    """When to ask again for a Polar stream that failed. It is never given up for the run.

    At first every new connection asks. After that only a wait does, which grows, since asking
    may cost the link and some seconds of beats.
    """

    def __init__(self, speed: float) -> None:
        self.why = ""
        self.due_s = 0.0  # on the loop's clock
        self._speed = speed
        self._failures = self._frames = 0

    def due(self) -> bool:
        """Whether a new connection should ask."""
        return self._failures < _PROMPT_TRIES or asyncio.get_running_loop().time() >= self.due_s

    def failed(self, why: str, *, hopeless: bool = False) -> None:
        wait_s = math.inf if hopeless else 60 * _WAITS_MIN[min(self._failures, len(_WAITS_MIN) - 1)]
        self.why, self.due_s = why, asyncio.get_running_loop().time() + wait_s / self._speed
        self._failures += 1

    def frame(self) -> None:
        self._frames += 1

    def ended(self) -> None:
        if self._frames >= _STEADY_FRAMES:
            self._failures = 0
        else:
            self.failed("it keeps breaking off")
        self._frames = 0


class Link:
    """`wanted` is an address, a name or a part of one; if empty, any heart sensor will do."""

    def __init__(
        self, wanted: str, stream: pmd.Stream | None, speed: float, report: Callable[[Report], None]
    ) -> None:
        self._wanted = wanted
        self._stream = stream
        self._speed = speed
        self._report = report
        self._scan_s = max(SCAN_S / speed, _LEAST_SCAN_S)
        self._pause_s = _FIRST_PAUSE_S
        self._tries = Tries(speed)
        self._trouble, self._fallback = Topic("link"), Topic("stream")

    async def candidates(self) -> list[Sensor]:
        """The sensors in range that fit. Raises AfstreamError if Bluetooth cannot be used."""
        try:
            return await scan(self._scan_s, self._wanted)
        except Busy as error:
            self._say(self._trouble, str(error))
            await self._pause()
            return []

    async def keep(self, sensor: Sensor | None) -> None:
        """Run until cancelled, first waiting for a sensor if none has been chosen."""
        sensor = chosen = sensor or await self._await_sensor()
        while True:
            try:
                sensor = sensor or await find_again(chosen.address, 3 * self._scan_s)
                if sensor is None:
                    self._say(self._trouble, f"{chosen} is not in range; {_PUT_IT_ON}")
                    continue
                await self._visit(sensor)
            except Exception as error:  # whatever went wrong, the night goes on
                why = explain(error).replace("ADDRESS", chosen.address)
                self._say(self._trouble, f"{chosen}: {why}")
            sensor = None
            await self._pause()

    async def _await_sensor(self) -> Sensor:
        what = f"sensor that fits `{self._wanted}`" if self._wanted else "heart sensor"
        absent = f"no {what} is in range yet; {_PUT_IT_ON}. Still searching"
        self._say(self._trouble, absent)
        while True:
            try:
                sensors = await scan(self._scan_s, self._wanted)
            except AfstreamError as error:
                self._say(self._trouble, str(error))
                await self._pause()
                continue
            if len(sensors) > 1:
                raise SeveralSensors(sensors)
            self._say(self._trouble, None if sensors else absent)
            if sensors:
                return sensors[0]

    async def _visit(self, sensor: Sensor) -> None:
        connection = Connection(sensor, self._report, self._heard, self._speed)
        try:
            await connection.open()
            self._report(Status(link="connected", sensor=str(sensor)))
            try:
                await self._receive(connection, sensor)
            except Exception:
                self._report(Status(link="lost"))
                raise
            self._report(Status(link="lost"))
        finally:
            await connection.close()

    async def _receive(self, connection: Connection, sensor: Sensor) -> None:
        stream = self._stream
        if stream is None:
            await connection.listen()
            return
        started = self._tries.due() and await self._start(connection, stream)
        while not started and connection.alive:
            why = self._tries.why.replace("ADDRESS", sensor.address)
            why += "" if math.isinf(self._tries.due_s) else ". It will be asked for again"
            instead = f"using plain RR intervals, as the sensor's {stream.name} will not run"
            self._say(self._fallback, f"{instead}: {why}")
            await connection.listen(self._tries.due_s)
            started = connection.alive and await self._start(connection, stream)
        if started:
            try:
                await connection.listen()
            finally:
                if stream == pmd.Stream.ECG:
                    self._tries.ended()

    async def _start(self, connection: Connection, stream: pmd.Stream) -> bool:
        try:
            await connection.start(stream)
        except Refused as refusal:
            # Without PPI an optical sensor has no intervals, so there is nothing to fall back on.
            if stream == pmd.Stream.PPI and not refusal.hopeless:
                raise AfstreamError(f"the PPI stream did not start: {refusal}") from refusal
            self._tries.failed(str(refusal), hopeless=refusal.hopeless)
            return False
        return True

    def _heard(self, stream: pmd.Stream | None) -> None:
        self._pause_s = _FIRST_PAUSE_S
        self._say(self._trouble, None)
        if stream is not None:
            self._tries.frame()
            self._say(self._fallback, None)

    async def _pause(self) -> None:
        await asyncio.sleep(self._pause_s / self._speed)
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _say(self, topic: Topic, message: str | None) -> None:
        for status in topic.say(message):
            self._report(status)
