"""The terminal, which a monitor shares with its shell."""

from __future__ import annotations

import os
import stat
import sys
import time
from contextlib import suppress
from typing import IO, Any

from stream.monitor.host.keys import KeyDecoder

if sys.platform == "win32":
    import ctypes
    import msvcrt
else:
    import select
    import termios
    import tty

_ENABLE_ESCAPES = 0x0005  # Windows: processed output, and virtual terminal processing


class Keyboard:
    """Single keys from a terminal, between `take` and `release`."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._settings: list[Any] | None = None
        encoding = os.device_encoding(descriptor) or "utf-8"
        self._decoder = KeyDecoder(encoding, windows=sys.platform == "win32")

    def in_front(self) -> bool | None:
        """Whether the keys are ours and not another job's. None: they never can be."""
        if sys.platform == "win32":
            return os.isatty(self._descriptor) or None
        try:
            return os.tcgetpgrp(self._descriptor) == os.getpgrp()
        except OSError:
            return None

    def take(self) -> None:
        if sys.platform != "win32":
            with suppress(termios.error):
                self._settings = self._settings or termios.tcgetattr(self._descriptor)
                tty.setcbreak(self._descriptor, termios.TCSANOW)

    def release(self) -> None:
        """Put the settings back, unless another job has the terminal and has made its own."""
        if sys.platform != "win32" and self._settings and self.in_front():
            with suppress(termios.error):
                termios.tcsetattr(self._descriptor, termios.TCSANOW, self._settings)
            self._settings = None

    def read(self) -> str:
        return self._decoder.feed(self._waiting(), time.monotonic())

    def _waiting(self) -> bytes:
        if sys.platform == "win32":
            return b"".join(msvcrt.getch() for _ in iter(msvcrt.kbhit, False))
        with suppress(OSError):
            if select.select([self._descriptor], [], [], 0)[0]:
                return os.read(self._descriptor, 1024)
        return b""


def understands_escapes(descriptor: int) -> bool:
    """Whether a screen can be drawn on this terminal. A Windows console has to be asked to.

    One too old for it is drawn on by calls that block while text is selected, so it gets lines.
    """
    if sys.platform == "win32":
        console, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        system = ctypes.windll.kernel32
        return bool(
            system.GetConsoleMode(console, ctypes.byref(mode))
            and system.SetConsoleMode(console, mode.value | _ENABLE_ESCAPES)
        )
    return os.environ.get("TERM") not in ("dumb", "unknown")


def is_file(stream: IO[Any]) -> bool:
    """Whether all of an input is there already. Windows calls a pipe seekable, so ask its kind."""
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except OSError:  # it lies in memory
        return True
