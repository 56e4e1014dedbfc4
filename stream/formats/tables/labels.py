"""The columns of a table that label the rhythm of its intervals."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.text import plural
from stream.formats.common.options import ReadOptions
from stream.formats.tables import rhythms
from stream.formats.tables.rhythms import SAY_WHICH, Meaning, code_of, listed, meaning_of, plain
from stream.formats.text.names import AF_NAMES
from stream.formats.text.table import Table

YES, NO = rhythms.YES, rhythms.NO

_RHYTHM = (
    r"(?:(?:heart|ecg|cardiac) )?(?:rh?ythm(?:us|e)?|ritm\w+|ритм)(?: (?:label|type|name|class))?"
)
_MAYBE_RHYTHM = r"labels?|annotations?|aux(?: note)?|class|classification|diagnos\w+|rhythm \w+"
_MOST_WORDS = 1000


class _Labels(NamedTuple):
    """The different texts of a column, what each means, and each row's place among them."""

    title: str
    texts: list[str]
    meanings: NDArray[np.uint8]
    places: NDArray[np.int32]
    warnings: tuple[str, ...] = ()


def with_labels(recording: Recording, table: Table, options: ReadOptions) -> Recording:
    """Add the rhythm that a table gives. Its last rows are those of the intervals."""
    named, flags = _rhythm_labels(table, options), _af_labels(table, options)
    if (found := flags or named) is None:
        return recording
    rows = slice(len(found.places) - len(recording.rr_ms), None)
    meanings = found.meanings[found.places[rows]]
    unlabelled = (meanings != Meaning.AF) & (meanings != Meaning.OTHER)
    warnings = found.warnings
    if unlabelled.any():
        odd = np.unique(found.places[rows][unlabelled])
        remedy = f"; {SAY_WHICH}" if (found.meanings[odd] == Meaning.UNKNOWN).any() else ""
        warnings += (
            f"column {found.title!r} tells no known rhythm for "
            f"{plural(int(unlabelled.sum()), 'interval')} ({listed(found.texts[n] for n in odd)}), "
            f"which count as neither AF nor free of it{remedy}",
        )
    is_usable = not unlabelled.all()
    return replace(
        recording,
        af=meanings == Meaning.AF if is_usable else None,
        rhythms=_codes(named)[rows] if named and is_usable else None,
        unlabelled=unlabelled if is_usable and unlabelled.any() else None,
        warnings=(*recording.warnings, *warnings),
    )


def labels_of(table: Table) -> tuple[NDArray[np.bool_] | None, NDArray[np.str_] | None]:
    """Whether each row is AF, and the name of its rhythm, in a table that afstream wrote."""
    af = names = None
    if (column := table.find("rhythm")) is not None:
        texts, places = table.labels(column)
        names = np.array([text.lstrip("(")[:12] for text in texts], np.str_)[places]
        af = np.isin(np.char.upper(names), ("AF", "AFIB"))
    if flags := _af_labels(table, ReadOptions()):
        af = flags.meanings[flags.places] == Meaning.AF
    return af, names


def flag_meaning(label: str, options: ReadOptions) -> Meaning:
    """What a cell means under a name such as 'AF', where yes and no will do."""
    if rhythms.stated_meaning(label, options) is None and label.lower() in YES | NO | {"x"}:
        return Meaning.OTHER if label.lower() in NO else Meaning.AF
    return meaning_of(label, options)


def is_af_name(name: str) -> bool:
    """Whether a column is named for AF and nothing else, as one of yes and no would be."""
    rest = " ".join(
        word
        for word in plain(name).split()
        if word not in {"is", "in", "label", "flag", "present", "detected", "y", "n", "yes", "no"}
    )
    is_plain = rest in (*AF_NAMES, "a fib", "atrial fibrillation", "vorhofflimmern", "vhf", "fa")
    return is_plain and meaning_of(name.partition("(")[0].replace("?", "")) is not Meaning.OTHER


def _codes(labels: _Labels) -> NDArray[np.str_]:
    codes = map(code_of, labels.texts, map(Meaning, labels.meanings))
    return np.array(list(codes), np.str_)[labels.places]


def _af_labels(table: Table, options: ReadOptions) -> _Labels | None:
    column = next((n for n, name in enumerate(table.names) if is_af_name(name)), None)
    if column is None:
        return None
    texts, places = table.labels(column)
    meanings = np.full(len(texts), Meaning.UNKNOWN, np.uint8)
    meanings[:_MOST_WORDS] = [flag_meaning(text, options) for text in texts[:_MOST_WORDS]]
    if (unknown := (meanings == Meaning.UNKNOWN)[places]).any():
        row = int(np.argmax(unknown))
        raise AfstreamError(
            f"line {table.line(row)}: {texts[places[row]][:40]!r} is not a label of AF, 0 or 1; "
            f"correct the line, or if such labels are meant, {SAY_WHICH}"
        )
    return _filled(_Labels(table.title(column), texts, meanings, places))


def _rhythm_labels(table: Table, options: ReadOptions) -> _Labels | None:
    """A column called rhythm; or one such as 'label', if it names AF and not only kinds of beat."""
    sure = [n for n, name in enumerate(table.names) if re.fullmatch(_RHYTHM, plain(name))]
    maybe = [n for n, name in enumerate(table.names) if re.fullmatch(_MAYBE_RHYTHM, plain(name))]
    for column in sure + maybe:
        if column in maybe and table.layout.pattern[column] in "NT" and not options.af_labels:
            continue
        texts, places = _with_marks_between(table, column, options)
        meanings = np.full(len(texts), Meaning.UNKNOWN, np.uint8)
        meanings[:_MOST_WORDS] = [meaning_of(text, options) for text in texts[:_MOST_WORDS]]
        is_sinus = any(rhythms.says(text, r"sinus\w*|n?sr") for text in texts[:_MOST_WORDS])
        if column in sure or is_sinus or Meaning.AF in meanings:
            return _filled(_Labels(table.title(column), texts, meanings, places))
    return None


def _with_marks_between(
    table: Table, column: int, options: ReadOptions
) -> tuple[list[str], NDArray[np.int32]]:
    """A change of rhythm may have a row of its own, with no beat: it goes to the next beat."""
    texts, places = table.labels(column)
    if table.rows is None or not len(table.rows) or "" not in texts:
        return texts, places
    before = table.rows - 1
    free = np.flatnonzero(
        (places == texts.index("")) & (before >= 0) & ~np.isin(before, table.rows)
    )
    if options.by or options.person:  # the row above may be another person's
        free = free[np.isin(before[free] - 1, table.rows) | (before[free] == 0)]
    marks, at = replace(table, rows=before[free]).labels(column)
    marks = ["" if mark == table.names[column] else mark for mark in marks]
    texts += [mark for mark in dict.fromkeys(marks) if mark not in texts]
    index = {text: n for n, text in enumerate(texts)}
    places[free] = np.array([index[mark] for mark in marks], np.int32)[at]
    return texts, places


def _filled(labels: _Labels) -> _Labels | None:
    """Settle the empty cells, going by how the others were filled in."""
    is_blank = (labels.meanings == Meaning.BLANK)[labels.places]
    if is_blank.all():
        return None
    if not is_blank.any():
        return labels
    written = labels.places[~is_blank]
    repeats = np.count_nonzero((labels.places[1:] == labels.places[:-1]) & ~is_blank[1:])
    if repeats <= len(written) // 10 and len(written) <= 0.6 * len(is_blank):
        above = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(is_blank))))
        note = f"column {labels.title!r} is mostly empty, so each label holds until the next"
        return labels._replace(places=labels.places[above], warnings=(note,))
    if (labels.meanings[written] == Meaning.AF).all():
        note = f"column {labels.title!r} marks only AF, so its empty cells count as no AF"
        meanings = np.where(labels.meanings == Meaning.BLANK, Meaning.OTHER, labels.meanings)
        return labels._replace(meanings=meanings.astype(np.uint8), warnings=(note,))
    return labels
