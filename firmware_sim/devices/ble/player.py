"""Sends a recording's packets on time, and takes the sensor out of range for its outages."""

from __future__ import annotations

import asyncio
import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from firmware_sim.devices.ble import packets
from firmware_sim.devices.ble.bluez import BlueZ, Mishap
from firmware_sim.devices.ble.strap import Model, Strap
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.ecg import ecg_of
from stream.core.recording import Recording
from stream.sources.ble import heart_rate, pmd

_POLL_S = 0.002
_LINGER_S = 0.3  # for the last packets to cross the bus before it is shut down


@dataclass(frozen=True, slots=True)
class _Range:
    """The sensor leaves the radio's range, or comes back."""

    time_s: float
    within: bool
    outage: int


async def play(
    address: str,
    strap: Strap,
    recording: Recording,
    faults: Faults,
    speed: float,
    seed: int,
    ready: Callable[[], None],
    moved: Callable[[], None],
) -> int:
    """Serve on the bus at `address`, and return how many intervals were delivered."""
    steps = _steps(recording, strap.model, seed)
    rng = np.random.default_rng([seed, 2])
    luck = np.random.default_rng([seed, 3])

    def strikes(mishap: Mishap) -> bool:
        # A hang lasts 20 s of real time, which would swallow a sped-up night.
        return (
            speed <= 1 or mishap != Mishap.CONNECT_HANGS
        ) and luck.random() < faults.bluez_errors

    loop, bluez, delivered = asyncio.get_running_loop(), BlueZ([strap], strikes=strikes), 0
    await bluez.start(address)
    try:
        ready()
        while not (strap.streaming or heart_rate.MEASUREMENT in strap.subscribed):
            await asyncio.sleep(_POLL_S)
        start_s = loop.time()
        for step in steps:
            await asyncio.sleep(start_s + step.time_s / (speed * faults.clock_rate) - loop.time())
            if isinstance(step, _Range):
                if faults.cuts_power(step.outage):
                    await bluez.power(step.within or None)
                else:
                    await bluez.move(strap, in_range=step.within)
                moved()
            elif strap.streaming or step.characteristic != pmd.DATA:
                payload = faults.corrupt(step.payload, rng)
                delivered += step.intervals * await bluez.notify(
                    strap, step.characteristic, payload
                )
        await asyncio.sleep(_LINGER_S)
    finally:
        await bluez.stop()
    return delivered


def _steps(recording: Recording, model: Model, seed: int) -> Iterator[packets.Packet | _Range]:
    script = packets.Script(recording)
    tracks: list[Iterable[packets.Packet | _Range]] = [
        packets.heart_rate_packets(script, with_rr=model.rr)
    ]
    if model.stream == pmd.Stream.PPI:
        tracks.append(packets.ppi_packets(script))
    elif model.stream == pmd.Stream.ECG:
        tracks.append(packets.ecg_packets(script, ecg_of(recording, pmd.ECG_HZ, seed).read()))
    for outage, (from_s, to_s) in enumerate(script.outages()):
        tracks.append((_Range(from_s, False, outage), _Range(to_s, True, outage)))
    return heapq.merge(*tracks, key=lambda step: step.time_s)
