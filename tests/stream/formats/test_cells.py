"""The kernel against plain Python."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from stream.formats.text.cells import Cells, Kind


def plain_number(cell):
    """The kernel's twin, for cells without an exponent: the value, or None for text."""
    sign, digits = re.fullmatch(r"([-+]?)(.*)", cell).groups()
    if re.fullmatch(r"\d*[.,]?\d*", digits) and re.search(r"\d", digits):
        return float(sign + digits.replace(",", "."))
    grouped = re.fullmatch(r"([1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", digits)
    return grouped and float(f"{sign}{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


def number(cell):
    values, kinds = Cells.find(cell.encode(), "", 0).numbers()
    return values[0], kinds[0]


@settings(max_examples=250)
@given(st.from_regex(r"[-+]?[0-9]{0,4}([., 'x][0-9]{1,4}){0,3}", fullmatch=True))
def test_numbers_equal_the_plain_twin(cell):
    cell = cell.strip(" '") or "0"
    value, kind = number(cell)
    assert (value if kind > Kind.TEXT else None) == plain_number(cell)


@given(st.floats(1e-200, 1e200), st.sampled_from(["{!r}", "{:.18e}", "{:.3f}", "{:E}"]))
def test_any_float_is_read_to_its_last_places(value, style):
    text = style.format(value)
    assert number(text)[0] == pytest.approx(float(text), rel=1e-15, abs=0)


@pytest.mark.parametrize("cell", ["1e", "e5", "-", ".", "1.2.3", "01.02.2024", "12:30", "1e9999"])
def test_text_is_no_number(cell):
    value, kind = number(cell)
    assert np.isnan(value)
    assert kind == Kind.TEXT


@given(
    st.lists(st.lists(st.text('ab1,; "', max_size=6), min_size=1, max_size=4), min_size=1),
    st.sampled_from(",;\t"),
    st.integers(0, 4),
)
def test_cells_equal_those_of_the_csv_module(rows, delimiter, column):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(rows)
    found = Cells.find(file.getvalue().encode(), delimiter, column).texts().tolist()
    expected = [(row[column] if column < len(row) else "").strip(' "') for row in rows]
    assert [cell.decode().replace('""', '"') for cell in found] == expected
