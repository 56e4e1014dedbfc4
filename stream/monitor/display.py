"""The ways to show a run that need no terminal: plain lines and JSON events."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Protocol

from stream.core.notice import Notice
from stream.core.text import printable
from stream.core.timeline import State
from stream.core.walltime import WallTime
from stream.monitor import wording
from stream.monitor.outlet import Outlet
from stream.monitor.state import LinkChange, LiveState, Reading

_RHYTHMS = {State.NON_AF: "non_af", State.AF: "af", State.BRIDGE: "af", State.GAP: None}

Json = dict[str, Any]


class Display(Protocol):
    def show(self, notices: Sequence[Notice]) -> None:
        """Show what became final, and warnings."""

    def link(self, change: LinkChange) -> None:
        """Show that the link came or went."""

    def update(self, state: LiveState, now_s: float) -> None:
        """Show the present, if it is time to."""

    def remark(self, text: str) -> None:
        """Say something once, that is neither an event nor a warning."""

    def close(self) -> None: ...


class Lines:
    """Events on standard output, one a line. Warnings go to standard error, and into the JSON."""

    def __init__(self, out: Outlet, err: Outlet, *, as_json: bool) -> None:
        self._out, self._err, self._as_json = out, err, as_json
        self._period_s = 5.0 if as_json else 60.0
        self._read_s = -math.inf
        self._prompt = ""

    def show(self, notices: Sequence[Notice]) -> None:
        for notice in notices if self._as_json else wording.noteworthy(notices):
            if notice.kind in ("mark", "note"):
                self._echo("")
            if notice.kind == "warning":
                self._err.write(warning_line(notice.message or ""))
            if self._as_json:
                self._out.write(json_line(notice_json(notice)))
            elif notice.kind != "warning":
                self._out.write(notice_line(notice))

    def link(self, change: LinkChange) -> None:
        self._show(change, link_json(change), wording.link_words(change))

    def update(self, state: LiveState, now_s: float) -> None:
        self._echo("" if state.draft is None else f"{wording.NOTE_KEYS}: {state.draft}")
        reading = state.reading(now_s)
        if now_s - self._read_s >= self._period_s and (reading.bpm or self._read_s > -math.inf):
            self._read_s = now_s
            self._show(reading, reading_json(reading), wording.reading_words(reading))

    def remark(self, text: str) -> None:
        self._err.write(f"afstream: {printable(text)}\n")

    def close(self) -> None:
        self._echo("")

    def _echo(self, prompt: str) -> None:
        """Show the note that is being typed, since the terminal does not."""
        if prompt != self._prompt and self._err.isatty():
            self._err.write(f"\r{' ' * len(self._prompt)}\r{prompt}")
        self._prompt = prompt

    def _show(self, at: Reading | LinkChange, event: Json, words: str) -> None:
        line = _line(wording.when(at.wall, at.time_s), words)
        self._out.write(json_line(event) if self._as_json else line)


def json_line(event: Json) -> str:
    return json.dumps(event) + "\n"


def notice_line(notice: Notice) -> str:
    return _line(wording.when(notice.wall, notice.time_us / 1e6), wording.notice_words(notice))


def warning_line(message: str) -> str:
    return f"afstream: warning: {printable(message)}\n"


def _line(time: str, words: str) -> str:
    return f"{time}  {printable(words)}\n"


def event_json(kind: str, time_s: float, wall: WallTime) -> Json:
    return {"event": kind, "time_s": time_s, "time": wall.isoformat()}


def notice_json(notice: Notice) -> Json:
    result = event_json(notice.kind, notice.time_us / 1e6, notice.wall)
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
    if notice.kind in ("mark", "note"):
        result["note"] = notice.message or None
    return result


def link_json(change: LinkChange) -> Json:
    return event_json("link", change.time_s, change.wall) | {
        "link": change.link,
        "sensor": change.sensor,
    }


def reading_json(reading: Reading) -> Json:
    return event_json("reading", reading.time_s, reading.wall) | {
        "provisional": _RHYTHMS[reading.provisional],
        "confirmed": _RHYTHMS[reading.confirmed],
        "bpm": reading.bpm,
        "signal": reading.signal.lower().replace(" ", "_"),
        "battery_percent": reading.battery_percent,
        "burden": reading.totals.burden,
        "advice": reading.advice,
    }
