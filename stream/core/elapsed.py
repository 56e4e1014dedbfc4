"""Which intervals take time, and so where each row of a recording lies on the stream's clock."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream.core.events import Beat, Gap, GapReason
from stream.core.recording import Recording
from stream.core.walltime import WallTime, clock_readings

LONGEST_PAUSE_MS = 3_600_000.0
"""A longer interval is a corrupt value, unless its source vouches for the time."""

BLOCK_ROWS = 32_768
"""So many rows at a time keep every temporary array in the cache."""

_LONGEST_GAP_MS = 50 * 365 * 86_400_000.0
_ALL_BITS_SET_MS = (65_535.0, 65_535 / 1.024)  # how devices say "no value", in ms and in ticks


def takes_time(rr_ms: Any, rejected: Any = 0, elapsed_ms: Any = None) -> Any:
    """Whether a row moves the clock, given the fields of a Beat as numbers or as arrays."""
    given_ms = rr_ms if elapsed_ms is None else elapsed_ms
    vouched = ((rejected != 0) & (rejected != GapReason.SENSOR_FLAGGED)) | (given_ms != rr_ms)
    usual = given_ms <= LONGEST_PAUSE_MS
    for sentinel_ms in _ALL_BITS_SET_MS:
        usual &= abs(given_ms - sentinel_ms) > 0.03
    return (given_ms > 0) & (usual | (vouched & (given_ms <= _LONGEST_GAP_MS)))


def lengths_ms(rr_ms: Any, rejected: Any = 0, elapsed_ms: Any = None) -> NDArray[np.float64]:
    """How far each row moves the clock."""
    timed = takes_time(rr_ms, rejected, elapsed_ms)
    return np.where(timed, rr_ms if elapsed_ms is None else elapsed_ms, 0.0)


def length_ms(event: object) -> float:
    """How far an event moves the clock."""
    if isinstance(event, Gap):
        event = Beat(np.nan, event.reason, event.duration_ms)
    if isinstance(event, Beat) and takes_time(event.rr_ms, event.rejected, event.elapsed_ms):
        return event.rr_ms if event.elapsed_ms is None else event.elapsed_ms
    return 0.0


def to_ns(length_ms: NDArray[np.float64]) -> NDArray[np.int64]:
    """The clock counts whole nanoseconds, so that it cannot drift."""
    return (length_ms * 1e6 + 0.5).astype(np.int64)


def to_us(time_ns: int) -> int:
    return (int(time_ns) + 500) // 1000


def row_times_us(recording: Recording, rows: NDArray[np.intp]) -> NDArray[np.int64]:
    """When some of `Recording.rows` begin, given in order. The row past the last is the end."""
    (rr_ms, reasons), elapsed_ms = recording.rows(), recording.elapsed_rows()
    times_ns, so_far_ns = np.zeros(len(rows), np.int64), 0
    for start in range(0, rows.max(initial=0), BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        elapsed = None if elapsed_ms is None else elapsed_ms[block]
        ends_ns = so_far_ns + np.cumsum(to_ns(lengths_ms(rr_ms[block], reasons[block], elapsed)))
        here = slice(*np.searchsorted(rows, [start, block.stop], "right"))
        times_ns[here], so_far_ns = ends_ns[rows[here] - start - 1], int(ends_ns[-1])
    return (times_ns + 500) // 1000


def interval_times_us(recording: Recording) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each interval starts and ends."""
    places = np.array([dropout.before for dropout in recording.dropouts], np.intp)
    is_interval = np.insert(np.ones(len(recording.rr_ms), bool), places, False)
    edges_us = row_times_us(recording, np.arange(len(is_interval) + 1))
    return edges_us[:-1][is_interval], edges_us[1:][is_interval]


def wall_clock(recording: Recording, end_us: int) -> tuple[tuple[int, WallTime], ...]:
    """A Timeline's clock: the recording's start holds until the first of its own readings."""
    rows = np.array([row for row, _ in recording.clock], np.intp)
    times_us = row_times_us(recording, rows).tolist() if len(rows) else []
    until_us = times_us[0] if times_us else end_us + 1
    start = clock_readings(recording.start, until_us) if until_us else ()
    return (*start, *zip(times_us, (wall for _, wall in recording.clock), strict=True))
