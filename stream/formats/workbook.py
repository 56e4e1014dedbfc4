"""The sheets of an .xlsx workbook, as text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import islice

from stream.core.errors import AfstreamError
from stream.formats.common import limits
from stream.formats.common.source import Source

_MAX_ROWS = 1 << 20
_MAX_SHEETS = 100
_GLANCE_ROWS = 200


def read_sheets(source: Source) -> dict[str, Source]:
    """An .xlsx workbook, of which the first sheet that can be read is used."""
    data = source.load()
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            sheets = _sheets(data, _GLANCE_ROWS if source.glance else None)
        return {name: source.part(text) for name, text in sheets.items()}
    except AfstreamError:
        raise
    except Exception as error:  # the libraries meet damage with errors of every kind
        raise AfstreamError(
            "it is a damaged workbook, or it declares XML entities; save it again, or as CSV"
        ) from error


def _check_archive(data: bytes) -> None:
    """zipfile stops at the size that a member declares, so the declared sizes bound the work."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    limit = limits.expansion_limit(len(data), limits.MAX_SHEET_BYTES)
    limits.check(sum(m.file_size for m in members), limit, "bytes unpacked", "save it as CSV")


def _sheets(data: bytes, rows: int | None) -> dict[str, bytes]:
    """Each sheet that holds anything, as tab-separated text."""
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    limits.check(len(book.worksheets), _MAX_SHEETS, "sheets")
    sheets, size = {}, 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs state them wrongly
        lines: list[str] = []
        for row in islice(sheet.iter_rows(values_only=True), rows):
            limits.check(len(lines) + 1, _MAX_ROWS, "rows in a sheet")
            limits.check(len(row), limits.MAX_COLUMNS, "columns")
            lines.append("\t".join(map(_text, row)).rstrip("\t"))
            size += len(lines[-1]) + 1
            limits.check(size, limits.MAX_SHEET_BYTES, "bytes unpacked", "save it as CSV")
        if any(lines):
            sheets[sheet.title] = ("\n".join(lines) + "\n").encode("utf-8", "replace")
    return sheets


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, ms = divmod(round(value.total_seconds() * 1000), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{ms / 1000:06.3f}"
    if isinstance(value, float):  # with three decimals it could be taken for a group of thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))
