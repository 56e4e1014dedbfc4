# The public API: see docs/python-api.md. All other modules are private.

from analyzer.analysis.analysis import Analysis, analyze
from analyzer.analysis.cohort import analyze_cohort
from analyzer.evaluation.evaluate import Evaluation, evaluate
from analyzer.inputs.labels import labelled_timeline
from analyzer.models import (
    HawkesFit,
    HawkesModel,
    NoFit,
    ProgressionFit,
    ProgressionModel,
    fit_distributions,
    fit_hawkes,
    fit_progression,
    intensities,
    simulate_episodes,
)
from analyzer.pattern.parameters import Parameters, pattern_parameters
from analyzer.report.page import write_report

__all__ = [
    "Analysis",
    "Evaluation",
    "HawkesFit",
    "HawkesModel",
    "NoFit",
    "Parameters",
    "ProgressionFit",
    "ProgressionModel",
    "analyze",
    "analyze_cohort",
    "evaluate",
    "fit_distributions",
    "fit_hawkes",
    "fit_progression",
    "intensities",
    "labelled_timeline",
    "pattern_parameters",
    "simulate_episodes",
    "write_report",
]
