import numpy as np
import pytest
from scipy.stats import kstest

from analyzer.models import fit_distributions, fit_hawkes, fit_progression
from benchmarks.model_cases import BRIEF, PAPER, seconds_for, simulated, timeline_of
from stream.core.errors import AfstreamError


def test_rescaled_waits_are_uniform_in_spite_of_gaps():
    fit = fit_hawkes(simulated(PAPER, seconds_for(PAPER, 5000), seed=0, mean_gap_s=300))
    for half in (fit.onsets, fit.offsets):
        assert half.ks_distance == pytest.approx(kstest(half.rescaled, "uniform").statistic)
        assert half.ks_distance < half.ks_band
        assert half.p_value is None


def test_the_bootstrap_rejects_a_wrong_model():
    lengths_s = np.random.default_rng(0).uniform(80, 120, 120)
    fit = fit_hawkes(timeline_of(np.cumsum(lengths_s), 1e5), bootstrap=39)
    assert fit.onsets.p_value == fit.offsets.p_value == 1 / 40
    fit = fit_progression(simulated(BRIEF, seconds_for(BRIEF, 100), seed=0), bootstrap=19)
    assert fit.offsets.p_value == 1 / 20


def test_the_seed_moves_only_the_p_values(episodes_s):
    timeline = timeline_of(episodes_s, 1e6)
    first, again, other = (fit_hawkes(timeline, bootstrap=49, seed=seed) for seed in (1, 1, 2))
    p_values = [(fit.onsets.p_value, fit.offsets.p_value) for fit in (first, again, other)]
    assert p_values[0] == p_values[1] != p_values[2]
    assert first.model == other.model


@pytest.mark.parametrize("fit", [fit_hawkes, fit_progression, fit_distributions])
@pytest.mark.parametrize(
    ("name", "value"), [("bootstrap", -1), ("bootstrap", 10**6), ("bootstrap", 1.5), ("seed", -1)]
)
def test_bad_settings_are_refused(fit, name, value):
    with pytest.raises(AfstreamError, match=name):
        fit(timeline_of([], 10), **{name: value})
