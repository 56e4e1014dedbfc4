"""The monitor's events, as the JSON objects that programs get."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from stream.core.notice import Notice
from stream.core.timeline import State
from stream.core.walltime import WallTime
from stream.monitor.state import LinkChange, Reading

_RHYTHMS = {State.NON_AF: "non_af", State.AF: "af", State.BRIDGE: "af", State.GAP: None}

Json = dict[str, Any]


def _event(kind: str, time_s: float, wall: WallTime) -> Json:
    return {"event": kind, "time_s": time_s, "time": wall.isoformat()}


def notice_json(notice: Notice) -> Json:
    result = _event(notice.kind, notice.time_us / 1e6, notice.wall)
    if notice.episode:
        result |= asdict(notice.episode) | {"duration_s": notice.episode.duration_s}
        if notice.kind == "alert":  # the episode goes on
            result |= {"offset_s": None, "offset_cut": None}
    if notice.reason is not None:
        result["reason"] = notice.reason.name.lower()
    if notice.gap_s is not None:
        result["gap_s"] = notice.gap_s
    if notice.kind == "warning":
        result["message"] = notice.message
    return result


def link_json(change: LinkChange) -> Json:
    return _event("link", change.time_s, change.wall) | {
        "link": change.link,
        "sensor": change.sensor,
    }


def reading_json(reading: Reading) -> Json:
    return _event("reading", reading.time_s, reading.wall) | {
        "provisional": _RHYTHMS[reading.provisional],
        "confirmed": _RHYTHMS[reading.confirmed],
        "bpm": reading.bpm,
        "signal": reading.signal.lower().replace(" ", "_"),
        "battery_percent": reading.battery_percent,
        "burden": reading.totals.burden,
    }


def summary_json(reading: Reading, alerts: int, marks: int, counters: Mapping[str, int]) -> Json:
    totals = reading.totals
    return _event("summary", reading.time_s, reading.wall) | {
        "intervals": counters.get("intervals", 0),
        "analysed_intervals": totals.beats,
        "monitored_s": totals.analysed_us / 1e6,
        "af_s": totals.af_us / 1e6,
        "burden": totals.burden,
        "episodes": totals.episodes,
        "alerts": alerts,
        "marks": marks,
        "counters": dict(sorted(counters.items())),
    }
