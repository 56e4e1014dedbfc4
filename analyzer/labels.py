"""The rhythm that a recording's own labels give."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.errors import AfstreamError
from stream.quality import Quality, classify
from stream.recordings.recording import Recording
from stream.timeline import State, Timeline
from stream.walltime import clock_readings


def labelled_timeline(recording: Recording) -> Timeline:
    """The labelled episodes, on the same clock as the detected ones.

    Every interval counts, however odd its length: the labels vouch for it. Only what the file
    itself disowns or lacks is a gap, and a short one between AF does not split the episode.
    """
    if recording.af is None:
        raise AfstreamError("it has no rhythm labels; leave out --labels to detect the episodes")
    quality = Quality()
    rr_ms, reasons = recording.rows()
    if not len(rr_ms):
        return Timeline.from_changes([], tuple(clock_readings(recording.start, 0)))
    ends_ns = np.cumsum(classify(quality, rr_ms, reasons, None).length_ns)
    places = np.array([dropout.before for dropout in recording.dropouts], np.intp)
    states = np.insert(recording.af, places, False).astype(np.uint8)
    states[reasons != 0] = State.GAP

    turns = (states[1:] != states[:-1]) | (reasons[1:] != reasons[:-1])
    firsts = np.append(0, np.flatnonzero(turns) + 1)
    stops = np.append(firsts[1:], len(states))
    edges_us = np.append(0, (ends_ns[stops - 1] + 500) // 1000)
    states = states[firsts]
    beats = np.append(0, np.cumsum((stops - firsts) * (states != State.GAP)))
    _bridge(states, edges_us, quality.bridge_s * 1_000_000)
    clock = tuple(clock_readings(recording.start, int(edges_us[-1])))
    return Timeline(edges_us, states, reasons[firsts], beats, clock)


def _bridge(states: NDArray[np.uint8], edges_us: NDArray[np.int64], longest_us: int) -> None:
    """Turn each short run of gaps with AF on both sides into a bridge."""
    turns = np.flatnonzero(np.diff(states == State.GAP, prepend=False, append=False))
    for first, stop in zip(turns[::2].tolist(), turns[1::2].tolist(), strict=True):
        inside = first > 0 and stop < len(states) and states[first - 1] == states[stop] == State.AF
        if inside and edges_us[stop] - edges_us[first] <= longest_us:
            states[first:stop] = State.BRIDGE
