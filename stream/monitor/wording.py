"""The monitor's events, as lines for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from stream.core.notice import Notice
from stream.core.text import DISCLAIMER, duration, elapsed, percent, plural
from stream.core.timeline import Episode, State
from stream.core.walltime import WallTime
from stream.monitor.state import LinkChange, Reading

RHYTHMS = {State.NON_AF: "no AF", State.AF: "AF", State.BRIDGE: "AF", State.GAP: "no verdict"}
_BRIEF_GAP_S = 3.0
_LINKS = {"searching": "searching", "connected": "connected", "lost": "link lost"}


def when(wall: WallTime, time_s: float) -> str:
    """The calendar time, or the place in the stream where that is unknown."""
    return str(wall) or elapsed(time_s)


def noteworthy(notices: Sequence[Notice]) -> list[Notice]:
    """Without the wait for the first beat and gaps of a beat or two, which are no news."""
    kept: list[Notice] = []
    for notice in notices:
        if notice.gap_s == notice.time_us / 1e6 or (notice.kind == "gap" and not notice.time_us):
            continue
        brief = notice.gap_s is not None and notice.gap_s < _BRIEF_GAP_S
        if not (brief and kept and kept[-1].kind == "gap"):
            kept.append(notice)
            continue
        while kept and kept[-1].kind == "gap":
            kept.pop()
    return kept


def episode_words(episode: Episode) -> str:
    rate = f" at {episode.mean_bpm:.0f} bpm" if episode.mean_bpm else ""
    return duration(episode.duration_s) + rate + (", cut short" if episode.offset_cut else "")


def notice_words(notice: Notice) -> str:
    if notice.episode and notice.kind == "alert":
        return f"ALERT: AF has lasted {duration(notice.time_us / 1e6 - notice.episode.onset_s)}"
    if notice.episode:
        return f"AF ended after {episode_words(notice.episode)}"
    if notice.reason is not None:
        return f"gap: {notice.reason.label}"
    if notice.gap_s is not None:
        return f"resumed after {duration(notice.gap_s)}"
    return {"onset": "AF began", "mark": "symptom marked"}.get(notice.kind, notice.message or "")


def link_words(change: LinkChange) -> str:
    return _LINKS[change.link] + (f": {change.sensor}" if change.sensor else "")


def reading_words(reading: Reading) -> str:
    parts = [
        f"now {RHYTHMS[reading.provisional]}",
        f"confirmed {RHYTHMS[reading.confirmed]}",
        f"{reading.bpm} bpm" if reading.bpm else "",
        f"signal: {reading.signal}",
        "" if reading.battery_percent is None else f"battery {reading.battery_percent}%",
        "" if reading.totals.burden is None else f"burden {percent(reading.totals.burden)}",
    ]
    return ", ".join(filter(None, parts))


def _label(counter: str) -> str:
    return counter.replace("_", " ").replace("ecg", "ECG")


def summary_lines(
    reading: Reading,
    alerts: int,
    marks: int,
    counters: Mapping[str, int],
    min_episode_s: float,
    log: str | None,
) -> list[str]:
    totals = reading.totals
    counted = (f"{_label(name)} {count:,}" for name, count in counters.items() if count)
    af = f"{duration(totals.af_us / 1e6)}, a burden of {percent(totals.burden or 0.0)}"
    long_enough = f"{alerts:,} lasted {duration(min_episode_s)} or more"
    fields = {
        "analysed": f"{duration(totals.analysed_us / 1e6)} of {duration(reading.time_s)}, "
        + plural(totals.beats, "interval"),
        "AF": af if totals.analysed_us else "no verdict, as nothing could be analysed",
        "episodes": f"{totals.episodes:,}, of which {long_enough}",
        "symptoms": f"{marks:,} marked" if marks else "",
        "counted": ", ".join(counted),
        "log": log or "none: give --log FILE to keep the episodes",
    }
    return [
        "Summary",
        *(f"  {name:<8}  {text}" for name, text in fields.items() if text),
        DISCLAIMER,
    ]
