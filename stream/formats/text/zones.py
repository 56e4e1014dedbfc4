"""Time zones, as people name them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta, tzinfo
from zoneinfo import ZoneInfo

from stream.core.errors import AfstreamError
from stream.formats.text.times import fixed_zone

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(1[0-4]|0?\d)(?::?([0-5]\d))?")


def zone_named(text: str) -> tzinfo:
    """A zone's name or a fixed offset from UTC, whose plus a spreadsheet may have dropped."""
    name = text.strip(" '").replace("\u2212", "-")
    if fixed := _OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return fixed_zone(-offset if fixed[1] == "-" else offset)
    name = "UTC" if name.upper() in ("UTC", "Z") else name.replace(" ", "_")
    for spelling in (name, name.title()):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(spelling)
    raise AfstreamError(f"{text[:40]!r} is not a zone like Europe/Vilnius, UTC or +02:00")
