"""Appending a live run to afstream's own CSV, for `monitor --record`."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from stream.core.elapsed import length_ms, to_us
from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Event, Gap, GapReason, Sensor
from stream.core.notice import Notice
from stream.core.walltime import WallTime
from stream.formats.native.rows import COLUMNS, clock_text, mark_text, number_text, reason_text
from stream.store.backlog import Backlog
from stream.store.output import PathLike, check_place
from stream.store.ringlog.storage import FileStorage, closed_on_error

_HEADER = f"{','.join(COLUMNS)}\n".encode()
_RESTART = b",,not_monitored,1,,\n"
_SYNC_S = 5.0
_TAIL_BYTES = 1 << 19
_BACKLOG_BYTES = 6 << 20  # some nine hours


class RecordWriter(AbstractContextManager["RecordWriter"]):
    """Each call hands whole rows to the system, so a kill loses nothing and a power cut seconds.

    It never raises for a full disk: `backlog` tells what waits and what was lost, and the time of
    lost beats becomes a gap.
    """

    def __init__(self, path: PathLike, sensor: Sensor | None = None) -> None:
        check_place(path)
        if not Path(path).exists():
            Path(path).touch(mode=0o600)
        self.backlog: Backlog[tuple[int, bytes]] = Backlog(path, "recorded beat", _BACKLOG_BYTES)
        self._storage = FileStorage(Path(path), writable=True)
        self._sensor = sensor
        self._clock: tuple[int, WallTime] | None = None  # a reading that no row has yet
        self._time_ns = self._written_ns = 0
        self._unsynced, self._synced_at = False, time.monotonic()
        with closed_on_error(self._storage):
            self._end, opening = self._resume(path)
            self._storage.write(self._end, opening)  # a disk that is full already is an error
            self._storage.sync()
            self._end += len(opening)

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, events: Iterable[Event], notices: Sequence[Notice] = ()) -> None:
        """Keep the beats, gaps, clock readings and marks. Call it often, also idle."""
        for event in events:
            if isinstance(event, Clock):
                self._clock = to_us(self._time_ns), event.wall
            elif isinstance(event, Beat | Gap):
                length_ns, beats = int(length_ms(event) * 1e6 + 0.5), int(isinstance(event, Beat))
                if self.backlog.full:
                    self.backlog.lost += beats
                else:
                    self._row(_cells(event), beats=beats)
                    self._written_ns += length_ns
                self._time_ns += length_ns
        for notice in notices:
            if notice.kind in ("mark", "note") and notice.time_us >= 0:
                self.mark(notice.time_us, notice.message or "")
        self.backlog.flush(self._write, self._sync_if_due)
        if self._unsynced and not self.backlog.trouble and self._is_due():
            self._queue(b"")  # so that a failure of the sync is reported like any other

    def mark(self, time_us: int, note: str) -> None:
        """Keep a symptom at a time of this run. The same time again replaces its note."""
        self._row(",,,", mark_text(time_us - to_us(self._time_ns), note))

    def close(self) -> None:
        """Put everything on the disk that it will take."""
        self._queue(b"")
        self.backlog.flush(self._write, self._storage.sync)
        self.backlog.close()
        self._storage.close()

    def _row(self, cells: str, remark: str = "", beats: int = 0) -> None:
        if missed_ns := self._time_ns - self._written_ns:
            self._written_ns = self._time_ns
            self._queue(f"{_cells(Gap(missed_ns / 1e6, GapReason.RECORDS_LOST))},,\n".encode())
        clock = ""
        if self._clock:
            (read_us, wall), self._clock = self._clock, None
            clock = clock_text(wall.plus(to_us(self._time_ns) - read_us))
        self._queue(f"{cells},{clock},{remark}\n".encode(), beats)
        if self._sensor:
            self._queue(f",,,,,sensor {self._sensor}\n".encode())
            self._sensor = None

    def _queue(self, data: bytes, beats: int = 0) -> None:
        self.backlog.add((self._end, data), beats, len(data))
        self._end += len(data)

    def _write(self, item: tuple[int, bytes]) -> None:
        self._storage.write(*item)
        self._unsynced = True

    def _is_due(self) -> bool:
        return time.monotonic() - self._synced_at >= _SYNC_S

    def _sync_if_due(self) -> None:
        if self._is_due():
            self._storage.sync()
            self._unsynced, self._synced_at = False, time.monotonic()

    def _resume(self, path: PathLike) -> tuple[int, bytes]:
        """Where to go on writing, and what to write there first."""
        size = self._storage.size()
        head = self._storage.read(0, _TAIL_BYTES).rstrip(b"\0")  # a power cut can leave zeros
        if size <= _TAIL_BYTES and _HEADER.startswith(head):
            return 0, _HEADER.ljust(size, b"\n")
        if not head.startswith(_HEADER):
            raise AfstreamError(
                f"{path} exists and was not written by --record of this version; "
                "choose another name"
            )
        torn = self._storage.read(max(size - _TAIL_BYTES, 0), _TAIL_BYTES).rpartition(b"\n")[2]
        mended = torn.replace(b"\0", b" ")
        if torn and torn.count(b",") != _HEADER.count(b","):
            mended = b"# cut off: " + mended
        return size - len(torn), mended + b"\n" * bool(torn) + _RESTART


def _cells(event: Beat | Gap) -> str:
    if isinstance(event, Gap):
        reason = reason_text(event.reason or GapReason.OTHER)
        return f",{number_text(event.duration_ms)},{reason},{'1' if event.final else ''}"
    elapsed = "" if event.elapsed_ms is None else number_text(event.elapsed_ms)
    return f"{number_text(event.rr_ms)},{elapsed},{reason_text(event.rejected)},"
