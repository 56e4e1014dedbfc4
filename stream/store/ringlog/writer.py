"""Writing monitoring sessions to a ring log."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime

from stream.core.errors import AfstreamError
from stream.core.events import GapReason, Sensor
from stream.core.timeline import Change, State, Timeline
from stream.core.walltime import Known, WallTime, wall_at
from stream.detectors.base import DetectorSettings
from stream.pipeline.ledger import Ledger
from stream.pipeline.quality import Quality
from stream.store.ringlog.afterwards import place_mark
from stream.store.ringlog.appender import Appender
from stream.store.ringlog.reader import Log, read_ring
from stream.store.ringlog.records import (
    TEXT_BYTES,
    Kind,
    Record,
    Transition,
    encode,
    encode_settings,
)
from stream.store.ringlog.ring import Ring, Slots
from stream.store.ringlog.storage import closed_on_error

CHECKPOINT_US = 20_000_000
"""Progress is saved this often, outside the ring, so that a quiet heart does not use it up."""

_UNKNOWN_BREAK_US = 1_000_000  # between sessions whose clocks do not say how long it was
_STOPPED = (GapReason.NOT_MONITORED, GapReason.INTERRUPTED)


class LogWriter(AbstractContextManager["LogWriter"]):
    """The one writer of a log. Opening it closes a session that a crash left open.

    After `begin`, times and beat counts are the session's own, from 0. All that a call is given
    is on the disk when it returns, unless `take_warnings` says otherwise.
    """

    def __init__(self, ring: Ring, slots: Slots | None = None) -> None:
        if ring.is_archive:
            raise AfstreamError(
                f"{ring.name} is an archive of a recorder's log, which only `afstream pull` "
                "adds to; name another log"
            )
        self._appender = Appender(ring, slots)
        self._ledger = Ledger()
        self._number = 0
        self._latest = self._appender.latest
        self._clock: list[tuple[int, WallTime]] = []
        self._marks: dict[int, Record] = {}
        self._settings = b""
        self._base_beats = 0
        self._saved_us = self._earliest_us = 0
        self.sensor: Sensor | None = None
        self.log_id = ring.log_id
        self.base_us = 0  # where the session starts on the log's clock
        self._appender.warn_of_wrap()
        self._recover(self._appender.last_transition)

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._appender.close()

    @property
    def has_begun(self) -> bool:
        return bool(self._clock)

    @property
    def trouble(self) -> str | None:
        """Why records are waiting in memory, for as long as they do."""
        return self._appender.trouble

    @property
    def lost(self) -> int:
        """How many records were still waiting when the log was closed."""
        return self._appender.lost

    def wall_at(self, time_us: int) -> WallTime:
        return wall_at(self._clock, self.base_us + time_us)

    def take_warnings(self) -> list[str]:
        """What the user should hear of, each once."""
        warnings, self._appender.warnings = self._appender.warnings, []
        return warnings

    def _recover(self, record: Record | None) -> None:
        if record is None or record.transition is None:
            return
        step = record.transition
        pending = record.kind == Kind.CHECKPOINT
        self._number = record.number - pending
        last = step.previous if pending else step.change
        self._ledger = Ledger(last, step.totals)
        if last is None or (last.state == State.GAP and last.reason in _STOPPED):
            return
        # A crash: the session ends where it was last known, in the words of its last record.
        end = Change(record.time_us, record.beats, State.GAP, GapReason.INTERRUPTED)
        bpm = step.episode_bpm if last.state.in_episode else None
        self._number += 1
        self._ledger = Ledger(end, step.totals)
        closing = replace(
            step, change=end.rated(step.change.confidence), previous=last, episode_bpm=bpm
        )
        self._append(replace(record, kind=Kind.TRANSITION, number=self._number, transition=closing))
        self._appender.commit()

    def begin_after(self, time_us: int) -> None:
        """Keep the next session clear of what a store holds up to a time on the log's clock."""
        self._earliest_us = max(self._earliest_us, time_us + 1000)

    def begin(self, wall: WallTime, detector: DetectorSettings, quality: Quality) -> None:
        """Start a session. The time since the last one counts as not monitored."""
        if self._latest:
            before = self._latest.wall
            comparable = min(before.known, wall.known) >= Known.UTC
            comparable |= before.known == wall.known == Known.LOCAL
            pause_us = wall.utc_us - before.utc_us if comparable else 0
            self.base_us = self._latest.time_us + (pause_us if pause_us > 0 else _UNKNOWN_BREAK_US)
        self.base_us, self.sensor = max(self.base_us, self._earliest_us), quality.sensor
        self._base_beats = self._ledger.last.beats if self._ledger.last else 0
        self._clock = [(self.base_us, wall)]
        self._settings = encode_settings(detector, quality)
        self._saved_us = self.base_us

    def record(
        self,
        changes: Iterable[Change],
        settled_us: int,
        beats: int,
        confidence: float | None = None,
        *,
        sync_each: bool = True,
    ) -> None:
        """Log changes of state, and that the last of them held until `settled_us`.

        `confidence` is that of an episode which is open there.
        """
        number = self._number
        for change in changes:
            logged = self._on_log_clock(change)
            self._append(self._transition(Kind.TRANSITION, logged))
            self._number += 1
        end = self._on_log_clock(Change(settled_us, beats, State.GAP, GapReason.INTERRUPTED))
        last = self._ledger.last
        in_session = last is not None and last.time_us >= self.base_us
        if in_session and (self._number > number or end.time_us - self._saved_us >= CHECKPOINT_US):
            checkpoint = self._transition(Kind.CHECKPOINT, end.rated(confidence))
            self._appender.set_checkpoint(self._appender.ring.seal(encode(checkpoint)))
            self._appender.commit(sync_each=sync_each)
            self._saved_us = end.time_us

    def mark(self, time_us: int, beats: int, note: str) -> None:
        """Log a symptom."""
        self._note(Kind.MARK, time_us, beats, _checked(note))

    def annotate(self, time_us: int, note: str) -> None:
        """Give a mark that this writer has logged its note, or a new one."""
        mark = self._marks[self.base_us + time_us]
        self._append(replace(mark, kind=Kind.NOTE, number=self._number, text=_checked(note)))
        self._appender.commit()

    def mark_at(self, moment: datetime, note: str = "") -> int:
        """Log a symptom afterwards, with or without a session, and return its session time.

        A moment with no zone is one of the log's local time.
        """
        ring, newest = self._appender.ring, self._appender.newest
        time_us, wall, beats = place_mark(ring, newest, self._clock, WallTime.of(moment))
        self._append(Record(0, Kind.MARK, self._number, time_us, wall, beats, text=_checked(note)))
        self._appender.commit()
        return time_us - self.base_us

    def name_sensor(self, time_us: int, beats: int, name: str) -> None:
        """Log which sensor is in use from here on."""
        self._note(Kind.SENSOR, time_us, beats, name)

    def set_clock(self, time_us: int, beats: int, wall: WallTime) -> None:
        """Log a step of the wall clock, or a change of zone."""
        self._clock.append((self.base_us + time_us, wall))
        self._note(Kind.CLOCK, time_us, beats, "")

    def add_timeline(
        self, timeline: Timeline, detector: DetectorSettings, quality: Quality
    ) -> None:
        """Log a whole recording as one session."""
        changes = timeline.changes()
        self.begin(timeline.wall_time(0), detector, quality)
        done = 0
        for time_us, wall in timeline.clock[1:]:
            earlier = [change for change in changes[done:] if change.time_us < time_us]
            done += len(earlier)
            if earlier:
                self.record(earlier, *earlier[-1][:2], sync_each=False)
            self.set_clock(time_us, changes[done - 1].beats, wall)
        self.record(changes[done:], *changes[-1][:2], sync_each=False)
        for mark in timeline.marks:
            if (time_us := round(mark.time_s * 1e6)) >= 0:
                since = changes[bisect_right(changes, time_us, key=lambda each: each.time_us) - 1]
                self._note(Kind.MARK, time_us, since.beats, mark.note)

    def _on_log_clock(self, change: Change) -> Change:
        time_us, beats = self.base_us + change.time_us, self._base_beats + change.beats
        return Change(time_us, beats, change.state, change.reason).rated(change.confidence)

    def _transition(self, kind: Kind, change: Change) -> Record:
        """The record of a change, which a real transition also enters in the ledger."""
        time_us, beats = change[:2]
        previous, episode = self._ledger.last, self._ledger.episode(time_us, beats, cut=False)
        if kind == Kind.TRANSITION:
            self._ledger.enter(change)
        bpm = episode.mean_bpm if episode else None
        step = Transition(
            change, previous, self._ledger.totals(time_us, beats), bpm, self._settings
        )
        wall = wall_at(self._clock, time_us)
        return Record(self._appender.newest, kind, self._number + 1, time_us, wall, beats, step)

    def _note(self, kind: Kind, time_us: int, beats: int, text: str) -> None:
        time_us, beats = self.base_us + time_us, self._base_beats + beats
        wall = wall_at(self._clock, time_us)
        self._append(Record(0, kind, self._number, time_us, wall, beats, text=text))
        self._appender.commit()

    def _append(self, record: Record) -> None:
        record = replace(record, sequence=self._appender.newest + 1)
        if record.kind == Kind.MARK:
            self._marks[record.time_us] = record
        if self._latest is None or record.time_us >= self._latest.time_us:
            self._latest = record
        self._appender.append(record.sequence, self._appender.ring.seal(encode(record)))


def _checked(note: str) -> str:
    if len(note.encode(errors="replace")) > TEXT_BYTES:
        raise AfstreamError(f"a mark's note has room for {TEXT_BYTES} bytes; shorten it")
    return note


def open_log(path: str | os.PathLike[str], size_bytes: int | None = None) -> LogWriter:
    """Open a ring log for a Session, or create it with `size_bytes` (32 MiB by default).

    Use it as a context manager, or `close` it.
    """
    ring = Ring.open_or_create(path, size_bytes)
    with closed_on_error(ring.storage):
        return LogWriter(ring)


def open_and_read(path: str | os.PathLike[str], size_bytes: int | None) -> tuple[LogWriter, Log]:
    """As `open_log`, with what the log holds so far. One scan serves both."""
    ring, slots = Ring.open_or_create(path, size_bytes), Slots()
    with closed_on_error(ring.storage):
        return LogWriter(ring, slots), read_ring(ring, slots)
