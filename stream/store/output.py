"""Writing output files: private, whole or not at all, and never over something precious."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from stream.core.errors import AfstreamError
from stream.store.ringlog.ring import is_log

PathLike = str | os.PathLike[str]


def refuse_overwrite(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Raise if an output would replace a ring log or one of the inputs."""
    target = Path(path)
    if target.is_dir():
        raise AfstreamError(f"{path} is a folder; name a file to write")
    if not target.parent.is_dir():
        raise AfstreamError(f"{path}: there is no folder {target.parent}; create it first")
    if not target.is_file():
        return
    if is_log(target) or (target.suffix == ".strips" and is_log(target.with_suffix(""))):
        raise AfstreamError(
            f"{path} is a ring log or its strips, which are never overwritten; choose another name"
        )
    if any(Path(name).exists() and target.samefile(name) for name in inputs):
        raise AfstreamError(f"{path} is also an input; choose another name for the output")


def plot_kind(path: PathLike) -> str:
    """The picture format that a name asks for, checked before the work that fills it."""
    refuse_overwrite(path)
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise AfstreamError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    return kind


@contextmanager
def output_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[BinaryIO]:
    """A binary file, readable by its owner alone, that takes its name only once it is whole."""
    refuse_overwrite(path, inputs)
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
        with Path(path).open("wb") as device:
            yield device
        return
    target = Path(path).resolve()
    scratch = None
    try:
        descriptor, scratch = tempfile.mkstemp(prefix=".afstream-", dir=target.parent)
        with os.fdopen(descriptor, "wb") as file:
            yield file
        Path(scratch).replace(target)
    except OSError as error:
        raise AfstreamError(f"{path} could not be written: {error.strerror}") from error
    finally:
        if scratch:
            Path(scratch).unlink(missing_ok=True)
