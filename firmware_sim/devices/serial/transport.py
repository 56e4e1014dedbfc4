"""The device's end of a serial line: a pseudo-terminal, or a loopback socket.

Both know when a reader has come and is ready, make a writer wait for a slow reader, and can be
unplugged without losing what was written.
"""

from __future__ import annotations

import os
import select
import socket
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from firmware_sim.devices.serial.bridge import Rfc2217, deafen
from stream.core.errors import AfstreamError

POLL_S = 0.005
_CHUNK = 4096


class Transport(Protocol):
    """`port` is what a reader opens. `readers` counts those that have come so far."""

    port: str
    readers: int = 0
    _received: bytes = b""

    def connected(self) -> bool:
        """Whether a reader is there and ready."""

    def write(self, data: bytes) -> bool:
        """Send all of `data`, however long that takes. False if the reader left first."""

    def read(self) -> bytes:
        """What the reader has sent since the last call."""
        self.connected()
        data, self._received = self._received, b""
        return data

    def unplug(self) -> None:
        """Let the reader take what was written, then vanish."""

    def cut_power(self) -> None:
        """Vanish without a word, where that is not the same as being unplugged."""
        self.unplug()

    def plug(self) -> None:
        """Appear again at the same port."""

    def close(self) -> None:
        """Vanish at once, and for good."""


def open_transport(
    *, link: Path | None = None, use_socket: bool = False, rfc2217: bool = False
) -> Transport:
    """A pseudo-terminal, with `link` pointing to it, or else a loopback socket."""
    if sys.platform != "win32" and not (use_socket or rfc2217):
        try:
            terminal = PseudoTerminal()
        except OSError:
            pass  # this system, or this container, has none
        else:
            return terminal.linked(link) if link else terminal
    return LoopbackSocket(rfc2217=rfc2217)


class LoopbackSocket(Transport):
    """Serves one reader at a time on 127.0.0.1, as a serial-to-network bridge does."""

    _GRACE_S = 0.25  # pyserial empties its input just after connecting

    def __init__(self, *, rfc2217: bool = False) -> None:
        self._rfc2217 = rfc2217
        self._telnet: Rfc2217 | None = None
        self._dead: list[socket.socket] = []  # closing one would tell its reader
        self._listener: socket.socket | None = socket.create_server(("127.0.0.1", 0))
        self._address = self._listener.getsockname()
        self._connection: socket.socket | None = None
        self._ready_at_s = 0.0
        self.port = f"{'rfc2217' if rfc2217 else 'socket'}://127.0.0.1:{self._address[1]}"

    def connected(self) -> bool:
        if self._connection and select.select([self._connection], [], [], 0)[0]:
            data = b""
            with suppress(OSError):
                data = self._connection.recv(_CHUNK)
            sent = self._telnet.receive(data) if self._telnet else data
            self._received = (self._received + sent)[-_CHUNK:]
            if not data:
                self._hang_up()
        if (
            not self._connection
            and self._listener
            and select.select([self._listener], [], [], 0)[0]
        ):
            self._connection = self._listener.accept()[0]
            self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._ready_at_s = time.monotonic() + self._GRACE_S
            self.readers += 1
            self._telnet = Rfc2217(self._connection) if self._rfc2217 else None
            while self._dead:  # its reader has given it up
                self._dead.pop().close()
        ready = self._telnet.ready if self._telnet else time.monotonic() >= self._ready_at_s
        return self._connection is not None and ready

    def write(self, data: bytes) -> bool:
        if not self._connection:
            return False
        try:
            self._connection.sendall(self._telnet.escape(data) if self._telnet else data)
        except OSError:
            self._hang_up()
        return self._connection is not None

    def unplug(self) -> None:
        self.connected()  # closing with input unread would reset the connection
        self._vanish()

    def cut_power(self) -> None:
        self.connected()
        if self._connection and deafen(self._connection):
            self._dead.append(self._connection)
            self._connection = None
        self._vanish()

    def plug(self) -> None:
        self._listener = socket.create_server(self._address)

    def close(self) -> None:
        self._vanish()
        while self._dead:
            self._dead.pop().close()

    def _vanish(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        self._hang_up()

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None


if sys.platform != "win32":
    import fcntl
    import termios
    import tty

    class PseudoTerminal(Transport):
        """Each plugging makes a new one, so only a link to it stays the same."""

        _GRACE_S = 2.0  # how long a reader has to empty its input, as pyserial does on opening
        # Linux queues anything past 4 KB where `_unread` cannot see it, so no more is sent ahead.
        _WINDOW = 4000

        def __init__(self) -> None:
            self._link: Path | None = None
            self._master: int | None = None
            self._ready_at_s: float | None = None
            self._room = 0
            self.plug()
            self.port = self._path

        def linked(self, link: Path) -> PseudoTerminal:
            """Be found at `link`. Only a link that a killed simulator left there is replaced."""
            own = Path(self._path)
            target = link.readlink() if link.is_symlink() else link
            if target == own != link or (target.parent == own.parent and not target.exists()):
                link.unlink(missing_ok=True)
            try:
                link.symlink_to(self._path)
            except OSError as error:
                self.close()
                raise AfstreamError(f"{link}: {error.strerror}; give --link another path") from None
            self._link, self.port = link, str(link.absolute())
            return self

        def connected(self) -> bool:
            while self._master is not None:
                try:
                    packet = os.read(self._master, _CHUNK)
                except BlockingIOError:
                    self._arrive(self._GRACE_S)
                    return time.monotonic() >= (self._ready_at_s or 0)
                except OSError:
                    break  # nobody has the other end open
                if not packet:
                    break
                self._received = (self._received + packet[1:])[-_CHUNK:]
                if packet[0] & termios.TIOCPKT_FLUSHREAD:
                    self._ready_at_s = None
                    self._arrive(0.0)
            self._ready_at_s = None
            return False

        def write(self, data: bytes) -> bool:
            rest, reader = memoryview(data), self.readers
            while rest and self._master is not None and self.connected() and self.readers == reader:
                if self._room < min(len(rest), self._WINDOW):
                    self._drain()
                elif select.select([], [self._master], [], 0.1)[1]:
                    with suppress(OSError):  # full after all, or the reader has just left
                        written = os.write(self._master, rest[: self._room])
                        rest, self._room = rest[written:], self._room - written
            return not rest

        def unplug(self) -> None:
            self._drain()  # closing this end throws away whatever the reader has not taken
            self.close()

        def plug(self) -> None:
            self._master, slave = os.openpty()
            self._path, self._room = os.ttyname(slave), self._WINDOW
            tty.setraw(slave, termios.TCSANOW)
            os.close(slave)
            os.set_blocking(self._master, False)
            # In packet mode the first byte of each read tells what the other end has done.
            fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
            if self._link:
                self._link.symlink_to(self._path)

        def close(self) -> None:
            master, self._master, self._ready_at_s = self._master, None, None
            if master is not None:
                if self._link:
                    self._link.unlink(missing_ok=True)
                os.close(master)

        def _arrive(self, grace_s: float) -> None:
            if self._ready_at_s is None:
                self._ready_at_s = time.monotonic() + grace_s
                self.readers += 1

        def _drain(self) -> None:
            wait_s = POLL_S / 32
            while self.connected() and self._unread():
                time.sleep(wait_s)
                wait_s = min(2 * wait_s, POLL_S)
            self._room = self._WINDOW

        def _unread(self) -> bool:
            slave = os.open(self._path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                return bool(select.select([slave], [], [], 0)[0])
            finally:
                os.close(slave)
