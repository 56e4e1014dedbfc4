"""WFDB records, as PhysioNet distributes them: a header, annotations and signals of one name."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common import limits
from stream.formats.common.annotations import Annotations, parse_annotations, rhythm_labels
from stream.formats.common.beats import annotated_beats
from stream.formats.common.loading import content_of, head_of
from stream.formats.common.options import ReadOptions
from stream.formats.common.signals import find_signal, read_signal
from stream.formats.wfdb.header import read_header
from stream.store.ringlog.ring import is_log

_ANNOTATORS = ("atr", "qrs", "ecg", "wqrs", "gqrs", "sqrs")  # the reviewed beats come first
_EXTENSIONS = ("hea", "dat", *_ANNOTATORS)


def record_of(path: Path) -> Path | None:
    """The record that a path stands for, without an extension: by bare name or by any file."""
    if not path.name:
        return None
    if not path.is_file():
        return path if _file(path, "hea") else None
    record, extension = path.with_suffix(""), path.suffix[1:].lower()
    if not _file(record, "hea"):
        return record if extension in ("atr", "qrs") and _is_binary(path) else None
    return record if extension in _EXTENSIONS or _is_binary(path) else None


def read_record(record: Path, named: Path, options: ReadOptions) -> Recording:
    """The beats of a record, with the rhythm labels of its .atr file. `named` is as given."""
    header_file = _file(record, "hea")
    header = read_header(header_file) if header_file else None
    reference = _annotations(record, "atr")
    found = None if options.ecg or options.lead else _beats(record, named, reference, options)
    rate_hz = options.fs_hz or (header.fs_hz if header else None)
    if found is None:
        recording = read_signal(header_file, options) if header_file else None
        if recording is None:
            raise AfstreamError(_nothing_to_read(record, options))
        return _labelled(recording, reference, rate_hz)

    annotator, beats = found
    fs_hz = options.fs_hz or beats.resolution_hz() or rate_hz
    if fs_hz is None:
        raise AfstreamError(f"{record.name}.hea is missing; put it beside this file, or give --fs")
    marks = beats.rhythm_marks() or None
    if reference is not None:
        scale = fs_hz / (options.fs_hz or reference.resolution_hz() or rate_hz or fs_hz)
        marks = [(place * scale, name) for place, name in reference.rhythm_marks()]
    recording = annotated_beats(beats, fs_hz, marks)
    if header_file:
        with suppress(AfstreamError):  # the signal is only for strips
            recording = replace(recording, ecg=find_signal(header_file, ReadOptions()))
    start = header.start if header else None
    return replace(recording, format="WFDB", column=annotator, start=start)


def _is_binary(path: Path) -> bool:
    return content_of(head_of(path)) == "binary" and not is_log(path)


def _file(record: Path, extension: str) -> Path | None:
    """One of a record's files, if it is there. A record's name may itself hold a dot."""
    paths = (record.with_name(f"{record.name}.{end}") for end in (extension, extension.upper()))
    return next(filter(Path.is_file, paths), None)


def _annotations(record: Path, annotator: str) -> Annotations | None:
    path = _file(record, annotator)
    if path is None:
        return None
    limits.check(path.stat().st_size, limits.MAX_ANNOTATION_BYTES, f"bytes in {path.name}")
    return parse_annotations(path.read_bytes())


def _beats(
    record: Path, named: Path, reference: Annotations | None, options: ReadOptions
) -> tuple[str, Annotations] | None:
    """The first annotation file that has beats. A file with a signal in it is never taken."""
    header_file = _file(record, "hea")
    lines = read_header(header_file).signal_lines if header_file else ()
    others = {"hea", "dat", *(line.split()[0].rpartition(".")[2].lower() for line in lines)}
    own = [named.suffix[1:]] if named != record else []
    for annotator in [options.annotator] if options.annotator else [*_ANNOTATORS, *own]:
        if annotator.lower() not in others:
            found = reference if annotator == "atr" else _annotations(record, annotator)
            if found is not None and len(found.beats()) > 1:
                return annotator, found
    if options.annotator:
        raise AfstreamError(
            f"there are no beats in {record.name}.{options.annotator}, or no such file; "
            "give another --annotator"
        )
    return None


def _labelled(
    recording: Recording, reference: Annotations | None, fs_hz: float | None
) -> Recording:
    """Beats that were found in the signal, with the reference rhythm at their times."""
    if reference is None or fs_hz is None:
        return recording
    lost_ms = np.zeros(len(recording.rr_ms) + 1)
    for dropout in recording.dropouts:
        lost_ms[dropout.before] += dropout.duration_ms
    ends = np.cumsum(recording.rr_ms + lost_ms[:-1]) * (reference.resolution_hz() or fs_hz) / 1000
    af, rhythms = rhythm_labels(ends, reference.rhythm_marks())
    return replace(recording, af=af, rhythms=rhythms)


def _nothing_to_read(record: Path, options: ReadOptions) -> str:
    if options.ecg or options.lead:
        return f"the record's signal is not here; put {record.name}.dat beside it, or drop --ecg"
    return (
        f"the record has neither beat annotations nor a signal here; put {record.name}.atr or "
        f"{record.name}.dat beside it, or name its annotation file with --annotator"
    )
