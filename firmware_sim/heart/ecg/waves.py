"""Which waves lie where: the complexes, P waves, flutter waves and pacing spikes of some beats."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_sim.heart.ecg.beats import NO_SIGNAL, Beats
from firmware_sim.heart.ecg.loops import Stream, draws
from firmware_sim.heart.ecg.shapes import FOCI, P_SPAN, T_SPAN, Heart, Origin
from firmware_sim.heart.rhythms import FLUTTER_CYCLE_MS, Floats

_MEMORY = 32  # the QT interval follows the rate of so many beats
_AHEAD = 4
_REACH_S = 1.5  # no beat's own wave lies further from it
_POSTURE_S = 900.0
_SPIKE_S = 0.006
_ORIGINS = {
    b"L": Origin.LBBB,
    b"R": Origin.RBBB,
    b"B": Origin.LBBB,
    b"a": Origin.RBBB,  # aberrant conduction is mostly a block of the right branch
    b"/": Origin.PACED,
    b"f": Origin.PACED,
}
_VENTRICULAR = (b"V", b"r", b"E", b"F")
_FUSION = (b"F", b"f")
_ATRIAL = (b"A", b"a", b"S", b"e")
_WITHOUT_P = (b"V", b"r", b"E", b"J", b"j", b"n")
_NO_SINUS = ("AFIB", "AFL", "NOD", NO_SIGNAL)

Flags = NDArray[np.bool_]


class Waves(NamedTuple):
    """For each wave: its row of `Layout.tables`, its start and end, and the weight of each mode."""

    shapes: NDArray[np.intp]
    starts_s: Floats
    ends_s: Floats
    weights: Floats


class _Run(NamedTuple):
    """Beats in a row. What is said of the first and last few depends on where the run was cut."""

    times_s: Floats
    symbols: NDArray[np.bytes_]
    rhythms: NDArray[np.str_]
    joined: Flags  # whether the interval before is known
    rr_s: Floats
    mean_rr_s: Floats
    origins: NDArray[np.intp]
    onsets_s: Floats
    chance: Floats
    weights: Floats

    def waves(self, which: ArrayLike, shapes: ArrayLike, from_s: Floats, to_s: Floats) -> Waves:
        """A wave for some of the beats, from arrays over them all."""
        chosen = np.asarray(which)
        rows = np.broadcast_to(shapes, len(from_s))
        return Waves(rows[chosen], from_s[chosen], to_s[chosen], self.weights[chosen])


class Layout:
    """A heart's waves over a recording's beats. `own` is how its ordinary beats are conducted."""

    def __init__(self, heart: Heart, beats: Beats, own: Origin, seed: int) -> None:
        self._heart, self._beats, self._own, self._seed = heart, beats, own, seed
        complexes = heart.complexes
        plain = np.array(
            [
                *(each.qrs for each in complexes),
                *(each.t for each in complexes),
                *(each.table for each in heart.p_waves),
                heart.flutter,
                heart.spike,
            ]
        )
        self._plain = plain
        self._t, self._p = len(complexes), 2 * len(complexes)
        self._flutter, self._spike = len(plain) - 2, len(plain) - 1
        self._qrs_s, self._jt_s = np.array([(each.qrs_s, each.jt_s) for each in complexes]).T
        # A beat's time is the middle of its QRS, weighted by the power of all leads.
        power = (plain[: self._t] ** 2).sum(axis=1)
        self._lead_s = self._qrs_s * (power @ np.linspace(0, 1, power.shape[1])) / power.sum(axis=1)
        self._cycle_s = _flutter_cycle_s(beats)

    def tables(self, fs_hz: float) -> Floats:
        """Over shapes, modes (plain, a breath, a change of posture), the basis and time.

        Like a recorder's filter, it takes from each QRS what the rate cannot carry.
        """
        plain = self._plain.copy()
        qrs = plain[: self._t]
        line = np.linspace(qrs[..., 0], qrs[..., -1], qrs.shape[-1], axis=-1)
        spectrum = np.fft.rfft(np.concatenate((qrs - line, (line - qrs)[..., -2:0:-1]), axis=-1))
        hertz = np.arange(spectrum.shape[-1]) / (2 * self._qrs_s[:, None, None])
        spectrum /= 1 + (hertz / (0.42 * fs_hz)) ** 8
        qrs[:] = line + np.fft.irfft(spectrum)[..., : qrs.shape[-1]]
        return np.stack((plain, self._heart.breathing @ plain, self._heart.posture @ plain), axis=1)

    def ventricular(self, from_s: float, to_s: float, fs_hz: float) -> list[Waves]:
        run = self._run(from_s, to_s)
        fused = np.isin(run.symbols, _FUSION)
        run.weights[fused] /= 2
        waves = self._complexes(run, np.arange(len(fused)), run.origins)
        if fused.any():
            waves += self._complexes(run, fused, np.full(len(fused), self._own))
        if (paced := run.origins == Origin.PACED).any():
            # The recorder's filter spreads a spike over a few samples, and lowers it.
            width_s = max(_SPIKE_S, 4 / fs_hz)
            at_s = run.onsets_s - width_s / 2
            spikes = run.waves(paced, self._spike, at_s, at_s + width_s)
            waves.append(spikes._replace(weights=spikes.weights * np.sqrt(_SPIKE_S / width_s)))
        return waves

    def atrial(self, from_s: float, to_s: float, _fs_hz: float) -> list[Waves]:
        run = self._run(from_s, to_s)
        _, widths_s, prs_s = (np.array(each) for each in zip(*self._heart.p_waves, strict=True))
        focus = np.isin(run.symbols, _ATRIAL) * (1 + (run.chance[2] > 0.75))
        sinus = ~np.isin(run.rhythms, _NO_SINUS)
        led = sinus & ~np.isin(run.symbols, _WITHOUT_P)
        blocked, delay_s = _av_block(run)
        pr_s = prs_s[focus] * np.minimum(run.mean_rr_s / 0.85, 1.1) ** 0.25
        at_s = run.onsets_s - np.minimum(pr_s + 0.004 * run.chance[3], 0.6 * run.rr_s) - delay_s
        waves = [run.waves(led, self._p + focus, at_s, at_s + P_SPAN * widths_s[focus])]
        # The sinus node keeps its pace through a blocked beat and a compensatory pause.
        hidden = sinus & np.isin(run.symbols, _VENTRICULAR) & ~led & run.joined
        hidden &= np.roll(led, 1) & np.roll(led & run.joined, -1)
        hidden &= run.rr_s + np.roll(run.rr_s, -1) > 1.5 * run.mean_rr_s
        hidden[:1] = hidden[-1:] = False
        for which, next_s in ((blocked, at_s), (hidden, np.roll(at_s, -1))):
            middle_s = (np.roll(at_s, 1) + next_s) / 2
            waves.append(run.waves(which, self._p, middle_s, middle_s + P_SPAN * widths_s[0]))
        return [*waves, self._flutter_waves(run)]

    def _run(self, from_s: float, to_s: float) -> _Run:
        beats, heart = self._beats, self._heart
        every_s = beats.times_s
        low, high = np.searchsorted(every_s, (from_s - _REACH_S, to_s + _REACH_S)).tolist()
        first = max(low - _MEMORY - _AHEAD, 0)
        near = slice(first, high + _AHEAD)
        times_s, symbols = every_s[near], beats.symbols[near]
        steps_s = np.diff(times_s, prepend=times_s[:1])
        joined = (steps_s > 0) & (beats.rhythm_at(times_s - steps_s / 2) != NO_SIGNAL)
        rr_s = np.where(joined, steps_s, 0.85)
        # Whole microseconds add up alike wherever the run begins.
        sums_us = np.append(0, np.cumsum((np.clip(rr_s, 0.25, 1.6) * 1e6).astype(np.int64)))
        since = np.maximum(np.arange(len(rr_s)) + 1 - _MEMORY, 0)
        mean_rr_s = (sums_us[1:] - sums_us[since]) / (np.arange(len(rr_s)) + 1 - since) / 1e6

        chance = draws((self._seed, Stream.BEATS), first, len(times_s), 5).T
        origins = np.full(len(times_s), self._own, np.intp)
        for symbol, origin in _ORIGINS.items():
            origins[symbols == symbol] = origin
        focus = np.minimum(np.searchsorted(heart.focus_shares, chance[0]), FOCI - 1)
        ectopic = np.isin(symbols, _VENTRICULAR)
        origins = np.where(ectopic, Origin.FOCUS + focus, origins)

        drift = np.sin(times_s / 7.3) + 1.5 * np.sin(times_s / 19.1)
        breath = np.sin(2 * np.pi * heart.breath_hz * times_s + drift)
        size = 1 + np.where(ectopic, 0.2, 0.04) * (chance[1] - 0.5)
        weights = size[:, None] * np.column_stack((np.ones(len(size)), breath, self._lie(times_s)))
        onsets_s, rhythms = times_s - self._lead_s[origins], beats.rhythm_at(times_s)
        return _Run(
            times_s, symbols, rhythms, joined, rr_s, mean_rr_s, origins, onsets_s, chance, weights
        )

    def _lie(self, times_s: Floats) -> Floats:
        """The posture, from -1 to 1. It changes within 20 s, once in each `_POSTURE_S`."""
        slots = (times_s // _POSTURE_S).astype(np.intp)
        first, last = (int(slots[0]), int(slots[-1])) if len(slots) else (0, 0)
        level, when = draws((self._seed, Stream.POSTURE), first, last - first + 2, 2).T
        here = slots - first
        moved = np.clip((times_s % _POSTURE_S - when[here] * (_POSTURE_S - 20)) / 20, 0, 1)
        return np.asarray(2 * (level[here] + moved * (level[here + 1] - level[here])) - 1)

    def _complexes(self, run: _Run, which: ArrayLike, origins: NDArray[np.intp]) -> list[Waves]:
        onsets_s = run.times_s - self._lead_s[origins]
        joints_s = onsets_s + self._qrs_s[origins]
        cycle_s = 0.75 * run.mean_rr_s + 0.25 * np.clip(run.rr_s, 0.25, 1.6)
        jt_s = self._jt_s[origins] * cycle_s**self._heart.qt_exponent
        jt_s *= 0.99 + 0.02 * run.chance[4]
        return [
            run.waves(which, origins, onsets_s, joints_s),
            run.waves(which, self._t + origins, joints_s, joints_s + T_SPAN * jt_s),
        ]

    def _flutter_waves(self, run: _Run) -> Waves:
        """A whole number of cycles in each interval, so that they keep in step with the beats."""
        cycles = np.maximum(np.round(run.rr_s / self._cycle_s), 1).astype(np.intp)
        cycles *= run.joined & (run.rhythms == "AFL")
        beat = np.repeat(np.arange(len(cycles)), cycles)
        left = np.cumsum(cycles)[beat] - np.arange(len(beat))
        starts_s, ends_s = (
            run.times_s[beat] - run.rr_s[beat] * n / cycles[beat] for n in (left, left - 1)
        )
        steady = np.tile((1.0, 0, 0), (len(beat), 1))
        return Waves(np.full(len(beat), self._flutter), starts_s, ends_s, steady)


def _av_block(run: _Run) -> tuple[Flags, Floats]:
    """Which intervals hold a blocked P wave, and how much each PR interval has grown before it."""
    in_block = run.joined & (run.rhythms == "BII")
    if not in_block.any():
        return in_block, np.zeros(len(in_block))
    padded = np.pad(run.rr_s, 1, "edge")
    cycle_s = np.minimum(np.minimum(padded[:-2], padded[2:]), run.rr_s)
    two_to_one = (cycle_s > 1.5) & (run.mean_rr_s > 1.5)  # every interval is a long one
    blocked = in_block & ((run.rr_s > 1.35 * cycle_s) | two_to_one)
    index = np.arange(len(blocked))
    since = index - np.maximum.accumulate(np.where(blocked | ~in_block, index, 0))
    return blocked, 0.19 * np.minimum(cycle_s, 1.2) * (1 - 0.5 ** np.minimum(since, 6))


def _flutter_cycle_s(beats: Beats) -> float:
    """The atrial cycle of which the first intervals in flutter come nearest to being multiples."""
    cycles_s = np.linspace(0.17, 0.3, 66)
    spans = np.flatnonzero(beats.rhythms == "AFL")[:20]
    edges = np.searchsorted(beats.times_s, beats.rhythm_starts_s[[spans, spans + 1]]).T
    rr_s = np.concatenate([[], *(np.diff(beats.times_s[a:b][:100]) for a, b in edges)])
    fit = np.cos(2 * np.pi * rr_s[:, None] / cycles_s).sum(axis=0) / max(len(rr_s), 1)
    return float(cycles_s[np.argmax(fit - 2 * abs(cycles_s - FLUTTER_CYCLE_MS / 1000))])
