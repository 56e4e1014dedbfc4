"""The ways in which a date or a time is written.

Cells that differ only in their digits have the same shape. A shape is worked out once, and then
tells where the fields of all its cells are.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

Span = tuple[int, int]
ZEROED = bytes.maketrans(b"123456789", b"000000000")

_MONTHS = "january february march april may june july august september october november december"
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|t|st|nd|rd|th|of")
_ENDING = (
    r"(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s*(?P<utc>z|utc|gmt)\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<zone_h>00?)(?::?(?P<zone_m>00))?(?!0))?"
    r"(?:\s*\(?(?:[a-z]{1,3}[sdec]t|utc)\b\)?|\[[a-z_/]+\])?"
)
_CLOCKS = tuple(
    re.compile(clock + _ENDING)
    for clock in (
        r"(?<!0)(?P<h>0{1,6}):(?P<m>00?):(?P<s>00?)(?:[.,:](?P<part>0+))?",
        r"^(?P<m>0{1,6}):(?P<s>00)[.,](?P<part>0+)",
        r"(?<!0)(?P<h>0{1,6}):(?P<m>00)(?:\.(?P<s>00))?(?!0)",
        r"(?<=0[ t_])(?P<h>00?)([-.])(?P<m>00)(?:\2(?P<s>00)(?:[.,](?P<part>0+))?)?(?!0)",
        r"(?<=^0{8}[ t_])(?P<h>00)(?P<m>00)(?P<s>00)(?:\.(?P<part>0+))?",
    )
)


class Style(IntEnum):
    """What a cell holds, and what its spelling leaves open."""

    NONE = 0
    CLOCK = 1  # 22:30:05
    TWO_PARTS = 2  # 22:30, hours and minutes or minutes and seconds
    YEAR_FIRST = 3  # 2024-03-01, or any order with the month in letters
    DOTTED = 4  # 01.03.2024, by custom with the day first
    YEAR_LAST = 5  # 01/03/2024
    ANY_ORDER = 6  # 01-03-24


@dataclass(frozen=True, slots=True)
class Spelling:
    """Where the fields of a shape are. `date` has three, of which a named month is its number."""

    style: Style
    date: tuple[Span | int, ...]
    clock: dict[str, Span]
    half: str | None = None
    zone_sign: int | None = None  # 0 for UTC itself


@lru_cache(maxsize=4096)
def spelling_of(shape: bytes) -> Spelling | None:
    """Understand a cell whose digits are all 0; None if it is no date or time."""
    text = shape.decode("ascii", "replace").lower()
    if "0" not in text or len(text) > 80:
        return None
    text = re.sub(r"^\[(.*)\]$", r" \1", text)
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if clock is None:
        date = _date(text)
        return Spelling(*date, {}) if date else None
    fields = {name: clock.span(name) for name, found in clock.groupdict().items() if found}
    rest = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :]
    whole = ("s" in fields and clock.re is not _CLOCKS[2]) or clock["half"]
    date = _date(rest) if rest.strip() else (Style.CLOCK if whole else Style.TWO_PARTS, ())
    sign = {"+": 1, "-": -1}.get(clock["sign"], 0 if clock["utc"] else None)
    return Spelling(*date, fields, clock["half"], sign) if date else None


def _date(text: str) -> tuple[Style, tuple[Span | int, ...]] | None:
    if re.search(r"[^a-z0 ,./_-]", text):
        return None
    numbers = [found.span() for found in re.finditer("0+", text)]
    sizes = "".join(str(min(end - start, 9)) for start, end in numbers)
    names = [name for name in re.findall("[a-z]+", text) if not _FILLERS.fullmatch(name)]
    if names:
        months = [n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(names[0])]
        if len(names) > 1 or len(names[0]) < 3 or not months:
            return None
        if re.fullmatch("[12][24]|4[12]", sizes):
            day, year = numbers[::-1] if sizes[0] == "4" else numbers
            return Style.YEAR_FIRST, (year, months[0], day)
        return None
    if sizes == "8" and len(text) > 8:  # without a time it is just a number
        at = numbers[0][0]
        return Style.YEAR_FIRST, ((at, at + 4), (at + 4, at + 6), (at + 6, at + 8))
    marks = re.search(r"0([-/.]) ?0+\1 ?0", text)
    if marks and re.fullmatch("4[12][12]", sizes):
        return Style.YEAR_FIRST, tuple(numbers)
    if marks and re.fullmatch("[12][12][24]", sizes):
        if marks[1] == "-" and sizes == "222":
            return Style.ANY_ORDER, tuple(numbers)
        return Style.DOTTED if marks[1] == "." else Style.YEAR_LAST, tuple(numbers)
    return None
