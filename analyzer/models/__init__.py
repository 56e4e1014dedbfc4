"""Statistical models of the episode pattern: two point processes and four distributions."""

# All that is imported here is for the other folders.
# ruff: noqa: F401
# mypy: implicit-reexport

from analyzer.models.distributions import density, fit_distributions
from analyzer.models.hawkes import fit_hawkes, fit_weeks
from analyzer.models.intensity import intensities
from analyzer.models.parameters import HawkesModel, Model, ProgressionModel
from analyzer.models.progression import fit_progression
from analyzer.models.results import (
    DistributionFit,
    Estimate,
    FamilyFit,
    Flag,
    Goodness,
    HawkesFit,
    NoFit,
    ProgressionFit,
    WeekFit,
)
from analyzer.models.simulation import simulate_episodes
