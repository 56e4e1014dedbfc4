"""When a recording's beats fall, what kind each is, and which rhythm holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.heart.rhythms import Floats
from stream.core.elapsed import interval_times_us, row_times_us
from stream.core.recording import Recording

NO_SIGNAL = "~"
"""The rhythm of a stretch that the recording has no beats for."""

_CHANGE_US = 150_000  # a rhythm starts this long after the beat that opens its first interval
_VENTRICULAR_RUNS = ("VT", "IVR", "VFL")


@dataclass(frozen=True, eq=False)
class Beats:
    """`symbols` are WFDB's. Each of `rhythms` holds until the next starts; "" is unlabelled."""

    times_s: Floats
    symbols: NDArray[np.bytes_]
    rhythm_starts_s: Floats
    rhythms: NDArray[np.str_]
    duration_s: float

    def rhythm_at(self, times_s: Floats) -> NDArray[np.str_]:
        return self.rhythms[np.searchsorted(self.rhythm_starts_s, times_s, "right") - 1]


def beats_of(recording: Recording) -> Beats:
    """A beat bounds each interval that the recording vouches for."""
    starts_us, ends_us = interval_times_us(recording)
    good = ends_us > starts_us
    if recording.rejected is not None:
        good &= recording.rejected == 0
    rhythms = _rhythms(recording)
    symbols = _symbols(recording, rhythms)
    if not good.all():
        starts_us, ends_us = starts_us[good], ends_us[good]
        rhythms, symbols = rhythms[good], symbols[good]
    opens = np.ones(len(ends_us), bool)
    opens[1:] = starts_us[1:] != ends_us[:-1]
    firsts = np.flatnonzero(opens)
    changes = np.flatnonzero(~opens[1:] & (rhythms[1:] != rhythms[:-1])) + 1
    delays_us = np.minimum((ends_us[changes] - starts_us[changes]) // 2, _CHANGE_US)
    gaps_us = np.append(-1, ends_us[np.append(firsts, len(opens))[1:] - 1] + 1)
    marks_us = np.concatenate((gaps_us, starts_us[firsts], starts_us[changes] + delays_us))
    names = np.concatenate(([NO_SIGNAL] * len(gaps_us), rhythms[firsts], rhythms[changes]))
    order = np.argsort(marks_us, kind="stable")
    openers_us = starts_us[firsts]
    del starts_us  # a long recording's arrays are most of the memory used
    ends_us = np.insert(ends_us, firsts, openers_us)
    rows = len(recording.rr_ms) + len(recording.dropouts)
    return Beats(
        ends_us / 1e6,
        np.insert(symbols, firsts, b"N"),
        marks_us[order] / 1e6,
        names[order],
        int(row_times_us(recording, np.array([rows]))[0]) / 1e6,
    )


def _rhythms(recording: Recording) -> NDArray[np.str_]:
    rhythms, af = recording.rhythms, recording.af
    if rhythms is None:
        rhythms = np.full(len(recording.rr_ms), "" if af is None else "N")
    if af is not None and (af != (rhythms == "AFIB")).any():
        rhythms = np.where(af, "AFIB", np.where(rhythms == "AFIB", "N", rhythms))
    return rhythms if recording.unlabelled is None else np.where(recording.unlabelled, "", rhythms)


def _symbols(recording: Recording, rhythms: NDArray[np.str_]) -> NDArray[np.bytes_]:
    """Without beat labels, an early beat is ventricular if the rhythm says so, and else atrial."""
    if recording.symbols is not None:
        return recording.symbols.astype("S1")
    rr_ms = recording.rr_ms
    early = np.zeros(len(rr_ms), bool)
    early[1:-1] = (rr_ms[1:-1] < 0.8 * rr_ms[:-2]) & (rr_ms[1:-1] < 0.8 * rr_ms[2:])
    symbols = np.full(len(rr_ms), b"N")
    symbols[early & ~np.isin(rhythms, ("AFIB", "AFL", "BII"))] = b"A"
    symbols[early & np.isin(rhythms, ("B", "T")) | np.isin(rhythms, _VENTRICULAR_RUNS)] = b"V"
    symbols[rhythms == "P"] = b"/"
    return symbols
