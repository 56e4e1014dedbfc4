"""A serial port or pyserial URL, with errors that name the remedy."""

from __future__ import annotations

import errno
import os
import re
import select
import socket
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from queue import Empty, Queue

import serial

from stream.core.errors import AfstreamError

DEFAULT_BAUD = 115_200
_CHUNK = 65_536
_POLL_S = 0.01
_ABSENT = "there is no such port; plug the device in, and see `afstream scan` for its name"
_BUSY = "another program is using the port; close it"
_REMEDIES = {
    errno.ENOENT: _ABSENT,
    errno.EACCES: "permission denied; close other programs that use it, and on Linux join the "
    "group that owns the port (usually dialout)",
    **dict.fromkeys((errno.EAGAIN, errno.EBUSY), _BUSY),
}
# On Windows pyserial gives only the repr of the error, and a port in use is "denied".
_WINDOWS_REMEDIES = {"FileNotFoundError(": _ABSENT, "PermissionError(": _BUSY}
# A bridge that loses power says nothing. These find it out in about 15 s; macOS has the second
# name for the first.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}


def bridge_kind(url: str) -> str | None:
    """`socket` or `rfc2217` for a port that is reached over a network."""
    match = re.match(r"(socket|rfc2217)://", url.lower())
    return match[1] if match else None


class Port:
    """An open port. Once the device is gone, `read` and `write` raise OSError.

    What waited in the port from before is counted in `dropped_bytes`, or read if `keep_backlog`.
    """

    def __init__(self, url: str, baud: int = DEFAULT_BAUD, *, keep_backlog: bool = False) -> None:
        self.dropped_bytes = 0
        if not url:
            raise AfstreamError("name the port after `serial:`; `afstream scan` lists the ports")
        bridge = bridge_kind(url)
        write_s = None if bridge == "rfc2217" else 5  # it refuses one; its socket has its own
        try:
            # Exclusive, because a second reader would take every other line.
            self._port = serial.serial_for_url(
                url, baud, timeout=0, write_timeout=write_s, exclusive=True, do_not_open=True
            )
            if bridge == "socket":
                # pyserial empties the input on opening, but nothing on a new connection is stale.
                self._port.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            elif empty := getattr(self._port, "_reset_input_buffer", None):  # POSIX
                self._port._reset_input_buffer = lambda: self._clear(empty, keep_backlog)  # type: ignore[attr-defined]
            self._port.open()
        except Exception as error:  # termios and pyserial's URL handlers raise all kinds
            raise AfstreamError(f"{url}: {_explain(url, error)}") from None
        if bridge:
            _keep_alive(self._port._socket)  # type: ignore[attr-defined]
        self._queue = self._port._read_buffer if bridge == "rfc2217" else None  # type: ignore[attr-defined]

    def _clear(self, empty: Callable[[], None], keep_backlog: bool) -> None:
        waiting = self._port.in_waiting
        if not (waiting and keep_backlog):
            self.dropped_bytes = waiting
            empty()  # even of nothing, as that tells a simulator that its reader is ready

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, after waiting at most `timeout_s` for the first byte."""
        if self._queue is not None:
            return _take(self._queue, timeout_s)
        # The port itself never waits: pyserial drops what it has gathered if the device hangs up.
        try:
            descriptor = self._port.fileno()
        except OSError:  # Windows, and URLs such as loop://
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


def _keep_alive(connection: socket.socket) -> None:
    options = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)]
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            options.append((socket.IPPROTO_TCP, getattr(socket, name), value))
    for option in options:
        with suppress(OSError):  # an old system, or a connection that has ended already
            connection.setsockopt(*option)


def _take(queue: Queue[bytes | None], timeout_s: float) -> bytes:
    """From pyserial's RFC 2217 reader, which queues single bytes and then None for the end.

    Its own `read` drops what is queued once the bridge has hung up, and can miss that end.
    """
    data = bytearray()
    with suppress(Empty):
        while len(data) < _CHUNK:
            if (byte := queue.get(not data, timeout_s)) is None:
                queue.put(None)
                if not data:
                    raise ConnectionError("the bridge hung up")
                break
            data += byte
    return bytes(data)


def _explain(url: str, error: Exception) -> str:
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    why = getattr(cause, "strerror", None) or cause
    if bridge := bridge_kind(url):
        if str(error).startswith(("Remote does not", "timeout while waiting", "remote rejected")):
            return (
                "the bridge does not agree to RFC 2217 at this baud rate; check --baud, add "
                "?ign_set_control to the address, or try socket://"
            )
        if error.__context__ and isinstance(cause, serial.SerialException):
            return f"this is not the address of a bridge; give {bridge}://HOST:PORT"
        return (
            f"cannot reach the bridge ({why}); check that it is on and on the network, and the "
            "address and port number"
        )
    if remedy := _REMEDIES.get(getattr(error, "errno", None) or 0):
        return remedy
    for sign, remedy in _WINDOWS_REMEDIES.items():
        if sign in str(error):
            return remedy
    if os.path.isfile(url) or os.path.isdir(url):  # noqa: PTH112, PTH113 (these never raise)
        return "this is not a serial port; `afstream detect` reads recorded files"
    return (
        f"cannot open the port ({why}); check that the device is on, and give a port such as "
        "/dev/ttyUSB0, COM3 or socket://HOST:PORT"
    )
