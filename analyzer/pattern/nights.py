"""A timeline by night, for people who wear a sensor in bed: midnight must not part their data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analyzer.pattern.localtime import DAY_US, HOUR_US, Hour, Ints, LocalTime
from analyzer.pattern.summary import episode_lengths_s, is_worn
from stream.core.timeline import MIN_EPISODE_S, State

NOON_US = 12 * HOUR_US
_BREAK_US = 2 * HOUR_US  # a shorter one does not end a wearing
_LONGEST_SLEEP_US = 16 * HOUR_US


@dataclass(frozen=True, slots=True)
class Night:
    """One night in which the sensor was worn, from `start_s` to `end_s`.

    `night` counts from 1, nights without the sensor included. `date` is that of the evening, or
    None if it is unknown. An episode that reaches into two nights counts in both, and whole.
    """

    night: int
    date: str | None
    start_s: float
    end_s: float
    worn_s: float
    monitored_s: float
    af_s: float
    burden: float | None
    episodes: int
    clinical_episodes: int
    longest_episode_s: float | None


def nights(local: LocalTime, min_episode_s: float = MIN_EPISODE_S) -> tuple[Night, ...] | None:
    """From noon to noon, so that nothing is left out. None if the time of day is unknown."""
    if local.clock is None:
        return None
    timeline = local.timeline
    edges_us = _edges_us(local)
    spans = np.searchsorted(timeline.edges_us, edges_us[:-1], "right") - 1
    worn = is_worn(timeline)[spans]
    if not worn.any():
        return ()
    spans, starts_us, lengths_us = spans[worn], edges_us[:-1][worn], np.diff(edges_us)[worn]
    numbers = _numbers(local.local_us(starts_us), lengths_us)
    states, lengths_s = timeline.states[spans], episode_lengths_s(timeline)
    episode = np.searchsorted(timeline.episode_spans()[0], spans, "right") - 1
    order = np.argsort(numbers, kind="stable")
    found = []
    for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        number, in_af = int(numbers[own[0]]), own[states[own] == State.AF]
        af_us = int(lengths_us[in_af].sum())
        analysed_us = int(lengths_us[own][states[own] <= State.AF].sum())
        own_s = lengths_s[np.unique(episode[in_af])]
        found.append(
            Night(
                night=number - int(numbers[order[0]]) + 1,
                date=str(np.datetime64(number, "D")) if local.dated else None,
                start_s=int(starts_us[own[0]]) / 1e6,
                end_s=int(starts_us[own[-1]] + lengths_us[own[-1]]) / 1e6,
                worn_s=int(lengths_us[own].sum()) / 1e6,
                monitored_s=analysed_us / 1e6,
                af_s=af_us / 1e6,
                burden=af_us / analysed_us if analysed_us else None,
                episodes=len(own_s),
                clinical_episodes=int((own_s >= min_episode_s).sum()),
                longest_episode_s=float(own_s.max()) if len(own_s) else None,
            )
        )
    return tuple(found)


def worn_at_night(hours: Sequence[Hour] | None) -> bool:
    """Whether four fifths of the analysed time lie between 20:00 and 10:00.

    A fifth must also lie between midnight and 06:00, which rules out readings on waking.
    """
    analysed_s = np.array([hour.monitored_s for hour in hours or ()])
    total_s = analysed_s.sum()
    return bool(total_s and analysed_s[10:20].sum() <= total_s / 5 <= analysed_s[:6].sum())


def _edges_us(local: LocalTime) -> Ints:
    """The timeline's edges, with one more at each noon and wherever the clock was set."""
    own_us = local.timeline.edges_us
    stops_us = [*local.since_us[1:], own_us[-1]]
    noons_us = [
        np.arange(start + (NOON_US - start - shift) % DAY_US, stop, DAY_US)
        for start, stop, shift in zip(local.since_us, stops_us, local.shifts_us, strict=True)
    ]
    return np.unique(np.concatenate([own_us, local.since_us, *noons_us]).clip(0, own_us[-1]))


def _numbers(starts_us: Ints, lengths_us: Ints) -> Ints:
    """The evening of each worn span, in days since 1970. A sleep that lasts past noon is one."""
    ends_us = starts_us + lengths_us
    is_first = np.append(True, np.abs(starts_us[1:] - ends_us[:-1]) >= _BREAK_US)
    wearing = np.cumsum(is_first) - 1
    on_us, off_us = starts_us[is_first][wearing], ends_us[np.roll(is_first, -1)][wearing]
    deciding_us = np.where(off_us - on_us <= _LONGEST_SLEEP_US, (on_us + off_us) // 2, starts_us)
    return np.asarray((deciding_us - NOON_US) // DAY_US)
