"""Keeping every interval of a run beside its log."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stream.core.elapsed import BLOCK_ROWS, length_ms, to_us
from stream.core.events import Beat, Event, Gap, GapReason
from stream.core.notice import Notice
from stream.core.recording import Recording
from stream.store.beats._rows import Encoder
from stream.store.beats.rows import (
    BEATS,
    FLUSH,
    GAP,
    GOES_ON,
    INTERVAL,
    Head,
    Rows,
    unpack,
)
from stream.store.beside import StoreWriter
from stream.store.ringlog.writer import CHECKPOINT_US, LogWriter

_SAVE_S = CHECKPOINT_US / 1e6
_SAVED_AT_ONCE = ("onset", "alert", "offset", "mark")


class BeatWriter(StoreWriter):
    """The one writer of a log's beats. Open it before the log's session begins."""

    def __init__(
        self, log_path: str | os.PathLike[str], log: LogWriter, size_bytes: int | None = None
    ) -> None:
        super().__init__(log_path, BEATS, log, size_bytes)
        self._encoder, self._headed = Encoder(), False
        self._rows: list[tuple[float, float, int, int]] = []
        self._held_ms, self._held_since_s = 0.0, 0.0
        rows, heads, places = unpack([self._journal.last_frames])
        if heads:  # after a crash, the beats reach further than the detector had got
            ran_ns = heads[-1].time_ns + int(rows.lengths_ns()[places[-1] :].sum())
            log.begin_after(heads[-1].base_us + to_us(ran_ns))

    def write(self, events: Iterable[Event], notices: Sequence[Notice] = ()) -> None:
        """Take what the session was just fed, and its notices. Call it often, also idle.

        Beats are on the disk within 20 s, and at once when an episode or a mark rests on them.
        """
        if not self._rows:
            self._held_since_s = time.monotonic()
        for event in events:
            self._held_ms += length_ms(event)
            if isinstance(event, Beat):
                elapsed_ms = event.rr_ms if event.elapsed_ms is None else event.elapsed_ms
                self._rows.append((event.rr_ms, elapsed_ms, event.rejected, INTERVAL))
            elif isinstance(event, Gap):
                self._hold_gap(event)
        held_s = max(self._held_ms / 1000, time.monotonic() - self._held_since_s)
        if held_s >= _SAVE_S or any(notice.kind in _SAVED_AT_ONCE for notice in notices):
            self._save()
        self._journal.commit()

    def add_recording(self, recording: Recording) -> None:
        """Keep the recording whose timeline the log has just been given."""
        rr_ms, reasons = recording.rows()
        elapsed_ms = recording.elapsed_rows()
        kinds = np.zeros(len(rr_ms), np.uint8)
        kinds[[dropout.before + count for count, dropout in enumerate(recording.dropouts)]] = GAP
        rows = Rows(rr_ms, rr_ms if elapsed_ms is None else elapsed_ms, reasons, kinds)
        if flushes := [row for row in recording.flushes if row <= len(kinds)]:
            columns: Iterable[tuple[Any, int]] = zip(rows, (0, 0, 0, FLUSH), strict=True)
            rows = Rows._make(np.insert(column, flushes, value) for column, value in columns)
        self._encoder, self._headed = Encoder(), False
        for start in range(0, len(rows.kinds), 8 * BLOCK_ROWS):
            self._add(rows.pick(slice(start, start + 8 * BLOCK_ROWS)))
            self._journal.commit()

    def _hold_gap(self, gap: Gap) -> None:
        """An outage comes as a gap a second, which are kept as one."""
        duration_ms, reason = gap.duration_ms, gap.reason or GapReason.OTHER
        if self._rows and self._rows[-1][2:] == (reason, GAP):
            both_ms = (self._rows[-1][0], duration_ms)
            if all(0 < each_ms < 30_000 for each_ms in both_ms):
                duration_ms = sum(int(each_ms * 1e6 + 0.5) for each_ms in both_ms) / 1e6
                self._rows.pop()
        if duration_ms:
            self._rows.append((duration_ms, duration_ms, reason, GAP))
        if gap.final:
            self._rows.append((0.0, 0.0, 0, FLUSH))

    def _save(self) -> None:
        if self._rows and self._log.has_begun:
            self._add(Rows._make(map(np.array, zip(*self._rows, strict=True))))
            self._rows, self._held_ms = [], 0.0

    def _add(self, rows: Rows) -> None:
        types = (np.float64, np.float64, np.uint8, np.uint8)
        rows = Rows._make(map(np.ascontiguousarray, rows, types))
        lengths_ns, journal, encoder = rows.lengths_ns(), self._journal, self._encoder
        if self.backlog.full:
            self.backlog.lost += int(np.count_nonzero(rows.kinds == INTERVAL))
            encoder.skip(int(lengths_ns.sum()))
            self._headed = False
            return
        row = 0
        while row < len(lengths_ns):
            opening = GOES_ON if self._headed else self._head()
            if (room := journal.room - len(opening)) > 0:
                data, row, beats = encoder.encode(*rows, lengths_ns, row, room)
                if data:
                    journal.add(opening + data, beats)
            self._headed = row == len(lengths_ns)
            if not self._headed:
                journal.turn_page(self._log.base_us + to_us(encoder.stored_ns))

    def _head(self) -> bytes:
        self._encoder.restart()
        log, time_ns = self._log, self._encoder.stored_ns
        return Head(log.base_us, time_ns, log.wall_at(to_us(time_ns)), log.sensor).pack()
