"""Rewriting text whose rows are not simply lines, and noticing a last line that is cut off."""

from __future__ import annotations

import re

from stream.formats.text.delimiters import pattern, split
from stream.formats.text.layout import HEAD_BYTES, Layout
from stream.formats.text.spellings import ZEROED

_NUMBER = rb"-?\d{1,20}(?:\.\d{1,20})?"
_SERIES = re.compile(rb"\[?\s*(?:%s(?:[,;]\s*|\s+)){2}" % _NUMBER)
_COMMA_SERIES = re.compile(rb"(?=.*,)(?:\d++(?:,\d++)?+[; \t]++){3,}+[\d,]*+")
_UNIT_SUFFIX = re.compile(rb"(?<=\d) ?(?:ms|s|sec)(?=[\t\",;|]| *$)", re.MULTILINE)
_SPLIT_NOTE = re.compile(rb'(?<=[,;\t])"[^"\n]{0,2000}\n(?:[^"]|""){0,2000}"(?=[,;\t\n])')
_ONLY_LIST = re.compile(rb'"?\[[\d., ]*+\]"?')
_PARTED = bytes.maketrans(b",;\t []", b"\n" * 6)
_BARE_LIST = re.compile(rb"(?<=,)\[[-\d. ]++,[-\d., ]++\](?=[,\n])")


def tidy(text: bytes) -> bytes:
    """Undo what would hide the rows: quoted lines, unquoted lists, notes split over lines."""
    rows = _some_rows(text)
    if rows and all(re.fullmatch(rb'"[^"]*"', row) for row in rows):
        return text.replace(b'"', b"")
    if b'"' not in text[:HEAD_BYTES] and _BARE_LIST.search(text, 0, HEAD_BYTES):
        return _BARE_LIST.sub(rb'"\g<0>"', text)
    if b'"' in text:
        text = _SPLIT_NOTE.sub(lambda note: note[0].replace(b"\n", b" "), text)
    return text


def without_units(text: bytes) -> bytes:
    """Intervals that each carry their unit, as plain numbers: their size tells ms from seconds."""
    rows = _some_rows(text)
    return _UNIT_SUFFIX.sub(b"", text) if rows and all(map(_UNIT_SUFFIX.search, rows)) else text


def _some_rows(text: bytes) -> list[bytes]:
    rows = [line for line in text[:8192].split(b"\n")[:40] if re.search(rb"\d", line)]
    return rows[len(rows) // 2 : -1] or rows


def one_a_line(text: bytes) -> bytes:
    """A series of numbers written side by side, on one line or wrapped, as a list."""
    lines = [line.strip() for line in text[:HEAD_BYTES].split(b"\n", 20)[:20] if line.strip()]
    rows = [line for line in lines if re.match(rb"[\[\d]", line)]
    if len(rows) == 1 and _COMMA_SERIES.fullmatch(rows[0]):
        return one_a_line(text.replace(b",", b"."))
    lists = [line for line in lines if _ONLY_LIST.fullmatch(line)]
    if len(lists) > 1 and lists == lines[-len(lists) :] and not set(rows) - set(lists):
        at = text.index(lists[0])
        return text[:at] + text[at:].translate(_PARTED, b'"')
    if not rows or not _SERIES.match(rows[0]):
        return text
    above = lines[: lines.index(rows[0])]
    values = re.split(rb"[,;\s]+", rows[0][:2000].strip(b"[],; "))[:-1]
    if not all(re.fullmatch(_NUMBER, value) for value in values):
        return text
    sizes = sorted(map(float, values))
    alike = sizes[0] > 0 and sizes[len(sizes) * 3 // 4] < 3 * sizes[len(sizes) // 4]
    named = bool(above) and len(re.split(rb"[,;\t]", above[-1])) > len(values)
    alone = len(rows) == 1 and (alike or len(values) > 15)
    if named or not (alone or (alike and len(values) >= 7)):
        return text
    at = text.index(rows[0])
    return text[:at] + text[at:].translate(_PARTED)


def whole_end(text: bytes, layout: Layout) -> int:
    """Where the text ends, short of a last cell that is cut off.

    Many programs leave out the final line end, so the line must also fall short of those above.
    """
    if text.endswith(b"\n"):
        return len(text)
    tail = text[max(layout.body_offset, len(text) - 8192) :].decode("utf-8", "replace")
    *above, last = (split(line, layout.delimiter) for line in re.sub("\0", "?", tail).split("\n"))
    above = [row for row in above[-20:] if pattern(row).strip("X-")]
    if not above or not last:
        return len(text)
    column = len(last) - 1
    peers = [row[column] for row in above if len(row) > column and row[column]]
    if len(last) < min(map(len, above)):
        is_cut = bool(re.match(r"\d", last[0])) or _is_start_of(last[0], [r[0] for r in above])
    else:
        is_cut = bool(peers) and _falls_short(last[-1], peers)
    if not is_cut:
        return len(text)
    line = text.rfind(b"\n") + 1
    parting = text.rfind(layout.delimiter.encode(), line) if column else line
    return min(max(line, parting), len(text) - 1)


def _is_start_of(cell: str, peers: list[str]) -> bool:
    shape = cell.encode().translate(ZEROED)
    return any(peer.encode().translate(ZEROED).startswith(shape) for peer in peers)


def _falls_short(cell: str, peers: list[str]) -> bool:
    """Whether a cell looks like the beginning of one like its peers."""
    if len(cell) >= min(map(len, peers)) or not _is_start_of(cell, peers):
        return False
    if set(pattern(peers)) != {"N"} or not cell[-1:].isdigit():
        return True
    decimals = {len(re.sub(r"^[^.,]*", "", peer)) for peer in peers}
    if len(decimals) == 1 and decimals != {0} and len(peers) >= 5:
        return len(re.sub(r"^[^.,]*", "", cell)) not in decimals
    try:
        value, *others = (float(text.replace(",", ".")) for text in (cell, *peers))
    except ValueError:
        return False
    rises = len(set(others)) >= 10 and others == sorted(others)
    return value < (others[-1] if rises else min(others) / 4)
