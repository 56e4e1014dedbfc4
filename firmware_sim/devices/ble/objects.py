"""BlueZ's tree of D-Bus objects, and the signals that tell of each change to it."""

from __future__ import annotations

import asyncio
import select
from collections import deque
from collections.abc import Callable
from typing import Any

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
_SIGNATURES = {bool: "b", str: "s", list: "as", bytes: "ay", int: "n"}
_PATHS = ("Adapter", "Device", "Service", "Characteristic")


class Objects:
    """Each object has one interface. Messages leave in the order of the calls that made them."""

    def __init__(self, answer: Callable[[Message], None]) -> None:
        self.posted = asyncio.Event()
        self._answer = answer
        self._objects: dict[str, tuple[str, dict[str, Variant]]] = {}
        self._outbox: deque[Message] = deque()
        self._sending = asyncio.Lock()

    def __contains__(self, path: object) -> bool:
        return path in self._objects

    async def join(self, address: str) -> None:
        self._bus = await MessageBus(bus_address=address).connect()
        self._bus.add_message_handler(self._receive)
        await self._bus.request_name("org.bluez")

    async def leave(self) -> None:
        self._bus.disconnect()
        gone = self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call, unused-ignore]
        await asyncio.gather(gone, return_exceptions=True)

    async def send(self) -> None:
        """One at a time, which keeps the order and lets a full socket slow the sender."""
        async with self._sending:
            while self._outbox:
                # dbus-fast writes at once, and takes a full socket for a broken one.
                while (sock := self._bus._sock) and not select.select([], [sock], [], 0)[1]:
                    await asyncio.sleep(0.001)
                await self._bus.send(self._outbox.popleft())

    def add(self, path: str, interface: str, **properties: Any) -> None:
        self._objects[path] = f"org.bluez.{interface}", _variants(properties)
        body = [path, {f"org.bluez.{interface}": _variants(properties)}]
        self._post(Message.new_signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))

    def change(self, path: str, **properties: Any) -> None:
        """A value of None takes the property away."""
        interface, held = self._objects[path]
        gone = [name for name, value in properties.items() if value is None and name in held]
        for name in gone:
            del held[name]
        changed = _variants({name: each for name, each in properties.items() if each is not None})
        held.update(changed)
        if changed or gone:
            body = [interface, changed, gone]
            self._post(Message.new_signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", body))

    def remove(self, prefix: str) -> None:
        """Take away every object whose path starts so, children first."""
        for path in sorted(
            (each for each in self._objects if each.startswith(prefix)), reverse=True
        ):
            body = [path, [self._objects.pop(path)[0]]]
            self._post(Message.new_signal("/", _OBJECTS, "InterfacesRemoved", "oas", body))

    def reply(self, call: Message, signature: str = "", *body: object) -> None:
        self._post(Message.new_method_return(call, signature, list(body)))

    def refuse(self, call: Message, error: str, text: str) -> None:
        self._post(Message.new_error(call, f"org.bluez.Error.{error}", text))

    def disown(self, call: Message) -> None:
        self._post(Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "gone"))

    def _receive(self, call: Message) -> bool:
        if call.message_type != MessageType.METHOD_CALL:
            return False
        if call.member == "GetManagedObjects":
            tree = {path: {name: dict(held)} for path, (name, held) in self._objects.items()}
            self.reply(call, "a{oa{sa{sv}}}", tree)
        elif call.path in self._objects:
            self._answer(call)
        else:
            self.disown(call)
        return True

    def _post(self, message: Message) -> None:
        self._outbox.append(message)
        self.posted.set()


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in _PATHS else _SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }
