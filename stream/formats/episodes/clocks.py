"""The columns of an episode table that hold dates or times of day, as people type them."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.tables.columns import Column
from stream.formats.tables.episode_columns import DATE, TIME, EpisodeColumns, time_unit
from stream.formats.tables.rhythms import plain, says
from stream.formats.text.spellings import Style
from stream.formats.text.table import Table
from stream.formats.text.times import date_fields, split_fields, spreadsheet_times

_MONTHS = {  # in German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages
    "jan": r"jan\w*|ene(ro)?|gen(naio)?",
    "feb": r"fe[bv]\w*",
    "mar": r"mar[szc]?o?|maerz|mrz|maart|mrt|marts",
    "apr": r"a[pvb]r\w*",
    "may": r"ma[ij]o?|mayo|mag(gio)?|mei",
    "jun": r"jun\w*|juin|giu(gno)?",
    "jul": r"jul\w*|juil\w*|lug(lio)?",
    "aug": r"aug\w*|aout|ago(sto)?",
    "sep": r"se[pt]\w*",
    "oct": r"o[ckt]t\w*|out(ubro)?",
    "nov": r"nov\w*",
    "dec": r"de[cz]\w*|dic\w*",
}
_YMD = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_TYPED: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"^(?:~|ca\.?|about|approx\.?|around|um|gegen) ?| ?(?:uhr|hrs|o'clock)$", ""),
    (r"\b(?:de|del|um|à|a las)\b|(?<=\d)er\b", " "),
    (r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3 "),
    (r"(?<![\d:])(\d\d?) ?h ?(\d\d)$", r"\1:\2"),
    (r"(?<=\d:\d\d) ?h$", ""),
    (
        r"(?<![\d:./-])(\d\d?)(?:\.(\d\d))? ?([ap]\.?m\.?)$",
        lambda m: f"{m[1]}:{m[2] or '00'} {m[3]}",
    ),
    (r"\bnoon$", "12:00"),
    (rf"^{_YMD}[ t_]?(\d\d)(\d\d)(\d\d)?$", lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00"))),
)
_DATES = ((rf"^{_YMD}$", r"\1-\2-\3"), (r"^(\d\d?)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3"))
_OF_DAY = r"24 ?h\w*|of day|hhmm\w*|hh mm"
_HALVES = frozenset(("am", "pm", "a m", "p m", "a", "p"))
_SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Clock:
    """A column with each cell as `times.FIELDS`. `note` tells how bare numbers were taken."""

    column: Column
    fields: NDArray[np.void]
    note: str = ""

    @property
    def has_date(self) -> bool:
        return bool((self.fields["style"] >= Style.YEAR_FIRST).any())

    @property
    def has_time(self) -> bool:
        return not self.has_date or bool(self.fields["clock_ms"].any())


@dataclass(frozen=True, eq=False)
class Moment:
    """An onset or an offset. Without a `clock`, its column holds numbers.

    `day` has the dates, if they stand apart from the times of day, and `half` has AM or PM.
    """

    column: Column
    clock: Clock | None = None
    day: Clock | None = None
    half: Column | None = None


def find_clocks(
    table: Table, columns: list[Column], found: EpisodeColumns, options: ReadOptions
) -> dict[int, Clock]:
    """The columns that are dates, times of day or both, by their index."""
    ends = [*found.onset, *found.offset]
    named = [c for c in columns if c in ends or c.is_clock or says(c.name, f"{DATE}|{TIME}")]
    named = [c for c in named if c not in found.duration]
    clocks = {c.index: clock for c in named if (clock := _written(table, c))}
    days = [clock for clock in clocks.values() if not clock.has_time]
    for column in named:
        others = [day for day in days if day.column is not column]
        if others and not says(column.name, DATE) and not (options.unit or options.fs_hz):
            is_read = column.index in clocks
            if clock := _bare_times(table, column, others[0], is_read=is_read):
                clocks[column.index] = clock
    return clocks


def _written(table: Table, column: Column) -> Clock | None:
    is_date = says(column.name, DATE)
    if table.layout.pattern[column.index] == "N":
        values = table.decimals(column.index)[0]
        if is_date and not np.nansum(values % 1) and (days := spreadsheet_times(values)):
            return Clock(column, date_fields(days))
        if not (is_date or (values > 1.9e11).any()):
            return None
    if not _fields(table.head(_SAMPLE_ROWS), column.index, is_date)["style"].any():
        return None
    return Clock(column, _fields(table, column.index, is_date))


def _fields(table: Table, column: int, is_date: bool) -> NDArray[np.void]:
    fields = table.time_fields(column)
    odd = np.flatnonzero(fields["style"] == Style.NONE)
    texts, places = table.select(odd).labels(column)
    is_timed = bool(fields["clock_ms"].any())
    fields[odd] = _split([_respelt(text, is_date, is_timed) for text in texts])[places]
    return fields


def _split(texts: list[str]) -> NDArray[np.void]:
    return split_fields(np.array([text.encode()[:96] for text in (*texts, " ")], np.bytes_))[:-1]


def _respelt(text: str, is_date: bool, is_timed: bool) -> str:
    """A date or time in one of the spellings that every table may use."""
    text = text.lower().replace("\u202f", " ").replace("\xa0", " ")
    for pattern, replacement in (*_TYPED, *(_DATES if is_date else ())):
        text = re.sub(pattern, replacement, text)
    if is_timed:
        text = re.sub(r"^(\d\d?)[.,]?(\d\d)$", r"\1:\2", text)
    return re.sub(r"[^\W\d_]{3,}", lambda word: _month(word[0]), text).strip()


def _month(word: str) -> str:
    return next((m for m, pattern in _MONTHS.items() if re.fullmatch(pattern, plain(word))), word)


def _bare_times(table: Table, column: Column, day: Clock, *, is_read: bool) -> Clock | None:
    """2230, 22.30 or a spreadsheet's 0.9375, in a column that stands beside one of dates."""
    is_of_day = says(column.name, _OF_DAY)
    if time_unit(column.name) and not is_of_day:
        return None
    texts, _ = table.head(_SAMPLE_ROWS).labels(column.index)
    numbers = [text for text in texts if text[:1].isdigit()]
    shape = r"\d\d?\.\d\d\.\d\d" if is_read else r"\d{1,4}|[012]?\d{5}|\d\d?[.,:]\d+"
    if not numbers or not all(re.fullmatch(shape, text) for text in numbers):
        return None
    texts, places = table.labels(column.index)
    width = max((len(text) for text in numbers if text.isdecimal()), default=0)
    in_days = all(re.fullmatch(r"0([.,]\d+)?", text) for text in numbers)
    in_days &= any(len(text) != 4 for text in numbers)  # 0.15 is a quarter past midnight
    fields = _split([_bare_time(text, width, in_days) for text in texts])
    fields["style"][fields["clock_ms"] > 86_400_000] = Style.NONE
    is_valid = all(fields["style"][n] for n, text in enumerate(texts) if text[:1].isdigit())
    is_padded = all(re.fullmatch(r"\d{4}|\d{6}|\d\d?[.:]\d\d(\.\d\d)?", text) for text in numbers)
    is_of_days = len(np.unique(day.fields["date"][day.fields["style"] > 0])) > 1
    is_named = is_of_day or (says(column.name, TIME) and not is_read)
    if not (is_named or (is_valid and (is_padded or is_of_days or in_days))):
        return None
    example = f"{numbers[0]} as {_bare_time(numbers[0], width, in_days)}"
    note = f"column {column.name!r} was read as times of day, {example}"
    return Clock(column, fields[places], "" if is_of_day else note)


def _bare_time(text: str, width: int, in_days: bool) -> str:
    """A spreadsheet drops the zeros of 0930 and 22.30. But 22.5 may be half past, and is left."""
    if in_days and re.fullmatch(r"0([.,]\d+)?", text):
        minutes, second = divmod(round(float(text.replace(",", ".")) * 86_400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    if dotted := re.fullmatch(r"(\d\d?)[.,](\d\d|[0-4])(?:\.(\d\d))?", text):
        return f"{dotted[1]}:{dotted[2]:0<2}" + (f":{dotted[3]}" if dotted[3] else "")
    if text.isdecimal() and width <= 2:
        return f"{text}:00"
    if text.isdecimal() and len(text) <= 6:
        return ":".join(re.findall("..", text.zfill(4 if width <= 4 else 6)))
    return text


def with_halves(
    table: Table, columns: list[Column], onset: Moment, offset: Moment | None
) -> tuple[Moment, Moment | None]:
    """A column of AM and PM belongs to the time on its left."""
    halves = []
    for column in columns:
        if table.layout.pattern[column.index] == "X":
            texts = {plain(text) for text in table.head(3000).labels(column.index)[0]}
            texts -= {"", plain(column.name)}
            is_named = says(column.name, "am|pm|ampm|meridiem")
            if texts and (is_named or (texts <= _HALVES and max(map(len, texts)) > 1)):
                halves.append(column)
    timed = [m for m in (onset, offset) if m and m.clock and m.clock.has_time]
    if not halves or not timed:
        return onset, offset
    if len(halves) < len(timed):
        raise AfstreamError(
            f"column {table.title(halves[0].index)!r} could say AM or PM of the onset or of the "
            "offset; give each such a column of its own, or write the times as 10:30 PM"
        )

    def joined(moment: Moment) -> Moment:
        half = min(halves, key=lambda c: (c.index < moment.column.index, c.index))
        if len(halves) == len(timed):
            half = halves[sorted(m.column.index for m in timed).index(moment.column.index)]
        return replace(moment, half=half)

    return joined(onset) if onset in timed else onset, (
        joined(offset) if offset and offset in timed else offset
    )
