"""Finding lost time from the stamps on intervals.

The lag of a row is its stamp less the sum of the intervals up to it. A packet that is merely late
raises the lag until the next ones catch up; lost beats raise it for good. So a dropout is a step
in the lower envelope of all the lags that follow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stream.core.elapsed import lengths_ms
from stream.core.recording import Dropout

_EXACT_MS = 20.0  # stamps that follow the intervals so closely are beat times
_EXACT_GAP_MS = 200.0
_ARRIVAL_GAP_MS = 2000.0
_DRIFT = 0.03  # how much faster than the stamps the intervals may run without hiding a dropout
_CLOCK_STEP_MS = 30_000.0
_SAMPLE = 50_000  # rows enough to tell what kind of stamps a file has


@dataclass(frozen=True, slots=True)
class Timing:
    """What the stamps show. `pace` is their time for each ms of intervals, dropouts apart."""

    dropouts: tuple[Dropout, ...] = ()
    exact: bool = False
    pace: float = 1.0


def find_dropouts(
    rr_ms: NDArray[np.float64],
    stamps_ms: NDArray[np.float64],
    *,
    least_ms: float = 0.0,
    creeping: bool = False,
) -> Timing:
    """Compare intervals with their stamps, which may be NaN, late, repeated or out of order.

    With `creeping`, losses too small to be seen one by one are a dropout as soon as they add up.
    """
    rows = np.flatnonzero(np.abs(stamps_ms) < 1e15)
    if len(rows) < 2:
        return Timing()
    stamps = stamps_ms if len(rows) == len(stamps_ms) else stamps_ms[rows]
    sums, exact = _running_sums(rr_ms, rows, stamps[:_SAMPLE])
    lags = _without_clock_steps(stamps - stamps[0] - sums, stamps)
    envelope = _lower_envelope(lags + _DRIFT * sums)
    rises = np.diff(lags[envelope])
    unseen_ms = _EXACT_GAP_MS if exact else _threshold_ms(stamps)
    is_gap = rises > max(least_ms, unseen_ms)
    if not exact:  # the last row may just be late: nothing follows to tell
        is_gap &= (envelope[:-1] < len(rows) - 2) | (rises > _CLOCK_STEP_MS)
    found = np.flatnonzero(is_gap)
    if creeping:
        lost_ms = np.maximum.accumulate(np.cumsum(rises).clip(0))
        found = np.flatnonzero(np.diff(lost_ms // _ARRIVAL_GAP_MS, prepend=0))
        rises[found] = np.diff(lost_ms[found], prepend=0)
    dropouts = map(Dropout, rows[envelope[found] + 1].tolist(), rises[found].round(3).tolist())
    drift_ms = lags[-1] - lags[0] - rises[found].sum()
    pace = 1 + drift_ms / max(sums[-1] - sums[0], 1.0) if abs(drift_ms) > unseen_ms else 1.0
    return Timing(tuple(dropouts), exact, pace)


def _running_sums(
    rr_ms: NDArray[np.float64], rows: NDArray[np.intp], first_stamps: NDArray[np.float64]
) -> tuple[NDArray[np.float64], bool]:
    """The sum of the intervals at each stamp, and whether the stamps are exact.

    A stamp may mark the end of its interval or the start.
    """
    sums = np.cumsum(np.append(0.0, lengths_ms(rr_ms)))
    at_end, at_start = (_exactness(first_stamps - sums[rows[:_SAMPLE] + own]) for own in (1, 0))
    return sums[int(at_end >= at_start) :][rows], max(at_end, at_start) > 0


def _lower_envelope(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """The places that no later value undercuts."""
    return np.flatnonzero(values == np.minimum.accumulate(values[::-1])[::-1])


def _exactness(lags: NDArray[np.float64]) -> float:
    """Above 0 if the stamps are beat times, and the higher the better they follow the intervals.

    Some apps add intervals to the stamp of a packet's arrival. Theirs fit well within a packet,
    but jump both ways between packets, where beat times can only jump forward.
    """
    errors = np.diff(lags)
    close = np.abs(errors) < _EXACT_MS
    if close.mean() < 0.4 or np.mean(~close & (errors < _EXACT_GAP_MS)) > 0.003:
        return 0.0
    return float(np.sum(1 / (1 + np.abs(errors))))


def _threshold_ms(stamps: NDArray[np.float64]) -> float:
    """Stamps that move in coarse steps, by the minute or by the batch, show only long gaps."""
    steps = np.diff(stamps[:_SAMPLE])
    moving = steps[steps > 100]
    is_coarse = 0 < len(moving) < len(steps) / 2
    return max(_ARRIVAL_GAP_MS, 1.5 * float(np.median(moving)) if is_coarse else 0.0)


def _without_clock_steps(
    lags: NDArray[np.float64], stamps: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Take out stray stamps, and the steps of a clock that was set back."""
    if np.diff(stamps).min() > -_CLOCK_STEP_MS:
        return lags
    smooth = np.median(sliding_window_view(np.pad(lags, 2, mode="reflect"), 5), axis=1)
    lags = np.where(np.abs(lags - smooth) > _CLOCK_STEP_MS, smooth, lags)
    steps = np.diff(lags, prepend=lags[0])
    return np.asarray(lags - np.cumsum(np.where(steps < -_CLOCK_STEP_MS, steps, 0.0)))
