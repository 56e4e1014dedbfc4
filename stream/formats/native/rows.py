"""The cells of afstream's own CSV. docs/reference/recordings.md specifies the format."""

from __future__ import annotations

import re

from stream.core.events import GapReason
from stream.core.walltime import Known, WallTime

VERSION = 1
COLUMNS = ("rr_ms", "elapsed_ms", "gap", "flush", "clock", f"afstream_v{VERSION}")


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def reason_text(reason: int) -> str:
    return GapReason(reason).name.lower() if reason else ""


def clock_text(wall: WallTime) -> str:
    """ISO 8601, with as much as is known: Z stands for an instant in an unknown zone."""
    moment = wall.to_datetime()
    if moment is None:
        return wall.local_datetime().time().isoformat() if wall.known else ""
    text = moment.isoformat()
    return text.replace("+00:00", "Z") if wall.known == Known.UTC else text


def mark_text(ahead_us: int, note: str) -> str:
    """A symptom so far from its row. What could split a cell or a line is written as in a URL."""

    def escaped(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="replace"))

    note = re.sub(r"[^\w .:!?()/+-]| $", escaped, note)
    return f"mark {ahead_us / 1000:+.3f} {note}".rstrip()
