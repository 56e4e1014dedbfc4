"""The table of file formats. A format's module is loaded only when a file may need it."""

from __future__ import annotations

import re
from collections.abc import Callable
from enum import Enum
from importlib import import_module
from typing import Any, NamedTuple

from stream.formats.common.source import Fit, Source
from stream.store.ringlog.ring import is_log

Test = Callable[[Source], Fit]


class Holds(Enum):
    """The kind of data in a format, which settles what its reader returns."""

    INTERVALS = "intervals"  # a Recording
    ECG = "ECG"  # an EcgSignal: the lead that the options choose
    BOTH = "intervals and ECG"  # a Recording, from the ECG if the options ask for that
    EPISODES = "episodes"  # Rows
    RING_LOG = "ring log"
    FILES = "other formats"  # Sources by name, which go back to this table
    NOTHING = "not read"


class Format(NamedTuple):
    """`reader` takes a Source, and returns None if the file is something else after all.

    The first line of its docstring is the format's line in the docs. `unused` are the flags that
    the format settles itself. `refusal` is the message where it fits but gives nothing. `whole`
    turns any file of a recording that has several into the one path that stands for them.
    """

    name: str
    holds: Holds
    fit: Test
    reader: str = ""
    unused: tuple[str, ...] = ()
    refusal: str = ""
    whole: str = ""


def function(name: str) -> Any:
    """The function that the table calls `folder.module:function`."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"stream.formats.{module}"), attribute)


def _magic(pattern: bytes, fit: Fit = Fit.SURE) -> Test:
    return lambda source: fit if re.match(pattern, source.head, re.DOTALL) else Fit.NO


def _text(pattern: bytes, fit: Fit = Fit.LIKELY) -> Test:
    return lambda source: fit if source.is_text and re.search(pattern, source.opening) else Fit.NO


def _ask(name: str) -> Test:
    return lambda source: Fit(function(name)(source))


def _refused(name: str, magic: bytes, what: str) -> Format:
    """It is less than sure, as a WFDB header may claim the file for its signal."""
    return Format(name, Holds.NOTHING, _magic(magic, Fit.LIKELY), refusal=f"it is {what}")


def _log(source: Source) -> Fit:
    return Fit.SURE if source.is_file and is_log(source.file) else Fit.NO


def _edf(source: Source) -> Fit:
    """Text can begin as EDF does, so a header must show its date unless an ECG is asked for."""
    rest = rb".{168}[^\n]{88}" if source.wants_ecg else rb"[^\n]{168}\d\d(?![^\n]{0,85}\n)"
    return _magic(rb"(?=0 {7}|\xffBIOSEMI)" + rest)(source)


_RR, _ECG, _AF = Holds.INTERVALS, Holds.ECG, Holds.EPISODES
_COLUMN, _ALL = ("--column",), ("--column", "--unit", "--fs")
_OLE = b"\xd0\xcf\x11\xe0"
_NO_LEAD = "it has no HRV channel and none named ECG; name one with --lead"
_IS_LOG = (
    "it is a ring log, which holds episodes and no intervals; "
    "open it with `afstream log`, `analyze` or `report`"
)

FORMATS = (  # of those that fit a file equally well, the earlier is tried first
    Format("ring log", Holds.RING_LOG, _log, refusal=_IS_LOG),
    Format(
        "WFDB",
        Holds.BOTH,
        _ask("wfdb.header:fit_record"),
        "wfdb.record:read_record",
        ("--column", "--unit"),
        whole="wfdb.header:record_of",
    ),
    Format("WFDB signal", _ECG, _ask("wfdb.header:fit_header"), "wfdb.signal:read_signal"),
    Format("Bittium Faros EDF", _RR, _edf, "edf.channels:read_hrv", _ALL),
    Format("EDF signal", _ECG, _edf, "edf.channels:read_signal", refusal=_NO_LEAD),
    Format("Garmin FIT", _RR, _magic(rb"[\x0c\x0e].{7}\.FIT"), "devices.fit:read_fit", _ALL),
    Format("workbook", Holds.FILES, _magic(rb"PK(\x03\x04|\x05\x06)"), "archives:read_sheets"),
    Format("gzip", Holds.FILES, _magic(rb"\x1f\x8b\x08"), "archives:read_gzip"),
    _refused("xls", _OLE, "an old or encrypted Office file; save it as .xlsx or CSV"),
    _refused("PDF", b"%PDF", "a PDF document; export the data as CSV"),
    _refused("RTF", rb"\{\\rtf", "rich text; save it as plain text"),
    _refused("SQLite", b"SQLite", "a database; export the data as CSV"),
    _refused("MATLAB", b"MATLAB", "a MATLAB file; export the data as CSV"),
    Format("episode table", _AF, _ask("tables.kinds:fit_episodes"), "episodes.rows:read_rows"),
    Format("ECG table", _ECG, _ask("tables.kinds:fit_ecg"), "tables.ecg:read_signal"),
    Format("Suunto SML", _RR, _text(rb"\A\s*<[?!\w]"), "devices.series:read_sml", _COLUMN),
    Format("JSON", _RR, _text(rb'\A\s*+(\[\s*+)?\{\s*+"'), "devices.series:read_json"),
    Format("afstream", _RR, _text(rb"(?i)afstream[_ ]v\d"), "native.reader:read_native", _ALL),
    Format("Polar HRM", _RR, _text(rb"(?i)\[Params]"), "devices.sections:read_hrm", _COLUMN),
    Format("Firstbeat SDF", _RR, _text(rb"(?i)\[HEADER]"), "devices.sections:read_sdf", _COLUMN),
    Format("rdann text", _RR, _text(rb"[\[:]"), "wfdb.rdann:read_rdann"),
    Format("RR table", _RR, _text(b"", Fit.POSSIBLE), "tables.intervals:read_table"),
)
