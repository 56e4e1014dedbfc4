"""Output that can neither block the monitor nor bring it down."""

from __future__ import annotations

import os
import select
import threading
from collections import deque
from typing import TextIO

_ROOM_CHARACTERS = 8_000_000


class Outlet:
    """Writes from a thread. When its reader is far behind, the oldest text makes room."""

    def __init__(self, file: TextIO | None) -> None:
        self.broken = file is None
        self.dropped = 0
        self.encoding: str = getattr(file, "encoding", None) or "utf-8"
        self._file = file
        self._waiting: deque[str] = deque()
        self._characters = 0
        self._writing = self._closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._pump, name="outlet", daemon=True).start()

    @property
    def busy(self) -> bool:
        return not self.broken and (self._writing or bool(self._waiting))

    def isatty(self) -> bool:
        return self._file is not None and self._file.isatty()

    def write(self, text: str) -> None:
        if self.broken:
            return
        with self._changed:
            self._waiting.append(text)
            self._characters += len(text)
            while self._characters > _ROOM_CHARACTERS:
                self._characters -= len(self._waiting.popleft())
                self.dropped += 1
            self._changed.notify_all()

    def flush(self) -> None:
        """All is written as soon as it can be."""

    def drain(self, timeout_s: float) -> bool:
        """Wait for the reader, and say whether nothing is left to write."""
        with self._changed:
            return self._changed.wait_for(lambda: not self.busy, timeout_s)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _pump(self) -> None:
        while self._file and not self.broken:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                text, self._writing = "".join(self._waiting), True
                self._waiting.clear()
                self._characters = 0
            try:
                self._send(self._file, text)
            except (OSError, ValueError):
                self.broken = True
            with self._changed:
                self._writing = False
                self._changed.notify_all()

    def _send(self, file: TextIO, text: str) -> None:
        # Below the file's buffer if possible: a thread blocked there would hold up the exit.
        if os.name != "posix" or not _has_descriptor(file):
            file.write(text)
            file.flush()
            return
        data = memoryview(text.encode(self.encoding, "backslashreplace"))
        while data:
            try:
                data = data[os.write(file.fileno(), data) :]
            except BlockingIOError:  # the reader made the pipe non-blocking, and it is full
                select.select([], [file], [])


def _has_descriptor(file: TextIO) -> bool:
    try:
        file.fileno()
    except OSError:
        return False
    return True
