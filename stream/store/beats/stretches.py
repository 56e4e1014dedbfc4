"""Unbroken stretches of stored rows, laid on a log's timeline with overlaps counted once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stream.core.runs import runs
from stream.store.beats.rows import INTERVAL, Head, Rows


@dataclass(frozen=True, eq=False)
class Stretch:
    """Row i lasts from `edges_ns[i]` to `edges_ns[i + 1]`. `head` is one of its run's."""

    rows: Rows
    edges_ns: NDArray[np.int64]
    head: Head

    def part(self, first: int, stop: int) -> Stretch:
        return Stretch(
            self.rows.pick(slice(first, stop)), self.edges_ns[first : stop + 1], self.head
        )

    def between(self, from_us: int, to_us: int) -> Stretch:
        """The rows that begin in a span of time."""
        limits_ns = [min(max(1000 * us - 500, -(2**63)), 2**63 - 1) for us in (from_us, to_us)]
        return self.part(*np.searchsorted(self.edges_ns[:-1], limits_ns).tolist())


def unbroken(rows: Rows, heads: list[Head], places: NDArray[np.int64]) -> Iterator[Stretch]:
    """On the log's clock. A stretch ends with its run, or where rows are missing."""
    edges_ns = np.append(0, rows.lengths_ns())
    edges_ns.cumsum(out=edges_ns)
    starts_ns = edges_ns[places].tolist()
    keys = [(head.base_us, head.time_ns - ns) for head, ns in zip(heads, starts_ns, strict=True)]
    turns = [number for number, key in enumerate(keys) if not number or key != keys[number - 1]]
    bounds = [*places[turns].tolist(), len(rows.kinds)]
    for number, first, stop in zip(turns, bounds, bounds[1:], strict=False):
        base_us, offset_ns = keys[number]
        if abs(shift_ns := 1000 * base_us + offset_ns) < 2**62:
            own = rows.pick(slice(first, stop))
            yield Stretch(own, edges_ns[first : stop + 1] + shift_ns, heads[number])


def placed(stretch: Stretch, sources: list[tuple[int, int, int]]) -> Iterator[Stretch]:
    """A stretch on the timeline: the parts of it that lie in `Placing.sources`."""
    start_us, end_us = (stretch.edges_ns[[0, -1]] // 1000).tolist()
    for from_us, to_us, shift_us in sources:
        if from_us <= end_us + 1 and to_us > start_us:
            part = stretch.between(from_us, to_us)
            if len(part.rows.kinds):
                yield replace(part, edges_ns=part.edges_ns + 1000 * shift_us) if shift_us else part


def counted_once(stretches: list[Stretch]) -> Iterator[Stretch]:
    """In order of time. The one that began first counts, and the others fill its gaps."""
    group: list[Stretch] = []
    end_ns = 0
    for stretch in sorted(stretches, key=lambda each: (each.edges_ns[0], -each.edges_ns[-1])):
        if group and stretch.edges_ns[0] >= end_ns:
            yield from _shared_out(group)
            group = []
        end_ns = max(end_ns, stretch.edges_ns[-1]) if group else stretch.edges_ns[-1]
        group.append(stretch)
    yield from _shared_out(group)


def _shared_out(group: list[Stretch]) -> list[Stretch]:
    """Good intervals claim their time first, and then the other rows claim what is left."""
    if len(group) < 2:
        return group
    claimed_ns = np.array([[2**63 - 1] * 2])
    kept = [np.zeros(len(stretch.rows.kinds), np.bool_) for stretch in group]
    for good in (True, False):
        for stretch, keep in zip(group, kept, strict=True):
            edges_ns, rows = stretch.edges_ns, stretch.rows
            following = np.searchsorted(claimed_ns[:, 1], edges_ns[:-1], "right")
            wins = (claimed_ns[following, 0] >= edges_ns[1:]) & (np.diff(edges_ns) > 0)
            wins &= ((rows.kinds == INTERVAL) & (rows.reasons == 0)) == good
            keep |= wins
            claimed_ns = np.sort(np.concatenate((claimed_ns, edges_ns[runs(wins)])), axis=0)
    parts = []
    for stretch, keep in zip(group, kept, strict=True):
        timed = np.diff(stretch.edges_ns) > 0  # a row with no time goes with the one before it
        leader = np.maximum.accumulate(np.where(timed, np.arange(len(timed)), timed.argmax()))
        parts += [stretch.part(first, stop) for first, stop in runs(keep[leader]).tolist()]
    return sorted(parts, key=lambda part: part.edges_ns[0])
