"""The rhythm that a recording's own labels give."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.runs import runs
from stream.core.timeline import State, Timeline
from stream.core.walltime import clock_readings
from stream.pipeline.quality import Quality, classify

_BLOCK = 1 << 16  # rows at a time, so that a year of beats needs no further copies


def labelled_timeline(recording: Recording) -> Timeline:
    """The labelled episodes, on the same clock as the detected ones.

    Every interval counts, however odd its length: the labels vouch for it. Only what the file
    itself disowns or lacks is a gap, and a short one between AF does not split the episode.
    """
    if recording.af is None:
        raise AfstreamError("it has no rhythm labels; leave out --labels to detect the episodes")
    rr_ms, reasons = recording.rows()
    if not len(rr_ms):
        return Timeline.from_changes([], tuple(clock_readings(recording.start, 0)))
    places = np.array([dropout.before for dropout in recording.dropouts], np.intp)
    states = np.insert(recording.af, places, False).astype(np.uint8)
    states[reasons != 0] = State.GAP

    turns = (states[1:] != states[:-1]) | (reasons[1:] != reasons[:-1])
    firsts = np.append(0, np.flatnonzero(turns) + 1)
    stops = np.append(firsts[1:], len(states))
    rows = np.union1d(np.append(0, stops), np.array([row for row, _ in recording.clock], np.intp))
    times_us = _row_times_us(rows, rr_ms, reasons, recording.elapsed_rows())
    edges_us = times_us[np.searchsorted(rows, np.append(0, stops))]
    states = states[firsts]
    beats = np.append(0, np.cumsum((stops - firsts) * (states != State.GAP)))
    for first, stop in between_af(states, State.GAP):
        if edges_us[stop] - edges_us[first] <= Quality().bridge_s * 1e6:
            states[first:stop] = State.BRIDGE
    later = [(int(times_us[np.searchsorted(rows, row)]), wall) for row, wall in recording.clock]
    clock = (*clock_readings(recording.start, later[0][0] if later else int(edges_us[-1])), *later)
    return Timeline(edges_us, states, reasons[firsts], beats, clock)


def _row_times_us(
    rows: NDArray[np.intp],
    rr_ms: NDArray[np.float64],
    reasons: NDArray[np.uint8],
    elapsed_ms: NDArray[np.float64] | None,
) -> NDArray[np.int64]:
    """When each of the sorted `rows` begins, by the pipeline's rules of what takes time."""
    times_ns, so_far_ns = np.zeros(len(rows), np.int64), 0
    for start in range(0, len(rr_ms), _BLOCK):
        block = slice(start, start + _BLOCK)
        elapsed = None if elapsed_ms is None else elapsed_ms[block]
        lengths_ns = classify(Quality(), rr_ms[block], reasons[block], elapsed).length_ns
        ends_ns = so_far_ns + np.cumsum(lengths_ns)
        here = slice(*np.searchsorted(rows, [start, start + _BLOCK], "right"))
        times_ns[here], so_far_ns = ends_ns[rows[here] - start - 1], int(ends_ns[-1])
    return (times_ns + 500) // 1000


def between_af(states: NDArray[np.uint8], state: State) -> list[tuple[int, int]]:
    """The first span, and the one past the last, of each run of `state` with AF on both sides."""
    first, stop = runs(states == state).T
    af = np.pad(states == State.AF, 1)
    inside = af[first] & af[stop + 1]
    return list(zip(first[inside].tolist(), stop[inside].tolist(), strict=True))
