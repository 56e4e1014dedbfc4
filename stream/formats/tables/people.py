"""Tables of several people, whose rows are never pooled."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.tables.columns import named_column
from stream.formats.tables.rhythms import Meaning, listed, meaning_of, plain
from stream.formats.text.cells import Kind
from stream.formats.text.delimiters import MISSING
from stream.formats.text.table import Table

_KEY = r"(?:id|identifier|name|initials|no|nr|num|number|code|key|ref|uuid|nummer)"
_WHO = (
    r"pa[tcz]i?j?ent(?:e|en|in|as|o)?|pat|subjects?|subj|sujet|sujeto|soggetto|participante?|"
    r"persona?|personne|proband|teilnehmer|volunteer|individual|user|athlete|animal|пациент|患者"
)
_PERSON = (
    rf"(?:{_KEY} (?:de |del |du |of )?)?(?:(?:study|unique|anon|first|last|full) )?(?:{_WHO})"
    rf"(?: ?{_KEY})*|(?:mrn|medical record|nhs|hospital|chart)(?: {_KEY})?|"
    rf"(?:pt|sub|study) ?{_KEY}|p ?id|usubjid|eid|ssn|(?:last|family|full|sur|nach) ?name|"
    r"pseudonym|initials|dob|date of birth|birth ?date"
)
_MAYBE_PERSON = (
    rf"id|name|nom|nombre|nome|pt|sub|(?:record|recording|case|fall|file|serial)(?: ?{_KEY})?|"
    rf"(?:device|implant) (?:serial(?: {_KEY})?|id)"
)
_SUMMING_UP = r"(?:sub ?|grand )?total|sum|summe|gesamt|mean|average|median"
_NUMBERED = re.compile(r"(?:#|e|ep|ev|episode|event|af|row)?[ _#-]*(\d{1,18})(?:\.0)?", re.I)
_HASH = re.compile(r"[0-9a-f-]{20,}", re.I)
_CODE = re.compile(rf"(?:(?:pt|sub|{_WHO})[ _-]?\d|[ps][_-]?\d\d)\d*", re.I)
_HEAD_ROWS = 3000
_FEWEST_BEATS = 8


def one_person(table: Table, options: ReadOptions, *, beats: bool = False) -> Table:
    """The rows of the person that the options name. Several, with none named, are refused."""
    column = person_column(table, options, beats=beats)
    if column is None:
        if options.person is not None:
            raise AfstreamError("no column is known to name people; give its name with --by")
        return table
    title, (people, owners) = table.title(column), people_of(table, column)
    if options.person is None:
        if len(people) < 2:
            return table
        remedy = (
            "choose one with --person"
            if options.by
            else f"give --by {_typed(title)} to read each apart, or delete the column if all the "
            "rows are one person's"
        )
        raise AfstreamError(f"column {title!r} names several people ({listed(people)}); {remedy}")
    if options.person not in people:
        raise AfstreamError(
            f"column {title!r} has no {options.person!r}; give --person one of: {listed(people)}"
        )
    _check_all_owned(table, column, owners)
    own = table.select(np.flatnonzero(owners == people.index(options.person)))
    for other, name in enumerate(table.names):  # --by may name a group, such as a clinic
        is_named = other != column and re.fullmatch(_PERSON, plain(name))
        if is_named and len(several := people_of(own, other)[0]) > 1:
            raise AfstreamError(
                f"{title} {options.person} has several people in column {name!r} "
                f"({listed(several)}); give --by {_typed(name)}, or correct that column"
            )
    return own


def person_column(table: Table, options: ReadOptions, *, beats: bool = False) -> int | None:
    """The column of --by; or else one that is named for people, with several if there is such."""
    if options.by is not None:
        try:
            return named_column(table, options.by)
        except AfstreamError as error:
            raise AfstreamError(str(error).replace("--column", "--by")) from None
    names = [plain(name) for name in table.names]
    found = [n for n, name in enumerate(names) if re.fullmatch(_PERSON, name)]
    found.sort(key=lambda n: "birth" in names[n] or names[n] == "dob")
    found += [
        n
        for n, name in enumerate(names)
        if re.fullmatch(_MAYBE_PERSON, name) and not _tells_rows_apart(table, n, beats)
    ]
    found += [n for n in range(len(names)) if n not in found and _holds_codes(table, n)]
    if len(found) < 2:
        return next(iter(found), None)
    return next((n for n in found if len(people_of(table, n)[0]) > 1), found[0])


def people_of(table: Table, column: int) -> tuple[list[str], NDArray[np.int32]]:
    """The people in the order in which they appear, and whose each row is: -1 for nobody's.

    Where each is named only once, as in merged cells, the name holds for the rows below.
    """
    texts, places = table.labels(column)
    is_name = np.array([_is_name(text, table.names[column]) for text in texts], bool)
    heads = np.flatnonzero(np.diff(places, prepend=-1))
    order = [place for place in dict.fromkeys(places[heads].tolist()) if is_name[place]]
    numbers = np.full(len(texts), -1, np.int32)
    numbers[order] = np.arange(len(order))
    owners = numbers[places]
    if np.count_nonzero(owners >= 0) == len(order):
        owners = np.maximum.accumulate(owners)
    return [texts[place] for place in order], owners


def numbering_doubts(table: Table, options: ReadOptions) -> list[str]:
    """Warn of a column that was taken to number the rows, though it does not count from 1."""
    for column, name in enumerate(table.names):
        is_open = not (options.by or options.person or "#" in name)
        if is_open and re.fullmatch(_MAYBE_PERSON, plain(name)):
            numbers = _numbers(people_of(table.head(_HEAD_ROWS), column)[0])
            if len(numbers) > 1 and (min(numbers) > 1 or plain(name) != "id"):
                return [
                    f"column {name!r} is taken to number the episodes of one person; "
                    f"if it names people, give --by {_typed(name)}"
                ]
    return []


def _is_name(text: str, header: str) -> bool:
    is_empty = text.lower() in MISSING and text != "NA"  # which are someone's initials
    is_remark = not plain(text) or re.fullmatch(_SUMMING_UP, plain(text)) or text[:2] == "# "
    return not (is_empty or is_remark or text == header)


def _holds_codes(table: Table, column: int) -> bool:
    """Whether the cells are like P01 or sub-07, whatever the column is called."""
    if table.layout.pattern[column] != "X":
        return False
    texts = [text for text in table.head(50).labels(column)[0] if text]
    return bool(texts) and all(map(_CODE.fullmatch, texts))


def _tells_rows_apart(table: Table, column: int, beats: bool) -> bool:
    """Whether a column such as 'id' or 'name' belongs to the row, the packet or the event."""
    head = table.head(_HEAD_ROWS)
    names, _ = people_of(head, column)
    texts, places = head.labels(column)
    rows = int(np.isin(texts, names)[places].sum()) if names else 0
    if len(names) < 2:
        return False
    if beats:
        is_measure = any(plain(name) in ("rr", "ibi", "hr", "rr interval") for name in names)
        return is_measure or len(places) < _FEWEST_BEATS * len(names)
    if any(len(name) > 2 and meaning_of(name) is Meaning.AF for name in names):
        return True
    if rows > len(names):
        return False
    if all(map(_HASH.fullmatch, names)):
        return True
    steps = np.diff(numbers := _numbers(names))
    if plain(table.names[column]) == "id":
        return bool(numbers)
    return bool(numbers) and min(numbers) <= 1 and bool((np.abs(steps) == 1).all())


def _numbers(names: list[str]) -> list[int]:
    """The numbers of 1, #2 or E3; none unless all are such."""
    found = [int(match[1]) for match in map(_NUMBERED.fullmatch, names) if match]
    return found if len(found) == len(names) else []


def _check_all_owned(table: Table, column: int, owners: NDArray[np.int32]) -> None:
    stray = table.select(np.flatnonzero(owners < 0))
    stray = stray.select(np.flatnonzero(stray.matches(column, MISSING)))
    for other in range(len(table.names)):
        filled = (stray.decimals(other)[1] > Kind.TEXT) | (stray.time_fields(other)["style"] > 0)
        if filled.any():
            raise AfstreamError(
                f"line {stray.line(int(np.argmax(filled)))} names nobody in column "
                f"{table.title(column)!r}; fill it in or delete the line"
            )


def _typed(name: str) -> str:
    """A name as it must be typed in a shell."""
    return name if re.fullmatch(r"[\w.-]+", name) else repr(name)
