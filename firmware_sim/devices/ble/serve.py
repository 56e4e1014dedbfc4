"""Being a BLE sensor for the length of a recording."""

from __future__ import annotations

import asyncio
import shlex
from collections.abc import Callable
from functools import partial

from firmware_sim.devices.ble.bus import private_bus
from firmware_sim.devices.ble.models import MODELS
from firmware_sim.devices.ble.strap import Strap
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.checks import check_range
from stream.core.recording import Recording
from stream.sources.ble.pmd import Stream

_FASTEST = 1000.0


def serve_ble(
    recording: Recording,
    faults: Faults,
    *,
    speed: float = 1.0,
    seed: int = 0,
    sensor: str = "h10",
    announce: Callable[[str], None],
) -> int:
    """Be a sensor until the recording ends, and return how many intervals were delivered.

    `recording` is what `faults.apply` made. `announce` gets the command line that monitors the
    sensor. The recording starts when a monitor subscribes, and then waits for nobody.
    """
    check_range("the speed over BLE", speed, 0.001, _FASTEST)
    strap = Strap(MODELS[sensor])
    with private_bus() as address:
        from firmware_sim.devices.ble.player import play  # dbus-fast is installed on Linux alone

        line = _monitor_line(address, strap, speed, has_ecg=recording.ecg is not None)
        return asyncio.run(
            play(address, strap, recording, faults, speed, seed, partial(announce, line))
        )


def _monitor_line(address: str, strap: Strap, speed: float, *, has_ecg: bool) -> str:
    words = ["afstream", "monitor", f"ble:{strap.address}"]
    if strap.model.stream == Stream.PPI:
        words.append("--ppi")
    elif strap.model.stream == Stream.ECG and has_ecg:
        words.append("--ecg")
    if speed != 1:
        words += ["--speed", f"{speed:g}"]
    return f"DBUS_SYSTEM_BUS_ADDRESS={shlex.quote(address)} {shlex.join(words)}"
