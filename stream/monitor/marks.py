"""Symptom marks from the keys. A mark is logged at the key press, and its note follows it."""

from __future__ import annotations

import math
from collections.abc import Callable

from stream.core.errors import AfstreamError
from stream.core.notice import Notice
from stream.monitor.host.keys import ESCAPE
from stream.store.ringlog.records import TEXT_BYTES

_OFFER_S = 30.0  # for so long after a mark, n adds a note to it
_IDLE_S = 300.0  # then a half-typed note is kept as it is


def checked_note(text: str) -> str:
    """A note as it is logged: on one line, and whole."""
    note = " ".join(text.split())
    if not note.isprintable():
        raise AfstreamError("the note holds characters that cannot be shown; type it as plain text")
    if (size := len(note.encode())) > TEXT_BYTES:
        raise AfstreamError(f"a note has room for {TEXT_BYTES} bytes, not {size}; shorten it")
    return note


class Marker:
    """`mark` logs a symptom now, and `annotate` adds a note to one."""

    def __init__(self, mark: Callable[[], Notice], annotate: Callable[[Notice, str], None]) -> None:
        self.offered: Notice | None = None  # the mark that a note would go to
        self.draft: str | None = None
        self._mark, self._annotate = mark, annotate
        self._touched_s = -math.inf

    def press(self, keys: str, now_s: float) -> bool:
        """Take what was typed, which may be nothing, and say whether it asks to stop."""
        if now_s - self._touched_s > (_OFFER_S if self.draft is None else _IDLE_S):
            self.finish()
        stop = marked = False
        for key in keys:
            if self.draft is not None:
                self._touched_s = now_s
                self._type(self.draft, key)
            elif key in "mM nN":
                noting = key in "nN"
                if not (self.offered and (marked or noting)):
                    self.offered, marked = self._mark(), True
                self.draft, self._touched_s = "" if noting else None, now_s
            else:
                stop |= key in "qQ"
        return stop

    def finish(self) -> None:
        """Keep what has been typed of a note."""
        mark, note = self.offered, checked_note(self.draft or "")
        self.offered = self.draft = None
        if mark and note:
            self._annotate(mark, note)

    def _type(self, draft: str, key: str) -> None:
        if key in "\r\n":
            self.finish()
        elif key == ESCAPE:
            self.offered = self.draft = None
        elif key in "\b\x7f":
            self.draft = draft[:-1]
        elif key == "\x15":  # Ctrl-U
            self.draft = ""
        elif key.isprintable() and len((draft + key).encode()) <= TEXT_BYTES:
            self.draft = draft + key
