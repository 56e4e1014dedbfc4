"""What a serial-to-network bridge does beyond passing bytes on: RFC 2217, and losing power."""

from __future__ import annotations

import ctypes
import socket
import struct
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import serial
from serial.rfc2217 import IAC, IAC_DOUBLED, PortManager

_SO_ATTACH_FILTER = 26
_DROP_EVERYTHING = struct.pack("HBBI", 0x06, 0, 0, 0)  # BPF: return 0
_SENDING_S = 10.0


class Rfc2217:
    """One connection's Telnet, by pyserial's own server. `ready` once the client has set up."""

    def __init__(self, connection: socket.socket) -> None:
        self.ready = False
        self._connection = connection
        port = serial.serial_for_url("loop://")
        port.reset_output_buffer = self._purged  # type: ignore[method-assign]
        self._manager = PortManager(port, SimpleNamespace(write=self._write))  # type: ignore[arg-type]

    def receive(self, data: bytes) -> bytes:
        """Answer the commands in `data`, and return the rest."""
        return b"".join(self._manager.filter(data))

    def escape(self, data: bytes) -> bytes:
        return data.replace(IAC, IAC_DOUBLED)

    def _write(self, data: bytes) -> None:
        with suppress(OSError):  # the next read shows that the client has left
            self._connection.sendall(data)

    def _purged(self) -> None:
        self.ready = True  # the last step of opening a port


def deafen(connection: socket.socket) -> bool:
    """Once all is sent, ignore every packet, keepalive probes too. Only Linux can."""
    if sys.platform == "linux":
        import fcntl
        import termios

        until_s = time.monotonic() + _SENDING_S
        while time.monotonic() < until_s:
            if not any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4))):
                break
            time.sleep(0.005)
        program = ctypes.create_string_buffer(_DROP_EVERYTHING)
        pointer = struct.pack("HP", 1, ctypes.addressof(program))
        connection.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
    return sys.platform == "linux"
