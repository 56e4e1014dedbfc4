"""What a session tells of as it becomes final."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from stream.core.events import GapReason
from stream.core.timeline import Episode
from stream.core.walltime import WallTime

NoticeKind = Literal[
    "onset", "alert", "offset", "gap", "resume", "mark", "warning", "early", "withdrawn", "note"
]


@dataclass(frozen=True, slots=True)
class Notice:
    """Something final, dated to when it happened. It is in the log by the time it is given.

    Every episode has an `onset` and an `offset`, and an `alert` between them once it has lasted
    the minimum duration. A `gap` has its reason, and the `resume` after it has its length. A
    `note` has the words added to a mark, and is dated as that mark.

    A session that was asked for them also gives `early`, for possible AF that is not final and not
    in the log. An `alert` follows it, or else `withdrawn`.
    """

    kind: NoticeKind
    time_us: int
    wall: WallTime
    episode: Episode | None = None  # so far, for an alert; whole, for an offset
    reason: GapReason | None = None
    gap_s: float | None = None
    message: str | None = None
