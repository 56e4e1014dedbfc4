"""The .hea file of a WFDB record, and which files belong to it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

from stream.core.errors import AfstreamError
from stream.formats.common.options import MAX_FS_HZ, MIN_FS_HZ
from stream.formats.common.source import Fit, Source

ANNOTATORS = ("atr", "qrs", "ecg", "wqrs", "gqrs", "sqrs")  # the reviewed beats come first
_DEFAULT_FS_HZ = 250.0
_MAX_HEADER_BYTES = 1 << 20
_RECORD_LINE = re.compile(
    r"[^\s/]+(?P<segments>/\d+)?\s+(?P<signals>\d{1,6})"
    r"(?:\s+(?P<fs>\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)(?:/\S+)?"
    r"(?:\s+(?P<samples>\d{1,18})(?:\s+(?P<time>[\d:.]+)(?:\s+(?P<date>[\d/]+))?)?)?)?",
    re.ASCII,
)


@dataclass(frozen=True, slots=True)
class Header:
    """A record's description. `samples` is 0 where the length is not stated."""

    fs_hz: float
    samples: int
    start: datetime | time | None
    signal_lines: tuple[str, ...]
    segmented: bool


def fit_record(source: Source) -> Fit:
    """A record is given by its bare name, or by any of its files."""
    if source.path is None or not source.path.name:
        return Fit.NO
    extension, has_header = source.path.suffix[1:].lower(), record_of(source.path)
    if has_header and (not source.is_file or extension in ("hea", "dat", *ANNOTATORS)):
        return Fit.SURE
    is_binary = source.is_file and source.head and not source.is_text
    return Fit.LIKELY if is_binary and (has_header or extension in ("atr", "qrs")) else Fit.NO


def fit_header(source: Source) -> Fit:
    return Fit.SURE if source.is_file and source.file.suffix.lower() == ".hea" else Fit.NO


def record_of(path: Path) -> Path | None:
    """The bare name of the record that a path stands for, if it has a header."""
    record = path.with_suffix("") if path.is_file() else path
    return record if file_of(record, "hea") else None


def file_of(record: Path, extension: str) -> Path | None:
    """One of a record's files, if it is there. A record's name may itself hold a dot."""
    paths = (record.with_name(f"{record.name}.{end}") for end in (extension, extension.upper()))
    return next(filter(Path.is_file, paths), None)


def read_header(path: Path) -> Header:
    """Read a header. Errors do not name the file: the caller does."""
    with path.open("rb") as file:
        text = file.read(_MAX_HEADER_BYTES).decode("utf-8-sig", "replace")
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    record = _RECORD_LINE.fullmatch(lines[0]) if lines else None
    fs_hz = float(record["fs"] or _DEFAULT_FS_HZ) if record else 0.0
    if record is None or not MIN_FS_HZ <= fs_hz <= MAX_FS_HZ:
        raise AfstreamError(
            f"{path.name} does not begin with a WFDB record line (name, signals, sampling rate); "
            "copy the header again"
        )
    return Header(
        fs_hz,
        int(record["samples"] or 0),
        _start(record["time"], record["date"]),
        tuple(lines[1 : 1 + int(record["signals"])]),
        record["segments"] is not None,
    )


def _start(clock: str | None, day: str | None) -> datetime | time | None:
    """WFDB tools write 0:0:0 and 0/0/0 for a time and a date that are not known."""
    if clock is None:
        return None
    try:
        hour, minute, second = ["0", "0", *clock.split(":")][-3:]
        whole, micro = divmod(round(float(second) * 1e6), 1_000_000)
        moment = time(int(hour), int(minute), whole, micro)
        if day is None or not day.strip("0/"):
            return moment if moment != time() else None
        return datetime.combine(datetime.strptime(day, "%d/%m/%Y"), moment)
    except (ValueError, OverflowError):
        raise AfstreamError(
            f"the header's start, {clock} {day or ''}, is not HH:MM:SS DD/MM/YYYY; correct it"
        ) from None
