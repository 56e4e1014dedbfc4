"""Why Bluetooth failed, in words that name the remedy."""

from __future__ import annotations

import sys

from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakDBusError,
    BleakDeviceNotFoundError,
    BleakGATTProtocolError,
)

from stream.core.errors import AfstreamError

_START_BLUEZ = "install BlueZ and start it with `sudo systemctl start bluetooth`"
_NOT_RUNNING = f"the Bluetooth service is not running; {_START_BLUEZ}"
_RESTART = "if it lasts, turn Bluetooth off and on"
_DROPPED = (
    "the link dropped while it was being set up; if it lasts, bring the sensor closer and close "
    "other apps that use it"
)
_ATT_NEEDS_PAIRING = (0x05, 0x08, 0x0C, 0x0F)  # authentication, authorisation, key size, encryption
# Only BlueZ gives codes for these. The others' texts are all there is to go by.
_STALE_PAIRING_SIGNS = ("removed pairing", "key missing", "key-missing")
_PAIRING_SIGNS = ("not paired", "authentication", "encryption", "authorization")
_DROP_SIGNS = ("not connected", "disconnected", "abort", "service discovery", "unknownobject")


class Busy(AfstreamError):
    """Bluetooth is there, and may well work at the next try."""


def needs_pairing(error: Exception) -> bool:
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _ATT_NEEDS_PAIRING
    return _shows(error, _PAIRING_SIGNS)


def scan_error(error: Exception) -> AfstreamError:
    """For a failure while no sensor is involved yet."""
    if isinstance(error, TimeoutError):
        asks = (
            "if macOS asks whether this terminal may use it, allow that (System Settings, Privacy "
            "& Security, Bluetooth) and try again"
        )
        return AfstreamError(f"Bluetooth did not answer; {_here(_RESTART, mac=asks)}")
    if isinstance(error, BleakDBusError) and error.dbus_error.endswith(".InProgress"):
        return Busy(f"Bluetooth is too busy to scan; {_RESTART}")
    if _shows(error, ("unknownobject", "adapter 'hci")):  # it was pulled out just now
        return AfstreamError(_no_adapter())
    return AfstreamError(explain(error))


def explain(error: Exception) -> str:
    if isinstance(error, AfstreamError):
        return str(error)
    if words := _unavailable(error):
        return words
    forget = _here("with `bluetoothctl remove ADDRESS`", "in the system's Bluetooth settings")
    if _shows(error, _STALE_PAIRING_SIGNS):
        return f"the sensor has forgotten its pairing with this computer; remove that {forget}"
    if needs_pairing(error):
        pair = _here(
            "pair it with `bluetoothctl pair ADDRESS`",
            "pair it in the system's Bluetooth settings",
            mac="accept the request that macOS shows",
        )
        return f"the sensor wants pairing first; {pair}, after removing any old pairing {forget}"
    if isinstance(error, TimeoutError):
        return "the sensor did not answer in time; bring it closer and close other apps that use it"
    if isinstance(error, BleakDeviceNotFoundError) or _shows(error, _DROP_SIGNS):
        return _DROPPED
    if isinstance(error, BleakGATTProtocolError):  # which would print as a tuple
        return f"the sensor refused a request ({error.args[-1]}); if it lasts, restart the sensor"
    return f"Bluetooth failed ({str(error) or type(error).__name__}); {_RESTART}"


def _unavailable(error: Exception) -> str | None:
    """Why no sensor at all can be reached, if that is so."""
    name = ""
    if isinstance(error, BleakBluetoothNotAvailableError):
        name = error.reason.name
    elif isinstance(error, BleakDBusError):
        name = error.dbus_error.split(".")[-1]
    elif isinstance(error, FileNotFoundError | ConnectionRefusedError) and sys.platform == "linux":
        return f"there is no system bus to reach Bluetooth through; {_START_BLUEZ}"
    if name == "NO_BLUETOOTH":
        return _no_adapter()
    if name == "NO_BLE_CENTRAL_ROLE":
        return "the Bluetooth adapter cannot do Low Energy; use one of version 4.0+"
    if name in ("POWERED_OFF", "NotReady"):
        how = _here(", or with `bluetoothctl power on`", "")
        return f"Bluetooth is off; turn it on in the settings{how}"
    if name == "AccessDenied" or name.startswith("DENIED"):
        how = _here("join the group `bluetooth`", "allow it in the system's privacy settings")
        return f"this program may not use Bluetooth; {how}"
    return _NOT_RUNNING if name in ("ServiceUnknown", "NameHasNoOwner", "NoSuchUnit") else None


def _no_adapter() -> str:
    return "there is no Bluetooth adapter; plug one in" + _here(", or check `rfkill list`", "")


def _here(linux: str, elsewhere: str | None = None, *, mac: str | None = None) -> str:
    words = {"linux": linux, "darwin": mac}.get(sys.platform)
    return words or (linux if elsewhere is None else elsewhere)


def _shows(error: Exception, signs: tuple[str, ...]) -> bool:
    return any(sign in str(error).lower() for sign in signs)
