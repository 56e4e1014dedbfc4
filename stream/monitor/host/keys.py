"""From a terminal's bytes to keys. Special keys are dropped whole: F2 ends in Q, and is no q."""

from __future__ import annotations

import codecs
import re

ESCAPE = "\x1b"

_SEQUENCE = re.compile(
    r"""\x1b+(?:
        \[\[.                               # a function key of the Linux console
      | \[M...                              # the mouse
      | \[(?![\[M])[0-?]*[ -#%-/]*[$@-~]    # most keys; rxvt ends some with $
      | O[0-9;]*[^0-9;]                     # F1 to F4, arrows and the keypad
      | [\]P_^].*?(?:\x07|\x1b\\)           # the terminal's answer to a query
      | [^\[O\]P_^\x1b]                     # Alt and a key
    )""",
    re.VERBOSE | re.DOTALL,
)
_WINDOWS_PAIR = re.compile(rb"[\x00\xe0].", re.DOTALL)
_SEQUENCE_S = 0.5  # over a slow link a sequence comes in pieces
_LONGEST = 4096


class KeyDecoder:
    def __init__(self, encoding: str = "utf-8", *, windows: bool = False) -> None:
        self._decoder = codecs.getincrementaldecoder(encoding)("ignore")
        self._windows = windows
        self._held = ""
        self._held_s = 0.0

    def feed(self, data: bytes, now_s: float) -> str:
        """The keys that are complete, a character each. Call it also when nothing has come."""
        if self._windows:
            return self._decoder.decode(_WINDOWS_PAIR.sub(b"", data))
        if not data:
            if now_s - self._held_s < _SEQUENCE_S:
                return ""
            held, self._held = self._held, ""
            return ESCAPE if held and not held.strip(ESCAPE) else ""
        keys, text = "", self._held + self._decoder.decode(data)
        while True:
            plain, escape, rest = text.partition(ESCAPE)
            keys, text = keys + plain, escape + rest
            if not (sequence := _SEQUENCE.match(text)):
                break
            text = text[sequence.end() :]
        self._held, self._held_s = text[:_LONGEST], now_s
        return keys
