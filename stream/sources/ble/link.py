"""Keeps a link to one sensor, and only ever that one, for as long as it is asked to."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from stream.core.errors import AfstreamError
from stream.core.events import Status
from stream.sources.ble import pmd
from stream.sources.ble.connection import Connection, Refused
from stream.sources.ble.decoder import Report
from stream.sources.ble.discovery import SCAN_S, Sensor, SeveralSensors, explain, find_again, scan

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 15.0
_LEAST_SCAN_S = 0.5  # however fast a simulator runs
_ECG_TRIES = 2
_STEADY_FRAMES = 20  # an ECG that ends before this many frames has not really started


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
        self._ecg_failures = 0
        self._pause_s = _FIRST_PAUSE_S

    async def candidates(self) -> list[Sensor]:
        """The sensors in range that fit. Raises AfstreamError if Bluetooth cannot be used."""
        return await scan(self._scan_s, self._wanted)

    async def keep(self, sensor: Sensor | None) -> None:
        """Run until cancelled, first waiting for a sensor if none has been chosen."""
        sensor = sensor or await self._await_sensor()
        address = sensor.address
        while True:
            try:
                sensor = sensor or await find_again(address, 3 * self._scan_s)
                if sensor is None:
                    continue
                await self._visit(sensor)
            except Exception as error:  # whatever went wrong, the night goes on
                why = error if isinstance(error, AfstreamError) else explain(error)
                self._tell(f"{sensor or address}: {why}")
            sensor = None
            await self._pause()

    async def _await_sensor(self) -> Sensor:
        what = f"sensor that fits `{self._wanted}`" if self._wanted else "heart sensor"
        self._tell(
            f"no {what} is in range yet; put it on (a strap wakes on moist skin) and close other "
            "apps that use it. Still searching"
        )
        while True:
            try:
                sensors = await self.candidates()
            except AfstreamError as error:
                self._tell(str(error))
                await self._pause()
                continue
            if len(sensors) > 1:
                raise SeveralSensors(sensors)
            if sensors:
                return sensors[0]

    async def _visit(self, sensor: Sensor) -> None:
        connection = Connection(sensor, self._report, self._speed)
        try:
            await connection.open()
            self._report(Status(link="connected", sensor=str(sensor)))
            try:
                await self._receive(connection)
            except Exception:
                self._report(Status(link="lost"))
                raise
            self._report(Status(link="lost"))
        finally:
            await connection.close()
            if connection.packets:
                self._pause_s = _FIRST_PAUSE_S

    async def _receive(self, connection: Connection) -> None:
        if self._stream is not None:
            try:
                await connection.start(self._stream)
            except Refused as refusal:
                # Without PPI an optical sensor has no intervals, so that is worth trying again.
                if self._stream == pmd.Stream.PPI and not refusal.hopeless:
                    raise AfstreamError(f"the PPI stream did not start: {refusal}") from refusal
                self._fall_back(self._stream, str(refusal))
        try:
            await connection.listen()
        except Exception:
            self._review_ecg(connection.packets)
            raise
        self._review_ecg(connection.packets)

    def _review_ecg(self, frames: int) -> None:
        if self._stream == pmd.Stream.ECG:
            self._ecg_failures = 0 if frames >= _STEADY_FRAMES else self._ecg_failures + 1
            if self._ecg_failures >= _ECG_TRIES:
                self._fall_back(self._stream, "it keeps breaking off")

    def _fall_back(self, stream: pmd.Stream, why: str) -> None:
        self._tell(f"using plain RR intervals, as the sensor's {stream.name} will not run: {why}")
        self._stream = None

    async def _pause(self) -> None:
        await asyncio.sleep(self._pause_s / self._speed)
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _tell(self, message: str) -> None:
        self._report(Status(message=message))
