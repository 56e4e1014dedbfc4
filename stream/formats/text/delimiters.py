"""Which character parts the cells of a table."""

from __future__ import annotations

import csv
import re
from functools import lru_cache
from itertools import pairwise
from statistics import mean, median

from stream.formats.text.cells import Cells, Kind
from stream.formats.text.names import AF_NAMES, Role, is_unit, role_of, words
from stream.formats.text.spellings import ZEROED, spelling_of

MISSING = frozenset(("", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"))
"""How programs write that they have no value."""

_LIST = re.compile(rb"\[-?1[-1., ]*+\]?")
_ONES = bytes.maketrans(b"0123456789", b"1" * 10)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, as the kernel cuts them."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter or "\0", skipinitialspace=True), [])
    return [cell.strip(" \t\"'=") for cell in cells]


def pattern(cells: list[str]) -> str:
    """A letter for each cell: N for numbers, T for a date or time, X for text, - for nothing."""
    return "".join(_letter(cell[:100].encode().translate(_ONES)) for cell in cells)


@lru_cache(maxsize=4096)
def _letter(shape: bytes) -> str:
    if shape.decode().lower() in MISSING:
        return "-"
    if Cells.find(shape, "", 0).numbers()[1][0] > Kind.TEXT or _LIST.fullmatch(shape):
        return "N"
    return "T" if spelling_of(shape.translate(ZEROED)) else "X"


def is_header(cells: list[str]) -> bool:
    """Whether cells name columns, one of them by a word that is known."""
    letters = pattern(cells)
    named = (cell for cell, letter in zip(cells, letters, strict=True) if letter == "X")
    return "T" not in letters and any(role_of(cell) is not Role.UNKNOWN for cell in named)


def find_delimiter(lines: list[str]) -> str:
    """The delimiter of some lines of a table: a space for any blanks, and '' for one column."""
    rows = [line for line in lines if re.search(r"\d", line)] or lines[-1:]
    rows = rows[len(rows) // 3 :][-60:]  # titles come first
    for delimiter in "\t;|":  # these are no part of any number or date
        parted = [row for row in rows if delimiter in row]
        if len(parted) <= 0.6 * len(rows) or _is_inside_cells(delimiter, lines, parted):
            continue
        if _score(parted, delimiter) >= _score(parted, ",") / 3:
            return delimiter
    if _has_comma_header(lines, rows):
        return ","
    scores = {delimiter: _score(rows, delimiter) for delimiter in ("", ",", " ")}
    if not any(scores.values()):
        return "," if any("," in row for row in rows) else ""
    if scores[","] and sum(row.count(",") > 1 or ", " in row for row in rows) > len(rows) / 2:
        scores[" "] *= scores[" "] == 1  # words and dates hold spaces too
    best = max(scores, key=lambda delimiter: scores[delimiter])
    for delimiter in ", ":
        if not best and scores[delimiter] == scores[""] and _two_columns(lines, delimiter):
            return delimiter
    return best


def _is_inside_cells(mark: str, lines: list[str], rows: list[str]) -> bool:
    """Whether a header has no such mark, and as many cells between commas as every row."""
    widths = {len(split(row, ",")) for row in rows[:-1] or rows}
    headers = (split(line, ",") for line in lines[:100] if "," in line and mark not in line)
    return any({len(names)} == widths and _are_all_names(names) for names in headers)


def _are_all_names(cells: list[str]) -> bool:
    is_prose = any(len(cell.split()) > 2 for cell in cells)
    return set(pattern(cells)) == {"X"} and is_header(cells) and not is_prose


def _score(rows: list[str], delimiter: str) -> float:
    """The share of cells that are numbers or times."""
    patterns = [pattern(split(row, delimiter)).replace("-", "") for row in rows]
    return mean([1 - p.count("X") / len(p) if p and p.strip("X") else 0.0 for p in patterns] or [0])


def _has_comma_header(lines: list[str], rows: list[str]) -> bool:
    """Whether a line names several columns, and is no title over numbers with decimal commas."""
    if sum("," in row for row in rows) <= 0.6 * len(rows):
        return False
    in_seconds = all(re.fullmatch(r"\s*[0-2],\d+\s*", row) for row in rows[:-1] or rows)
    for line in lines[:100]:
        names = [] if line[:1].isdigit() else split(line, ",")
        if len(names) < 2 or is_unit(names[1]) or not is_header(names):
            continue
        is_prose = ", " in line and max(len(name.split()) for name in names) > 1
        is_name = role_of(names[1]) in (Role.INTERVAL, Role.MAYBE_INTERVAL, Role.TIME)
        is_name = (is_name and not re.search(r"\d\d", names[1])) or words(names[1]) in AF_NAMES
        if in_seconds + is_prose <= is_name:  # a known name outweighs one doubt, but not both
            return True
    return False


def _two_columns(lines: list[str], delimiter: str) -> bool:
    """Whether lines like 12,812 are two numbers each, or one with a comma or space inside."""
    numeric = [line for line in lines if pattern(split(line, "")) in ("N", "T")]
    rows = [cells for line in numeric if len(cells := split(line, delimiter)) == 2 and cells[0]]
    if not rows or len(rows) < 0.9 * (len(numeric) - 1):
        return False
    letters = pattern(rows[len(rows) // 2])
    if letters == "N-" or (letters == "NN" and any("." in "".join(row) for row in rows)):
        return True
    rows = [row for row in rows if re.fullmatch(r"[0-9]{1,20}", row[1])]
    if not rows or any(re.match(r"0\d", cell) for _, cell in rows):
        return False
    right = [int(cell) for _, cell in rows]
    are_intervals = sum(200 <= value <= 3000 for value in right) >= 0.95 * len(rows)
    if not all(re.fullmatch(r"[0-9]{1,20}", cell) for cell, _ in rows):
        return letters == "TN" and are_intervals
    left = [int(cell) for cell, _ in rows]
    steps = {b - a for a, b in pairwise(left)}
    if len(rows) > 2 and min(steps) >= 0 and left[-1] > 2:  # an index or a time comes first
        return are_intervals or (steps == {1} and len(rows) > 8)
    is_rate = median(abs(a * b - 60_000) for a, b in zip(left, right, strict=True)) < 9000
    is_pair = are_intervals and len(set(right)) > 12  # decimals would also fall below 200
    return median(left) > 2 and (is_rate or is_pair or max(right) <= 1)  # the last: a label
