"""Simulated patients: when each rhythm holds, and seeded intervals with their true labels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, time
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from firmware_sim.heart import rhythms
from firmware_sim.heart.checks import check_range
from firmware_sim.heart.rhythms import Floats, Rhythm, Symbols
from stream.core.errors import AfstreamError
from stream.core.recording import Recording

GENERATED = "simulated"  # the format of a patient's recording
DAY_S = 86_400.0
LONGEST_S = 400 * DAY_S
_GRID_S = 5.0  # the heart rate is constant for this long
_SLOWEST_HOUR = 3.5
_RR_RANGE_MS = (240.0, 3500.0)
_RANGES = {
    "burden": (0, 1),
    "median_episode_s": (3, LONGEST_S),
    "episode_spread": (0, 3),
    "sinus_bpm": (30, 200),
    "af_bpm": (40, 200),
    "af_variation": (0.02, 0.4),
    "breathing": (0, 0.3),
    "breaths_per_min": (3, 60),
    "day_night": (0, 0.4),
    **dict.fromkeys(("pac_rate", "pvc_rate"), (0, 0.5)),
    **dict.fromkeys(("bigeminy", "trigeminy", "flutter", "av_block"), (0, 1)),
}

_MEDIAN_RUN_S = {Rhythm.AFL: 300.0, Rhythm.B: 30.0, Rhythm.T: 30.0, Rhythm.BII: 60.0}


@dataclass(frozen=True, kw_only=True)
class Patient:
    """What a simulated heart does. Every share and rate is a fraction, not a percentage."""

    burden: float = 0.2  # share of the time in AF
    median_episode_s: float = 300.0
    episode_spread: float = 1.0  # sigma of the log of episode lengths; 0 makes them equal
    sinus_bpm: float = 68.0
    af_bpm: float = 100.0
    af_variation: float = 0.2  # standard deviation over mean of the intervals in AF
    breathing: float = 0.02  # amplitude of sinus arrhythmia, relative to the interval
    breaths_per_min: float = 14.0
    day_night: float = 0.12  # amplitude of the daily swing, relative to the heart rate
    pac_rate: float = 0.0  # premature atrial beats, as a share of the beats in sinus rhythm
    pvc_rate: float = 0.0  # premature ventricular beats, likewise
    bigeminy: float = 0.0  # this and the next three: shares of the time that is not AF
    trigeminy: float = 0.0
    flutter: float = 0.0
    av_block: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            check_range(name, getattr(self, name), low, high)
        check_range("pac_rate plus pvc_rate", self.pac_rate + self.pvc_rate, 0, 0.5)
        others = round(sum(self._shares.values()), 12)
        check_range("the sum of bigeminy, trigeminy, flutter and av_block", others, 0, 1)

    @property
    def _shares(self) -> dict[Rhythm, float]:
        return {
            Rhythm.AFL: self.flutter,
            Rhythm.B: self.bigeminy,
            Rhythm.T: self.trigeminy,
            Rhythm.BII: self.av_block,
        }

    def record(
        self,
        duration_s: float,
        *,
        seed: int = 0,
        start: datetime | time | None = None,
        episodes_s: ArrayLike | None = None,
    ) -> Recording:
        """Generate `duration_s` of intervals, to the microsecond, with rhythm and beat labels.

        `episodes_s`, rows of onset and offset, takes the place of `burden` and the episode lengths.
        `start` sets the phase of day and night; without it the recording begins at noon.
        """
        days = zip(*self._days(duration_s, seed, start, episodes_s), strict=True)
        return _labelled(tuple(map(np.concatenate, days)), start)

    def days(
        self,
        duration_s: float,
        *,
        seed: int = 0,
        start: datetime | time | None = None,
        episodes_s: ArrayLike | None = None,
    ) -> Iterator[Recording]:
        """What `record` gives, made about a day at a time. Only the first part has the start."""
        days = self._days(duration_s, seed, start, episodes_s)
        return map(_labelled, days, chain([start], repeat(None)))

    def _days(
        self,
        duration_s: float,
        seed: int,
        start: datetime | time | None,
        episodes_s: ArrayLike | None,
    ) -> Iterator[tuple[Floats, NDArray[np.uint8], Symbols]]:
        check_range("the duration in seconds", duration_s, 5, LONGEST_S)
        check_range("the seed", seed, 0, 2**63)
        rng = np.random.default_rng(seed)
        if episodes_s is None:
            pattern = (self.burden, self.median_episode_s, self.episode_spread)
            episodes_s = episodes_by_burden(duration_s, *pattern, rng)
        spans = rhythm_spans(duration_s, _checked(episodes_s, duration_s), self._shares, rng)
        hour = 12.0 if start is None else start.hour + start.minute / 60
        # A day at a time keeps the working arrays in the cache.
        edges_s = np.linspace(0, duration_s, max(round(duration_s / DAY_S), 1) + 1)
        return (self._stretch(a, b, *spans, hour, rng) for a, b in pairwise(edges_s))

    def _stretch(
        self,
        from_s: float,
        to_s: float,
        starts_s: Floats,
        span_kinds: NDArray[np.uint8],
        first_hour: float,
        rng: Generator,
    ) -> tuple[Floats, NDArray[np.uint8], Symbols]:
        """The intervals of a stretch of time, the rhythm of each, and the beat that ends it."""
        inside = starts_s[(starts_s > from_s) & (starts_s < to_s)]
        grid_s = np.unique(np.concatenate((np.arange(from_s, to_s, _GRID_S), inside, [to_s])))
        span = np.searchsorted(starts_s, grid_s[:-1], "right") - 1
        night = np.cos(2 * np.pi * (first_hour + grid_s[:-1] / 3600 - _SLOWEST_HOUR) / 24)
        bpm = self._heart_rate(grid_s[:-1], span - span[0], span_kinds[span], night, rng)

        count = np.append(0, np.cumsum(bpm / 60 * np.diff(grid_s)))
        beats_s = np.interp(np.linspace(0, count[-1], round(count[-1]) + 1), count, grid_s)
        nominal_ms, middle_s = np.diff(beats_s) * 1000, (beats_s[1:] + beats_s[:-1]) / 2
        cell = np.searchsorted(grid_s, middle_s, "right") - 1
        kinds, span, night = span_kinds[span[cell]], span[cell] - span[0], night[cell]
        del beats_s, cell  # a day's working arrays set the peak of memory
        shape, symbols = self._shape(middle_s, nominal_ms, kinds, night, rng)
        rr_ms = nominal_ms * shape
        # Each span keeps its length, so that the labels lie where the pattern put them.
        rr_ms *= np.bincount(span, nominal_ms)[span] / np.bincount(span, rr_ms)[span]
        return np.clip(rr_ms, *_RR_RANGE_MS).round(3), kinds, symbols

    def _heart_rate(
        self,
        time_s: Floats,
        span: NDArray[np.intp],
        kinds: NDArray[np.uint8],
        night: Floats,
        rng: Generator,
    ) -> Floats:
        """Beats a minute: the rhythm's own rate, slower by night, and wandering with activity."""
        spans = span[-1] + 1
        slow = 0.04 * rhythms.wander(time_s, 900, rng) + 0.025 * rhythms.wander(time_s, 120, rng)
        slow += 0.02 * rhythms.wander(time_s, 20, rng)
        bpm = np.full(len(time_s), float(self.sinus_bpm))
        bpm[kinds == Rhythm.BII] *= 0.78
        af_bpm = self.af_bpm * rng.lognormal(0, 0.07, spans)
        bpm = np.where(kinds == Rhythm.AFIB, af_bpm[span], bpm)
        bpm *= (1 - self.day_night * night) * np.exp(slow)
        flutter_bpm = 60_000 / (rhythms.FLUTTER_CYCLE_MS * rng.integers(2, 5, spans))
        bpm = np.where(kinds == Rhythm.AFL, flutter_bpm[span], np.clip(bpm, 25, 220))
        return np.asarray(bpm, np.float64)

    def _shape(
        self,
        time_s: Floats,
        nominal_ms: Floats,
        kinds: NDArray[np.uint8],
        night: Floats,
        rng: Generator,
    ) -> tuple[Floats, Symbols]:
        """Each interval over its nominal length, and the label of the beat that ends it."""
        symbols = np.full(len(kinds), "N")
        depth = self.breathing * (1 + 0.3 * night)
        shape = rhythms.sinus(time_s, depth, self.breaths_per_min, rng)
        for rhythm, count in enumerate(np.bincount(kinds).tolist()):
            if count == 0:
                continue
            here = kinds == rhythm
            match rhythm:
                case Rhythm.N:
                    rates = self.pac_rate, self.pvc_rate
                    factor, symbols[here] = rhythms.premature(count, *rates, rng)
                    shape[here] *= factor
                case Rhythm.AFIB:
                    shape[here] = rhythms.fibrillation(count, self.af_variation, rng)
                case Rhythm.AFL:
                    shape[here] = rhythms.flutter(nominal_ms[here], rng)
                case Rhythm.B | Rhythm.T:
                    period = 2 if rhythm == Rhythm.B else 3
                    factor, symbols[here] = rhythms.coupled(count, period, rng)
                    shape[here] *= factor
                case Rhythm.BII:
                    shape[here] *= rhythms.wenckebach(count, rng)
        return shape, symbols


def _labelled(stretch: tuple[NDArray[Any], ...], start: datetime | time | None) -> Recording:
    rr_ms, kinds, symbols = stretch
    names = np.array([rhythm.name for rhythm in Rhythm])[kinds]
    af = kinds == Rhythm.AFIB
    return Recording(rr_ms, GENERATED, start, af=af, rhythms=names, symbols=symbols)


def _checked(episodes_s: ArrayLike, duration_s: float) -> Floats:
    edges_s = np.asarray(episodes_s, np.float64)
    in_pairs = edges_s.size == 0 or (edges_s.ndim == 2 and edges_s.shape[1] == 2)
    if not (in_pairs and np.all(np.diff(edges_s.ravel(), prepend=0) >= 0)):
        raise AfstreamError("episodes must be rows of onset and offset, in order and from 0 s on")
    return np.minimum(edges_s, duration_s).reshape(-1, 2)


def episodes_by_burden(
    duration_s: float, burden: float, median_s: float, spread: float, rng: Generator
) -> Floats:
    """Rows of onset and offset that fill exactly `burden`, lognormal in length."""
    if burden == 1:
        return np.array([[0.0, duration_s]])
    return _scatter(_lengths(burden * duration_s, median_s, spread, rng), duration_s, rng)


def rhythm_spans(
    duration_s: float, episodes_s: Floats, shares: Mapping[Rhythm, float], rng: Generator
) -> tuple[Floats, NDArray[np.uint8]]:
    """The start of each span and its rhythm. `shares` divide the time that is not AF."""
    lengths_s = episodes_s[:, 1] - episodes_s[:, 0]
    af_before_s = np.append(0.0, np.cumsum(lengths_s))
    runs_s, kinds = _other_runs(max(duration_s - af_before_s[-1], 0.0), shares, rng)
    # The runs were laid out with the AF cut away, so each edge moves by the AF before it.
    runs_s += af_before_s[np.searchsorted(episodes_s[:, 0] - af_before_s[:-1], runs_s)]

    starts_s = np.unique(np.concatenate(([0.0], episodes_s.ravel(), runs_s.ravel())))
    starts_s = starts_s[starts_s < duration_s]
    rhythms = np.zeros(len(starts_s), np.uint8)
    run, in_run = np.divmod(np.searchsorted(runs_s.ravel(), starts_s, "right"), 2)
    rhythms[in_run == 1] = kinds[run[in_run == 1]]
    rhythms[np.searchsorted(episodes_s.ravel(), starts_s, "right") % 2 == 1] = Rhythm.AFIB
    return starts_s, rhythms


def _other_runs(
    duration_s: float, shares: Mapping[Rhythm, float], rng: Generator
) -> tuple[Floats, NDArray[np.uint8]]:
    lengths = [
        _lengths(share * duration_s, _MEDIAN_RUN_S[rhythm], 0.8, rng)
        for rhythm, share in shares.items()
    ]
    kinds = np.repeat(np.array(list(shares), np.uint8), [len(each) for each in lengths])
    order = rng.permutation(len(kinds))
    return _scatter(np.concatenate(lengths)[order], duration_s, rng), kinds[order]


def _lengths(total_s: float, median_s: float, spread: float, rng: Generator) -> Floats:
    """Lognormal lengths, as many as come nearest to `total_s`, scaled to meet it."""
    if total_s == 0:
        return np.empty(0)
    lengths_s = rng.lognormal(np.log(median_s), spread, int(1.5 * total_s / median_s) + 10)
    count = np.argmin(np.abs(np.cumsum(lengths_s) - total_s)) + 1
    return np.asarray(lengths_s[:count] * (total_s / lengths_s[:count].sum()), np.float64)


def _scatter(lengths_s: Floats, duration_s: float, rng: Generator) -> Floats:
    """Lay the lengths out in order. Few pauses are so short that their neighbours would merge."""
    pauses_s = 0.05 + rng.exponential(size=len(lengths_s) + 1)
    pauses_s *= max(duration_s - lengths_s.sum(), 0.0) / pauses_s.sum()
    return np.cumsum(np.column_stack((pauses_s[:-1], lengths_s))).reshape(-1, 2)
