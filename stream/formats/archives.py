"""Files that hold other files: gzip and zip."""

from __future__ import annotations

import zipfile
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, BinaryIO

from stream.core.errors import AfstreamError
from stream.formats.common import limits
from stream.formats.common.packed import File, Packed, gunzipped, room_in, stem_of
from stream.formats.common.paperwork import is_paperwork
from stream.formats.common.source import Fit, Source
from stream.formats.wfdb.header import segments_of

_GZIP = b"\x1f\x8b\x08"
_BAD_ZIP = "it is a damaged workbook or zip archive; copy or save it again"
_UNPACK = "unpack it, and name the files or their folder"


def read_gzip(source: Source) -> dict[str, Source]:
    """Gzip around a file of any other format."""
    part = source.part(gunzipped(_not_too_deep(source.file)))
    if part.head.startswith(_GZIP):
        raise AfstreamError("it is gzipped twice; unpack it to a plain file first")
    return {"": part}


def read_zip(source: Source) -> dict[str, Source]:
    """A zip archive with one recording in it, which may be a WFDB record."""
    files = members(source.file)
    names = [name for name in files if not is_paperwork(PurePosixPath(name))]
    headers = [name for name in names if name.lower().endswith(".hea")]
    limits.check(len(headers), limits.MAX_ARCHIVED_SEGMENTS, "WFDB headers", _UNPACK)
    segments = {segment for name in headers for segment in segments_of(files[name])}
    records = {name[: -len(".hea")] for name in headers}
    wholes = [name for name in headers if stem_of(files[name]) not in segments]
    wholes += [name for name in names if name.removesuffix(files[name].suffix) not in records]
    limits.check(len(wholes), limits.MAX_ARCHIVED_FILES, "files", _UNPACK)
    return {name: source.part(files[name]) for name in wholes}


def fit_workbook(source: Source) -> Fit:
    is_zip = source.head.startswith(b"PK\x03\x04")
    found = is_zip and any(info.filename.startswith("xl/") for info in _listing(source.file))
    return Fit.SURE if found else Fit.NO


def members(archive: File) -> dict[str, Packed]:
    """The files of a zip archive by name. None can pass the size that it declares."""
    listing = [info for info in _listing(_not_too_deep(archive)) if info.filename[-1:].strip("/")]
    room = room_in(archive)
    limits.check(sum(info.file_size for info in listing), room, "bytes unpacked", _UNPACK)
    if any(info.flag_bits & 1 for info in listing):
        raise AfstreamError(f"it is a zip archive with a password; {_UNPACK}")
    if any(
        info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in listing
    ):
        raise AfstreamError(f"it is a zip archive packed by an unusual method; {_UNPACK}")
    files: dict[str, Packed] = {}

    def find(folder: str, name: str) -> Packed:
        return files.get(folder + name) or Packed(name, folder=partial(find, folder))

    for info in listing:
        folder, slash, name = info.filename.rpartition("/")
        file = Packed(name, partial(_open_member, info), archive, room, _BAD_ZIP)
        files[info.filename] = replace(
            file, folder=partial(find, folder + slash), stated_size=info.file_size
        )
    return files


def _open_member(info: zipfile.ZipInfo, archive: BinaryIO) -> IO[bytes]:
    return zipfile.ZipFile(archive).open(info)


def _listing(archive: File) -> list[zipfile.ZipInfo]:
    with archive.open("rb") as file:
        try:
            return zipfile.ZipFile(file).infolist()
        except AfstreamError:
            raise
        except Exception as error:  # the library meets damage with errors of every kind
            raise AfstreamError(_BAD_ZIP) from error


def _not_too_deep(archive: File) -> File:
    depth = archive.depth if isinstance(archive, Packed) else 0
    limits.check(depth + 1, limits.MAX_ARCHIVE_DEPTH, "archives inside each other", _UNPACK)
    return archive
