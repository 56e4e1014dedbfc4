"""Cutting a strip around each onset, offset and symptom mark, live or from a recording."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import length_ms, row_times_us
from stream.core.events import Beat, Ecg, Event
from stream.core.notice import Notice
from stream.core.recording import Recording
from stream.core.signal import JITTER_US, Samples
from stream.core.strip import Strip, StripKind
from stream.core.timeline import Timeline
from stream.ecg.choice import Excerpts, most_readable

STRIP_US = 30_000_000
BEFORE_US: dict[StripKind, int] = {"onset": 10_000_000, "offset": 20_000_000, "mark": 20_000_000}
"""Most of a strip shows the AF, or the time before the wearer reached the key."""

HISTORY_S = 45 * 60
"""An onset can be 128 beats old, each of up to 4 s and with 15 s bridged after it."""


class _Wanted(NamedTuple):
    end_us: int
    time_us: int
    kind: StripKind

    @classmethod
    def around(cls, kind: StripKind, time_us: int) -> _Wanted:
        return cls(time_us - BEFORE_US[kind] + STRIP_US, time_us, kind)


class StripKeeper:
    """Holds the last 45 minutes of a live ECG, and hands `keep` each strip once it is whole."""

    def __init__(self, keep: Callable[[Strip], None]) -> None:
        self._keep = keep
        self._history = _History(HISTORY_S)
        self._beats_us: deque[float] = deque(maxlen=5 * HISTORY_S)
        self._time_us = 0.0
        self._wanted: list[_Wanted] = []

    @property
    def ahead_us(self) -> int:
        """How far the newest sample lies past the last beat or gap."""
        return max(self._history.end_us - round(self._time_us), 0)

    def feed(self, events: Iterable[Event], notices: Iterable[Notice]) -> None:
        """Take all the events that a session was fed, and the notices that it gave for them."""
        for event in events:
            start_us = self._time_us
            self._time_us += 1000 * length_ms(event)
            if isinstance(event, Ecg) and event.lead == 0:
                self._history.add(event)
            elif isinstance(event, Beat) and not event.rejected and start_us < self._history.end_us:
                if not self._beats_us or self._beats_us[-1] != start_us:
                    self._beats_us.append(start_us)
                self._beats_us.append(self._time_us)
        for notice in notices:
            if notice.kind in BEFORE_US and self._history.end_us:
                self._wanted.append(_Wanted.around(notice.kind, notice.time_us))
        self._cut_until(self._time_us)

    def close(self, notices: Iterable[Notice] = ()) -> None:
        """Take the session's last notices, and cut what there is of the strips still wanted."""
        self.feed((), notices)
        self._cut_until(math.inf)

    def _cut_until(self, time_us: float) -> None:
        self._wanted.sort()
        while self._wanted and self._wanted[0].end_us <= time_us:
            if strip := self._history.cut(self._wanted.pop(0), np.array(self._beats_us)):
                self._keep(strip)


def cut_strips(recording: Recording, timeline: Timeline) -> Iterator[Strip]:
    """The strips of a timeline in order of time, each from a readable lead. None with no ECG."""
    signal, wanted = recording.ecg, _events_of(timeline)
    if signal is None or not wanted:
        return
    beats_us = _beats_us(recording)
    leads = [Excerpts(lead, spare=lead is not signal) for lead in (signal, *signal.others())]
    for event in wanted:
        lead, blocks = most_readable(leads, event.end_us - STRIP_US, event.end_us)
        history = _History(math.inf, lead.lead, calibrated=lead.calibrated)
        for block in blocks:
            history.add(block)
        if strip := history.cut(event, beats_us):
            yield strip


def _beats_us(recording: Recording) -> NDArray[np.float64]:
    """Both ends of every good interval."""
    good = recording.rows()[1] == 0
    rows = np.flatnonzero(np.append(good, False) | np.append(False, good))
    return row_times_us(recording, rows).astype(np.float64)


def _events_of(timeline: Timeline) -> list[_Wanted]:
    onsets, offsets = (timeline.edges_us[edges].tolist() for edges in timeline.episode_spans())
    wanted = [_Wanted.around("onset", time_us) for time_us in onsets]
    wanted += [_Wanted.around("offset", time_us) for time_us in offsets]
    wanted += [_Wanted.around("mark", round(mark.time_s * 1e6)) for mark in timeline.marks]
    return sorted(wanted, key=lambda event: event.time_us)


class _History:
    """The newest block, and at least `length_s` of signal before it, however old that is."""

    def __init__(self, length_s: float, lead: str = "ECG", *, calibrated: bool = True) -> None:
        self.end_us = 0
        self._length_s = length_s
        self._lead, self._calibrated = lead, calibrated
        self._blocks: deque[Ecg] = deque()
        self._held_s = 0.0

    def add(self, block: Ecg) -> None:
        while self._blocks and self._held_s - _seconds(self._blocks[0]) >= self._length_s:
            self._held_s -= _seconds(self._blocks.popleft())
        self._blocks.append(block)
        self._held_s += _seconds(block)
        self.end_us = block.start_us + round(_seconds(block) * 1e6)

    def cut(self, wanted: _Wanted, beats_us: NDArray[np.float64]) -> Strip | None:
        """As much of a strip as there is signal for, if there is any."""
        parts: list[Samples] = []
        start_us = end_us = 0.0
        for block in self._blocks:
            step_us = 1e6 / block.fs_hz
            first = max(math.ceil((wanted.end_us - STRIP_US - block.start_us) / step_us), 0)
            stop = min(math.ceil((wanted.end_us - block.start_us) / step_us), len(block.samples_uv))
            if first >= stop:
                continue
            at_us = block.start_us + first * step_us
            if not parts:
                start_us = at_us
            elif at_us - end_us > JITTER_US:
                parts.append(np.full(round((at_us - end_us) / step_us), np.nan, np.float32))
            parts.append(block.samples_uv[first:stop])
            end_us = block.start_us + stop * step_us
        if end_us - start_us < 1e6 or not any(np.isfinite(part).any() for part in parts):
            return None
        samples_uv = np.concatenate(parts)
        first, stop = np.searchsorted(beats_us, (start_us, end_us)).tolist()
        return Strip(
            kind=wanted.kind,
            time_s=wanted.time_us / 1e6,
            before_s=round(wanted.time_us - start_us) / 1e6,
            fs_hz=round(len(samples_uv) * 1e6 / (end_us - start_us), 3),
            samples_uv=samples_uv,
            beats_s=(beats_us[first:stop] - start_us) / 1e6,
            lead=self._lead,
            calibrated=self._calibrated,
        )


def _seconds(block: Ecg) -> float:
    return len(block.samples_uv) / block.fs_hz
