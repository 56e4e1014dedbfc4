"""A simulated BlueZ on a private bus, driven from a test."""

import struct
from contextlib import contextmanager

from firmware_sim.devices.ble.bluez import BlueZ
from stream.sources.ble import heart_rate
from stream.sources.ble.source import LoopThread


def measurement(rr_ms=(), bpm=70, contact=True):
    """A heart rate packet."""
    flags = {None: 0, False: 4, True: 6}[contact] | (16 if len(rr_ms) else 0)
    ticks = [round(each * 1.024) for each in rr_ms]
    return struct.pack(f"<BB{len(ticks)}H", flags, bpm, *ticks)


class Radio:
    def __init__(self, thread, bluez):
        self._thread, self._bluez = thread, bluez

    def notify(self, strap, packet, characteristic=heart_rate.MEASUREMENT):
        assert self._thread.run(self._bluez.notify(strap, characteristic, packet))

    def move(self, strap, in_range):
        self._thread.run(self._bluez.move(strap, in_range=in_range))


@contextmanager
def radio_on(address, *straps, powered=True):
    thread, bluez = LoopThread("bluez"), BlueZ(straps, powered=powered)
    try:
        thread.run(bluez.start(address))
        yield Radio(thread, bluez)
    finally:
        thread.run(bluez.stop())
        thread.close()
