"""How far detection errors move the pattern figures (Butkuvienė et al. 2024, equations 6 and 7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analyzer.inputs.labels import labelled_timeline
from analyzer.models import HawkesFit, fit_hawkes
from analyzer.pattern.parameters import pattern_parameters
from analyzer.pattern.pattern import Basis
from analyzer.pattern.shutdowns import STRATEGIES, fill_shutdowns
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.timeline import Timeline

FIGURES = ("burden", "episodes", "aggregation", "density", "gini", "beta1", "mu_ratio")

PatternPairs = dict[tuple[str, str], tuple[float, float]]
"""(strategy, figure): the figure from the labels, and from the detected episodes."""


def pattern_pairs(
    recording: Recording,
    reference: Timeline,
    said_af: NDArray[np.bool_],
    analysed: NDArray[np.bool_],
    basis: Basis,
) -> PatternPairs:
    """The figures that both patterns define, for a record with both rhythms.

    As in the paper, leave-out takes the shutdowns out of the labels too. The other strategies
    fill them in the detected pattern alone.
    """
    if recording.af is None or not 0 < (reference.burden or 0) < 1:
        return {}
    rejected = np.where(analysed, GapReason.NONE, GapReason.SENSOR_FLAGGED).astype(np.uint8)
    if recording.rejected is not None:
        rejected = np.where(recording.rejected, recording.rejected, rejected).astype(np.uint8)
    detected = labelled_timeline(replace(recording, af=said_af, rejected=rejected))
    masked = (
        reference if analysed.all() else labelled_timeline(replace(recording, rejected=rejected))
    )
    figures = cache(_figures)  # with no gaps, every strategy gives the very same timeline
    pairs: PatternPairs = {}
    for strategy in STRATEGIES:
        true = figures(masked if strategy == "leave-out" else reference, basis)
        found = figures(fill_shutdowns(detected, strategy), basis)
        pairs |= {(strategy, name): (true[name], found[name]) for name in true.keys() & found}
    return pairs


def _figures(timeline: Timeline, basis: Basis) -> dict[str, float]:
    parameters = pattern_parameters(timeline, basis)
    figures = {name: getattr(parameters, name, None) for name in FIGURES}
    fit = fit_hawkes(timeline)
    if isinstance(fit, HawkesFit):
        figures |= {"beta1": fit.beta1.value, "mu_ratio": fit.mu_ratio.value}
    return {name: value for name, value in figures.items() if value is not None}


def agreement(pairs: Sequence[tuple[float, float]]) -> float | None:
    """K: one minus the mean normalised difference. Two zeros agree."""
    if not pairs:
        return None
    true, found = np.array(pairs, float).T
    return 1 - float(np.mean(abs(found - true) / np.maximum(found + true, 1e-300)))


def reliability(pairs: Sequence[tuple[float, float]]) -> float | None:
    """I: the share of the variance that is between patients and not error."""
    if len(pairs) < 2:
        return None
    true, found = np.array(pairs, float).T
    total = true.var() + (found - true).var()
    return float(true.var() / total) if total else None
