"""Joining several inputs of one person on the calendar, with overlaps counted once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from analyzer.inputs.monitoring import Monitoring
from stream.core.merge import merge_timelines
from stream.core.strip import Strip


def merge(parts: Sequence[Monitoring]) -> Monitoring:
    """Where inputs overlap, the one that began first counts, and the others fill its gaps."""
    merged = merge_timelines([part.timeline for part in parts], [part.name for part in parts])
    strips: dict[tuple[float, str], Strip] = {}
    for part, placing in zip(parts, merged.placings, strict=True):
        for strip in part.strips:
            time_s = placing.move(round(strip.time_s * 1e6)) / 1e6
            strips.setdefault((time_s, strip.kind), replace(strip, time_s=time_s))
    return Monitoring(
        tuple(name for part in parts for name in part.inputs),
        merged.timeline,
        tuple(dict.fromkeys(origin for part in parts for origin in part.origins)),
        tuple(line for part in parts for line in part.read_as),
        (*(f"{part.name}: {each}" for part in parts for each in part.warnings), *merged.warnings),
        tuple(strips.values()),
    )
