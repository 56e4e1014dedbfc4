"""Joining several inputs of one person on the calendar, with overlaps counted once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from analyzer.inputs.labels import between_af
from analyzer.inputs.monitoring import Monitoring
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.runs import runs
from stream.core.strip import Strip
from stream.core.text import duration
from stream.core.timeline import Mark, State, Timeline
from stream.core.walltime import Known, WallTime

_STOPS = (GapReason.NOT_MONITORED, GapReason.INTERRUPTED)
_KNOWLEDGE = np.array([3, 3, 1, 2])  # by State: a rhythm beats a bridge, and that a gap


@dataclass(frozen=True, eq=False)
class _Session:
    """Spans `first` to `stop` of an input, which lie `shift_us` later on the UTC clock."""

    part: Monitoring
    first: int
    stop: int
    shift_us: int

    @property
    def edges_us(self) -> NDArray[np.int64]:
        return self.part.timeline.edges_us[self.first : self.stop + 1] + self.shift_us


def merge(parts: Sequence[Monitoring]) -> Monitoring:
    """Where inputs overlap, the one that began first counts, and the others fill its gaps."""
    inputs = tuple(name for part in parts for name in part.inputs)
    origins = tuple(dict.fromkeys(origin for part in parts for origin in part.origins))
    read_as = tuple(line for part in parts for line in part.read_as)
    warnings = [f"{part.name}: {warning}" for part in parts for warning in part.warnings]
    sessions = [session for part in parts for session in _sessions(part)]
    if not sessions:
        return Monitoring(inputs, Timeline.from_changes([]), origins, read_as, tuple(warnings))
    _check_clocks(sessions)
    sessions.sort(key=lambda session: (session.edges_us[0], -session.edges_us[-1]))
    origin_us = int(sessions[0].edges_us[0])
    sessions = [replace(session, shift_us=session.shift_us - origin_us) for session in sessions]
    timeline, twice_us, disputed_us = _overlay(sessions)
    if twice_us:
        warnings.append(f"the inputs overlap for {duration(twice_us / 1e6)}, which counts once")
    if disputed_us:
        warnings.append(
            f"they disagree on the rhythm for {duration(disputed_us / 1e6)}; "
            "there, the one that began first counts"
        )
    marks, strips = _events(sessions)
    timeline = replace(timeline, clock=_clock(sessions, origin_us), marks=marks)
    return Monitoring(inputs, timeline, origins, read_as, tuple(warnings), strips)


def _sessions(part: Monitoring) -> Iterator[_Session]:
    """Each run between two stops, dated by its last clock reading, as clocks get corrected."""
    timeline = part.timeline
    if not timeline.duration_s:
        return
    stopped = np.isin(timeline.reasons, _STOPS) & (timeline.states == State.GAP)
    stopped[[0, -1]] = False
    for first, stop in runs(~stopped).tolist():
        last_us = max(int(timeline.edges_us[stop]) - 1, int(timeline.edges_us[first]))
        wall = timeline.wall_time(last_us / 1e6)
        if wall.known < Known.LOCAL:
            raise AfstreamError(
                f"{part.name} has no real date, so it cannot be merged by time; analyse it alone, "
                "or date a recording with `afstream detect FILE --start TIME --log LOG`"
            )
        yield _Session(part, first, stop, wall.utc_us - last_us)


def _last_wall(session: _Session) -> WallTime:
    return session.part.timeline.wall_time((session.edges_us[-1] - session.shift_us - 1) / 1e6)


def _check_clocks(sessions: list[_Session]) -> None:
    zoneless = [session for session in sessions if _last_wall(session).known == Known.LOCAL]
    if 0 < len(zoneless) < len(sessions):
        raise AfstreamError(
            f"{zoneless[0].part.name} has local times but no time zone, so it cannot be merged "
            "with inputs that have one; give --timezone"
        )


def _overlay(sessions: list[_Session]) -> tuple[Timeline, int, int]:
    """The joined spans, the time that was analysed twice, and how much of it differently."""
    edges_us = np.unique(np.concatenate([session.edges_us for session in sessions]))
    lengths_us = np.diff(edges_us)
    states = np.full(len(lengths_us), State.GAP, np.uint8)
    reasons = np.full(len(lengths_us), GapReason.NOT_MONITORED, np.uint8)
    beats, knowledge = np.zeros((2, len(lengths_us)), np.int64)
    twice, disputed = np.zeros((2, len(lengths_us)), np.bool_)
    for session in sessions:
        own, own_edges_us = session.part.timeline, session.edges_us
        places = np.arange(*np.searchsorted(edges_us, own_edges_us[[0, -1]]))
        spans = session.first + np.searchsorted(own_edges_us, edges_us[places], "right") - 1
        both = (states[places] <= State.AF) & (own.states[spans] <= State.AF)
        twice[places] |= both
        disputed[places] |= both & (states[places] != own.states[spans])
        wins = _KNOWLEDGE[own.states[spans]] > knowledge[places]
        places, spans = places[wins], spans[wins]
        states[places], reasons[places] = own.states[spans], own.reasons[spans]
        knowledge[places] = _KNOWLEDGE[own.states[spans]]
        if own.beats is not None:  # a span that is cut shares out its beats by time
            counted = own.beats[session.first : session.stop + 1]
            before, after = np.interp(edges_us[[places, places + 1]], own_edges_us, counted).round()
            beats[places] = after - before
    bridges = between_af(states, State.BRIDGE)  # another input may have ended the episode
    states[states == State.BRIDGE] = State.GAP
    for first, stop in bridges:
        states[first:stop] = State.BRIDGE
    has_beats = all(session.part.timeline.beats is not None for session in sessions)
    timeline = Timeline(
        edges_us, states, reasons, np.append(0, beats.cumsum()) if has_beats else None
    )
    return timeline, int(lengths_us[twice].sum()), int(lengths_us[disputed].sum())


def _events(sessions: list[_Session]) -> tuple[tuple[Mark, ...], tuple[Strip, ...]]:
    """The marks and the strips of all inputs on the merged clock, each once."""
    marks: set[Mark] = set()
    strips: dict[tuple[float, str], Strip] = {}
    for part in dict.fromkeys(session.part for session in sessions):
        own = sorted((s for s in sessions if s.part is part), key=lambda session: session.first)
        marks |= {Mark(_moved(mark.time_s, own), mark.note) for mark in part.timeline.marks}
        for strip in part.strips:
            time_s = _moved(strip.time_s, own)
            strips.setdefault((time_s, strip.kind), replace(strip, time_s=time_s))
    return tuple(sorted(marks, key=astuple)), tuple(strips.values())


def _moved(time_s: float, own: list[_Session]) -> float:
    """A time of one input on the merged clock."""
    time_us = round(time_s * 1e6)
    edges_us = own[0].part.timeline.edges_us
    session = next((s for s in reversed(own) if edges_us[s.first] <= time_us), own[0])
    return (time_us + session.shift_us) / 1e6


def _clock(sessions: list[_Session], origin_us: int) -> tuple[tuple[int, WallTime], ...]:
    """The merged clock follows UTC, so only the zone's offset needs readings."""
    zones: dict[int, tuple[int, Known]] = {}
    for session in reversed(sessions):
        own, (start_us, end_us) = session.part.timeline, session.edges_us[[0, -1]].tolist()
        inside_us = [time_us + session.shift_us for time_us, _ in own.clock]
        for time_us in (start_us, *(us for us in inside_us if start_us < us < end_us)):
            wall = own.wall_time((time_us - session.shift_us) / 1e6)
            wall = wall if wall.known >= Known.LOCAL else _last_wall(session)
            zones[time_us] = wall.offset_s, wall.known
    changes_us = (next(same) for _, same in groupby(sorted(zones), key=zones.get))
    return tuple((us, WallTime(origin_us + us, *zones[us])) for us in changes_us)
