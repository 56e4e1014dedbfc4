"""Finding heart sensors, choosing one without guessing, and saying why Bluetooth failed."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakGATTProtocolError

from stream.core.errors import AfstreamError
from stream.sources.ble import heart_rate

SCAN_S = 4.0
"""Long enough to hear every strap in range, as they advertise about once a second."""
ANSWER_S = 20.0
"""The longest wait for the Bluetooth stack, which can hang."""

# bleak's warnings would land in the middle of the screen; what matters of them is raised too.
logging.getLogger("bleak").addHandler(logging.NullHandler())
logging.getLogger("dbus_fast").addHandler(logging.NullHandler())

_START_BLUEZ = "install BlueZ and start it with `sudo systemctl start bluetooth`"
_NOT_RUNNING = f"the Bluetooth service is not running; {_START_BLUEZ}"
_TURN_ON = "Bluetooth is off; turn it on in the settings, or with `bluetoothctl power on`"
_DENIED = (
    "this program may not use Bluetooth; allow it in the system's privacy settings, or on Linux "
    "join the group `bluetooth`"
)
_UNAVAILABLE = {
    "NO_BLUETOOTH": "there is no Bluetooth adapter; plug one in, or check `rfkill list`",
    "NO_BLE_CENTRAL_ROLE": "the Bluetooth adapter cannot do Low Energy; use one of version 4.0+",
    "POWERED_OFF": _TURN_ON,
    **dict.fromkeys(("DENIED_BY_USER", "DENIED_BY_SYSTEM", "DENIED_BY_UNKNOWN"), _DENIED),
}
_DBUS = {
    **dict.fromkeys(("ServiceUnknown", "NameHasNoOwner", "NoSuchUnit"), _NOT_RUNNING),
    "NotReady": _TURN_ON,
    "AccessDenied": _DENIED,
}
_ATT_NEEDS_PAIRING = (0x05, 0x08, 0x0C, 0x0F)  # authentication, authorisation, key size, encryption

_PAIRING = (
    "the sensor wants pairing first; pair it in the system's Bluetooth settings or with "
    "`bluetoothctl pair ADDRESS`, and remove any old pairing before that"
)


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
    try:
        async with asyncio.timeout(seconds + ANSWER_S):
            found = await _connected()
            if not any(_same(sensor.address, wanted) for sensor in found):
                found += await _listen(seconds, wanted)
    except Exception as error:  # bleak passes on whatever its back ends raise
        raise AfstreamError(explain(error)) from error
    sensors = sorted({sensor.address: sensor for sensor in found}.values(), key=str)
    exact = [each for each in sensors if _same(each.address, wanted) or _same(each.name, wanted)]
    return exact or [each for each in sensors if wanted.casefold() in each.name.casefold()]


async def find_again(address: str, seconds: float) -> Sensor | None:
    """Listen first: if BlueZ has died and come back, its list of connections is out of date."""
    async with asyncio.timeout(seconds + ANSWER_S):
        for sensor in await _listen(seconds, address):
            if sensor.address == address:
                return sensor
        return next((sensor for sensor in await _connected() if sensor.address == address), None)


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

    async with BleakScanner(hear):
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await certain.wait()
    return list(heard.values())


def _same(text: str, wanted: str) -> bool:
    return bool(wanted) and text.casefold() == wanted.casefold()


def _needs_pairing(error: Exception) -> bool:
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _ATT_NEEDS_PAIRING
    return any(sign in str(error).lower() for sign in ("not paired", "authentication"))


def explain(error: Exception) -> str:
    """What a failure of the Bluetooth stack means, in words that name the remedy."""
    if _needs_pairing(error):
        return _PAIRING
    if isinstance(error, BleakBluetoothNotAvailableError) and error.reason.name in _UNAVAILABLE:
        return _UNAVAILABLE[error.reason.name]
    if isinstance(error, BleakDBusError) and (words := _DBUS.get(error.dbus_error.split(".")[-1])):
        return words
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return f"there is no system bus to reach Bluetooth through; {_START_BLUEZ}"
    if isinstance(error, TimeoutError):
        return "Bluetooth did not answer in time; bring the sensor closer and close other apps"
    return (
        f"Bluetooth failed ({str(error) or type(error).__name__}); if it lasts, restart Bluetooth"
    )
