"""Reading a recording of any format, recognised by its content."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.walltime import Known, WallTime
from stream.formats.common import limits
from stream.formats.common.decoding import as_utf8
from stream.formats.common.loading import content_of, each_text, head_of, load, naming
from stream.formats.common.options import ReadOptions
from stream.formats.common.signals import find_signal, read_signal
from stream.formats.devices.sections import read_sections
from stream.formats.devices.series import read_json
from stream.formats.native.reader import read_native
from stream.formats.tables.intervals import read_table
from stream.formats.text.layout import find_layout
from stream.formats.text.names import Role, role_of
from stream.formats.text.table import Table
from stream.formats.text.tidying import one_a_line, without_units
from stream.formats.text.times import in_zone
from stream.formats.wfdb.rdann import read_rdann
from stream.formats.wfdb.record import read_record, record_of

_FIXED = {
    **dict.fromkeys(
        ("afstream", "Garmin FIT", "Bittium Faros EDF"), ("--column", "--unit", "--fs")
    ),
    **dict.fromkeys(("Polar HRM", "Firstbeat SDF", "Suunto SML"), ("--column",)),
    "WFDB": ("--column", "--unit"),
}


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read the intervals of a file, or of a WFDB record given by any file or by its bare name.

    What was assumed or left out is in the result's `warnings`. Raises AfstreamError, naming the
    file, for one that cannot be read or is ambiguous.
    """
    options = options or ReadOptions()
    with naming(path):
        recording = _read(Path(path), options)
        if not len(recording.rr_ms) and not recording.dropouts:
            raise AfstreamError("it holds no intervals; check that the recording or export ran")
        lost_ms = sum(abs(dropout.duration_ms) for dropout in recording.dropouts)
        if not lost_ms < limits.MAX_SPAN_MS:
            raise AfstreamError("its gaps add up to more than 50 years; check its times")
    return _placed(_with_doubts(_with_unused(recording, options)), options)


def _read(path: Path, options: ReadOptions) -> Recording:
    if record := record_of(path):
        return read_record(record, path, options)
    if path.is_file() and (recording := _read_in_place(path, options)):
        return recording
    if options.ecg or options.lead:
        path.stat()
        raise AfstreamError("no ECG was found in it; name the lead with --lead, or drop --ecg")
    content, data = load(path)
    if content == "fit":
        from stream.formats.devices.fit import read_fit

        return read_fit(data)
    if content not in ("text", "workbook"):
        raise AfstreamError("it can be read only as a plain file; unpack or save it first")
    try:
        recording, sheet, warnings = each_text(
            content, data, lambda text: _read_text(text, options)
        )
    except AfstreamError:
        has_ecg = content == "text" and path.is_file() and Role.ECG in _roles(path)
        if has_ecg and not options.column and (from_signal := read_signal(path, options)):
            return from_signal
        raise
    name = f"{recording.format} in sheet {sheet!r}" if sheet else recording.format
    return replace(recording, format=name, warnings=warnings + recording.warnings)


def _read_in_place(path: Path, options: ReadOptions) -> Recording | None:
    """Files with a signal, which may be far too large to load."""
    content = content_of(head_of(path))
    if options.ecg or options.lead:
        return read_signal(path, options)
    if content == "edf":
        from stream.formats.edf.faros import read_hrv_channel
        from stream.formats.edf.header import read_edf_header

        recording = read_hrv_channel(read_edf_header(path))
        if recording is None:
            recording = read_signal(path, options)
        else:
            with suppress(AfstreamError):  # the signal is only for strips
                recording = replace(recording, ecg=find_signal(path, ReadOptions()))
        if recording is None:
            raise AfstreamError("it has no HRV channel and none named ECG; name one with --lead")
        return recording
    roles = _roles(path) if content == "text" and not options.column else set()
    return read_signal(path, options) if Role.ECG in roles and Role.INTERVAL not in roles else None


def _roles(path: Path) -> set[Role]:
    head = as_utf8(head_of(path))
    return set(map(role_of, find_layout(head.rpartition(b"\n")[0]).names))


def _read_text(text: bytes, options: ReadOptions) -> Recording:
    if re.match(rb"\s*<[?!\w]", text):
        from stream.formats.devices.sml import read_sml

        return read_sml(text, options)
    if re.match(rb'\s*+(\[\s*+)?\{\s*+"', text):
        return read_json(text, options)
    return (
        read_native(text)
        or read_sections(text, options)
        or read_rdann(text, options)
        or read_table(Table.parse(one_a_line(without_units(text))), options)
    )


def _with_unused(recording: Recording, options: ReadOptions) -> Recording:
    """Warn of flags that a format which states its own column and unit has no use for."""
    given = {"--column": options.column, "--unit": options.unit, "--fs": options.fs_hz}
    unused = [flag for flag in _FIXED.get(recording.format, ()) if given[flag] is not None]
    if not unused:
        return recording
    warning = f"the format settles what {' and '.join(unused)} would, so that was not used"
    return replace(recording, warnings=(*recording.warnings, warning))


def _with_doubts(recording: Recording) -> Recording:
    """Warn where so many values are impossible that the file may be something else."""
    some = recording.rr_ms[:: len(recording.rr_ms) // 100_003 + 1]
    odd = np.count_nonzero(~((some >= 150) & (some <= 6000))) / max(len(some), 1)
    if odd <= 0.2 or any("--unit" in warning for warning in recording.warnings):
        return recording
    doubt = f"{odd:.0%} of the values are no heartbeat intervals; check the file and its --column"
    return replace(recording, warnings=(*recording.warnings, doubt))


def _placed(recording: Recording, options: ReadOptions) -> Recording:
    """Apply --start and --timezone."""
    start, clock, zone = recording.start, recording.clock, options.timezone
    if options.start is not None:
        start, clock = options.start, ()
    if zone is not None:
        start = in_zone(start, zone)
        clock = tuple((row, _wall_in_zone(wall, zone)) for row, wall in clock if row)
    return replace(recording, start=start, clock=clock)


def _wall_in_zone(wall: WallTime, zone: tzinfo) -> WallTime:
    return WallTime.of(in_zone(wall.to_datetime(), zone)) if wall.known >= Known.LOCAL else wall
