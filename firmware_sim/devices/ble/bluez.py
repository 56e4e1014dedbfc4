"""As much of BlueZ as bleak uses or copes with: one adapter, and the straps near it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from enum import Enum, auto

from dbus_fast import Message

from firmware_sim.devices.ble.objects import Objects
from firmware_sim.devices.ble.strap import Strap
from stream.sources.ble import heart_rate, pmd

_HCI = "/org/bluez/hci0"
_NOTIFY_SWITCH = "00002902-0000-1000-8000-00805f9b34fb"
_ADVERT_S = 0.05


class Mishap(Enum):
    """A failure of one call, which a later one need not meet."""

    SCAN_BUSY = auto()
    STOP_REFUSED = auto()
    FORGOTTEN = auto()  # the device is removed between the scan and the connection
    CONNECT_FAILS = auto()
    CONNECT_HANGS = auto()
    DISCOVERY_DROPS = auto()  # the link, before its services are known
    GATT_BUSY = auto()
    GATT_FAILS = auto()  # with ATT's "unlikely error"


class BlueZ:
    """Use it within one event loop. `powered` is None for a host with no adapter.

    `strikes` is asked at each chance for a mishap.
    """

    def __init__(
        self,
        straps: Sequence[Strap],
        *,
        powered: bool | None = True,
        strikes: Callable[[Mishap], bool] = lambda _: False,
    ) -> None:
        self._straps = {_path(strap): strap for strap in straps}
        self._strikes = strikes
        self._objects = Objects(self._answer)
        self._characteristics: dict[str, tuple[Strap, str]] = {}
        self._paths: dict[tuple[Strap, str], str] = {}
        self._scanners: set[str] = set()
        self._aborted = 0  # since the last connection
        self._starts: dict[Strap, asyncio.TimerHandle] = {}  # that a slow sensor has yet to obey
        self._power(powered)

    async def start(self, address: str) -> None:
        await self._objects.join(address)
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        """Leave the bus without a word, as a crash would."""
        self._task.cancel()
        await asyncio.gather(self._task, self._objects.leave(), return_exceptions=True)

    async def notify(self, strap: Strap, characteristic: str, packet: bytes) -> bool:
        """Send a notification if anyone listens, and say whether anyone did."""
        heard = self._notify(strap, characteristic, packet)
        await self._objects.send()
        return heard

    async def move(self, strap: Strap, *, in_range: bool) -> None:
        """Out of range the link is lost; back in range the strap advertises."""
        strap.in_range = in_range
        if in_range:
            self._advertise()
        else:
            self._disconnect(strap)
        await self._objects.send()

    async def power(self, powered: bool | None) -> None:
        """Turn the adapter on or off, or with None pull it out."""
        self._power(powered)
        await self._objects.send()

    async def _run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(_ADVERT_S):
                    await self._objects.posted.wait()
            except TimeoutError:
                self._advertise()
            self._objects.posted.clear()
            await self._objects.send()

    def _power(self, powered: bool | None) -> None:
        self._powered = powered
        if not powered:
            self._scanners.clear()
            for strap in self._straps.values():
                self._disconnect(strap)
        if powered is None:
            self._objects.remove(_HCI)
        elif _HCI in self._objects:
            self._objects.change(_HCI, Powered=powered)
        else:
            self._objects.add(_HCI, "Adapter1", Powered=powered, Roles=["central"])

    def _advertise(self) -> None:
        """Let whoever is scanning hear each strap that is in range and free."""
        for path, strap in self._straps.items():
            if not (self._scanners and strap.in_range) or strap.connected:
                continue
            if path not in self._objects:  # its name comes later, with the scan response
                self._objects.add(
                    path,
                    "Device1",
                    Address=strap.address,
                    Alias=strap.address.replace(":", "-"),
                    Adapter=_HCI,
                    RSSI=-60,
                    **dict.fromkeys(("Connected", "Paired", "ServicesResolved"), False),
                    UUIDs=[heart_rate.SERVICE],
                )
            self._objects.change(path, Name=strap.model.name, Alias=strap.model.name, RSSI=-60)

    def _answer(self, call: Message) -> None:
        if not self._powered:
            self._objects.refuse(call, "NotReady", "Resource Not Ready")
        elif call.path in self._straps and call.member == "Connect":
            self._answer_connect(call, self._straps[call.path])
        elif call.path in self._straps:
            self._objects.reply(call)  # bleak counts on the reply coming before the signal
            if call.member == "Disconnect":
                self._disconnect(self._straps[call.path])
        elif call.path in self._characteristics:
            self._answer_characteristic(call, *self._characteristics[call.path])
        else:
            self._answer_adapter(call)

    def _answer_adapter(self, call: Message) -> None:
        busy = {"StartDiscovery": Mishap.SCAN_BUSY, "StopDiscovery": Mishap.STOP_REFUSED}
        if call.member == "StopDiscovery":  # which ends the client's session even if refused
            self._scanners.discard(call.sender or "")
        if call.member in busy and self._strikes(busy[call.member]):
            self._objects.refuse(call, "InProgress", "Operation already in progress")
            return
        self._objects.reply(call)
        if call.member == "StartDiscovery":
            self._scanners.add(call.sender or "")
            self._advertise()
        elif call.member == "StopDiscovery" and not self._scanners:
            for path in filter(self._objects.__contains__, self._straps):
                self._objects.change(path, RSSI=None)

    def _answer_connect(self, call: Message, strap: Strap) -> None:
        objects, path = self._objects, _path(strap)
        if strap.connected:
            objects.reply(call)
        elif self._strikes(Mishap.FORGOTTEN):
            objects.remove(path)
            objects.disown(call)
        elif not strap.in_range or self._strikes(Mishap.CONNECT_FAILS):
            objects.refuse(call, "Failed", "le-connection-abort-by-remote")
        elif self._aborted < strap.aborted_connects:
            self._aborted += 1
            objects.change(path, Connected=True)
            objects.refuse(call, "Failed", "le-connection-abort-by-local")
            objects.change(path, Connected=False)
        elif not self._strikes(Mishap.CONNECT_HANGS):
            strap.connected, strap.connections, self._aborted = True, strap.connections + 1, 0
            objects.change(path, Connected=True)
            objects.reply(call)
            if self._strikes(Mishap.DISCOVERY_DROPS):
                self._disconnect(strap)
            else:
                self._resolve(strap)

    def _answer_characteristic(self, call: Message, strap: Strap, uuid: str) -> None:
        objects = self._objects
        if uuid in strap.protected:
            objects.refuse(call, "Failed", "Operation failed with ATT error: 0x05")
        elif call.member in ("ReadValue", "WriteValue") and self._strikes(Mishap.GATT_BUSY):
            objects.refuse(call, "InProgress", "In Progress")
        elif self._strikes(Mishap.GATT_FAILS):
            objects.refuse(call, "Failed", "Operation failed with ATT error: 0x0e")
        elif call.member == "ReadValue":
            objects.reply(call, "ay", strap.read(uuid))
            objects.change(self._paths[strap, uuid], Value=strap.read(uuid))
        elif call.member == "WriteValue":
            self._answer_command(call, strap, bytes(call.body[0]))
        else:
            objects.reply(call)
            if call.member == "StopNotify":
                strap.subscribed.discard(uuid)
            elif uuid == heart_rate.MEASUREMENT and strap.empty_connects:
                strap.empty_connects -= 1
                self._disconnect(strap)
            else:
                strap.subscribed.add(uuid)

    def _answer_command(self, call: Message, strap: Strap, command: bytes) -> None:
        self._forget_start(strap)
        starts = command[:1] == bytes((pmd.START,))
        if starts and strap.unpaired_starts:
            strap.unpaired_starts -= 1
            self._objects.refuse(call, "NotPermitted", "Not paired")
            self._disconnect(strap)
            return
        self._objects.reply(call)
        if starts and strap.handshake_drops:
            strap.handshake_drops -= 1
            self._disconnect(strap)
        elif starts and strap.reply_delay_s:
            later = asyncio.get_running_loop().call_later
            self._starts[strap] = later(strap.reply_delay_s, self._obey, strap, command)
        else:
            self._obey(strap, command)

    def _obey(self, strap: Strap, command: bytes) -> None:
        self._notify(strap, pmd.CONTROL, strap.obey(command))
        if strap.streaming and strap.ecg_drops_link:
            self._disconnect(strap)

    def _forget_start(self, strap: Strap) -> None:
        if waiting := self._starts.pop(strap, None):
            waiting.cancel()

    def _resolve(self, strap: Strap) -> None:
        device, add = _path(strap), self._objects.add
        for number, (service_uuid, characteristics) in enumerate(strap.services.items(), 1):
            service = f"{device}/service{16 * number:04x}"  # bleak slices the handle off the end
            add(service, "GattService1", UUID=service_uuid, Device=device, Primary=True)
            for place, (uuid, flags) in enumerate(characteristics.items()):
                handle = 16 * number + 3 * place + 1
                path = self._paths[strap, uuid] = f"{service}/char{handle:04x}"
                self._characteristics[path] = strap, uuid
                add(path, "GattCharacteristic1", UUID=uuid, Service=service, Flags=flags, Value=b"")
                switch = f"{path}/desc{handle + 2:04x}"
                add(switch, "GattDescriptor1", UUID=_NOTIFY_SWITCH, Characteristic=path)
        self._objects.change(device, ServicesResolved=True)

    def _disconnect(self, strap: Strap) -> None:
        if strap.connected:
            strap.forget_link()
            self._forget_start(strap)
            self._objects.change(_path(strap), ServicesResolved=False, Connected=False)
            self._objects.remove(f"{_path(strap)}/")  # only a paired device's services are kept

    def _notify(self, strap: Strap, uuid: str, packet: bytes) -> bool:
        heard = uuid in strap.subscribed
        if heard:
            self._objects.change(self._paths[strap, uuid], Value=packet)
        return heard


def _path(strap: Strap) -> str:
    return f"{_HCI}/dev_{strap.address.replace(':', '_')}"
