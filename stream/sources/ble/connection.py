"""One connection to a sensor: subscribe, start a Polar stream, watch for silence, and stop."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from bleak import BleakClient
from bleak.exc import BleakError

from stream.core.errors import AfstreamError
from stream.core.events import Status
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.decoder import Listening, Notification, Report
from stream.sources.ble.discovery import ANSWER_S, Sensor, explain

_SILENCE_S = 15.0
_PPI_SILENCE_S = 60.0  # its first batch takes about 25 s
_LEAST_SILENCE_S = 2.0  # however fast a simulator runs
_REPLY_S = 10.0
_GOODBYE_S = 3.0


class Refused(AfstreamError):
    """A Polar stream did not start. It is `hopeless` if the sensor has no such stream."""

    def __init__(self, why: str, *, hopeless: bool = False) -> None:
        super().__init__(why)
        self.hopeless = hopeless


class Connection:
    """Used once. `close` is due whatever happened, or bleak leaks a file descriptor."""

    def __init__(self, sensor: Sensor, report: Callable[[Report], None], speed: float) -> None:
        self.packets = 0  # of the kind that the beats come from
        self._report = report
        self._speed = speed
        self._loop = asyncio.get_running_loop()
        self._ended = asyncio.Event()
        self._client = BleakClient(sensor.device, lambda _: self._end(), timeout=ANSWER_S)
        self._stream: pmd.Stream | None = None
        self._control: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._heard_s = 0.0

    async def open(self) -> None:
        async with asyncio.timeout(2 * ANSWER_S):
            await self._client.connect()
            if not self._has(heart_rate.MEASUREMENT):
                raise AfstreamError(
                    "it has no heart rate service; `afstream scan` lists those that do"
                )
            with suppress(BleakError):  # the battery level is optional, and so are its updates
                level = await self._client.read_gatt_char(heart_rate.BATTERY_LEVEL)
                self._report(Notification(heart_rate.BATTERY_LEVEL, bytes(level)))
                await self._subscribe(heart_rate.BATTERY_LEVEL)

    async def start(self, stream: pmd.Stream) -> None:
        """Start a Polar stream, or raise Refused."""
        if not self._has(pmd.CONTROL):
            raise Refused("it has no such stream", hopeless=True)
        self._stream = stream
        self._report(Listening(stream))
        try:
            async with asyncio.timeout(_REPLY_S):
                await self._client.start_notify(pmd.CONTROL, self._on_control)
                await self._subscribe(pmd.DATA)
                status = await self._command(stream.start_command)
        except (BleakError, TimeoutError) as error:
            await self._stop()
            raise Refused(explain(error)) from error
        if status not in (pmd.SUCCESS, pmd.ALREADY):
            self._stream = None
            why = "it dropped the link" if status is None else pmd.refusal(status)
            raise Refused(why, hopeless=status in (pmd.BAD_TYPE, pmd.UNSUPPORTED))

    async def listen(self) -> None:
        """Receive until the link drops or goes silent; bleak does not notice every death."""
        if self._stream is None:
            self._report(Listening(None))
        async with asyncio.timeout(ANSWER_S):
            await self._subscribe(heart_rate.MEASUREMENT)
        limit_s = _PPI_SILENCE_S if self._stream == pmd.Stream.PPI else _SILENCE_S
        limit_s = max(limit_s / self._speed, _LEAST_SILENCE_S)
        self._heard_s = self._loop.time()
        while (left_s := self._heard_s + limit_s - self._loop.time()) > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(left_s):
                    await self._ended.wait()
                return
        self._report(Status(message="the sensor has gone silent; connecting again"))

    async def close(self) -> None:
        await self._stop()
        with suppress(Exception):  # after a drop, clean-up fails in many ways
            async with asyncio.timeout(_GOODBYE_S):
                await self._client.disconnect()

    async def _stop(self) -> None:
        """An H10 whose ECG is left on stays awake until its battery is flat."""
        if self._stream is not None and self._client.is_connected:
            with suppress(Exception):
                async with asyncio.timeout(_GOODBYE_S):
                    await self._command(self._stream.stop_command)
        self._stream = None

    async def _command(self, command: bytes) -> int | None:
        """The status of the reply; None if the link dropped first."""
        await self._client.write_gatt_char(pmd.CONTROL, command, response=True)
        while (packet := await self._control.get()) is not None:
            if (status := pmd.reply_status(packet, command)) is not None:
                return status
        return None

    def _has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    async def _subscribe(self, characteristic: str) -> None:
        await self._client.start_notify(characteristic, partial(self._on_packet, characteristic))

    def _on_packet(self, characteristic: str, _: object, packet: bytearray) -> None:
        if characteristic == (heart_rate.MEASUREMENT if self._stream is None else pmd.DATA):
            self._heard_s = self._loop.time()
            self.packets += 1
        self._report(Notification(characteristic, bytes(packet)))

    def _on_control(self, _: object, packet: bytearray) -> None:
        if self._stream is not None and pmd.has_stopped(bytes(packet), self._stream):
            self._report(Status(message=f"the sensor stopped its {self._stream.name} stream"))
            self._ended.set()
        else:
            self._control.put_nowait(bytes(packet))

    def _end(self) -> None:
        self._ended.set()
        self._control.put_nowait(None)
