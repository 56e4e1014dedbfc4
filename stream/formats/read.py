"""Reading a file of any format, by way of the table of formats."""

from __future__ import annotations

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, tzinfo
from typing import Any

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.core.walltime import Known, WallTime
from stream.formats.common import limits
from stream.formats.common.checks import checked
from stream.formats.common.options import ReadOptions
from stream.formats.common.packed import size_of
from stream.formats.common.source import Fit, Source, opened
from stream.formats.registry import FORMATS, Format, Holds, function
from stream.formats.text.times import in_zone

_EMPTY = "it is empty; check that the export finished"
_UNKNOWN = (
    "it is binary and in no format that afstream knows; export the RR intervals as text "
    "(a WFDB file needs its .hea file beside it)"
)
_NO_ECG = "no ECG was found in it; name the lead with --lead, or drop --ecg"


class _OtherKind(AfstreamError):
    """The file holds nothing of the kind that was asked for."""


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read the intervals of a file, or of a WFDB record given by any file or by its bare name.

    What was assumed or left out is in the result's `warnings`. Raises AfstreamError, naming the
    file, for one that cannot be read or is ambiguous.
    """
    options = options or ReadOptions()
    with opened(path, options) as source:
        recording = _recording(source)
        if not len(recording.rr_ms) and not recording.dropouts:
            raise AfstreamError("it holds no intervals; check that the recording or export ran")
        lost_ms = sum(abs(dropout.duration_ms) for dropout in recording.dropouts)
        if not lost_ms < limits.MAX_SPAN_MS:
            raise AfstreamError("its gaps add up to more than 50 years; check its times")
        return _placed(checked(recording), options)


def open_ecg(
    path: str | os.PathLike[str], lead: str | None = None, fs_hz: float | None = None
) -> EcgSignal | None:
    """One lead of a file, of which only the start is read here; None if it holds no ECG."""
    with opened(path, ReadOptions(fs_hz=fs_hz, ecg=True, lead=lead)) as source:
        with suppress(_OtherKind, FileNotFoundError):
            signal: EcgSignal = read_content(source, {Holds.ECG})[0]
            return signal
        return None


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
        raise _OtherKind(_UNKNOWN if source.head or source.load() else _EMPTY)
    _, best = formats[0]
    if best.holds is Holds.FILES:
        return _read_parts(best, function(best.reader)(source), kinds)
    if found := _read_best(source, formats, kinds):
        return found, "", ()
    if source.wants_ecg and Holds.ECG in kinds:
        raise _OtherKind(_NO_ECG)
    raise _OtherKind(f"it holds {best.holds.value} ({best.name}); give another file")


def _read_parts(
    archive: Format, parts: dict[str, Source], kinds: Collection[Holds]
) -> tuple[Any, str, tuple[str, ...]]:
    """Of a workbook the first sheet is meant, but the files of an archive have no order."""
    if list(parts) == [""]:  # a wrapper around one file
        return read_content(parts[""], kinds)
    noun = "sheet" if archive.name == "workbook" else "file"
    results, errors = {}, []
    for name, part in parts.items():
        try:
            results[name] = read_content(part, kinds)
        except AfstreamError as error:
            errors.append((size_of(part.file), name, error))
        if noun == "file" and len(results) > 1:
            raise AfstreamError(
                f"it holds several recordings, such as {' and '.join(map(repr, results))}; "
                "unpack it, and name the files or their folder"
            )
    if not results and not errors:
        raise AfstreamError(f"the {archive.name} is empty; check the file")
    if not results:
        _, name, failure = max(errors, key=lambda entry: entry[:2])
        raise type(failure)(f"{noun} {name!r}: {failure}")
    first, *others = results
    found, sheet, warnings = results[first]
    if noun == "file":
        unread = ", ".join(repr(name) for _, name, _ in errors[:3]) + ", ..." * (len(errors) > 3)
        left = f"only {first!r} was read, and not {unread}; unpack the archive to see why"
        return found, sheet, (left, *warnings) if errors else warnings
    left = (
        f"only sheet {first!r} was read; to read {', '.join(map(repr, others))}, save each as CSV"
    )
    return found, first, (left,) if others else ()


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
        if entry.refusal and not failure:
            raise _OtherKind(entry.refusal)
    if failure:
        raise failure
    return None


def _recording(source: Source) -> Recording:
    kinds = {Holds.ECG, Holds.BOTH, Holds.RING_LOG}
    if not source.wants_ecg:
        kinds.add(Holds.INTERVALS)
    found, sheet, warnings = read_content(source, kinds)
    if not isinstance(found, Recording):
        from stream.formats.common.heartbeats import checked_recording

        found = checked_recording(found, source.options)
    recording = _with_unused(found, source.options)
    name = f"{found.format} in sheet {sheet!r}" if sheet else found.format
    return replace(recording, format=name, warnings=warnings + recording.warnings)


def _with_unused(recording: Recording, options: ReadOptions) -> Recording:
    """Warn of flags that a format which states its own column and unit has no use for."""
    given = {"--column": options.column, "--unit": options.unit, "--fs": options.fs_hz}
    fixed = next((entry.unused for entry in FORMATS if entry.name == recording.format), ())
    unused = [flag for flag in fixed if given[flag] not in (None, recording.column)]
    if not unused:
        return recording
    warning = f"the format settles what {' and '.join(unused)} would, so that was not used"
    return replace(recording, warnings=(*recording.warnings, warning))


def _placed(recording: Recording, options: ReadOptions) -> Recording:
    """Apply --start and --timezone."""
    start, clock, zone = recording.start, recording.clock, options.timezone
    warnings = recording.warnings
    if options.start is not None:
        if isinstance(start, datetime) and not _same_moment(start, options.start, zone):
            own = start.isoformat(timespec="seconds")
            warnings += (f"--start replaces the file's own start, {own}; drop --start to keep it",)
        start, clock = options.start, ()
    if zone is not None:
        start = in_zone(start, zone)
        clock = tuple((row, _wall_in_zone(wall, zone)) for row, wall in clock if row)
    return replace(recording, start=start, clock=clock, warnings=warnings)


def _same_moment(own: datetime, given: datetime | time, zone: tzinfo | None) -> bool:
    """To within a second. A time with no zone is taken to be in that of the other."""
    if not isinstance(given, datetime):
        return False
    zone = zone or own.tzinfo or given.tzinfo
    own, given = (moment.replace(tzinfo=moment.tzinfo or zone) for moment in (own, given))
    return abs((own - given).total_seconds()) < 1


def _wall_in_zone(wall: WallTime, zone: tzinfo) -> WallTime:
    return WallTime.of(in_zone(wall.to_datetime(), zone)) if wall.known >= Known.LOCAL else wall
