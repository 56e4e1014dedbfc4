"""A table in text, read a column at a time and in blocks, so that its size does not matter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.formats.common import limits
from stream.formats.text.cells import Cells, distinct, settle_thousands
from stream.formats.text.layout import Layout, find_layout
from stream.formats.text.names import unit_of, words
from stream.formats.text.tidying import tidy, whole_end
from stream.formats.text.times import FIELDS, split_fields

_BLOCK_BYTES = 1 << 18


@dataclass(frozen=True, eq=False)
class Table:
    """Each line of the body is a row, blank or not, unless `rows` picks some (in rising order)."""

    text: bytes
    layout: Layout
    end: int
    rows: NDArray[np.intp] | None = None

    @classmethod
    def parse(cls, text: bytes) -> Table:
        """Find the table in text as `decoding.as_utf8` gives it."""
        if len(text) > limits.MAX_LINES:
            limits.check(text.count(b"\n"), limits.MAX_LINES, "lines")
        text = tidy(text)
        layout = find_layout(text)
        return cls(text, layout, whole_end(text, layout))

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @property
    def warnings(self) -> tuple[str, ...]:
        """That the last line is cut off, if it is."""
        if self.end == len(self.text):
            return ()
        line = self.layout.first_line + self.text.count(b"\n", self.layout.body_offset)
        return (f"line {line} is cut off; what comes before the cut was read",)

    def find(self, *names: str) -> int | None:
        """The first column with one of these names, in the spelling of `names.words`."""
        return next((n for n, name in enumerate(self.names) if words(name) in names), None)

    def title(self, column: int) -> str:
        """A column's name, or else its number."""
        return self.names[column][:60] or str(column + 1)

    def select(self, rows: NDArray[np.intp]) -> Table:
        """Some of the rows."""
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def renamed(self, column: int, name: str) -> Table:
        """The same table, with a name that says what a column is known to hold."""
        names = (*self.names[:column], name, *self.names[column + 1 :])
        return replace(self, layout=replace(self.layout, names=names))

    def head(self, count: int) -> Table:
        """At most so many rows from the top."""
        return replace(self, rows=np.arange(count) if self.rows is None else self.rows[:count])

    def line(self, row: int) -> int:
        """The line number of a row."""
        return self.layout.first_line + int(row if self.rows is None else self.rows[row])

    def fault(self, row: int, column: int, problem: str) -> AfstreamError:
        """An error that quotes a cell."""
        (cell,), _ = self.select(np.array([row])).labels(column)
        return AfstreamError(
            f"line {self.line(row)}: {cell[:40]!r} {problem}; correct the line or delete it"
        )

    def numbers(self, column: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """Each cell's value, NaN if it has none, and its `cells.Kind`."""
        values, kinds = self.decimals(column)
        name = self.names[column] if column < len(self.names) else ""
        settle_thousands(values, kinds, large=unit_of(name) == "ms")
        return values, kinds

    def decimals(self, column: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """As `numbers`, for a column in which 1.012 is known not to mean 1012."""
        most = self.text.count(b"\n") + 1 if self.rows is None else len(self.rows)
        values, kinds, count = np.empty(most), np.empty(most, np.uint8), 0
        for cells in self._blocks(column):
            part = slice(count, count + len(cells.spans))
            (values[part], kinds[part]), count = cells.numbers(), part.stop
        return values[:count], kinds[:count]

    def labels(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """The different texts of a column, and each cell's place among them."""
        seen: dict[bytes, int] = {}
        parts = [np.empty(0, np.int32)]
        for cells in self._blocks(column):
            found, places = distinct(cells.texts())
            parts.append(np.array([seen.setdefault(t, len(seen)) for t in found], np.int32)[places])
        return [text.decode("utf-8", "replace") for text in seen], np.concatenate(parts)

    def texts(self, column: int) -> list[str]:
        """Each cell, however long. For many rows, `labels` is far quicker."""
        return [
            cells.block[start:end].decode("utf-8", "replace")
            for cells in self._blocks(column)
            for start, end in cells.spans.tolist()
        ]

    def matches(self, column: int, texts: frozenset[str]) -> NDArray[np.bool_]:
        """Which cells hold one of these lower-case texts, in any case."""
        labels, places = self.labels(column)
        return np.array([label.lower() in texts for label in labels], bool)[places]

    def time_fields(self, column: int) -> NDArray[np.void]:
        """Each cell as `times.FIELDS`."""
        parts = (split_fields(cells.texts()) for cells in self._blocks(column))
        return np.concatenate([np.empty(0, FIELDS), *parts])

    def _blocks(self, column: int) -> Iterator[Cells]:
        at, row = self.layout.body_offset, 0
        while at < self.end and (self.rows is None or (len(self.rows) and row <= self.rows[-1])):
            stop = self.text.find(b"\n", at + _BLOCK_BYTES, self.end) + 1 or self.end
            limits.check(stop - at - _BLOCK_BYTES, limits.MAX_LINE_BYTES, "bytes in one line")
            cells = Cells.find(self.text[at:stop], self.layout.delimiter, column)
            first, row, at = row, row + len(cells.spans), stop
            if self.rows is not None:
                low, high = np.searchsorted(self.rows, (first, row))
                cells = Cells(cells.block, cells.spans[self.rows[low:high] - first])
            yield cells
