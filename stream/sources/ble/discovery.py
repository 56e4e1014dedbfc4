"""Finding heart sensors, and choosing one without guessing."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError

from stream.core.errors import AfstreamError
from stream.sources.ble import heart_rate
from stream.sources.ble.errors import scan_error

SCAN_S = 4.0
"""Long enough to hear every strap in range, as they advertise about once a second."""
ANSWER_S = 20.0
"""The longest wait for the Bluetooth stack, which can hang."""

# bleak's warnings would land in the middle of the screen; what matters of them is raised too.
logging.getLogger("bleak").addHandler(logging.NullHandler())
logging.getLogger("dbus_fast").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Sensor:
    """`rssi_dbm` is None for a sensor that is connected to this host already."""

    device: BLEDevice
    name: str
    rssi_dbm: int | None

    @property
    def address(self) -> str:
        return self.device.address

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


class SeveralSensors(AfstreamError):
    """More than one sensor fits, and one of them may be on another person."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        super().__init__(
            f"several sensors are in range: {', '.join(map(str, sensors))}; name yours, as in "
            f"`afstream monitor ble:{sensors[0].address}`"
        )


async def scan(seconds: float, wanted: str = "") -> list[Sensor]:
    """The heart sensors whose address is `wanted`, or else whose name is or contains it."""
    with _explained():
        async with asyncio.timeout(seconds + ANSWER_S):
            found = await _connected()
            if not any(_same(sensor.address, wanted) for sensor in found):
                found += await _listen(seconds, wanted)
    sensors = sorted({sensor.address: sensor for sensor in found}.values(), key=str)
    exact = [each for each in sensors if _same(each.address, wanted) or _same(each.name, wanted)]
    return exact or [each for each in sensors if wanted.casefold() in each.name.casefold()]


async def find_again(address: str, seconds: float) -> Sensor | None:
    """Listen first: if BlueZ has died and come back, its list of connections is out of date."""
    with _explained():
        async with asyncio.timeout(seconds + ANSWER_S):
            for sensor in await _listen(seconds, address):
                if sensor.address == address:
                    return sensor
            return next((each for each in await _connected() if each.address == address), None)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # bleak passes on whatever its back ends raise
        raise scan_error(error) from error


async def _connected() -> list[Sensor]:
    """A connected strap, as a crash leaves it, does not advertise."""
    adapter = await BleakAdapter.get()
    devices = await adapter.get_connected_devices([heart_rate.SERVICE])
    return [Sensor(device, device.name or "", None) for device in devices]


async def _listen(seconds: float, wanted: str) -> list[Sensor]:
    heard: dict[str, Sensor] = {}
    certain = asyncio.Event()

    def hear(device: BLEDevice, advert: AdvertisementData) -> None:
        name = advert.local_name or device.name or ""
        if _same(device.address, wanted):
            certain.set()
        elif heart_rate.SERVICE not in advert.service_uuids and not _same(name, wanted):
            return
        heard[device.address] = Sensor(device, name, advert.rssi)

    scanner = BleakScanner(hear)
    await scanner.start()
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await certain.wait()
    finally:
        with suppress(BleakError):  # BlueZ may refuse to stop, but what was heard still counts
            await scanner.stop()
    return list(heard.values())


def _same(text: str, wanted: str) -> bool:
    return bool(wanted) and text.casefold() == wanted.casefold()
