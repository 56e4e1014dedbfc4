"""What the user can tell the readers where a file does not say, or says it ambiguously."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, time, tzinfo

from stream.core.errors import AfstreamError

MS_PER_UNIT = {"ms": 1.0, "s": 1000.0, "us": 1e-3, "ticks": 1000 / 1024}
UNITS = (*MS_PER_UNIT, "samples")
DATE_ORDERS = ("dmy", "mdy", "ymd")
MIN_FS_HZ, MAX_FS_HZ = 1.0, 1e6


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Each field is a flag of the command line; None leaves the choice to the file.

    `column` is a header name or a number from 1. `unit` is one of UNITS, where a tick is 1/1024 s;
    `fs_hz` alone implies samples. `start` replaces the file's start time. `timezone` is the zone of
    local times, and the one in which instants are shown. `annotator` is the extension of the WFDB
    file that holds the beats. `ecg` takes the beats from the signal, and `lead` names that signal.
    `by` is the column that tells the people of a table apart, and `person` the one to read.
    `af_labels` and `not_af_labels` say what a table's own words for rhythms mean.
    """

    column: str | None = None
    unit: str | None = None
    fs_hz: float | None = None
    start: datetime | time | None = None
    timezone: tzinfo | None = None
    date_order: str | None = None
    annotator: str | None = None
    ecg: bool = False
    lead: str | None = None
    by: str | None = None
    person: str | None = None
    af_labels: tuple[str, ...] = ()
    not_af_labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.unit not in (None, *UNITS):
            raise AfstreamError(f"--unit must be one of {', '.join(UNITS)}, not {self.unit!r}")
        if self.fs_hz is not None and not MIN_FS_HZ <= self.fs_hz <= MAX_FS_HZ:
            raise AfstreamError(f"--fs must be from 1 to 1,000,000 Hz, not {self.fs_hz}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise AfstreamError(f"--date-order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.annotator is not None and not re.fullmatch(r"\w{1,32}", self.annotator):
            raise AfstreamError("--annotator must be a file extension, such as atr or qrs")
