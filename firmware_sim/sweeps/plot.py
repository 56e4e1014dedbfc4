"""Sensitivity, specificity and accuracy against each factor of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmware_sim.sweeps.sweep import FACTORS, Point
from stream.core.text import DISCLAIMER

_ROWS = {"beat_se": "sensitivity", "beat_sp": "specificity", "beat_accuracy": "accuracy"}
_STYLES = (("#1f4e79", "o"), ("#c8402f", "s"))


def plot_sweep(points: Sequence[Point], file: BinaryIO, kind: str) -> None:
    """Draw a column for each factor and a line for each detector, as `kind`: png, svg or pdf."""
    factors = list(dict.fromkeys(point.factor for point in points))
    detectors = list(dict.fromkeys(point.detector for point in points))
    figure = Figure(figsize=(max(1 + 2.3 * len(factors), 6), 7), layout="constrained")
    grid = figure.subplots(len(_ROWS), len(factors), sharex="col", sharey="row", squeeze=False)
    for row, (name, title) in zip(grid, _ROWS.items(), strict=True):
        row[0].set_ylabel(title)
        for axes, factor in zip(row, factors, strict=True):
            for detector, style in zip(detectors, _STYLES, strict=False):
                own = [p for p in points if (p.factor, p.detector) == (factor, detector)]
                _draw(axes, sorted(own, key=lambda point: point.level), name, *style)
    for axes, factor in zip(grid[-1], factors, strict=True):
        in_seconds = FACTORS[factor].field.endswith("_s")
        axes.set_xlabel(FACTORS[factor].label + ", s" * in_seconds)
        if not in_seconds:
            axes.xaxis.set_major_formatter(_percent)
    figure.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=2, frameon=False)
    note = f"Simulated patients, scored by beat, with 95% intervals.\n{DISCLAIMER}"
    figure.supxlabel(note, fontsize=8, color="0.4")
    figure.savefig(file, format=kind, dpi=130, metadata={"Creator": "afstream"})


def _draw(axes: Axes, points: Sequence[Point], name: str, colour: str, marker: str) -> None:
    levels = [point.level for point in points]
    values = np.array([point.figures[name] for point in points], float)
    low, high = np.array([point.intervals[name] or (np.nan, np.nan) for point in points]).T
    axes.fill_between(levels, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(levels, values, color=colour, marker=marker, markersize=4, label=points[0].detector)
    axes.yaxis.set_major_formatter(_percent)
    axes.spines[["right", "top"]].set_visible(False)
    axes.grid(color="0.92")


def _percent(share: float, _position: float) -> str:
    return f"{100 * share:.4g}%"
