"""A simulated BlueZ on a private bus, driven from a test."""

import struct
from contextlib import contextmanager

from firmware_sim.devices.ble.bluez import BlueZ
from firmware_sim.devices.ble.strap import Strap
from stream.sources.ble import heart_rate
from stream.sources.ble.source import BleSource, LoopThread
from tests.support.live import messages, wait_for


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

    def power(self, powered):
        self._thread.run(self._bluez.power(powered))


@contextmanager
def radio_on(address, *straps, **settings):
    thread, bluez = LoopThread("bluez"), BlueZ(straps, **settings)
    try:
        thread.run(bluez.start(address))
        yield Radio(thread, bluez)
    finally:
        thread.run(bluez.stop())
        thread.close()


class Wearer:
    """A source, and all that it has given."""

    def __init__(self, wanted=Strap.address, speed=50, **settings):
        self.source, self.events = BleSource(wanted, speed=speed, **settings), []

    def until(self, condition):
        def read():
            self.events += self.source.read(0.005)
            return condition()

        wait_for(read)

    def hears(self, words):
        self.until(lambda: words in messages(self.events))

    def listens_to(self, strap, connection=1):
        self.until(
            lambda: strap.connections >= connection and heart_rate.MEASUREMENT in strap.subscribed
        )

    def receives(self, radio, strap):
        before = self.source.counters["intervals"]
        radio.notify(strap, measurement([750]))
        self.until(lambda: self.source.counters["intervals"] == before + 1)

    def close(self):
        self.events += self.source.close()
