"""A serial port or pyserial URL, with errors that name the remedy."""

from __future__ import annotations

import errno
import os
import select
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress

import serial

from stream.core.errors import AfstreamError

DEFAULT_BAUD = 115_200
_CHUNK = 65_536
_POLL_S = 0.01
_REMEDIES = {
    errno.ENOENT: "there is no such port; plug the device in, and see `afstream scan` for its name",
    errno.EACCES: "permission denied; close other programs that use it, and on Linux join the "
    "group that owns the port (usually dialout)",
    **dict.fromkeys((errno.EAGAIN, errno.EBUSY), "another program is using the port; close it"),
}


class Port:
    """An open port. Once the device is gone, `read` and `write` raise OSError.

    What waited in the port from before is counted in `dropped_bytes`, or read if `keep_backlog`.
    """

    def __init__(self, url: str, baud: int = DEFAULT_BAUD, *, keep_backlog: bool = False) -> None:
        self.dropped_bytes = 0
        if not url:
            raise AfstreamError("name the port after `serial:`; `afstream scan` lists the ports")
        try:
            # Exclusive, because a second reader would take every other line.
            self._port = serial.serial_for_url(
                url, baud, timeout=0, write_timeout=5, exclusive=True, do_not_open=True
            )
            if url.lower().startswith("socket://"):
                # pyserial empties the input on opening, but nothing on a new connection is stale.
                self._port.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            elif empty := getattr(self._port, "_reset_input_buffer", None):  # POSIX
                self._port._reset_input_buffer = lambda: self._clear(empty, keep_backlog)  # type: ignore[attr-defined]
            self._port.open()
        except Exception as error:  # termios and pyserial's URL handlers raise all kinds
            raise AfstreamError(f"{url}: {_explain(url, error)}") from None

    def _clear(self, empty: Callable[[], None], keep_backlog: bool) -> None:
        waiting = self._port.in_waiting
        if not (waiting and keep_backlog):
            self.dropped_bytes = waiting
            empty()  # even of nothing, as that tells a simulator that its reader is ready

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, after waiting at most `timeout_s` for the first byte."""
        # The port itself never waits: pyserial drops what it has gathered if the device hangs up.
        try:
            descriptor = self._port.fileno()
        except OSError:  # Windows, and URLs such as rfc2217://
            deadline = time.monotonic() + timeout_s
            while not self._port.in_waiting and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            return self._port.read(self._port.in_waiting)
        select.select([descriptor], [], [], timeout_s)
        return self._port.read(_CHUNK)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        # pyserial leaves its socket open if the other end has reset the connection.
        connection = getattr(self._port, "_socket", None)
        with connection or nullcontext(), suppress(OSError):  # the device may be gone already
            self._port.close()


def _explain(url: str, error: Exception) -> str:
    if remedy := _REMEDIES.get(getattr(error, "errno", None) or 0):
        return remedy
    if os.path.isfile(url) or os.path.isdir(url):  # noqa: PTH112, PTH113 (these never raise)
        return "this is not a serial port; `afstream detect` reads recorded files"
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    return (
        f"cannot open the port ({getattr(cause, 'strerror', None) or cause}); check that the "
        "device is on, and give a port such as /dev/ttyUSB0, COM3 or socket://HOST:PORT"
    )
