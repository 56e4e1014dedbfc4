"""As much of BlueZ's D-Bus interface as bleak uses: one adapter, and the straps near it."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from firmware_sim.devices.ble.strap import Strap
from stream.sources.ble import heart_rate, pmd

_HCI = "/org/bluez/hci0"
_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
_SIGNATURES = {bool: "b", str: "s", list: "as", bytes: "ay", int: "n"}
_PATHS = ("Adapter", "Device", "Service")
_ADVERT_S = 0.05


class BlueZ:
    """Use it within one event loop. `powered` is None for a host with no adapter."""

    def __init__(self, straps: Sequence[Strap], *, powered: bool | None = True) -> None:
        self._straps = {_path(strap): strap for strap in straps}
        self._objects: dict[str, dict[str, dict[str, Variant]]] = {}
        self._characteristics: dict[str, tuple[Strap, str]] = {}
        self._paths: dict[tuple[Strap, str], str] = {}
        self._scanners: set[str] = set()
        self._outbox: deque[Message] = deque()
        self._posted = asyncio.Event()
        self._sending = asyncio.Lock()
        if powered is not None:
            self._objects[_HCI] = {_ADAPTER: _variants(Powered=powered, Roles=["central"])}

    async def start(self, address: str) -> None:
        self._bus = await MessageBus(bus_address=address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        """Leave the bus without a word, as a crash would."""
        self._task.cancel()
        self._bus.disconnect()
        gone = self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call, unused-ignore]
        await asyncio.gather(self._task, gone, return_exceptions=True)

    async def notify(self, strap: Strap, characteristic: str, packet: bytes) -> bool:
        """Send a notification if anyone listens, and say whether anyone did."""
        heard = self._notify(strap, characteristic, packet)
        await self._send()
        return heard

    async def move(self, strap: Strap, *, in_range: bool) -> None:
        """Out of range the link is lost; back in range the strap advertises."""
        strap.in_range = in_range
        if in_range:
            self._advertise()
        else:
            self._disconnect(strap)
        await self._send()

    async def _run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(_ADVERT_S):
                    await self._posted.wait()
            except TimeoutError:
                self._advertise()
            self._posted.clear()
            await self._send()

    def _advertise(self) -> None:
        """Let whoever is scanning hear each strap that is in range and free."""
        for path, strap in self._straps.items():
            if not (self._scanners and strap.in_range) or strap.connected:
                continue
            if path in self._objects:
                self._change(path, _DEVICE, RSSI=-60)
                continue
            name, flags = strap.model.name, ("Connected", "Paired", "ServicesResolved")
            self._add(
                path,
                _DEVICE,
                Address=strap.address,
                Name=name,
                Alias=name,
                Adapter=_HCI,
                RSSI=-60,
                **dict.fromkeys(flags, False),
                UUIDs=[heart_rate.SERVICE],
            )

    async def _send(self) -> None:
        """One at a time, which keeps the order and lets a full socket slow the sender."""
        async with self._sending:
            while self._outbox:
                await self._bus.send(self._outbox.popleft())

    def _post(self, message: Message) -> None:
        self._outbox.append(message)
        self._posted.set()

    def _answer(self, call: Message) -> bool:
        if call.message_type != MessageType.METHOD_CALL:
            return False
        if call.member == "GetManagedObjects":
            self._post(Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects]))
        elif call.path not in self._objects:
            self._post(Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "gone"))
        elif call.path in self._straps:
            self._answer_device(call, self._straps[call.path])
        elif call.path in self._characteristics:
            self._answer_characteristic(call, *self._characteristics[call.path])
        else:
            self._post(Message.new_method_return(call))
            if call.member == "StartDiscovery":
                self._scanners.add(call.sender or "")
                self._advertise()
            elif call.member == "StopDiscovery":
                self._scanners.discard(call.sender or "")
        return True

    def _answer_device(self, call: Message, strap: Strap) -> None:
        if call.member == "Connect" and not strap.in_range:
            self._refuse(call, "Failed", "le-connection-abort-by-remote")
            return
        # bleak counts on BlueZ's order: connected before the reply, disconnected after it.
        if call.member == "Connect" and not strap.connected:
            self._connect(strap)
        self._post(Message.new_method_return(call))
        if call.member == "Disconnect":
            self._disconnect(strap)

    def _answer_characteristic(self, call: Message, strap: Strap, uuid: str) -> None:
        if not strap.connected:
            self._refuse(call, "Failed", "Not connected")
        elif uuid in strap.protected:
            self._refuse(call, "Failed", "Operation failed with ATT error: 0x05")
        elif call.member == "ReadValue":
            self._post(Message.new_method_return(call, "ay", [strap.read(uuid)]))
        else:
            self._post(Message.new_method_return(call))
            if call.member == "StartNotify":
                strap.subscribed.add(uuid)
            elif call.member == "StopNotify":
                strap.subscribed.discard(uuid)
            elif call.member == "WriteValue":
                self._notify(strap, pmd.CONTROL, strap.obey(bytes(call.body[0])))
                if strap.streaming and strap.ecg_drops_link:
                    self._disconnect(strap)

    def _refuse(self, call: Message, error: str, text: str) -> None:
        self._post(Message.new_error(call, f"org.bluez.Error.{error}", text))

    def _connect(self, strap: Strap) -> None:
        device = _path(strap)
        strap.connected, strap.connections = True, strap.connections + 1
        self._change(device, _DEVICE, Connected=True)
        for number, (service_uuid, characteristics) in enumerate(strap.services.items(), 1):
            service = f"{device}/service{16 * number:04x}"  # bleak slices the handle off the end
            self._add(service, _SERVICE, UUID=service_uuid, Device=device, Primary=True)
            for handle, (uuid, flags) in enumerate(characteristics.items(), 16 * number + 1):
                path = self._paths[strap, uuid] = f"{service}/char{handle:04x}"
                self._characteristics[path] = strap, uuid
                self._add(path, _CHARACTERISTIC, UUID=uuid, Service=service, Flags=flags, Value=b"")
        self._change(device, _DEVICE, ServicesResolved=True)

    def _disconnect(self, strap: Strap) -> None:
        if strap.connected:
            strap.forget_link()
            self._change(_path(strap), _DEVICE, ServicesResolved=False, Connected=False)

    def _notify(self, strap: Strap, uuid: str, packet: bytes) -> bool:
        heard = uuid in strap.subscribed
        if heard:
            self._change(self._paths[strap, uuid], _CHARACTERISTIC, Value=packet)
        return heard

    def _add(self, path: str, interface: str, **properties: Any) -> None:
        if path not in self._objects:
            self._objects[path] = {interface: _variants(**properties)}
            body = [path, {interface: _variants(**properties)}]
            self._post(Message.new_signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))

    def _change(self, path: str, interface: str, **properties: Any) -> None:
        changed = _variants(**properties)
        self._objects[path][interface].update(changed)
        body = [interface, changed, []]
        self._post(Message.new_signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", body))


def _path(strap: Strap) -> str:
    return f"{_HCI}/dev_{strap.address.replace(':', '_')}"


def _variants(**properties: Any) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in _PATHS else _SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }
