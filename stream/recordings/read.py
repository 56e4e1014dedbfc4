"""Reading a recording of any format, recognised by its content."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from stream.errors import AfstreamError
from stream.recordings.options import ReadOptions
from stream.recordings.recording import Recording
from stream.recordings.wfdb_record import read_record, record_file


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read the intervals of a file, or of a WFDB record given by any file or by its bare name."""
    options = options or ReadOptions()
    try:
        recording = _read(Path(path), options)
    except AfstreamError as error:
        raise AfstreamError(f"{path}: {error}") from None
    return replace(recording, start=options.start or recording.start)


def _read(path: Path, options: ReadOptions) -> Recording:
    for record in (path, path.with_suffix("")):
        if record_file(record, "hea").is_file():
            return read_record(record, options)
    try:
        values = np.array(path.read_bytes().split(), dtype=np.float64)
    except ValueError:
        raise AfstreamError("not a list of intervals; give one number a line") from None
    if len(values) and np.nanmedian(values) < 10:
        return Recording(np.round(values * 1000, 6), "RR list", unit="s")
    return Recording(values, "RR list")
