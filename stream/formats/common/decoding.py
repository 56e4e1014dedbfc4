"""From the bytes of a text file, however it was saved, to UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LOOKALIKES = {
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),
    **dict.fromkeys("\u0085\u2028\u2029", "\n"),
    **dict.fromkeys("\u2212\u2013\u2014", "-"),
    **dict.fromkeys("\u201c\u201d", '"'),
    **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
    **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    "\u2019": "'",
}
_LOOKALIKE = re.compile(b"|".join(fancy.encode() for fancy in _LOOKALIKES))
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\f\r\x1a\x1b"))
_HEAD_BYTES = 4096


def encoding_of(head: bytes) -> str:
    """The encoding of text that begins so. A byte-order mark decodes to U+FEFF.

    Digits and delimiters are the same in all legacy code pages, so Windows-1252 stands for them.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:_HEAD_BYTES]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in others:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def is_text(head: bytes) -> bool:
    """Whether a file that begins so is text."""
    text = as_utf8(head[:_HEAD_BYTES]) or head[:_HEAD_BYTES].strip(b"\xef\xbb\xbf\xff\xfe")
    return len(text) - len(text.translate(None, _CONTROLS)) <= len(text) // 100


def as_utf8(data: bytes) -> bytes:
    """The text without marks, padding at its end, or typographic spaces, dashes and quotes."""
    encoding = encoding_of(data)
    if encoding != "utf-8":
        data = data.decode(encoding, "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        data = _LOOKALIKE.sub(lambda fancy: _LOOKALIKES[fancy[0].decode()].encode(), data)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\0\x1a")
