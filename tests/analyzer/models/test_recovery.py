"""The quick form of benchmarks/recovery.py."""

import pytest

from analyzer.models import ProgressionModel
from benchmarks.model_cases import BRIEF, PAPER
from benchmarks.recovery import rejections, study


@pytest.mark.parametrize("model", [PAPER, ProgressionModel()])
def test_errors_shrink_as_episodes_grow(model):
    few, many = study(model, 50, runs=9).error, study(model, 5000, runs=5).error
    assert all(many[name] < min(few[name], 0.25) for name in many)


@pytest.mark.parametrize(("model", "mean_gap_s"), [(PAPER, 0), (PAPER, 600), (BRIEF, 60)])
def test_intervals_cover(model, mean_gap_s):
    for coverage in study(model, 400, runs=200, mean_gap_s=mean_gap_s).coverage.values():
        assert 0.90 <= coverage <= 0.98


def test_the_bootstrap_rejects_a_true_model_about_as_often_as_it_says():
    by_bootstrap, by_band = rejections(runs=60)
    assert by_band < 0.01 < by_bootstrap < 0.11
