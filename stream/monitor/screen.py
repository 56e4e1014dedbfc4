"""The full-screen view, for a terminal."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TextIO, cast

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.layout import Layout
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from stream.core.notice import Notice
from stream.core.text import DISCLAIMER, duration, percent, plural, printable
from stream.core.timeline import State
from stream.monitor import wording
from stream.monitor.display import notice_line, warning_line
from stream.monitor.outlet import Outlet
from stream.monitor.state import LinkChange, LiveState, Reading

_FRAME_S = 1.0
_WARNING_S = 120.0
_LIST_ROWS = 5
_PANELS_WIDTH = 75  # any narrower, and three panels abreast would cut off their figures
_COLOURS = {State.NON_AF: "green", State.AF: "red", State.BRIDGE: "red", State.GAP: "yellow"}

_AXIS = 7  # columns
_STEP_MS = 200
_LEAST_RANGE_MS = (600, 1200)  # on a tighter scale, a regular heart would look irregular
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))  # of a Braille cell, by column and row


class Screen:
    """`keeping` says where the run is kept. What matters is printed again when the screen goes."""

    def __init__(self, out: Outlet, err: Outlet, keeping: str, *, keys: bool) -> None:
        self._out, self._err = out, err
        self._keeping = keeping
        self._keys = "m: mark a symptom   q: stop" if keys else "Ctrl-C: stop"
        self._events: deque[Notice] = deque(maxlen=_LIST_ROWS)
        self._warnings: dict[str | None, Notice] = {}
        self._endings: deque[Notice] = deque(maxlen=10)
        self._warning: tuple[str, float] = ("", -math.inf)
        self._drawn_s = -math.inf
        self._console = Console(file=cast(TextIO, out))
        self._live = Live(
            console=self._console,
            screen=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()

    def show(self, notices: Sequence[Notice]) -> None:
        for notice in wording.noteworthy(notices):
            if notice.kind == "warning":
                self._warnings = dict([*self._warnings.items(), (notice.message, notice)][-5:])
                self._warning = notice.message or "", math.inf  # dated at the next update
            else:
                self._events.append(notice)
            if notice.kind == "mark":
                self._drawn_s = -math.inf  # answer the key at once
            elif notice.kind == "offset":
                self._endings.append(notice)

    def link(self, change: LinkChange) -> None:
        self._drawn_s = -math.inf  # the signal panel tells, and at once

    def update(self, state: LiveState, now_s: float) -> None:
        message, since_s = self._warning = self._warning[0], min(self._warning[1], now_s)
        if now_s - self._drawn_s < _FRAME_S or self._out.busy or self._out.broken:
            return
        self._drawn_s = now_s
        reading = state.reading(now_s)
        if now_s - since_s > _WARNING_S and reading.signal == "good":
            message, _ = self._warning = "", -math.inf
        self._live.update(self.draw(state, reading, message), refresh=True)

    def close(self) -> None:
        self._live.stop()
        self._out.write("".join(map(notice_line, self._endings)))
        self._out.drain(1.0)  # or the warnings would vanish with the screen
        self._err.write("".join(map(warning_line, self._warnings.values())))

    def draw(self, state: LiveState, reading: Reading, warning: str) -> RenderableType:
        console = self._console
        title = f"afstream  {printable(state.sensor or '')}"
        parts = [
            Layout(_ends(Text(title, "bold"), wording.when(reading.wall, reading.time_s)), size=1),
            Layout(_figures(state, reading, console.width), size=5),
            Layout(_panel(Tachogram(state.rr_ms), "RR intervals, ms"), minimum_size=4),
        ]
        if console.height >= 20:
            parts.append(Layout(size=_LIST_ROWS + 2))
            parts[-1].split_row(
                _panel(_episodes(state), "Recent episodes"),
                _panel(_rows([_event(each) for each in reversed(self._events)]), "Events"),
            )
        if warning:
            text = Text(printable(warning), "bold yellow")
            parts.append(Layout(text, size=len(text.wrap(console, console.width))))
        parts.append(Layout(_ends(Text(printable(self._keeping)), self._keys), size=1))
        parts.append(Layout(Text(DISCLAIMER, "dim"), size=1))
        layout = Layout()
        layout.split_column(*parts)
        return layout


def _panel(content: RenderableType, title: str, colour: str = "dim") -> Panel:
    return Panel(content, title=Text(title, "not dim"), title_align="left", border_style=colour)


def _rows(lines: list[Text]) -> Text:
    return Text("\n", no_wrap=True, overflow="ellipsis").join(lines)


def _ends(left: Text, right: str) -> Table:
    grid = Table.grid(expand=True, padding=(0, 1))
    grid.add_column(no_wrap=True, ratio=1)
    grid.add_column(no_wrap=True, justify="right")
    grid.add_row(left, Text(right))
    return grid


def _field(name: str, value: str, style: str = "bold") -> Text:
    return Text.assemble((f"{name:<11}", "dim"), (value, style))


def _rhythm(name: str, state: State) -> Text:
    return _field(name, wording.RHYTHMS[state], f"bold {_COLOURS[state]}")


def _figures(state: LiveState, reading: Reading, width: int) -> RenderableType:
    totals, battery = reading.totals, reading.battery_percent
    rhythm = [
        _rhythm("now", reading.provisional),
        _rhythm("confirmed", reading.confirmed),
        _field("heart rate", f"{reading.bpm} bpm" if reading.bpm else "--"),
    ]
    sensor = [
        Text(reading.signal, "bold green" if reading.signal == "good" else "bold yellow"),
        _field("battery", "--" if battery is None else f"{battery}%"),
    ]
    so_far = [
        _field("burden", "--" if totals.burden is None else percent(totals.burden)),
        _field("episodes", f"{totals.episodes:,} ({plural(state.alerts, 'alert')})"),
        _field("analysed", duration(totals.analysed_us / 1e6)),
    ]
    if width < _PANELS_WIDTH:
        return _rows([*rhythm, Text.assemble(_field("signal", ""), sensor[0]), so_far[0]])
    layout = Layout()
    layout.split_row(
        Layout(_panel(_rows(rhythm), "Rhythm", _COLOURS[reading.confirmed]), ratio=7),
        Layout(_panel(_rows(sensor), "Signal"), ratio=6),
        Layout(_panel(_rows(so_far), "So far"), ratio=8),
    )
    return layout


def _time_of_day(notice: Notice) -> tuple[str, str]:
    time = wording.when(notice.wall, notice.time_us / 1e6).removesuffix(" UTC")
    return time.split()[-1] + "  ", "dim"


def _episodes(state: LiveState) -> Text:
    lines = []
    for onset, offset in reversed(state.episodes):
        ended = offset and offset.episode
        words = (wording.episode_words(ended), "") if ended else ("going on", "bold red")
        lines.append(Text.assemble(_time_of_day(onset), words))
    return _rows(lines or [Text("none so far", "dim")])


def _event(notice: Notice) -> Text:
    style = "bold red" if notice.kind == "alert" else ""
    return Text.assemble(_time_of_day(notice), (wording.notice_words(notice), style))


@dataclass(frozen=True)
class Tachogram:
    """One dot for each interval, newest on the right. None is a gap, marked along the bottom."""

    rr_ms: Sequence[float | None]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width, height = max(options.max_width - _AXIS, 1), max(options.height or 8, 2)
        across, down = (1, 1) if options.ascii_only else (2, 4)
        shown = list(self.rr_ms)[-width * across :]
        known = [*filter(None, shown), *_LEAST_RANGE_MS]
        low = _STEP_MS * math.floor(min(known) / _STEP_MS)
        high = _STEP_MS * math.ceil(max(known) / _STEP_MS)
        cells = [[0] * width for _ in range(height)]
        gaps = set()
        for x, rr_ms in enumerate(shown, width * across - len(shown)):
            if rr_ms is None:
                gaps.add(x // across)
            else:
                y = round((high - rr_ms) / (high - low) * (height * down - 1))
                cells[y // down][x // across] |= _DOTS[x % across][y % down]
        for row, dots in enumerate(cells):
            label = {0: high, height - 1: low}.get(row, "")
            line = Text(no_wrap=True).append(f"{label:>5} {'|' if across == 1 else '│'}", "dim")
            for column, cell in enumerate(dots):
                if cell:
                    line.append("*" if across == 1 else chr(0x2800 + cell), "bold cyan")
                else:
                    line.append("x" if row == height - 1 and column in gaps else " ", "yellow")
            yield line
