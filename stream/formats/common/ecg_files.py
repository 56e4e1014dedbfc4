"""From a file that holds an ECG to a Recording of its beats."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stream.core.events import Beat, Gap
from stream.core.recording import Dropout, Recording
from stream.core.signal import EcgSignal
from stream.ecg.qrs import check_rate
from stream.ecg.stage import EcgStage
from stream.formats.common.decoding import is_text
from stream.formats.edf.header import is_edf
from stream.formats.edf.signal import open_edf
from stream.formats.tables.ecg import open_table
from stream.formats.wfdb.signal import open_wfdb


def open_ecg(path: Path, lead: str | None = None, fs_hz: float | None = None) -> EcgSignal | None:
    """One lead of a WFDB header, an EDF file or a table; None if the file holds no ECG.

    `lead` is a name, or a number from 1. `fs_hz` is the rate of a table. Only the start of the
    file is read here, and errors leave it to the caller to name the file.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    if path.suffix.lower() == ".hea":
        signal = open_wfdb(path, lead)
    elif is_edf(head):
        signal = open_edf(path, lead)
    else:
        signal = open_table(path, lead, fs_hz) if is_text(head) else None
    if signal:
        check_rate(signal.fs_hz)
    return signal


def recording_of(signal: EcgSignal) -> Recording:
    """Find the beats of a whole ECG. The time that its quality rules out becomes dropouts."""
    rr_ms = array("d")
    dropouts: list[Dropout] = []
    for event in _events(signal):
        if isinstance(event, Beat):
            rr_ms.append(event.rr_ms)
            continue
        duration_ms = event.duration_ms
        if dropouts and (dropouts[-1].before, dropouts[-1].reason) == (len(rr_ms), event.reason):
            duration_ms = round(duration_ms + dropouts.pop().duration_ms, 3)
        dropouts.append(Dropout(len(rr_ms), duration_ms, event.reason))
    return Recording(
        np.asarray(rr_ms),
        signal.format,
        signal.start,
        dropouts=tuple(dropouts),
        column=signal.lead,
        unit=f"samples at {signal.fs_hz:.6g} Hz",
        warnings=signal.warnings,
        ecg=signal,
    )


def _events(signal: EcgSignal) -> Iterator[Beat | Gap]:
    stage = EcgStage()
    for block in signal.blocks():
        yield from stage.feed(block)
    yield from stage.flush()
