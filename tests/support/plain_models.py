"""The models as their definitions read: a plain twin of the likelihood kernel, by quadrature."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad

from analyzer.models import HawkesModel


def intensity(model, episodes_s, time_s, of_offsets):
    """Equation 6 or 15 of Henriksson et al. 2021."""
    if isinstance(model, HawkesModel):
        if of_offsets:
            mu, alphas, beta = model.mu2, (model.alpha21, model.alpha22), model.beta2
        else:
            mu, alphas, beta = model.mu1, (model.alpha11, model.alpha12), model.beta1
        return mu + sum(
            alpha * np.exp(-beta * (time_s - past_s[past_s < time_s])).sum()
            for alpha, past_s in zip(alphas, np.transpose(episodes_s), strict=True)
        )
    if of_offsets:
        return model.mu2
    level, turns_s = model.mu_min, [t for t in np.ravel(episodes_s) if t < time_s] + [time_s]
    for index, length_s in enumerate(np.diff(turns_s)):
        goal, rate = (model.mu_min, model.beta_sr) if index % 2 else (model.mu_max, model.beta_af)
        level = goal + (level - goal) * math.exp(-rate * length_s)
    return level


def loglik(model, episodes_s, of_offsets, gaps_s=()):
    """Equation 5 for one kind of transition. A gap must hold no transition but in its middle."""
    spells_s = episodes_s if of_offsets else np.ravel(episodes_s)[1:-1].reshape(-1, 2)
    total = 0.0
    for start_s, end_s in spells_s:
        parts = [(start_s, end_s)]
        for gap_from_s, gap_to_s in gaps_s:
            pieces = [((a, min(b, gap_from_s)), (max(a, gap_to_s), b)) for a, b in parts]
            parts = [(a, b) for pair in pieces for a, b in pair if a < b]
        for from_s, to_s in parts:
            if to_s - from_s >= model.min_duration_s:
                total -= _area(model, episodes_s, from_s + model.min_duration_s, to_s, of_offsets)
                if to_s == end_s:
                    total += math.log(intensity(model, episodes_s, end_s, of_offsets))
    return total


def nudged(model, name, factor):
    """The model with one parameter scaled."""
    return replace(model, **{name: getattr(model, name) * factor})


def _area(model, episodes_s, from_s, to_s, of_offsets):
    return quad(lambda t: intensity(model, episodes_s, t, of_offsets), from_s, to_s, limit=200)[0]
