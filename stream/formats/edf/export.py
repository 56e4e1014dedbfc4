"""Writing an ECG as continuous EDF+ (Kemp and Olivan 2003), a block at a time.

Times are whole microseconds throughout: EDFlib, and the viewers built on it, refuse a file in
which a record's onset is not exactly the last one plus the record length.
"""

from __future__ import annotations

import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain, pairwise
from operator import itemgetter
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.strip import Strip
from stream.core.walltime import Known, WallTime

NO_SIGNAL = "No signal"

_EVENTS = {"onset": "AF onset", "offset": "AF offset", "mark": "Symptom mark"}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LOW, _HIGH = -32_768, 32_767
_COARSEST_UV = 300  # a larger range would not fit in the header's eight characters
_LONGEST_NOTE = 500  # bytes; EDFlib keeps 512
_OWN_BYTES = 72  # a record's onset, and the end of one hole
_NOTES_HELD = 1 << 20  # bytes; more wait on disk
_COUNT_AT = 236
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)

Floats = NDArray[np.floating[Any]]


class Note(NamedTuple):
    """An annotation, in seconds from the first sample."""

    onset_s: float
    text: str
    duration_s: float | None = None


def write_edf(
    file: BinaryIO,
    blocks: Iterable[Floats],
    fs_hz: float,
    leads: Sequence[str],
    start: WallTime,
    notes: Iterable[Note] = (),
    *,
    calibrated: bool = True,
    peak_uv: float = _HIGH,
) -> None:
    """Write blocks of µV, with a column for each lead and NaN where a sample is missing.

    Samples are stored in the least whole number of µV that reaches `peak_uv`, and clipped beyond.
    EDF has no missing samples and only whole records, here of about a second, so holes and the
    end are padded with the last value and annotated. Holes that share a record count as one.
    A list of notes may be in any order; an iterator, which is never held whole, is in time order.
    """
    if not file.seekable():
        raise AfstreamError("an EDF header is finished last, so a pipe will not do; name a file")
    per_record = max(round(fs_hz), 1)
    record_us = round(per_record * 1e6 / fs_hz)
    step_uv = int(np.clip(np.ceil(peak_uv / _HIGH), 1, _COARSEST_UV))
    first_us = start.local_us % 1_000_000 if start.known > Known.NOTHING else 0
    channels = [(_label(lead), "uV" if calibrated else "", step_uv, per_record) for lead in leads]
    origin, count = file.tell(), 0
    with tempfile.SpooledTemporaryFile(_NOTES_HELD) as spool:
        track = _Track(spool, first_us, record_us, per_record)
        track.lay_out(sorted(notes, key=itemgetter(0)) if isinstance(notes, Sequence) else notes)
        channels.append(("EDF Annotations", "", 1, track.size // 2))
        file.write(_header(start, record_us, channels))
        last_uv: Floats = np.zeros(len(leads))
        records = _records(blocks, per_record, len(leads), track.least_records)
        for record_uv, following in pairwise(chain(records, [np.zeros((1, 1))])):
            missing = ~np.isfinite(record_uv)
            if missing.any():
                record_uv = _padded(record_uv, missing, last_uv)
            last_uv = record_uv[-1]
            file.write(np.rint(record_uv.T / step_uv).clip(_LOW, _HIGH).astype("<i2").tobytes())
            goes_on = not np.isfinite(following[0]).all()
            file.write(track.record(count, missing.any(axis=1), hole_goes_on=goes_on))
            count += 1
    file.seek(origin + _COUNT_AT)
    file.write(f"{count:<8}".encode())
    file.seek(0, io.SEEK_END)


def strip_to_edf(strip: Strip, start: WallTime) -> bytes:
    """The file for a strip whose first sample lies at `start`, with its event and its beats."""
    notes = [Note(strip.before_s, _EVENTS[strip.kind])]
    notes += [Note(round(at_s, 3), "QRS") for at_s in strip.beats_s.tolist()]
    samples_uv, file = strip.samples_uv, io.BytesIO()
    peak_uv = float(abs(samples_uv[np.isfinite(samples_uv)]).max(initial=0))
    write_edf(
        file,
        [samples_uv],
        strip.fs_hz,
        [strip.lead],
        start,
        notes,
        calibrated=strip.calibrated,
        peak_uv=peak_uv,
    )
    return file.getvalue()


class _Track:
    """The annotation channel. The notes wait in `spool` until the busiest record is known."""

    def __init__(self, spool: IO[bytes], first_us: int, record_us: int, per_record: int) -> None:
        self.size, self.least_records = _OWN_BYTES, 1
        self._spool = spool  # a line for each record
        self._first_us, self._record_us, self._per_record = first_us, record_us, per_record
        self._hole_us: int | None = None  # the start of one that has not ended

    def lay_out(self, notes: Iterable[Note]) -> None:
        used = 0
        for onset_s, text, duration_s in notes:
            onset_us = round(onset_s * 1e6)
            while onset_us > self.least_records * self._record_us:
                self._spool.write(b"\n")
                self.least_records, used = self.least_records + 1, 0
            duration_us = None if duration_s is None else round(duration_s * 1e6)
            used += self._spool.write(self._entry(onset_us, duration_us, text))
            self.size = max(self.size, _OWN_BYTES + used + used % 2)
        self._spool.seek(0)

    def record(self, number: int, missing: NDArray[np.bool_], *, hole_goes_on: bool) -> bytes:
        onset_us = number * self._record_us
        data = self._entry(onset_us, None, "") + self._spool.readline().removesuffix(b"\n")
        if len(places := np.flatnonzero(missing)):
            from_us, to_us = (
                onset_us + round(int(place) * self._record_us / self._per_record)
                for place in (places[0], places[-1] + 1)
            )
            from_us = from_us if self._hole_us is None else self._hole_us
            self._hole_us = from_us if hole_goes_on and missing[-1] else None
            if self._hole_us is None:
                data += self._entry(from_us, to_us - from_us, NO_SIGNAL)
        return data.ljust(self.size, b"\0")

    def _entry(self, onset_us: int, duration_us: int | None, text: str) -> bytes:
        onset_us += self._first_us
        when = ("-" if onset_us < 0 else "+") + _seconds(abs(onset_us))
        when += "" if duration_us is None else f"\x15{_seconds(max(duration_us, 0))}"
        words = re.sub(r"[\x00-\x1f]", " ", text).encode(errors="replace")[:_LONGEST_NOTE]
        return f"{when}\x14{words.decode(errors='ignore')}\x14\0".encode()


def _records(blocks: Iterable[Floats], size: int, leads: int, least: int) -> Iterator[Floats]:
    """At least `least` arrays of `size` rows, the last ones filled up with NaN."""
    rest = np.empty((0, leads))
    for block in blocks:
        rest = np.concatenate((rest, block[:, None] if block.ndim == 1 else block))
        whole = len(rest) // size
        yield from rest[: whole * size].reshape(whole, size, leads)
        rest, least = rest[whole * size :], least - whole
    for _ in range(max(least, bool(len(rest)))):
        yield np.concatenate((rest, np.full((size - len(rest), leads), np.nan)))
        rest = rest[:0]


def _padded(record_uv: Floats, missing: NDArray[np.bool_], last_uv: Floats) -> Floats:
    """Each missing sample as the one before it, so that a hole begins with no step."""
    known_uv = np.vstack((last_uv, record_uv))
    rows = np.where(missing, 0, np.arange(1, len(known_uv))[:, None])
    return np.take_along_axis(known_uv, np.maximum.accumulate(rows), axis=0)


def _header(start: WallTime, record_us: int, channels: list[tuple[str, str, int, int]]) -> bytes:
    """`channels` gives the label, unit, step and samples per record of each."""
    local = datetime(1970, 1, 1) + timedelta(microseconds=start.local_us)
    dated = start.known >= Known.LOCAL and 1985 <= local.year <= 2084  # all that EDF can hold
    day = f"{local:%d}-{_MONTHS[local.month - 1]}-{local.year}" if dated else "X"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {day} X X afstream", 80),
        (f"{local:%d.%m.%y}" if dated else "01.01.85", 8),
        (f"{local:%H.%M.%S}" if start.known > Known.NOTHING else "00.00.00", 8),
        (256 * (len(channels) + 1), 8),
        ("EDF+C", 44),
        (-1, 8),
        (_seconds(record_us), 8),
        (len(channels), 4),
    ]
    rows = [
        (label, "", unit, _LOW * step, _HIGH * step, _LOW, _HIGH, "", samples, "")
        for label, unit, step, samples in channels
    ]
    for column, width in zip(zip(*rows, strict=True), _FIELD_WIDTHS, strict=True):
        fields += [(value, width) for value in column]
    return "".join(f"{value!s:<{width}}" for value, width in fields).encode("ascii")


def _seconds(time_us: int) -> str:
    return f"{time_us // 1_000_000}.{time_us % 1_000_000:06d}".rstrip("0").removesuffix(".")


def _label(lead: str) -> str:
    """EDF+ names a channel by its type and then its lead, in 16 ASCII characters."""
    name = re.sub(r"(?i)^e[ck]g|[\[(].*|[^ -~]", "", lead).strip(" _-")
    return f"ECG {name}"[:16].strip()
