"""The plot of recent intervals on the screen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

_AXIS = 7  # columns
_STEP_MS = 200
_LEAST_RANGE_MS = (600, 1200)  # on a tighter scale, a regular heart would look irregular
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))  # of a Braille cell, by column and row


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
