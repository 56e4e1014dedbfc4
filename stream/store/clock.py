"""Clock readings as a file of rows keeps them: each with a row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stream.core.elapsed import row_times_us
from stream.core.recording import Recording
from stream.core.walltime import WallTime, wall_at


def on_rows(
    recording: Recording, clock: Sequence[tuple[int, WallTime]], first_us: int = 0
) -> list[tuple[int, WallTime]]:
    """The wall time at row 0, which begins at `first_us`, and at the first row after each step."""
    readings, since_us = [(0, wall_at(clock, first_us))], 0
    if later_us := [us - first_us for us, _ in clock if us > first_us]:
        times_us = row_times_us(
            recording, np.arange(len(recording.rr_ms) + len(recording.dropouts))
        )
        rows = np.unique(np.searchsorted(times_us, later_us))
        for row in rows[rows < len(times_us)].tolist():
            time_us = int(times_us[row])
            wall = wall_at(clock, first_us + time_us)
            if wall != readings[-1][1].plus(time_us - since_us):
                readings.append((row, wall))
                since_us = time_us
    return readings
