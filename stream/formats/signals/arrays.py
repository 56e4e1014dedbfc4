"""The named arrays of a NumPy or MATLAB file, as an ECG or as a table of intervals."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal, Samples
from stream.formats.common import limits
from stream.formats.common.checks import read_numbers
from stream.formats.common.leads import choose_lead, is_ecg_name
from stream.formats.common.packed import File
from stream.formats.common.shapes import Shape, shape_of
from stream.formats.common.source import Source
from stream.formats.signals.channels import Channel, looks_like_ecg, signal_of
from stream.formats.signals.clock import Clock, find_clock, settle_rate
from stream.formats.tables.intervals import read_table
from stream.formats.text.names import Role, role_of, unit_of, words

_RATE = re.compile(r"(\w+ )?(fs|sr|s ?freq|s ?rate|freq|frequency|sampl\w* ?(rate|freq\w*))( hz)?")
_BEATS = (Role.INTERVAL, Role.BEAT_TIME)
_FEWEST_SAMPLES = 200
_CPSC_NAME, _CPSC_HZ = "ECG.data", 500.0
_CPSC = "it states no rate, and was read at the 500 Hz of CPSC 2018; if that is wrong, give --fs"


@dataclass(frozen=True)
class Array:
    """Where the numbers of an array lie. `by_column` is Fortran's and MATLAB's order."""

    name: str
    file: File
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    by_column: bool

    def channels(self) -> list[Channel]:
        """Its series along the longer side, or its fields; none if it has more than two sides."""
        sides = [side for side in self.shape if side != 1] or [1]
        count, width, size = max(sides), math.prod(sides) // max(*sides, 1), self.dtype.itemsize
        if len(sides) > 2 or not 0 < width <= limits.MAX_COLUMNS:
            return []
        whole = Channel(self.name, self.file, self.offset, self.dtype, size, count)
        if fields := self.dtype.fields:
            return [
                replace(whole, name=name, offset=self.offset + at, dtype=dtype)
                for name, (dtype, at, *_) in fields.items()
                if dtype.kind in "iuf" and width == 1
            ]
        if self.dtype.kind not in "iuf":
            return []
        if width == 1:
            return [whole]
        in_turn = (sides[0] == count) == self.by_column  # one whole series after another
        apart, stride = (count * size, size) if in_turn else (size, width * size)
        return [
            replace(
                whole,
                name=f"{self.name} {n + 1}".strip(),
                offset=self.offset + n * apart,
                stride=stride,
            )
            for n in range(width)
        ]


def ecg_in(arrays: Sequence[Array], source: Source, name: str) -> EcgSignal | None:
    """The ECG among the arrays. Intervals that are named as such come first."""
    series, options = _series(arrays), source.options
    has_beats = any(role_of(_own_name(channel)) in _BEATS for channel in series)
    if not source.wants_ecg and (options.column or options.unit or has_beats):
        return None
    leads = _leads([c for c in series if c.count >= _FEWEST_SAMPLES], source)
    if not leads:
        return None
    times, clock = _clock([c for c in series if c.count == leads[0].count and c not in leads])
    stated_hz, warnings = _stated_hz(arrays), _cut_off(leads[0])
    if not (stated_hz or clock or options.fs_hz) and leads[0].name.startswith(_CPSC_NAME):
        stated_hz, warnings = _CPSC_HZ, (*warnings, _CPSC)
    fs_hz, clock = settle_rate(clock, stated_hz, options.fs_hz)

    def read(lead: Channel) -> Iterator[Samples]:
        if clock is None or times is None:
            return lead.blocks()
        return clock.placed(_abreast(times, lead), fs_hz)

    leads = [replace(lead, name=lead.name or "1") for lead in leads]
    return signal_of(leads, 0, fs_hz, name, None, warnings, read)


def intervals_in(arrays: Sequence[Array], source: Source, name: str) -> Recording:
    """The arrays of one length as a table, so that every rule for tables holds for them too."""
    series, options = _series(arrays), source.options
    if not series:
        raise AfstreamError(
            "it holds no series of numbers; save the intervals or the ECG of one recording as an "
            "array of one or two dimensions"
        )
    asked = options.column and options.column.lower()
    wanted = [c for c in series if asked in (c.name.lower(), _own_name(c).lower())]
    for role in _BEATS:
        wanted += [channel for channel in series if role_of(_own_name(channel)) is role]
    main = wanted[0] if wanted else max(series, key=lambda channel: channel.count)
    columns = [channel for channel in series if channel.count == main.count]
    limits.check(main.count * len(columns), limits.MAX_ARRAY_VALUES, "numbers that are no ECG")
    names = [re.sub(r"\s", " ", _own_name(channel)) for channel in columns]
    if asked == main.name.lower():
        options = replace(options, column=_own_name(main))
    if not options.fs_hz and shape_of(head := main.head()) is Shape.TIMES and not (head % 1).any():
        options = replace(
            options, fs_hz=None if unit_of(main.name) or options.unit else _stated_hz(arrays)
        )
    if len(columns) == 1 and not options.column and role_of(names[0]) is not Role.RATE:
        values = np.concatenate([np.empty(0), *main.values()])
        recording = read_numbers(values, unit_of(names[0]), options)
    else:
        recording = read_table(replace(source.part(_as_text(names, columns)), options=options))
    left = [c.name for c in wanted if c.count != main.count and not options.column]
    unread = (f"only {main.name!r} was read; for {left[0]!r}, give --column",) if left else ()
    warnings = (*_cut_off(main), *unread, *recording.warnings)
    column = recording.column or main.name or None
    return replace(recording, format=name, column=column, warnings=warnings)


def _series(arrays: Sequence[Array]) -> list[Channel]:
    series = [channel for array in arrays for channel in array.channels() if channel.count > 1]
    limits.check(len(series), limits.MAX_COLUMNS, "series", "save one recording in each file")
    return series


def _own_name(channel: Channel) -> str:
    """Without the names of the structures around it."""
    return channel.name.rpartition(".")[2]


def _leads(series: list[Channel], source: Source) -> list[Channel]:
    """The series that are named or shaped as an ECG, the chosen one first."""
    shapes = {channel.name: shape_of(channel.head()) for channel in series}
    sampled = [
        c
        for c in series
        if shapes[c.name] is not Shape.TIMES and role_of(_own_name(c)) not in _BEATS
    ]
    leads = [channel for channel in sampled if is_ecg_name(_own_name(channel))]
    leads = leads or [channel for channel in sampled if channel.name.startswith(_CPSC_NAME)]
    leads = leads or [c for c in sampled if looks_like_ecg(c.name, c.head())]
    leads = leads or sampled[: source.options.ecg]
    if source.options.lead and series:
        chosen = series[choose_lead([c.name for c in series], source.options.lead) or 0]
        leads = [chosen, *(lead for lead in leads if lead is not chosen)]
    return [lead for lead in leads if lead.count == leads[0].count]


def _clock(series: list[Channel]) -> tuple[Channel | None, Clock | None]:
    for channel in series:
        name = _own_name(channel)
        if role_of(name) in (Role.TIME, Role.UNKNOWN, Role.MAYBE_INTERVAL) and (
            clock := find_clock(channel.head(), unit_of(name))
        ):
            return channel, clock
    return None, None


def _stated_hz(arrays: Sequence[Array]) -> float | None:
    """A single number under the name of a rate; `isi` is Biopac's step in ms."""
    for channel in (c for array in arrays for c in array.channels() if c.count == 1):
        name = words(_own_name(channel))
        if name == "isi" or _RATE.fullmatch(name):
            for value in channel.head().tolist():
                if 1e-3 < value < 1e6 and (fs_hz := 1000 / value if name == "isi" else value) >= 1:
                    return float(fs_hz)
    return None


def _cut_off(channel: Channel) -> tuple[str, ...]:
    last = replace(channel, offset=channel.offset + (channel.count - 1) * channel.stride, count=1)
    return () if len(last.head()) else ("it is cut off; what comes before the cut was read",)


def _abreast(times: Channel, lead: Channel) -> Iterator[tuple[Any, Samples]]:
    stamps, unread = np.empty(0), times.values()
    for samples in lead.blocks():
        while len(stamps) < len(samples):
            stamps = np.append(stamps, next(unread, np.full(len(samples), np.nan)))
        yield stamps[: len(samples)], samples
        stamps = stamps[len(samples) :]


def _as_text(names: list[str], columns: list[Channel]) -> bytes:
    header = "\t".join(names) + "\n" if any(re.search(r"[^\d ]", name) for name in names) else ""
    rows = map("\t".join, zip(*map(_texts, columns), strict=False))
    # With three decimals a number could be taken for a group of thousands
    text = re.sub(r"(\.\d{3})\b(?!\d)", r"\g<1>0", "\n".join(rows) + "\n")
    return (header + text).encode(errors="replace")


def _texts(channel: Channel) -> Iterator[str]:
    for stored in channel.stored():
        yield from (text.removesuffix(".0") for text in stored.astype(str).tolist())
