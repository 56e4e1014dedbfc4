"""The ways to show a run that need no terminal: plain lines and JSON events."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Protocol

from stream.core.notice import Notice
from stream.core.text import printable
from stream.monitor import news, wording
from stream.monitor.outlet import Outlet
from stream.monitor.state import LinkChange, LiveState, Reading


class Display(Protocol):
    def show(self, notices: Sequence[Notice]) -> None:
        """Show what became final, and warnings."""

    def link(self, change: LinkChange) -> None:
        """Show that the link came or went."""

    def update(self, state: LiveState, now_s: float) -> None:
        """Show the present, if it is time to."""

    def close(self) -> None: ...


class Lines:
    """Events on standard output, one a line. Warnings go to standard error, and into the JSON."""

    def __init__(self, out: Outlet, err: Outlet, *, as_json: bool) -> None:
        self._out, self._err, self._as_json = out, err, as_json
        self._period_s = 5.0 if as_json else 60.0
        self._read_s = -math.inf

    def show(self, notices: Sequence[Notice]) -> None:
        for notice in notices if self._as_json else wording.noteworthy(notices):
            if notice.kind == "warning":
                self._err.write(warning_line(notice))
            if self._as_json:
                self._out.write(json_line(news.notice_json(notice)))
            elif notice.kind != "warning":
                self._out.write(notice_line(notice))

    def link(self, change: LinkChange) -> None:
        self._show(change, news.link_json(change), wording.link_words(change))

    def update(self, state: LiveState, now_s: float) -> None:
        reading = state.reading(now_s)
        if now_s - self._read_s >= self._period_s and (reading.bpm or self._read_s > -math.inf):
            self._read_s = now_s
            self._show(reading, news.reading_json(reading), wording.reading_words(reading))

    def close(self) -> None:
        """Lines leave nothing to tidy."""

    def _show(self, at: Reading | LinkChange, event: news.Json, words: str) -> None:
        line = _line(wording.when(at.wall, at.time_s), words)
        self._out.write(json_line(event) if self._as_json else line)


def json_line(event: news.Json) -> str:
    return json.dumps(event) + "\n"


def notice_line(notice: Notice) -> str:
    return _line(wording.when(notice.wall, notice.time_us / 1e6), wording.notice_words(notice))


def warning_line(notice: Notice) -> str:
    return f"afstream: warning: {printable(notice.message or '')}\n"


def _line(time: str, words: str) -> str:
    return f"{time}  {printable(words)}\n"
