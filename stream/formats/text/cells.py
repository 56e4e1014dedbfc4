"""One column of a block of lines, as numbers or as text."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream.formats.text import _cells

_MAX_TEXT_BYTES = 96


class Kind(IntEnum):
    """What a cell holds. The marks that a number shows are evidence for its whole column."""

    EMPTY = 0
    TEXT = 1
    INTEGER = 2
    POINT = 3  # 0.812, 1,234,567
    COMMA = 4  # 0,812, 1.234.567
    POINT_OR_GROUP = 5  # 1.012, read as a decimal for now
    COMMA_OR_GROUP = 6  # 1,012, likewise
    SPACED = 7  # 1 012, 1'012


@dataclass(frozen=True, eq=False)
class Cells:
    """Where the cell of each line lies in `block`, without its quotes and padding."""

    block: bytes
    spans: NDArray[np.int32]

    @classmethod
    def find(cls, block: bytes, delimiter: str, column: int) -> Cells:
        """Cut a column out of whole lines. A space as the delimiter means any run of blanks."""
        lines = block.count(b"\n") + (not block.endswith(b"\n")) if block else 0
        spans = np.empty((lines, 2), np.int32)
        if lines:
            _cells.find_cells(block, ord(delimiter or "\n"), column, spans)
        return cls(block, spans)

    def numbers(self) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """The value of each cell, NaN if it has none, and its Kind."""
        values, kinds = np.empty(len(self.spans)), np.empty(len(self.spans), np.uint8)
        _cells.parse_numbers(self.block, self.spans, values, kinds)
        return values, kinds

    def texts(self) -> NDArray[np.bytes_]:
        """The bytes of each cell; of a very long one, the first."""
        longest = int((self.spans[:, 1] - self.spans[:, 0]).max(initial=1))
        width = min(longest, _MAX_TEXT_BYTES)
        matrix = np.zeros((len(self.spans), width), np.uint8)
        _cells.copy_cells(self.block, self.spans, matrix)
        return matrix.view(f"S{width}")[:, 0]


def distinct(values: NDArray[np.generic]) -> tuple[list[Any], NDArray[np.int32]]:
    """The different values, and each one's place among them. Quick where neighbours repeat."""
    if not len(values):
        return [], np.empty(0, np.int32)
    heads = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    found, places = np.unique(values[heads], return_inverse=True)
    return found.tolist(), np.repeat(places.astype(np.int32), np.diff(heads, append=len(values)))


def settle_thousands(
    values: NDArray[np.float64], kinds: NDArray[np.uint8], *, large: bool = False
) -> None:
    """Turn 1,012 and 1.012 into 1012 where the rest of the column shows that to be meant.

    `large` says that the values are known to be in the hundreds or above.
    """
    if kinds.max(initial=0) < Kind.POINT_OR_GROUP:
        return
    for open_kind, same, other in (
        (Kind.POINT_OR_GROUP, Kind.POINT, Kind.COMMA),
        (Kind.COMMA_OR_GROUP, Kind.COMMA, Kind.POINT),
    ):
        unsettled = kinds == open_kind
        if not unsettled.any() or (kinds == same).any():
            continue
        grouped = np.where(unsettled, np.round(values * 1000), values)
        whole = values[(kinds == Kind.INTEGER) & (values > 0)]
        hundreds = np.median(whole) >= 100 and whole.max() < 1000 if len(whole) else large
        fits = np.median(values[unsettled]) < 10 or (_rises(grouped) and not _rises(values))
        if (kinds == other).any() or (hundreds and fits):
            values[:] = grouped


def _rises(values: NDArray[np.float64]) -> bool:
    known = values[np.isfinite(values)]
    return bool((known[1:] >= known[:-1]).all())
