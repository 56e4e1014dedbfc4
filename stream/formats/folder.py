"""The inputs that a folder stands for."""

from __future__ import annotations

import os
from pathlib import Path

from stream.formats.wfdb.record import record_of

_PAPERWORK = {
    "readme",
    "license",
    "licence",
    "records",
    "annotators",
    "sha256sums",
    "thumbs",
    "desktop",
}


def recordings_in(folder: str | os.PathLike[str]) -> list[Path]:
    """The files of a folder by name, with one entry for each WFDB record: its bare name.

    Subfolders, hidden files and the notes that come with a database are left out.
    """
    found = set()
    for path in Path(folder).iterdir():
        if path.name.startswith((".", "~$")) or path.stem.lower() in _PAPERWORK:
            continue
        if path.is_file() and path.suffix not in (".xws", ".hea-", ".atr-"):
            found.add(_entry(path))
    return sorted(found)


def _entry(path: Path) -> Path:
    """A file that cannot be opened stays in, so that reading it reports why."""
    try:
        record = record_of(path)
        return record if record and record_of(record) == record else path
    except OSError:
        return path
