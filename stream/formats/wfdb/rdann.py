"""Annotations as text, the way WFDB's rdann prints them."""

from __future__ import annotations

import re
from array import array
from dataclasses import replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.walltime import Known
from stream.formats.common.annotations import SYMBOLS, Annotations, annotated_beats
from stream.formats.common.options import MAX_FS_HZ, MIN_FS_HZ, ReadOptions
from stream.formats.common.source import Source
from stream.formats.text.times import DAY_MS, Times, resolve, split_fields

_ROW = re.compile(
    rb'^[ \t"]*+(?P<time>\[[\d:./ ]{5,40}\]|\d++:[\d:.,]++)'
    rb'[ \t",;]++(?P<sample>\d{1,15})"?[ \t,;]++"?'
    rb"(?P<symbol>[^\s\d]|\[\d\d?\])(?:\"?[ \t,;]++\"?-?\d{1,3}){3}\"?"
    rb"(?:[ \t,;]++\"?(?P<note>.*))?$",
    re.MULTILINE,
)
_CODES = {symbol.encode(): code for code, symbol in enumerate(SYMBOLS)}


def read_rdann(source: Source) -> Recording | None:
    """Annotations as WFDB's rdann prints them."""
    text, options = source.text, source.options
    first = _ROW.search(text[:2048].rpartition(b"\n")[0])
    if options.column or first is None:
        return None
    samples, codes, notes, last = array("q"), bytearray(), {}, first
    for row in _ROW.finditer(text):
        if row.start() > last.end() + 1:
            _check_between(text, last.end(), row.start())
        if row["note"]:
            notes[len(samples)] = row["note"].decode("latin-1").strip('" \t\0')
        samples.append(int(row["sample"]))
        codes.append(_CODES.get(row["symbol"], 0))
        last = row
    complete = not re.match(rb"\s*[\[\d]", text[last.end() : last.end() + 200])
    found = Annotations(np.array(samples), np.frombuffer(codes, np.uint8), notes, complete)
    times = _times([first["time"], last["time"]], options)
    fs_hz = options.fs_hz or _rate_hz(times, samples[0], samples[-1])
    recording = annotated_beats(found, fs_hz, found.rhythm_marks() or None)
    start = times.moment(round(times.ms[0] - samples[0] * 1000 / fs_hz))
    return replace(recording, format="rdann text", column="sample", start=start)


def _check_between(text: bytes, start: int, stop: int) -> None:
    if damaged := re.compile(rb"\n[ \t]*[\[\d]").search(text, start, stop):
        line = text.count(b"\n", 0, damaged.end()) + 1
        raise AfstreamError(f"line {line} is not an annotation; correct the line or delete it")


def _times(clocks: list[bytes], options: ReadOptions) -> Times:
    """The first and the last time. Those in brackets are times of day, others are elapsed."""
    times = resolve(split_fields(np.array(clocks)), replace(options, date_order="dmy"))
    return times if clocks[0].startswith(b"[") else Times(times.ms)


def _rate_hz(times: Times, first: int, last: int) -> float:
    """The sampling rate that ties the two columns together, to within the times' rounding."""
    span_ms = times.ms[-1] - times.ms[0]
    spans_ms = span_ms + DAY_MS * np.arange(8 if times.known == Known.TIME_OF_DAY else 1)
    rates = [((last - first) * 1000 / ms, ms) for ms in spans_ms.tolist() if ms > 0]
    whole = [round(rate) for rate, ms in rates if abs(rate - round(rate)) <= 2 * rate / ms]
    rate = whole[0] if whole else rates[0][0] if len(rates) == 1 else 0
    if not MIN_FS_HZ <= rate <= MAX_FS_HZ:
        raise AfstreamError("its times do not show the sampling rate; give it with --fs")
    return float(rate)
