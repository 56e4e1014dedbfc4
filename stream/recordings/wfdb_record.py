"""WFDB records, as PhysioNet distributes them: a header and annotation files of one name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from stream.errors import AfstreamError
from stream.recordings.annotations import Annotations, annotated_recording, parse_annotations
from stream.recordings.options import ReadOptions
from stream.recordings.recording import Recording
from stream.recordings.wfdb_header import read_header

ANNOTATORS = ("atr", "qrs")
"""Where beats are looked for, in order: the reviewed annotations come first."""


def record_file(record: Path, extension: str) -> Path:
    """One of a record's files. A record's name may itself hold a dot."""
    return record.with_name(f"{record.name}.{extension}")


def read_record(record: Path, options: ReadOptions) -> Recording:
    """The annotated beats of a record, with the rhythm labels of its .atr file."""
    header = read_header(record_file(record, "hea"))
    found: dict[str, Annotations] = {}
    for annotator in [options.annotator] if options.annotator else ANNOTATORS:
        if record_file(record, annotator).is_file():
            found[annotator] = parse_annotations(record_file(record, annotator).read_bytes())
            if len(found[annotator].beats()) > 1:
                break
    else:
        raise AfstreamError("the record has no beat annotations; name their file with --annotator")
    labels = found[annotator]
    if record_file(record, "atr").is_file():
        labels = found.get("atr") or parse_annotations(record_file(record, "atr").read_bytes())
    fs_hz = found[annotator].resolution_hz() or header.fs_hz
    recording = annotated_recording(found[annotator].beats(), labels.rhythm_marks(), fs_hz)
    return replace(recording, format="WFDB", column=annotator, start=header.start)
