"""The conditional intensities of a model along an observed pattern."""

from __future__ import annotations

from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analyzer.inputs.at_hand import Episodes, all_seconds, timeline_of
from analyzer.models.families import Floats
from analyzer.models.parameters import HawkesModel, Model, ProgressionModel, check_model
from analyzer.models.runs import Runs, Spells
from stream.core.timeline import State


def intensities(model: Model, timeline: Episodes, times_s: ArrayLike) -> tuple[Floats, Floats]:
    """The rates of onsets and of offsets, per second, just before each of the times.

    As in the figures of Henriksson et al. 2021, both are given whatever the rhythm, though only
    one can act at a time. They are NaN in gaps and outside the timeline.
    """
    check_model(model)
    at_s = all_seconds(times_s, "times_s")
    runs = Runs.of(timeline_of(timeline)[0], model.min_duration_s)
    base1 = model.mu1 if isinstance(model, HawkesModel) else model.mu_min
    onsets, offsets = np.full(at_s.shape, base1), np.full(at_s.shape, model.mu2)
    known = _observed(runs, at_s)
    first = runs.turns(State.NON_AF, State.AF)[:1]
    if len(first):
        last = len(runs.states) - int(runs.states[-1] == State.GAP)
        since = Runs(runs.edges_us[first[0] : last + 1], runs.states[first[0] : last])
        spells = Spells.of(since, model.min_duration_s)
        later = known & (at_s > spells.edges_s[0])
        if isinstance(model, HawkesModel):
            onsets[later] += _hawkes(spells, model.alpha11, model.alpha12, model.beta1, at_s[later])
            offsets[later] += _hawkes(
                spells, model.alpha21, model.alpha22, model.beta2, at_s[later]
            )
        else:
            onsets[later] += _progression(spells, model, at_s[later])
    return np.where(known, onsets, np.nan), np.where(known, offsets, np.nan)


def _observed(runs: Runs, at_s: Floats) -> NDArray[np.bool_]:
    seen = np.concatenate(([False], runs.states != State.GAP, [False]))
    edges_s = runs.edges_us / 1e6
    before, after = np.searchsorted(edges_s, at_s), np.searchsorted(edges_s, at_s, side="right")
    return np.asarray(seen[before] | seen[after])


def _hawkes(spells: Spells, of_onset: float, of_offset: float, beta: float, at_s: Floats) -> Floats:
    jumps = np.where(spells.af, of_onset, of_offset) * np.diff(spells.af, prepend=False)
    return _relax(spells, jumps, np.zeros(len(jumps)), np.full(len(jumps), beta), at_s)


def _progression(spells: Spells, model: ProgressionModel, at_s: Floats) -> Floats:
    goals = np.where(spells.af, model.mu_max - model.mu_min, 0.0)
    rates = np.where(spells.af, model.beta_af, model.beta_sr)
    return _relax(spells, np.zeros(len(goals)), goals, rates, at_s)


def _relax(spells: Spells, jumps: Floats, goals: Floats, rates: Floats, at_s: Floats) -> Floats:
    """A level that jumps at the start of each spell and then moves towards that spell's goal."""
    left = np.exp(-rates * spells.length_s)
    steps = zip(left.tolist(), (goals * (1 - left))[:-1] + jumps[1:], strict=False)
    starts = accumulate(steps, lambda level, step: level * step[0] + step[1], initial=jumps[0])
    spell = np.minimum(np.searchsorted(spells.edges_s, at_s), len(jumps)) - 1
    level, goal = np.fromiter(starts, np.float64)[spell], goals[spell]
    return np.asarray(
        goal + (level - goal) * np.exp(-rates[spell] * (at_s - spells.edges_s[spell]))
    )
