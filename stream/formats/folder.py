"""The inputs that a folder stands for."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import opened
from stream.formats.read import fitting
from stream.formats.registry import function

_PAPERWORK = re.compile("readme|licen[sc]e|records|annotators|sha256sums|thumbs|desktop")


def recordings_in(folder: str | os.PathLike[str]) -> list[Path]:
    """The files of a folder by name, with one entry for each recording that has several.

    Subfolders, hidden files and the notes that come with a database are left out.
    """
    found = set()
    for path in Path(folder).iterdir():
        if path.name.startswith((".", "~$")) or _PAPERWORK.fullmatch(path.stem.lower()):
            continue
        if path.is_file() and path.suffix not in (".xws", ".hea-", ".atr-"):
            found.add(_entry(path))
    return sorted(found)


def _entry(path: Path) -> Path:
    """A file that cannot be opened stays in, so that reading it reports why."""
    with suppress(AfstreamError), opened(path, ReadOptions()) as source:
        for _, entry in fitting(source)[:1]:
            return Path((entry.whole and function(entry.whole)(path)) or path)
    return path
