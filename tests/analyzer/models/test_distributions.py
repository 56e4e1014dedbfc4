import math

import numpy as np
import pytest
from scipy import stats

from analyzer.models import NoFit, density, fit_distributions
from benchmarks.model_cases import random_gaps, timeline_of

SCIPY = {
    "normal": lambda p: stats.norm(p["mean_s"], p["sd_s"]),
    "exponential": lambda p: stats.expon(scale=p["mean_s"]),
    "lognormal": lambda p: stats.lognorm(p["sigma"], scale=p["median_s"]),
    "weibull": lambda p: stats.weibull_min(p["shape"], scale=p["scale_s"]),
}
TRUE = {
    "normal": {"mean_s": 600, "sd_s": 150},
    "lognormal": {"median_s": 400, "sigma": 1.0},
    "weibull": {"scale_s": 900, "shape": 0.8},
}


def drawn(family, episodes, seed, mean_gap_s=0):
    """A timeline whose episodes and pauses both come from a family."""
    rng = np.random.default_rng(seed)
    turns_s = np.cumsum(SCIPY[family](TRUE[family]).rvs(2 * episodes + 1, rng))
    gaps_s = random_gaps(turns_s[-1], mean_gap_s, rng) if mean_gap_s else ()
    return timeline_of(turns_s, turns_s[-1], gaps_s)


def episode_fit(timeline, **settings):
    return fit_distributions(timeline, min_duration_s=0, **settings)["episode"]


def test_the_three_kinds_of_interval(episodes_s):
    fits = fit_distributions(timeline_of(episodes_s, 1e6))
    onsets_s, offsets_s = episodes_s.T
    assert fits["episode"].intervals_s == pytest.approx(offsets_s - onsets_s)
    assert fits["inter_episode"].intervals_s == pytest.approx(onsets_s[1:] - offsets_s[:-1])
    assert fits["inter_detection"].intervals_s == pytest.approx(np.diff(onsets_s))


def test_a_long_gap_censors_an_interval_and_a_short_one_does_not():
    onsets_s = np.arange(1, 13) * 1000.0
    episodes_s = np.column_stack((onsets_s, onsets_s + 100 + np.arange(12)))
    gaps_s = [[1020, 1030], [2050, 2500], [2900, 3050]]
    fit = fit_distributions(timeline_of(episodes_s, 2e4, gaps_s))["episode"]
    assert (fit.intervals_s.tolist(), fit.censored) == ([100, *range(103, 112)], 1)
    mean_s = fit.families[1].parameters["mean_s"]
    assert mean_s == pytest.approx((fit.intervals_s.sum() + 50) / 10)


def test_every_figure_agrees_with_scipy():
    fit = episode_fit(drawn("weibull", 80, seed=0))
    sample_s = np.sort(fit.intervals_s)
    scipys = (
        stats.norm(*stats.norm.fit(sample_s)),
        *(d(*d.fit(sample_s, floc=0)) for d in (stats.expon, stats.lognorm, stats.weibull_min)),
    )
    for family, theirs in zip(fit.families, scipys, strict=True):
        law, free = SCIPY[family.family](family.parameters), len(family.parameters)
        loglik = law.logpdf(sample_s).sum()
        assert family.loglik == pytest.approx(loglik)
        assert loglik == pytest.approx(theirs.logpdf(sample_s).sum(), abs=1e-5)
        assert family.aic == pytest.approx(2 * free - 2 * loglik)
        assert family.bic == pytest.approx(free * math.log(80) - 2 * loglik)
        assert density(family, sample_s) == pytest.approx(law.pdf(sample_s))
        logs = law.logcdf(sample_s) + law.logsf(sample_s[::-1])
        assert family.anderson_darling == pytest.approx(-80 - np.mean(np.arange(1, 160, 2) * logs))


@pytest.mark.parametrize("family", TRUE)
def test_the_family_and_its_parameters_are_found_through_gaps(family):
    fit = episode_fit(drawn(family, 6000, seed=0, mean_gap_s=500), bootstrap=39)
    assert fit.censored > 1000
    assert fit.best_by_aic == fit.best_by_bic == fit.best_by_p_value == family
    (found,) = (each for each in fit.families if each.family == family)
    assert found.parameters == pytest.approx(TRUE[family], rel=0.05)


@pytest.mark.parametrize("mean_gap_s", [0, 500])
def test_p_values_of_the_true_family_are_uniform(mean_gap_s):
    fits = [
        episode_fit(drawn("lognormal", 40, seed, mean_gap_s), bootstrap=39, seed=seed)
        for seed in range(60)
    ]
    assert stats.kstest([fit.families[2].p_value for fit in fits], "uniform").pvalue > 0.01


def test_no_family_is_named_where_none_fits_or_none_leads():
    lengths_s = np.tile([10, 10, 5000, 5000], 40) + np.random.default_rng(0).uniform(0, 1, 160)
    assert episode_fit(timeline_of(np.cumsum(lengths_s), 1e6), bootstrap=39).best_by_p_value is None
    assert episode_fit(drawn("normal", 10, seed=0)).best_by_aic is None


def test_too_few_or_equal_intervals_give_a_reason():
    few = episode_fit(drawn("normal", 8, seed=0))
    assert isinstance(few, NoFit)
    assert "there are 8" in few.reason
    assert "no spread" in episode_fit(timeline_of(np.arange(1, 41) * 60, 1e4)).reason
