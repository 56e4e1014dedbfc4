import asyncio
import shutil
import socket

import pytest

from firmware_sim.devices.ble.serve import private_bus


@pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="it needs dbus-daemon")
def test_a_burst_that_fills_the_socket_only_slows_the_sender():
    objects = pytest.importorskip("firmware_sim.devices.ble.objects").Objects(lambda _: None)

    async def flood(address):
        await objects.join(address)
        objects._bus._sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
        objects.add("/strap", "GattCharacteristic1")
        for _ in range(300):
            objects.change("/strap", Value=bytes(200))
        await objects.send()
        assert objects._bus.connected
        await objects.leave()

    with private_bus() as address:
        asyncio.run(flood(address))
