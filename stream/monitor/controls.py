"""What the user can ask of a running monitor, by key or by signal."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

if sys.platform == "win32":
    import msvcrt
else:
    import select
    import termios
    import tty


class Controls(ExitStack):
    """Within its context, signals only leave a request here, so nothing is cut off midway.

    SIGINT and SIGTERM stop the monitor and SIGUSR1 marks a symptom. A terminal that closes or
    goes to another program does not end the night.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stops = 0
        self.has_keys = False
        self._marks = self._marks_taken = 0
        self._terminal = 0

    def __enter__(self) -> Self:
        handlers: dict[str, Callable[..., None] | signal.Handlers] = {
            **dict.fromkeys(("SIGINT", "SIGTERM", "SIGBREAK"), self._stop),
            "SIGUSR1": self._mark,
            **dict.fromkeys(("SIGHUP", "SIGTTIN", "SIGTTOU"), signal.SIG_IGN),
        }
        if threading.current_thread() is threading.main_thread():
            for name, handler in handlers.items():
                if number := getattr(signal, name, None):
                    self.callback(signal.signal, number, signal.signal(number, handler))
        return self

    def listen_to_keys(self, terminal: int) -> None:
        """Take single keys from this file descriptor, if it is a terminal that is ours."""
        self._terminal = terminal
        if sys.platform == "win32":
            self.has_keys = os.isatty(terminal)
            return
        with suppress(OSError, termios.error):
            if os.tcgetpgrp(terminal) == os.getpgrp():
                self.callback(_restore, terminal, termios.tcgetattr(terminal))
                tty.setcbreak(terminal)
                self.has_keys = True

    def poll(self) -> bool:
        """Read the keys, and say whether a symptom is to be marked."""
        keys = self._keys().lower() if self.has_keys else b""
        self.stops += b"q" in keys
        marks, taken = self._marks, self._marks_taken
        self._marks_taken = marks
        return marks > taken or b"m" in keys or b" " in keys

    def _keys(self) -> bytes:
        if sys.platform == "win32":
            return b"".join(msvcrt.getch() for _ in iter(msvcrt.kbhit, False))
        with suppress(OSError):
            if select.select([self._terminal], [], [], 0)[0]:
                return os.read(self._terminal, 1024)
        return b""

    def _stop(self, *_: object) -> None:
        self.stops += 1

    def _mark(self, *_: object) -> None:
        self._marks += 1


@contextmanager
def interruptible(numbers: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """Let these signals raise KeyboardInterrupt, as to end a wait for the user's answer."""
    with ExitStack() as undo:
        for number in numbers:
            undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


if sys.platform != "win32":

    def _restore(terminal: int, settings: list[int | list[bytes | int]]) -> None:
        with suppress(termios.error):  # the terminal may be gone
            termios.tcsetattr(terminal, termios.TCSANOW, settings)
