"""Reading a file of any format, by way of the table of formats."""

from __future__ import annotations

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.core.walltime import Known, WallTime
from stream.formats.common import limits
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Fit, Source, opened
from stream.formats.registry import FORMATS, Format, Holds, function
from stream.formats.text.times import in_zone

_EMPTY = "it is empty; check that the export finished"
_UNKNOWN = (
    "it is binary and in no format that afstream knows; export the RR intervals as text "
    "(a WFDB file needs its .hea file beside it)"
)


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read the intervals of a file, or of a WFDB record given by any file or by its bare name.

    What was assumed or left out is in the result's `warnings`. Raises AfstreamError, naming the
    file, for one that cannot be read or is ambiguous.
    """
    options = options or ReadOptions()
    with opened(path, options) as source:
        recording = _recording(Path(path), source)
        if not len(recording.rr_ms) and not recording.dropouts:
            raise AfstreamError("it holds no intervals; check that the recording or export ran")
        lost_ms = sum(abs(dropout.duration_ms) for dropout in recording.dropouts)
        if not lost_ms < limits.MAX_SPAN_MS:
            raise AfstreamError("its gaps add up to more than 50 years; check its times")
    return _placed(_with_doubts(_with_unused(recording, options)), options)


def open_ecg(
    path: str | os.PathLike[str], lead: str | None = None, fs_hz: float | None = None
) -> EcgSignal | None:
    """One lead of a file, of which only the start is read here; None if it holds no ECG."""
    with opened(path, ReadOptions(fs_hz=fs_hz, ecg=True, lead=lead)) as source:
        signal: EcgSignal | None = _read_best(source, fitting(source), {Holds.ECG})
        return signal


def kinds_in(path: str | os.PathLike[str]) -> set[Holds]:
    """What a file holds, or the parts of an archive do; nothing if it cannot be read."""
    with suppress(AfstreamError), opened(path, ReadOptions(), glance=True) as source:
        return _kinds(source) if source.is_file else set()  # looking into a pipe would use it up
    return set()


def _kinds(source: Source) -> set[Holds]:
    for fit, best in fitting(source, {Holds.EPISODES}):
        if best.holds is Holds.FILES:
            return set().union(*map(_kinds, function(best.reader)(source).values()))
        if fit > Fit.LAST_RESORT:
            return {best.holds}
    return set()


def fitting(source: Source, kinds: Collection[Holds] = ()) -> list[tuple[Fit, Format]]:
    """The formats that a file may be in, best first.

    Telling an episode table takes a survey of its columns, so `kinds` must ask for that.
    """
    found = []
    for entry in FORMATS:
        if entry.holds is not Holds.EPISODES or entry.holds in kinds:
            with suppress(AfstreamError):  # a reader will say what is wrong
                found.append((entry.fit(source), entry))
    found.sort(key=lambda pair: -pair[0])
    least = Fit.SURE if found[0][0] is Fit.SURE else Fit.LAST_RESORT
    return [pair for pair in found if pair[0] >= least]


def read_content(source: Source, kinds: Collection[Holds]) -> tuple[Any, str, tuple[str, ...]]:
    """Read data of some kinds from a file, or from the first part of an archive that has any.

    Also gives the name of that part, and a warning if other parts could have been meant.
    """
    formats = fitting(source, kinds)
    if not formats:
        raise AfstreamError(_UNKNOWN if source.head or source.load() else _EMPTY)
    _, best = formats[0]
    if best.holds is not Holds.FILES:
        if found := _read_best(source, formats, kinds):
            return found, "", ()
        raise AfstreamError(f"it holds {best.holds.value} ({best.name}); give another file")
    parts: dict[str, Source] = function(best.reader)(source)
    if "" in parts:  # a wrapper around one file
        return read_content(parts[""], kinds)
    results, errors = {}, []
    for name, part in parts.items():
        try:
            results[name] = read_content(part, kinds)[0]
        except AfstreamError as error:
            errors.append((len(part.load()), f"sheet {name!r}: {error}"))
    if not results:
        raise AfstreamError(max(errors)[1] if errors else "the workbook is empty; check the file")
    first, *others = results
    left = (
        f"only sheet {first!r} was read; to read {', '.join(map(repr, others))}, save each as CSV"
    )
    return results[first], first, (left,) if others else ()


def _read_best(source: Source, formats: list[tuple[Fit, Format]], kinds: Collection[Holds]) -> Any:
    """What the best format gives that holds one of the kinds; None if none gives anything."""
    failure = None
    for fit, entry in formats:
        if (entry.reader and entry.holds not in kinds) or (failure and fit > Fit.LAST_RESORT):
            continue
        try:
            if found := entry.reader and function(entry.reader)(source):
                return found
        except AfstreamError as error:
            failure = error
        if entry.refusal and not failure and not source.wants_ecg:
            raise AfstreamError(entry.refusal)
    if failure:
        raise failure
    return None


def _recording(path: Path, source: Source) -> Recording:
    if not source.wants_ecg:
        found, sheet, warnings = read_content(source, {Holds.INTERVALS, Holds.ECG, Holds.BOTH})
    elif found := _read_best(source, fitting(source), {Holds.ECG, Holds.BOTH}):
        sheet, warnings = "", ()
    else:
        path.stat()
        raise AfstreamError("no ECG was found in it; name the lead with --lead, or drop --ecg")
    if not isinstance(found, Recording):
        from stream.formats.common.leads import recording_of

        return recording_of(found)
    name = f"{found.format} in sheet {sheet!r}" if sheet else found.format
    return replace(found, format=name, warnings=warnings + found.warnings)


def _with_unused(recording: Recording, options: ReadOptions) -> Recording:
    """Warn of flags that a format which states its own column and unit has no use for."""
    given = {"--column": options.column, "--unit": options.unit, "--fs": options.fs_hz}
    fixed = next((entry.unused for entry in FORMATS if entry.name == recording.format), ())
    unused = [flag for flag in fixed if given[flag] is not None]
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
