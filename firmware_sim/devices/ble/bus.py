"""A dbus-daemon of our own, so that the system's bus and its real Bluetooth are never touched."""

from __future__ import annotations

import ctypes
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote

from stream.core.errors import AfstreamError

_PR_SET_PDEATHSIG = 1
_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes
_CONFIG = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow send_destination="*"/> <allow receive_sender="*"/> <allow own="*"/>
  </policy>
</busconfig>"""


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
