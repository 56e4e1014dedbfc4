"""The noise rule: what a loose strap or mains hum sends in place of beats is unreadable."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.pipeline import _noise
from stream.pipeline.quality import NO_ROWS, Quality, Rows

SHIPPED = Path(__file__).with_name("noise.bin")


class Constants(NamedTuple):
    """How a small network's log-odds of noise become verdicts. Chosen on validation patients."""

    onset_odds: float = 0.5  # an interval's evidence is its log-odds less this,
    offset_odds: float = -1.5  # or less this once noise has begun,
    most: float = 2.0  # but at most this either way
    onset_cost: float = 20.0  # the evidence from which noise begins
    offset_cost: float = 32.0  # and that from which it ends


CONSTANTS = Constants()


@cache
def read_weights(path: Path) -> NDArray[np.float32]:
    return np.fromfile(path, "<f4").astype(np.float32)


class NoiseRule:
    """Rows pass at once, unless they speak against the verdict in force.

    Then they are held, for at most 64 beats, until the doubt has passed or has overturned it.
    """

    def __init__(self, quality: Quality) -> None:
        self._bridge_ns = round(quality.bridge_s * 1e9)
        self._kernel = _noise.Kernel(read_weights(SHIPPED), CONSTANTS, self._bridge_ns)
        self._held = NO_ROWS

    @property
    def active(self) -> bool:
        """Whether the verdict in force is noise."""
        return self._kernel.noise

    def feed(self, rows: Rows = NO_ROWS, *, last: bool = False) -> Rows:
        """Return the rows that have their verdict, or with `last` all rows."""
        noise = np.empty(len(self._held.rr_ms) + len(rows.rr_ms), np.uint8)
        done = self._kernel.process(*rows, noise)
        if last:
            self._kernel.flush(noise[done:])
            done = len(noise)
        rr_ms, length_ns, reasons = self._held.then(rows)
        self._held = Rows(rr_ms[done:].copy(), length_ns[done:], reasons[done:].copy())
        rr_ms, length_ns, reasons, noise = (
            rr_ms[:done],
            length_ns[:done],
            reasons[:done],
            noise[:done],
        )
        if noise.any():
            pause = (reasons == GapReason.NO_BEATS) & (length_ns <= self._bridge_ns)
            own = pause | np.isin(reasons, (GapReason.NONE, GapReason.IMPOSSIBLE_INTERVAL))
            reasons = np.where(noise & own, np.uint8(GapReason.UNREADABLE), reasons)
        return Rows(rr_ms, length_ns, reasons)
