"""Draw episode patterns from the models, exactly and without thinning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, islice, takewhile

import numpy as np
from numpy.typing import NDArray

from analyzer.inputs.at_hand import Seconds, seconds
from analyzer.models.parameters import (
    MIN_BASE_RATE,
    HawkesModel,
    Model,
    ProgressionModel,
    check_model,
    check_number,
)
from stream.core.errors import AfstreamError

MAX_EPISODES = 1_000_000


def simulate_episodes(
    model: Model, duration_s: Seconds, seed: int | np.random.Generator = 0
) -> NDArray[np.float64]:
    """One row of (onset_s, offset_s) for each episode. The last may be cut at `duration_s`.

    The pattern starts outside AF, with no past. A fit whose base rate of onsets went to zero
    describes only what follows a first onset, so there the first episode starts at once.
    """
    check_model(model)
    duration_s = seconds(duration_s, "duration_s")
    check_number("duration_s", duration_s, may_be_zero=True)
    rng = np.random.default_rng(seed)
    base_rate = model.mu1 if isinstance(model, HawkesModel) else model.mu_min
    first_s = model.min_duration_s
    if base_rate > MIN_BASE_RATE:
        first_s += rng.exponential(1 / base_rate)
    times_s = first_s + draw_transitions(model, duration_s - first_s, MAX_EPISODES + 1, rng)
    if len(times_s) > 2 * MAX_EPISODES:
        raise AfstreamError(
            f"the model gives over {MAX_EPISODES:,} episodes in {duration_s:g} s: "
            "simulate a shorter time, or lower its rates"
        )
    return np.append(times_s, [duration_s] * (len(times_s) % 2)).reshape(-1, 2)


def draw_transitions(
    model: Model, duration_s: float, episodes: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Onsets and offsets in turn from an onset at 0, until the time or the episodes run out."""
    draws = _unit_exponentials(rng)
    times = _hawkes(model, draws) if isinstance(model, HawkesModel) else _progression(model, draws)
    in_time = takewhile(lambda time_s: time_s < duration_s, times)
    return np.fromiter(islice(in_time, 2 * episodes), np.float64)


def _hawkes(model: HawkesModel, draws: Iterator[float]) -> Iterator[float]:
    time_s = excess1 = excess2 = 0.0
    for transition in count():
        yield time_s
        if transition % 2 == 0:
            excess1, excess2 = excess1 + model.alpha11, excess2 + model.alpha21
            wait_s = _wait_s(model.mu2, excess2, model.beta2, model.min_duration_s, draws)
        else:
            excess1, excess2 = excess1 + model.alpha12, excess2 + model.alpha22
            wait_s = _wait_s(model.mu1, excess1, model.beta1, model.min_duration_s, draws)
        excess1 *= math.exp(-model.beta1 * wait_s)
        excess2 *= math.exp(-model.beta2 * wait_s)
        time_s += wait_s


def _progression(model: ProgressionModel, draws: Iterator[float]) -> Iterator[float]:
    time_s = excess = 0.0
    while True:
        yield time_s
        episode_s = model.min_duration_s + next(draws) / model.mu2
        excess -= (model.mu_max - model.mu_min - excess) * math.expm1(-model.beta_af * episode_s)
        time_s += episode_s
        yield time_s
        pause_s = _wait_s(model.mu_min, excess, model.beta_sr, model.min_duration_s, draws)
        excess *= math.exp(-model.beta_sr * pause_s)
        time_s += pause_s


def _wait_s(
    base: float, excess: float, decay: float, least_s: float, draws: Iterator[float]
) -> float:
    """The wait under the intensity base + excess * exp(-decay * t), which is off until least_s.

    Each of the two terms proposes a time and the earlier wins. The fading term has a finite
    area, so it may propose none.
    """
    wait_s = next(draws) / base
    area, needed = excess * math.exp(-decay * least_s) / decay, next(draws)
    if needed < area:
        wait_s = min(wait_s, -math.log1p(-needed / area) / decay)
    return least_s + wait_s


def _unit_exponentials(rng: np.random.Generator) -> Iterator[float]:
    while True:
        yield from rng.standard_exponential(256).tolist()
