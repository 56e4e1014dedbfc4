"""Text that lists the same beats more than once, as raw and as corrected values."""

from __future__ import annotations

import re

from stream.core.errors import AfstreamError
from stream.formats.text.names import Role, mentions, role_of, words

_HEAD_BYTES = 1 << 16
_HEADING = re.compile(
    rb"(?m)^[ \t\"#\[]*+([A-Za-z][^\n]{0,120}+)\n[\s,;]*+(?=\"?\d[\d.,]*+\"?[\s,;])"
)
_TEXT_LINE = re.compile(rb"\n[ \t\"\[]*+[A-Za-z]")
_RAW = r"raw|roh\w*|original|un(?:corrected|filtered|edited|korrigiert\w*)|bruts?"


def one_block(text: bytes, wanted: str | None) -> tuple[bytes, str | None]:
    """The text with all but one list of intervals blanked, and a warning; or as it is, and None.

    The raw list is taken: a correction smooths away the irregularity of AF.
    """
    first = next(iter(_headings(text[:_HEAD_BYTES])), None)
    if first is None or not text[first.end() :].translate(None, b'0123456789.,;:+-"\t\n TZ'):
        return text, None
    found = _headings(text)
    names = [_name(heading) for heading in found]
    if len(set(map(words, names))) < 2:
        return text, None
    chosen = _choose(names, wanted)
    heading = found[chosen]
    following = _TEXT_LINE.search(text, heading.end())
    block = text[heading.start() : following.start() + 1 if following else len(text)]
    others = ", ".join(
        f"{name!r} (--column {n + 1})" for n, name in enumerate(names[:6]) if n != chosen
    )
    warning = f"only the block {names[chosen]!r} was read, and not {others}"
    return b"\n" * text.count(b"\n", 0, heading.start()) + block, warning


def _headings(text: bytes) -> list[re.Match[bytes]]:
    """The lines that name intervals, and nothing else, above a list of numbers."""
    return [
        found
        for found in _HEADING.finditer(text)
        if role_of(name := _name(found)) is Role.INTERVAL and not re.search(r"[\t,;|]", name)
    ]


def _name(heading: re.Match[bytes]) -> str:
    return heading[1].decode("utf-8", "replace").strip(' \t",;]:')


def _choose(names: list[str], wanted: str | None) -> int:
    if wanted is None:
        fitting = [n for n, name in enumerate(names) if mentions(name, _RAW)]
    else:
        fitting = [n for n in range(len(names)) if wanted == str(n + 1)] or [
            n for n, name in enumerate(names) if wanted.casefold() in name.casefold()
        ]
    if len(fitting) != 1:
        listed = ", ".join(f"{n} for {name!r}" for n, name in enumerate(names[:6], 1))
        raise AfstreamError(f"it has several blocks of intervals; give --column {listed}")
    return fitting[0]
