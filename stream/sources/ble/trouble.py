"""What a failure of the Bluetooth stack means, in words that name the remedy."""

from __future__ import annotations

from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakGATTProtocolError

_START_BLUEZ = "install BlueZ and start it with `sudo systemctl start bluetooth`"
_TURN_ON = "Bluetooth is off; turn it on in the settings, or with `bluetoothctl power on`"
_DENIED = (
    "this program may not use Bluetooth; allow it in the system's privacy settings, or on Linux "
    "join the group `bluetooth`"
)
_UNAVAILABLE = {
    "NO_BLUETOOTH": "there is no Bluetooth adapter; plug one in, or check `rfkill list`",
    "NO_BLE_CENTRAL_ROLE": "the Bluetooth adapter cannot do Low Energy; use one of version 4.0+",
    "POWERED_OFF": _TURN_ON,
    "DENIED_BY_USER": _DENIED,
    "DENIED_BY_SYSTEM": _DENIED,
    "DENIED_BY_UNKNOWN": _DENIED,
}
_DBUS = {
    "ServiceUnknown": f"the Bluetooth service is not running; {_START_BLUEZ}",
    "NameHasNoOwner": f"the Bluetooth service is not running; {_START_BLUEZ}",
    "NoSuchUnit": f"the Bluetooth service is not running; {_START_BLUEZ}",
    "NotReady": _TURN_ON,
    "AccessDenied": _DENIED,
}
_ATT_NEEDS_PAIRING = (0x05, 0x08, 0x0C, 0x0F)  # authentication, authorisation, key size, encryption

PAIRING = (
    "the sensor wants pairing first; pair it in the system's Bluetooth settings or with "
    "`bluetoothctl pair ADDRESS`, and remove any old pairing before that"
)


def needs_pairing(error: Exception) -> bool:
    if isinstance(error, BleakGATTProtocolError):
        return error.code in _ATT_NEEDS_PAIRING
    return any(sign in str(error).lower() for sign in ("not paired", "authentication"))


def explain(error: Exception) -> str:
    if needs_pairing(error):
        return PAIRING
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
