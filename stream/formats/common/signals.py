"""The way from the readers to `stream.ecg`, which is loaded only for files that hold a signal."""

from __future__ import annotations

from pathlib import Path

from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.formats.common.options import ReadOptions


def find_signal(path: Path, options: ReadOptions) -> EcgSignal | None:
    """The ECG of a WFDB header, an EDF file or a table, if it has one."""
    from stream.formats.common.ecg_files import open_ecg

    return open_ecg(path, options.lead, options.fs_hz)


def read_signal(path: Path, options: ReadOptions) -> Recording | None:
    """The beats in that ECG."""
    from stream.formats.common.ecg_files import recording_of

    signal = find_signal(path, options)
    return recording_of(signal) if signal else None
