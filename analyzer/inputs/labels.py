"""The rhythm that a recording's own labels give."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import row_times_us, wall_clock
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.runs import runs
from stream.core.timeline import State, Timeline
from stream.pipeline.quality import Quality


def labelled_timeline(recording: Recording) -> Timeline:
    """The labelled episodes, on the same clock as the detected ones.

    Every interval counts, however odd its length: the labels vouch for it. Only what the file
    itself disowns, lacks or leaves unlabelled is a gap, and a short one between AF does not split
    the episode.
    """
    if not isinstance(recording, Recording):
        raise AfstreamError("labelled_timeline takes a Recording; get one from read_recording")
    if recording.af is None:
        raise AfstreamError("it has no rhythm labels; leave out --labels to detect the episodes")
    rr_ms, reasons = recording.rows()
    if not len(rr_ms):
        return Timeline.from_changes([], wall_clock(recording, 0))
    places = np.array([dropout.before for dropout in recording.dropouts], np.intp)
    states = np.insert(recording.af, places, False).astype(np.uint8)
    if recording.unlabelled is not None:
        unlabelled = np.insert(recording.unlabelled, places, False) & (reasons == 0)
        reasons = np.where(unlabelled, np.uint8(GapReason.UNLABELLED), reasons)
    states[reasons != 0] = State.GAP

    turns = (states[1:] != states[:-1]) | (reasons[1:] != reasons[:-1])
    firsts = np.append(0, np.flatnonzero(turns) + 1)
    stops = np.append(firsts[1:], len(states))
    edges_us = row_times_us(recording, np.append(0, stops))
    states = states[firsts]
    beats = np.append(0, np.cumsum((stops - firsts) * (states != State.GAP)))
    for first, stop in between_af(states, State.GAP):
        if edges_us[stop] - edges_us[first] <= Quality().bridge_s * 1e6:
            states[first:stop] = State.BRIDGE
    clock = wall_clock(recording, int(edges_us[-1]))
    return Timeline(edges_us, states, reasons[firsts], beats, clock)


def between_af(states: NDArray[np.uint8], state: State) -> list[tuple[int, int]]:
    """The first span, and the one past the last, of each run of `state` with AF on both sides."""
    first, stop = runs(states == state).T
    af = np.pad(states == State.AF, 1)
    inside = af[first] & af[stop + 1]
    return list(zip(first[inside].tolist(), stop[inside].tolist(), strict=True))
