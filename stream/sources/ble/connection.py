"""One connection to a sensor: subscribe, start a Polar stream, watch for silence, and stop."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from bleak import BleakClient
from bleak.exc import BleakError

from stream.core.errors import AfstreamError
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.decoder import Listening, Notification, Report
from stream.sources.ble.discovery import ANSWER_S, Sensor
from stream.sources.ble.errors import explain, needs_pairing

_SILENCE_S = 15.0
_PPI_SILENCE_S = 60.0  # its first batch takes about 25 s
_LEAST_SILENCE_S = 2.0  # however fast a simulator runs
_REPLY_S = 30.0  # as long as Polar's own software waits
_LEAST_REPLY_S = 5.0
_GOODBYE_S = 3.0

_ABORTED = (
    "this computer keeps aborting the connection, as when the radio is disturbed; bring the "
    "sensor closer, and move Wi-Fi to 5 GHz or turn it off"
)
_DROPS = "it dropped the link, as it may until it is paired"


class Refused(AfstreamError):
    """A Polar stream did not start. It is `hopeless` if the sensor has no such stream."""

    def __init__(self, why: str, *, hopeless: bool = False) -> None:
        super().__init__(why)
        self.hopeless = hopeless


class Connection:
    """Used once. `close` is due whatever happened, or bleak leaks a file descriptor.

    `heard` is called for each packet of the kind that the beats come from.
    """

    def __init__(
        self,
        sensor: Sensor,
        report: Callable[[Report], None],
        heard: Callable[[pmd.Stream | None], None],
        speed: float,
    ) -> None:
        self._report = report
        self._heard = heard
        self._speed = speed
        self._loop = asyncio.get_running_loop()
        self._client = BleakClient(sensor.device, self._on_drop, timeout=ANSWER_S)
        self._drops = 0
        self._news = asyncio.Event()  # of a drop, or from the control point
        self._replies: list[bytes] = []
        self._subscribed: set[str] = set()
        self._asked: pmd.Stream | None = None  # it may be running, so it has to be stopped
        self._listening: Listening | None = None
        self._heard_s = 0.0

    @property
    def alive(self) -> bool:
        """Not told by the disconnect callback, which bleak also calls for tries that it repeats."""
        return self._client.is_connected

    async def open(self) -> None:
        async with asyncio.timeout(2 * ANSWER_S):
            try:
                await self._client.connect()
            except TimeoutError as error:
                raise AfstreamError(_ABORTED if self._drops > 1 else explain(error)) from error
            if not self._has(heart_rate.MEASUREMENT):
                raise AfstreamError(
                    "it has no heart rate service; `afstream scan` lists those that do"
                )
            with suppress(BleakError):  # the battery level is optional, and so are its updates
                level = await self._client.read_gatt_char(heart_rate.BATTERY_LEVEL)
                self._report(Notification(heart_rate.BATTERY_LEVEL, bytes(level)))
                await self._subscribe(heart_rate.BATTERY_LEVEL)

    async def start(self, stream: pmd.Stream) -> None:
        """Start a Polar stream, or raise Refused. Plain intervals that flow go on until it does."""
        if not self._has(pmd.CONTROL):
            raise Refused(pmd.refusal(pmd.UNSUPPORTED), hopeless=True)
        try:
            async with asyncio.timeout(max(_REPLY_S / self._speed, _LEAST_REPLY_S)):
                await self._subscribe(pmd.CONTROL)
                await self._subscribe(pmd.DATA)
                self._asked = stream
                status = await self._command(stream.start_command)
        except (BleakError, OSError) as error:  # Windows raises the latter, and a time-out is one
            await self._stop()
            why = explain(error) if self.alive or needs_pairing(error) else _DROPS
            raise Refused(why) from error
        if status not in (pmd.SUCCESS, pmd.ALREADY):
            self._asked = None
            why = _DROPS if status is None else pmd.refusal(status)
            raise Refused(why, hopeless=status in (pmd.BAD_TYPE, pmd.UNSUPPORTED))
        self._listen_to(stream)

    async def listen(self, until_s: float = math.inf) -> None:
        """Receive until the link drops, or until then on the loop's clock.

        Silence raises AfstreamError: bleak does not notice every death.
        """
        stream = self._asked
        self._listen_to(stream)
        async with asyncio.timeout(ANSWER_S):
            await self._subscribe(heart_rate.MEASUREMENT)
        limit_s = _PPI_SILENCE_S if stream == pmd.Stream.PPI else _SILENCE_S
        limit_s = max(limit_s / self._speed, _LEAST_SILENCE_S)
        while self.alive and self._loop.time() < until_s:
            if stream is not None and any(pmd.has_stopped(each, stream) for each in self._replies):
                raise AfstreamError(f"the sensor stopped its {stream.name} stream")
            if self._loop.time() >= self._heard_s + limit_s:
                raise AfstreamError("the sensor has gone silent; connecting again")
            self._replies.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(min(self._heard_s + limit_s, until_s)):
                    await self._await_news()

    async def close(self) -> None:
        await self._stop()
        with suppress(Exception):  # after a drop, clean-up fails in many ways
            async with asyncio.timeout(_GOODBYE_S):
                await self._client.disconnect()

    async def _stop(self) -> None:
        """An H10 whose ECG is left on stays awake until its battery is flat."""
        if self._asked is not None and self.alive:
            with suppress(Exception):
                async with asyncio.timeout(_GOODBYE_S):
                    await self._command(self._asked.stop_command)
        self._asked = None

    async def _command(self, command: bytes) -> int | None:
        """The status of the reply; None if the link dropped first."""
        self._replies.clear()
        await self._client.write_gatt_char(pmd.CONTROL, command, response=True)
        while self.alive:
            while self._replies:
                if (status := pmd.reply_status(self._replies.pop(0), command)) is not None:
                    return status
            await self._await_news()
        return None

    async def _await_news(self) -> None:
        self._news.clear()
        await self._news.wait()

    def _listen_to(self, stream: pmd.Stream | None) -> None:
        if self._listening is None or self._listening.stream != stream:
            self._listening, self._heard_s = Listening(stream), self._loop.time()
            self._report(self._listening)

    def _has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    async def _subscribe(self, characteristic: str) -> None:
        if characteristic not in self._subscribed:
            receive = partial(self._on_packet, characteristic)
            await self._client.start_notify(characteristic, receive)
            self._subscribed.add(characteristic)

    def _on_packet(self, characteristic: str, _: object, packet: bytearray) -> None:
        if characteristic == pmd.CONTROL:
            self._replies.append(bytes(packet))
            self._news.set()
            return
        if characteristic == pmd.DATA and self._asked is not None:
            self._listen_to(self._asked)  # the first frame can overtake the reply
        stream = self._listening.stream if self._listening else None
        if characteristic == (heart_rate.MEASUREMENT if stream is None else pmd.DATA):
            self._heard_s = self._loop.time()
            self._heard(stream)
        self._report(Notification(characteristic, bytes(packet)))

    def _on_drop(self, _: BleakClient) -> None:
        self._drops += 1
        self._news.set()
