"""When a recording's beats fall, what kind each is, and which rhythm holds."""

from __future__ import annotations

import mmap
import tempfile
import weakref
from collections.abc import Iterable
from datetime import datetime, time
from typing import IO

import numpy as np
from numpy.typing import NDArray

from firmware_sim.heart.patient import GENERATED
from firmware_sim.heart.rhythms import Floats
from stream.core.elapsed import interval_times_us, row_times_us
from stream.core.recording import Recording

NO_SIGNAL = "~"
"""The rhythm of a stretch that the recording has no beats for."""

_CHANGE_US = 150_000  # a rhythm starts this long after the beat that opens its first interval
_VENTRICULAR_RUNS = ("VT", "IVR", "VFL")


class Beats:
    """The beats of a recording, given in one or more parts. One bounds each vouched interval.

    `symbols` are WFDB's, and are `stated` if a file gave them. Each of `rhythms` holds until the
    next starts; "" is unlabelled.
    """

    def __init__(self, parts: Iterable[Recording]) -> None:
        self._times = _Times()
        self._now_us, self._last_us, self._last_rhythm = 0, -2, NO_SIGNAL
        self._marks: list[tuple[int, str]] = []
        self.start: datetime | time | None = None
        self.stated = False
        self.symbols = np.concatenate([np.empty(0, "S1"), *map(self._add, parts)])
        marks_us, names = zip(*self._marks, (self._last_us + 1, NO_SIGNAL), strict=True)
        self.rhythm_starts_s, self.rhythms = np.array(marks_us) / 1e6, np.array(names)
        self.duration_s = self._now_us / 1e6

    @property
    def times_s(self) -> Floats:
        return self._times.array()

    def rhythm_at(self, times_s: Floats) -> NDArray[np.str_]:
        return self.rhythms[np.searchsorted(self.rhythm_starts_s, times_s, "right") - 1]

    def _add(self, part: Recording) -> NDArray[np.bytes_]:
        """Note the times and rhythms of the next part, and return its symbols."""
        self.start = self.start or part.start
        self.stated |= part.symbols is not None and part.format != GENERATED
        starts_us, ends_us = (self._now_us + each for each in interval_times_us(part))
        rows = len(part.rr_ms) + len(part.dropouts)
        self._now_us += int(row_times_us(part, np.array([rows]))[0])
        good = ends_us > starts_us
        if part.rejected is not None:
            good &= part.rejected == 0
        rhythms = _rhythms(part)
        symbols = _symbols(part, rhythms)
        if not good.all():
            starts_us, ends_us = starts_us[good], ends_us[good]
            rhythms, symbols = rhythms[good], symbols[good]
        if not len(ends_us):
            return symbols
        before_us = np.append(self._last_us, ends_us[:-1])
        opens = starts_us != before_us
        changes = np.append(rhythms[0] != self._last_rhythm, rhythms[1:] != rhythms[:-1])
        for at in np.flatnonzero(opens | changes):
            if opens[at]:
                self._marks += (before_us[at] + 1, NO_SIGNAL), (starts_us[at], rhythms[at])
            else:
                delay_us = min((ends_us[at] - starts_us[at]) // 2, _CHANGE_US)
                self._marks.append((starts_us[at] + delay_us, rhythms[at]))
        self._last_us, self._last_rhythm = int(ends_us[-1]), str(rhythms[-1])
        firsts = np.flatnonzero(opens)
        self._times.extend(np.insert(ends_us, firsts, starts_us[firsts]) / 1e6)
        return np.insert(symbols, firsts, b"N")


class _Times:
    """An array that waits in a temporary file once it has a second part.

    The file is mapped anew for each use, so that only the pages in use take memory.
    """

    def __init__(self) -> None:
        self._held: Floats = np.empty(0)
        self._file: IO[bytes] | None = None

    def extend(self, times_s: Floats) -> None:
        if self._file is None:
            if not len(self._held):
                self._held = times_s
                return
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._file.writelines((self._held.data, times_s.data))
        self._file.flush()
        self._held = np.empty(0)

    def array(self) -> Floats:
        if self._file is None:
            return self._held
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))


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
