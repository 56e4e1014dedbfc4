"""Where a table's header and rows are, among titles, comments and blank lines."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from stream.formats.common import limits
from stream.formats.text.delimiters import find_delimiter, is_header, pattern, split
from stream.formats.text.names import Role, is_unit, mentions, role_of, words

HEAD_BYTES = 1 << 18
_HEAD_LINES = 400
_MAX_CHARS = 8192
_COMMENT = re.compile(r"""[\s"'=]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)+""")


@dataclass(frozen=True, slots=True)
class Layout:
    """How a table is laid out. `names` are empty strings where it has no header.

    `pattern` has a letter for what each column usually holds, as `delimiters.pattern` gives it.
    """

    delimiter: str
    names: tuple[str, ...]
    pattern: str
    body_offset: int
    first_line: int = 1
    titles: tuple[str, ...] = ()


def find_layout(text: bytes) -> Layout:
    """Work out the layout from the first lines of UTF-8 text."""
    head = text[:HEAD_BYTES].split(b"\n")
    lines, plain = {}, {}
    for n, raw in enumerate(head):
        if raw.strip(b' \t,;|"'):
            lines[n] = re.sub("[\0\r]", "?", raw[:_MAX_CHARS].decode("utf-8", "replace"))
            if not _COMMENT.match(lines[n]) or _is_hash(lines[n]):
                plain[n] = lines[n]
        if len(plain) == _HEAD_LINES:
            break
    delimiter = find_delimiter(list(plain.values()))
    cells = {n: split(line, delimiter) for n, line in plain.items()}
    limits.check(max(map(len, cells.values()), default=0), limits.MAX_COLUMNS, "columns")
    usual, first = _find_body(cells)
    first = max(lines, default=-1) + 1 if first is None else first
    if first in cells and _lost_its_stamp(cells.get(first - 1, []), cells[first]):
        first -= 1
    above = {n: line for n, line in lines.items() if n < first}
    header, names = _find_header(above, delimiter, usual)
    if header is not None:  # a damaged first row is not a title
        below = (n for n in cells if header < n < first)
        first = next((n for n in below if _is_row(cells[n], len(names))), first)
    width = max(len(usual), len(names), 1)
    return Layout(
        delimiter,
        (*names, *[""] * (width - len(names))),
        usual.ljust(width, "-"),
        min(sum(map(len, head[:first])) + first, len(text)),
        first + 1,
        tuple(line.strip() for n, line in above.items() if n < first),
    )


def _is_hash(line: str) -> bool:
    """Whether a line is a header whose first column is called #."""
    return re.match(r'"?#"?[,;\t]"?[^\W\d]', line) is not None


def _is_row(cells: list[str], width: int) -> bool:
    """Whether a line between the header and the usual rows was meant as one of them."""
    has_digits = any(re.search(r"\d", cell) and not is_unit(cell) for cell in cells)
    return bool(re.match(r"[\d#]", cells[0])) or (
        has_digits and sum(map(bool, cells)) >= max(width - 1, 2)
    )


def _lost_its_stamp(above: list[str], row: list[str]) -> bool:
    """Whether the line above the rows is one of them but for its first cell, and so no header."""
    values = [cell for cell in above[1:] if re.fullmatch(r"\d[\d.]+", cell)]
    is_named = is_header(above[:1]) and not above[0].startswith("#")
    return len(values) > 1 and not is_named and pattern(row[1:]).startswith(pattern(above[1:]))


def _runs(flags: dict[int, bool]) -> list[list[int]]:
    return [list(run) for flag, run in groupby(flags, flags.__getitem__) if flag]


def _find_body(cells: dict[int, list[str]]) -> tuple[str, int | None]:
    """What the rows usually hold, and the line on which they begin."""
    patterns = {n: pattern(row) for n, row in cells.items()}
    for n, row in list(cells.items())[:1]:
        if row == ["", *map(str, range(len(row) - 1))]:  # how pandas heads unnamed columns
            patterns[n] = "X"
    runs = _runs({n: bool(p.strip("X-")) for n, p in patterns.items()})
    if not runs:
        return "", None
    usual = _usual([patterns[n] for n in max(reversed(runs), key=len)])
    runs = _runs({n: _fits(p, usual) for n, p in patterns.items()})
    if not runs:
        return usual, None
    enough = min(5, max(map(len, runs)))
    main = next(run[0] for run in runs if len(run) >= enough)
    headers = [n for n in cells if n < main and is_header(cells[n])]
    headers = [n for n in headers if not _fits(patterns[n], usual)]
    after = min(n for n in headers if cells[n] == cells[headers[-1]]) if headers else -1
    return usual, next(n for run in runs for n in run if n > after)


def _usual(patterns: list[str]) -> str:
    """The commonest content of each column, short of the stray cells of a few long rows."""
    widths = sorted(len(p.rstrip("-")) for p in patterns)
    votes = (
        Counter(p[column] for p in reversed(patterns) if p[column:][:1].strip("-"))
        for column in range(widths[len(widths) * 2 // 3])
    )
    return "".join(max(vote, key=lambda k: (vote[k], k != "X"), default="-") for vote in votes)


def _fits(row: str, usual: str) -> bool:
    typed = [(a, b) for a, b in zip(row, usual, strict=False) if b in "NT" and a != "-"]
    agree = [a == b for a, b in typed]
    return bool(agree) and agree[0] and sum(agree) > len(agree) / 2


def _find_header(above: dict[int, str], delimiter: str, usual: str) -> tuple[int | None, list[str]]:
    """The last line of the header above the rows, and its names with any units folded in."""
    units: list[str] = []
    fallback: tuple[int | None, list[str]] = None, []
    uppers = dict(zip(list(above)[1:], above.values(), strict=False))
    for n, line in reversed(above.items()):
        comment = None if _is_hash(line) else _COMMENT.match(line)
        names = _names(line[comment.end() :] if comment else line, delimiter, usual)
        filled = [name for name in names if name]
        if not units and _are_units(filled, split(uppers.get(n, ""), delimiter)):
            units, fallback = [name.strip("()[]") for name in names], (n, names)
        elif "X" in pattern(names) and _is_wide_enough(names, delimiter, usual):
            if is_header(names) and not (len(names) == 1 and _is_title(line)):
                padded = [*units, *[""] * len(names)]
                names = [f"{a} ({b})" if b else a for a, b in zip(names, padded, strict=False)]
                return fallback[0] if units else n, names
            if fallback[0] is None and not comment and len(names) > 1 and "T" not in pattern(names):
                fallback = n, names
    return fallback


def _are_units(cells: list[str], upper: list[str]) -> bool:
    """Under a full row of names, one known unit is enough: Shimmer has 'no_units' and 'kOhms'."""
    others = [cell for cell in cells if not is_unit(cell)]
    if len(others) in (0, len(cells)):
        return bool(cells) and not others
    is_headed = pattern(upper).rstrip("-") == "X" * len(cells) and is_header(upper)
    return is_headed and all(role_of(cell) in (Role.UNKNOWN, Role.OTHER) for cell in others)


def _is_title(line: str) -> bool:
    """Whether a line above a single column is about the file, and not the column's name."""
    is_prose = len(words(line).split()) > 4 or mentions(line, r"record\w*|export\w*|report|study")
    return bool(re.search(r"[:=]\s*\d", line)) or (is_prose and role_of(line) is not Role.INTERVAL)


def _is_wide_enough(names: list[str], delimiter: str, usual: str) -> bool:
    if delimiter == " ":
        overflows = set(usual[len(names) - 1 :]) == {"N"} and role_of(names[-1]) is Role.INTERVAL
        return len(names) == len(usual) or (overflows and len(names) > 2)
    return sum(map(bool, names)) >= min(len(usual), 2) - (not names[0])


def _names(line: str, delimiter: str, usual: str) -> list[str]:
    """The cells of a header. Between blanks a name may itself hold a space."""
    names = split(line, delimiter)
    if delimiter == " " and len(names) > len(usual):
        ways = (r"\s{2,}|\t", r"\s+(?![(\[#])", r"(?i)\s+(?![(\[#]|interval|stamp|time\b|rate)")
        tries = ([cell.strip('"') for cell in re.split(way, line.strip())] for way in ways)
        names = next((cells for cells in tries if len(cells) == len(usual)), names)
    if delimiter == " " and len(names) == len(usual) - 1 and "TT" in usual:
        names.insert(usual.index("TT"), "date")
    return names or [""]
