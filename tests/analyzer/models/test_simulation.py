import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import kstest

from analyzer.models import (
    HawkesModel,
    ProgressionModel,
    intensities,
    simulate_episodes,
    simulation,
)
from benchmarks.model_cases import BRIEF, PAPER, timeline_of
from stream.core.errors import AfstreamError
from tests.support import plain_models

MODELS = [PAPER, BRIEF, ProgressionModel()]


@pytest.mark.parametrize("model", MODELS)
def test_patterns_alternate_keep_the_minimum_and_repeat(model):
    episodes_s = simulate_episodes(model, 1e6, seed=4)
    assert np.diff(episodes_s.ravel())[:-1].min() >= 3
    assert 0 < episodes_s[0, 0] < episodes_s[-1, 1] <= 1e6
    assert np.array_equal(episodes_s, simulate_episodes(model, 1e6, np.random.default_rng(4)))
    assert episodes_s[0, 0] != simulate_episodes(model, 1e6, seed=5)[0, 0]


@pytest.mark.parametrize("model", MODELS)
def test_waits_follow_the_defined_intensity(model):
    areas = []
    for seed in range(25):
        episodes_s = simulate_episodes(model, 1e6, seed)[:8]
        turns_s = episodes_s.ravel()
        for index in range(15):

            def rate(time_s, past_s=episodes_s, in_af=index % 2 == 0):
                return plain_models.intensity(model, past_s, time_s, in_af)

            areas.append(quad(rate, turns_s[index] + 3, turns_s[index + 1])[0])
    assert kstest(areas, "expon").pvalue > 0.01


def test_an_open_episode_is_cut_at_the_end_and_no_time_gives_none():
    assert simulate_episodes(HawkesModel(1, 1e-12, 0, 0, 0, 0), 100)[:, 1].tolist() == [100]
    assert simulate_episodes(PAPER, 0).shape == (0, 2)


def test_a_model_that_explodes_is_refused(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_EPISODES", 1000)
    with pytest.raises(AfstreamError, match="over 1,000 episodes"):
        simulate_episodes(HawkesModel(1, 1, 5, 5, 5, 5, min_duration_s=0), 1000)


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (HawkesModel, "mu1", 0),
        (HawkesModel, "alpha12", -1),
        (HawkesModel, "beta2", float("nan")),
        (ProgressionModel, "mu_max", 1e-9),
        (ProgressionModel, "beta_af", float("inf")),
    ],
)
def test_bad_parameters_are_refused_by_name(make, name, value):
    with pytest.raises(AfstreamError, match=name):
        make(**{name: value})


@pytest.mark.parametrize("model", MODELS)
def test_intensities_equal_the_definition(model, episodes_s):
    end_s = episodes_s[-1].mean()  # in mid-episode
    times_s = np.append(np.linspace(0, end_s - 1, 200), episodes_s[:5])
    rates = intensities(model, timeline_of(episodes_s, end_s), times_s)
    for of_offsets, found in enumerate(rates):
        expected = [plain_models.intensity(model, episodes_s, t, of_offsets) for t in times_s]
        assert found == pytest.approx(expected)


def test_intensities_are_unknown_in_gaps_and_outside_the_timeline():
    timeline = timeline_of([[100, 200]], 1000, [[0, 50], [300, 400], [900, 1000]])
    onsets, offsets = intensities(PAPER, timeline, [-1, 20, 70, 350, 500, 950, 1001])
    assert np.isnan(onsets).tolist() == np.isnan(offsets).tolist() == [1, 1, 0, 1, 0, 1, 1]
    assert onsets[4] == pytest.approx(plain_models.intensity(PAPER, [[100, 200]], 500, False))
    assert intensities(PAPER, timeline_of([], 10), 5)[0].tolist() == [PAPER.mu1]
