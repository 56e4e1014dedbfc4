"""What the user can ask of a running monitor, by key or by signal."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Self

from stream.monitor.host.terminal import Keyboard

_Handler = Callable[..., None] | signal.Handlers


class Controls(ExitStack):
    """Within its context, signals only leave a request here, so nothing is cut off midway.

    SIGINT and SIGTERM stop the monitor and SIGUSR1 marks a symptom. A terminal that closes or
    goes to another program does not end the night. `on_terminal` is told when the terminal
    becomes ours and when it ceases to be, and `on_pause` just before Ctrl-Z takes effect.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stops = 0
        self.on_terminal: Callable[[bool], None] = lambda _: None
        self.on_pause: Callable[[], None] = lambda: None
        self._marks = self._marks_taken = 0
        self._keyboard: Keyboard | None = None
        self._in_front: bool | None = None
        self._pausing = self._continued = False

    def __enter__(self) -> Self:
        self._handle(
            {
                **dict.fromkeys(("SIGINT", "SIGTERM", "SIGBREAK"), self._stop),
                "SIGUSR1": self._mark,
                **dict.fromkeys(("SIGHUP", "SIGTTIN", "SIGTTOU"), signal.SIG_IGN),
            }
        )
        return self

    @property
    def has_keys(self) -> bool:
        return self._keyboard is not None

    def listen_to_keys(self, terminal: int) -> None:
        """Take single keys from this file descriptor, whenever it is a terminal that is ours."""
        keyboard = Keyboard(terminal)
        if self._keyboard is None and keyboard.in_front() is not None:
            self._keyboard = keyboard
            self.callback(keyboard.release)
            self._handle({"SIGTSTP": self._ask_to_pause, "SIGCONT": self._continue})

    def keys(self) -> str:
        """See to the terminal, and return what was typed on it."""
        if self._keyboard is None:
            return ""
        if self._pausing:
            self._pause(self._keyboard)
        if self._continued:  # also after SIGSTOP, when the shell has changed the terminal unseen
            self._continued = False
            self._follow(self._keyboard, in_front=False)
        self._follow(self._keyboard, in_front=bool(self._keyboard.in_front()))
        return self._keyboard.read() if self._in_front else ""

    def take_mark(self) -> bool:
        """Whether a signal has asked for a mark since the last call."""
        marks, taken = self._marks, self._marks_taken
        self._marks_taken = marks
        return marks > taken

    def _follow(self, keyboard: Keyboard, *, in_front: bool) -> None:
        if in_front != self._in_front:
            self._in_front = in_front
            (keyboard.take if in_front else keyboard.release)()
            self.on_terminal(in_front)

    def _pause(self, keyboard: Keyboard) -> None:
        self._follow(keyboard, in_front=False)
        self.on_pause()
        if sys.platform != "win32" and self._pausing:
            handler = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
            os.kill(os.getpid(), signal.SIGTSTP)
            signal.signal(signal.SIGTSTP, handler)
        self._pausing = False

    def _handle(self, handlers: Mapping[str, _Handler]) -> None:
        if threading.current_thread() is threading.main_thread():
            for name, handler in handlers.items():
                if number := getattr(signal, name, None):
                    self.callback(signal.signal, number, signal.signal(number, handler))

    def _stop(self, *_: object) -> None:
        self.stops += 1

    def _mark(self, *_: object) -> None:
        self._marks += 1

    def _ask_to_pause(self, *_: object) -> None:
        self._pausing = True

    def _continue(self, *_: object) -> None:
        self._pausing, self._continued = False, True


@contextmanager
def interruptible(numbers: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """Let these signals raise KeyboardInterrupt, as to end a wait for the user's answer."""
    with ExitStack() as undo:
        for number in numbers:
            undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield
