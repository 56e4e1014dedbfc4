import numpy as np
import pytest

from analyzer.models import (
    Flag,
    HawkesModel,
    ProgressionModel,
    fit_hawkes,
    fit_progression,
    simulate_episodes,
)
from analyzer.models.runs import Runs, Spells
from benchmarks.model_cases import BRIEF, PAPER, seconds_for, simulated, timeline_of
from tests.support import plain_models

MODEL = ProgressionModel(mu_min=1e-4, mu_max=5e-3, beta_af=1e-3, beta_sr=2e-3, mu2=1e-3)


def test_the_fit_is_a_maximum_of_the_likelihood_as_defined():
    episodes_s = simulate_episodes(MODEL, 1e6, seed=0)[:30].round(6)
    fit = fit_progression(timeline_of(episodes_s, 1e6))
    for of_offsets, half in enumerate((fit.onsets, fit.offsets)):
        assert half.loglik == pytest.approx(plain_models.loglik(fit.model, episodes_s, of_offsets))
    for name in ("mu_min", "mu_max", "beta_sr"):
        for factor in (0.95, 1.05):
            other = plain_models.nudged(fit.model, name, factor)
            assert plain_models.loglik(other, episodes_s, False) < fit.onsets.loglik
    assert fit.model.mu2 == pytest.approx(1 / (np.diff(episodes_s).mean() - 3))
    assert fit.offsets.aic == fit.offsets.poisson_aic


@pytest.mark.parametrize("model", [MODEL, PAPER, BRIEF])
@pytest.mark.parametrize("seed", range(3))
def test_no_point_of_a_fine_grid_does_better(model, seed):
    timeline = simulated(model, seconds_for(model, 60), seed)
    likelihood = Spells.of(Runs.of(timeline, 3).window(), 3).likelihood(False)
    best = fit_progression(timeline).onsets.loglik
    for beta_sr in np.geomspace(1e-6, 1, 70):
        for beta_af in np.geomspace(1e-6, 1, 40):
            likelihood.use_progression(beta_af, beta_sr)
            assert likelihood.maximise() < best + 1e-3


def test_aic_tells_the_two_models_apart():
    for model, ours, other in (
        (MODEL, fit_progression, fit_hawkes),
        (PAPER, fit_hawkes, fit_progression),
    ):
        timeline = simulated(model, seconds_for(model, 1000), seed=0, mean_gap_s=3600)
        right, wrong = ours(timeline), other(timeline)
        assert right.poisson_aic == wrong.poisson_aic
        assert right.aic < wrong.aic - 10


def test_without_remodelling_the_decays_are_not_identified():
    fit = fit_progression(simulated(HawkesModel(1e-3, 2e-3, 0, 0, 0, 0), 3e5, seed=0))
    assert fit.flags["beta_sr"] == fit.flags["beta_af"] == Flag.NOT_IDENTIFIED
    assert (fit.beta_sr.low, fit.beta_sr.high) == (None, None)
    assert "not identified" in fit.notes[0]
