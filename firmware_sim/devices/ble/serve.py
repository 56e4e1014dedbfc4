"""Being a BLE sensor, on a dbus-daemon of our own so that real Bluetooth is never touched."""

from __future__ import annotations

import asyncio
import ctypes
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote

from firmware_sim.devices.ble.strap import MODELS, Strap
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.checks import check_range
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.sources.ble.pmd import Stream

_FASTEST = 1000.0

_PR_SET_PDEATHSIG = 1
_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes
_CONFIG = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow send_destination="*"/> <allow receive_sender="*"/> <allow own="*"/>
  </policy>
</busconfig>"""


def serve_ble(
    recording: Recording,
    faults: Faults,
    *,
    speed: float = 1.0,
    seed: int = 0,
    sensor: str = "h10",
    announce: Callable[[str], None],
    moved: Callable[[], None] = lambda: None,
) -> int:
    """Be a sensor until the recording ends, and return how many intervals were delivered.

    `recording` is what `faults.apply` made. `announce` gets the command line that monitors the
    sensor. The recording starts when a monitor subscribes, and then waits for nobody.
    `moved` is called as each outage begins and ends.
    """
    check_range("the speed over BLE", speed, 0.001, _FASTEST)
    strap = Strap(
        MODELS[sensor],
        aborted_connects=faults.aborted_connects,
        empty_connects=faults.empty_connects,
        handshake_drops=faults.handshake_drops,
        unpaired_starts=faults.unpaired_starts,
        reply_delay_s=faults.reply_delay_s / speed,
    )
    with private_bus() as address:
        from firmware_sim.devices.ble.player import play  # dbus-fast is installed on Linux alone

        line = _monitor_line(address, strap, speed, has_ecg=recording.ecg is not None)
        return asyncio.run(
            play(address, strap, recording, faults, speed, seed, partial(announce, line), moved)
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


@contextmanager
def private_bus() -> Iterator[str]:
    """Run a bus that only this user can reach, and yield its address."""
    program = shutil.which("dbus-daemon")
    if sys.platform != "linux" or program is None:
        raise AfstreamError(
            "a simulated BLE sensor needs Linux and dbus-daemon (`apt install dbus`); "
            "`simulate --serial` works without"
        )
    parent = None if len(tempfile.gettempdir()) < _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="afstream-", dir=parent) as folder:
        address = f"unix:path={quote(folder)}/bus"
        config = Path(folder, "bus.conf")
        config.write_text(_CONFIG.format(address=address))
        line = [program, f"--config-file={config}", "--nofork", "--print-address"]
        # So that the daemon goes with this process even if that is killed.
        tie = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGTERM))
        with subprocess.Popen(
            line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=tie
        ) as daemon:
            try:
                if not (daemon.stdout and daemon.stdout.readline()):
                    raise AfstreamError(f"{program} did not start; check that {folder} is usable")
                yield address
            finally:
                daemon.terminate()
