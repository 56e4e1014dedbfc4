"""The ECG files of an Apple Health export. Their words, digits and decimal mark are the phone's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from functools import partial

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal, Samples
from stream.formats.common.leads import choose_lead
from stream.formats.common.packed import File
from stream.formats.common.source import Fit, Source
from stream.formats.signals.clock import settle_rate
from stream.formats.signals.table import chunks
from stream.formats.signals.titles import moment_in

_TITLES = re.compile(  # the rate with its unit, the lead, and the unit of the samples
    r"""(?mx)^[^\d\n]{1,60}[,;\t]["\ ]*(?P<rate>\d{3}(?:[.,;\t]\d{1,9})?)"?\ ?[^\W\d][^\d\n]{0,30}\n
    [\s,;"]*+[^\d\n]{1,60}[,;\t].{1,60}\n
    [\s,;"]*+[^\d\n]{1,60}[,;\t]["\ ]*(?:[uµμ]V|мкВ|[^\x00-\x7f]{2}[^\d\n]{0,20})[",;\t\ ]*\n"""
)
_MARKS = {"\u066b": ",", "\u066c": "", "\u061c": ""}  # Arabic: decimals, thousands, direction
_TITLE_BYTES = 4000


def fit(source: Source) -> Fit:
    """The keys are translated, so the titles are told by their order and their values."""
    is_apple = source.is_text and _TITLES.search(_plain(source.opening[:_TITLE_BYTES]))
    return Fit.SURE if is_apple else Fit.NO


def read_signal(source: Source) -> EcgSignal | None:
    """An Apple Watch's ECG from the Health app's export, in any language."""
    text = _plain(next(chunks(source.file), b""))
    if not (titles := _TITLES.search(text, 0, _TITLE_BYTES)):
        return None
    choose_lead(["I"], source.options.lead)
    fs_hz, _ = settle_rate(None, float(re.sub("[,;\t]", ".", titles["rate"])), source.options.fs_hz)
    marks = re.findall(r"(?m)([.,;\t])\d+\W*$", text[titles.end() : titles.end() + 20_000])
    mark = max(".,;\t", key=marks.count)
    read = partial(_blocks, source.file, titles.end(), mark)
    return EcgSignal(read, fs_hz, "Apple Health ECG", "I", moment_in(text[: titles.start()]))


def _plain(utf8: bytes) -> str:
    text = utf8.decode(errors="replace")
    digits = {char: str(unicodedata.decimal(char)) for char in set(text) if char.isdecimal()}
    return text.translate(str.maketrans({**digits, **_MARKS}))


def _blocks(file: File, offset: int, decimal_mark: str) -> Iterator[Samples]:
    spelling = str.maketrans({**dict.fromkeys(".,;\t '\"", ""), decimal_mark: "."})
    first_line = 1
    for chunk in chunks(file):
        text = _plain(chunk)
        lines = text[offset:].translate(spelling).split("\n")
        first_line += text.count("\n", 0, offset)
        samples_uv = []
        for number, line in enumerate(lines, first_line):
            if re.fullmatch(r"[-+]?(\d{1,9}(\.\d+)?|\.\d+)([eE]-\d+)?", cell := line.rstrip(".")):
                samples_uv.append(float(cell))
            elif cell.strip("-"):
                raise AfstreamError(f"line {number} is not a sample; correct the line or delete it")
        yield np.array(samples_uv, np.float32)
        offset, first_line = 0, first_line + len(lines) - 1
