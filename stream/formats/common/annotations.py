"""WFDB annotations: the binary MIT format, and which of them are beats and rhythms."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
"""The symbol of each annotation code."""

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"

_IS_BEAT = np.isin(np.arange(64), [SYMBOLS.index(symbol) for symbol in BEAT_SYMBOLS])
_RHYTHM, _NOTE = SYMBOLS.index("+"), SYMBOLS.index('"')
_SKIP, _AUX = 59, 63
_MAX_RHYTHM_NAME = 12


@dataclass(frozen=True, eq=False)
class Annotations:
    """The sample number and code of each annotation, and the notes of those that have one."""

    samples: NDArray[np.int64]
    codes: NDArray[np.uint8]
    notes: dict[int, str]
    complete: bool = True

    def beats(self) -> NDArray[np.int64]:
        """The sample number of each beat. Rhythm and noise marks are not beats."""
        return self.samples[_IS_BEAT[self.codes]]

    def rhythm_marks(self) -> list[tuple[float, str]]:
        """Where each rhythm begins, and its name without the bracket."""
        return sorted(
            (
                (float(self.samples[index]), note[1:].strip()[:_MAX_RHYTHM_NAME])
                for index, note in self.notes.items()
                if self.codes[index] == _RHYTHM and note.startswith("(")
            ),
            key=lambda mark: mark[0],
        )

    def resolution_hz(self) -> float | None:
        """The rate of the sample numbers, if the file states one of its own."""
        stated = re.match(r"## time resolution: (\d{1,6}(\.\d+)?)", self.notes.get(0, ""))
        return float(stated[1]) or None if stated and self.codes[0] == _NOTE else None


def parse_annotations(data: bytes) -> Annotations:
    """Decode an annotation file. One that is cut off gives what it has.

    A word holds a 6-bit code and a 10-bit step in time. Only SKIP and AUX words are followed by
    a payload, so only they are visited one by one.
    """
    words = np.frombuffer(data, "<u2", len(data) // 2)
    codes, steps = (words >> 10).astype(np.uint8), (words & 1023).astype(np.int64)
    steps[codes >= _SKIP] = 0
    kept = codes < _SKIP
    notes: dict[int, str] = {}
    end, resume, complete = len(words), 0, False
    for at in np.flatnonzero((codes == _SKIP) | (codes == _AUX) | (words == 0)).tolist():
        if at < resume:
            continue
        word, payload = int(words[at]), 2 * at + 2
        size = 4 if word >> 10 == _SKIP else word & 1023
        resume = at + 1 + (size + 1) // 2
        if word == 0 or resume > len(words):
            end, complete = at, word == 0
            break
        kept[at + 1 : resume] = steps[at + 1 : resume] = 0
        if word >> 10 == _SKIP:
            high_first = data[payload + 2 : payload + 4] + data[payload : payload + 2]
            steps[at] = int.from_bytes(high_first, "little", signed=True)
        else:
            notes[at] = data[payload : payload + size].partition(b"\0")[0].decode("latin-1")
    places = np.flatnonzero(kept[:end])
    owners = (np.searchsorted(places, list(notes)) - 1).tolist()
    owned = {owner: note for owner, note in zip(owners, notes.values(), strict=True) if owner >= 0}
    return Annotations(np.cumsum(steps[:end])[places], codes[places], owned, complete)


def rhythm_labels(
    ends: NDArray[np.float64], marks: list[tuple[float, str]]
) -> tuple[NDArray[np.bool_], NDArray[np.str_]]:
    """Whether each interval is AF, and its rhythm: that of the last mark at or before its end."""
    names = np.array(["", *(name for _, name in marks)])
    current = np.searchsorted([place for place, _ in marks], ends, side="right")
    return (names == "AFIB")[current], names[current]
