"""The three ways of Butkuvienė et al. 2024 to treat time that was not analysed.

The paper leaves two things open. A gap at either end has one neighbour, and takes its rhythm.
A gap has no beats, so on the beat basis it is filled at the mean heart rate of the rhythm it gets.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.timeline import State, Timeline

Strategy = Literal["leave-out", "non-af", "context"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)


def fill_shutdowns(timeline: Timeline, strategy: Strategy) -> Timeline:
    """The timeline with a rhythm in place of each gap; under leave-out, as it is.

    By context, each half of a gap takes the rhythm next to it. Where nothing at all was analysed,
    no rhythm is made up.
    """
    if strategy not in STRATEGIES:
        raise AfstreamError(f"shutdowns must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    analysed = timeline.states <= State.AF
    if strategy == "leave-out" or analysed.all() or not timeline.monitored_s:
        return timeline
    kept = np.flatnonzero(analysed)
    rhythm = timeline.states[kept]
    starts_us, ends_us = timeline.edges_us[kept], timeline.edges_us[kept + 1]
    # Each analysed span is flanked by the halves of the gaps beside it, which may be empty.
    middles_us = np.concatenate(([0], (ends_us[:-1] + starts_us[1:]) // 2, timeline.edges_us[-1:]))
    lengths_us = np.column_stack(
        (starts_us - middles_us[:-1], ends_us - starts_us, middles_us[1:] - ends_us)
    )
    flank = rhythm if strategy == "context" else np.full_like(rhythm, State.NON_AF)
    states = np.column_stack((flank, rhythm, flank))
    is_real = lengths_us > 0
    is_real[:, 1] = True
    is_real[1:, 0] |= np.diff(kept) > 1  # even an empty gap parts two episodes
    beats = None
    if timeline.beats is not None:
        beats = _edges(_filled_beats(np.diff(timeline.beats)[kept], lengths_us, states)[is_real])
    confidence = None
    if timeline.confidence is not None:
        beside = np.where(states == State.AF, timeline.confidence[kept, None], np.nan)
        confidence = beside[is_real]
    return replace(
        timeline,
        edges_us=_edges(lengths_us[is_real]),
        states=states[is_real],
        reasons=np.zeros_like(states[is_real]),
        beats=beats,
        confidence=confidence,
    )


def _filled_beats(
    counted: NDArray[np.int64], lengths_us: NDArray[np.int64], states: NDArray[np.uint8]
) -> NDArray[np.int64]:
    """The beats of each analysed span (the middle column) and of its two flanks."""
    seen_us = np.bincount(states[:, 1], lengths_us[:, 1], minlength=2)
    seen_beats = np.bincount(states[:, 1], counted, minlength=2)
    rates = np.full(2, seen_beats.sum() / seen_us.sum())
    np.divide(seen_beats, seen_us, out=rates, where=seen_us > 0)
    beats: NDArray[np.int64] = np.rint(lengths_us * rates[states]).astype(np.int64)
    beats[:, 1] = counted
    return beats


def _edges(lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.append(0, np.cumsum(lengths))
