"""Writing afstream's own CSV, for `monitor --record` and for simulated patients.

docs/reference/recordings.md specifies the format; `native_reader` reads it.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Event, Gap, GapReason
from stream.core.recording import Recording
from stream.core.text import csv_text
from stream.core.walltime import Known, WallTime
from stream.store.output import PathLike, output_file, refuse_overwrite
from stream.store.ringlog.storage import FileStorage

VERSION = 1
_RECORD_HEADER = f"rr_ms,elapsed_ms,gap,flush,clock,afstream_v{VERSION}\n".encode()
_RESTART = b",,not_monitored,1,,\n"
_SYNC_S = 5.0
_TAIL_BYTES = 1 << 19


class RecordWriter:
    """Appends the events of a live run to a file.

    Each call hands whole rows to the system, so a kill loses nothing and a power cut a few
    seconds. Rows that could not be written are kept and tried again with the next.
    """

    def __init__(self, path: PathLike) -> None:
        refuse_overwrite(path)
        if not Path(path).exists():
            Path(path).touch(mode=0o600)
        self._storage = FileStorage(Path(path), writable=True)
        self._clock = ""
        self._unsynced, self._synced_at = False, time.monotonic()
        try:
            self._end, self._backlog = self._resume(path)
            self.write(())
        except BaseException:
            self._storage.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, events: Iterable[Event]) -> None:
        """Keep the beats, gaps and clock readings among the events. Call it often, also idle."""
        for event in events:
            if isinstance(event, Clock):
                self._clock = _clock_text(event.wall)
            elif isinstance(event, Beat | Gap):
                self._backlog += f"{_event_cells(event)},{self._clock},\n".encode()
                self._clock = ""
        if self._backlog:
            self._storage.write(self._end, bytes(self._backlog))
            self._end += len(self._backlog)
            self._backlog, self._unsynced = bytearray(), True
        if self._unsynced and time.monotonic() - self._synced_at >= _SYNC_S:
            self._storage.sync()
            self._unsynced, self._synced_at = False, time.monotonic()

    def close(self) -> None:
        """Put everything on the disk."""
        try:
            self._synced_at = -_SYNC_S
            self.write(())
        finally:
            self._storage.close()

    def _resume(self, path: PathLike) -> tuple[int, bytearray]:
        """Where to go on writing, and what to write there first."""
        size = self._storage.size()
        head = self._storage.read(0, _TAIL_BYTES).rstrip(b"\0")  # a power cut can leave zeros
        if size <= _TAIL_BYTES and _RECORD_HEADER.startswith(head):
            return 0, bytearray(_RECORD_HEADER.ljust(size, b"\n"))
        if not head.startswith(_RECORD_HEADER):
            raise AfstreamError(
                f"{path} exists and was not written by --record of this version; "
                "choose another name"
            )
        torn = self._storage.read(max(size - _TAIL_BYTES, 0), _TAIL_BYTES).rpartition(b"\n")[2]
        mended = torn.replace(b"\0", b" ")
        if torn and torn.count(b",") != _RECORD_HEADER.count(b","):
            mended = b"# cut off: " + mended
        return size - len(torn), bytearray(mended + b"\n" * bool(torn) + _RESTART)


def write_recording(path: PathLike, recording: Recording, inputs: Iterable[PathLike] = ()) -> None:
    """Write a whole recording with its labels. It may not replace any of `inputs`."""
    with output_file(path, inputs) as file:
        file.writelines(f"{line}\n".encode() for line in _lines(recording))


def _lines(recording: Recording) -> Iterator[str]:
    labels = {"af": recording.af, "rhythm": recording.rhythms}
    columns = {name: values for name, values in labels.items() if values is not None}
    yield ",".join(["rr_ms", *columns, _RECORD_HEADER.decode().strip().partition(",")[2]])

    lengths_ms, reasons = recording.rows()
    elapsed_ms = recording.elapsed_rows()
    dropouts = {dropout.before + count for count, dropout in enumerate(recording.dropouts)}
    clock = {0: WallTime.of(recording.start), **dict(recording.clock)}
    flushes = set(recording.flushes)
    texts = [_label_texts(values) for values in columns.values()]
    for row, (length_ms, reason) in enumerate(zip(map(float, lengths_ms), reasons, strict=True)):
        rr, elapsed = _number(length_ms), ""
        if row in dropouts:
            rr, elapsed = "", rr
        elif elapsed_ms is not None and elapsed_ms[row] != length_ms:
            elapsed = _number(elapsed_ms[row])
        named = ["" if row in dropouts else next(text) for text in texts]
        wall = _clock_text(clock[row]) if row in clock else ""
        flush = "1" if row + 1 in flushes else ""
        yield ",".join([rr, *named, elapsed, _reason_text(reason), flush, wall, ""])


def _label_texts(values: NDArray[np.bool_] | NDArray[np.str_]) -> Iterator[str]:
    if values.dtype == bool:
        return ("1" if value else "0" for value in values)
    safe = {name: csv_text(re.sub('[,;"]', " ", name)) for name in np.unique(values)}
    return (safe[name] for name in values)


def _event_cells(event: Beat | Gap) -> str:
    if isinstance(event, Gap):
        reason = _reason_text(event.reason or GapReason.OTHER)
        return f",{_number(event.duration_ms)},{reason},{'1' if event.final else ''}"
    elapsed = "" if event.elapsed_ms is None else _number(event.elapsed_ms)
    return f"{_number(event.rr_ms)},{elapsed},{_reason_text(event.rejected)},"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _reason_text(reason: int) -> str:
    return GapReason(reason).name.lower() if reason else ""


def _clock_text(wall: WallTime) -> str:
    """ISO 8601, with as much as is known: Z stands for an instant in an unknown zone."""
    moment = wall.to_datetime()
    if moment is None:
        return wall.local_datetime().time().isoformat() if wall.known else ""
    text = moment.isoformat()
    return text.replace("+00:00", "Z") if wall.known == Known.UTC else text
