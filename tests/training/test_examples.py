"""The supply of training examples, which needs no PyTorch."""

import numpy as np
import pytest

from training.databases import Record
from training.examples import AF, OTHER, UNSURE, Examples
from training.features import features
from training.sensors import sense


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(0)
    sinus_ms = 850 + 20 * np.sin(np.arange(6000))
    bigeminy_ms = np.tile([500.0, 1200.0], 1000)
    af_ms = np.r_[rng.uniform(400, 900, 4000), np.full(2000, 600.0)]  # paced at the end
    rr_ms = np.r_[sinus_ms, bigeminy_ms, af_ms]
    return [
        Record(rr_ms, np.arange(len(rr_ms)) >= 8000, reviewed=True, healthy=False),
        Record(sinus_ms, np.zeros(6000, bool), reviewed=True, healthy=True),
    ]


def draw(records, seed):
    return Examples(records, np.random.default_rng(seed)).draw(200, 512)


def test_a_seed_fixes_the_examples(records):
    np.testing.assert_array_equal(draw(records, 1), draw(records, 1))
    assert not np.array_equal(draw(records, 1)[0], draw(records, 2)[0])


def test_examples_are_what_the_pipeline_passes_on(records):
    rr_ms, labels = draw(records, 0)
    assert 200 <= rr_ms.min() < rr_ms.max() <= 4000
    assert set(np.unique(labels)) == {AF, OTHER, UNSURE}
    assert np.abs(features(rr_ms)).max() < 1


def test_labels_stay_with_their_beats_through_a_sensor():
    labels = np.repeat(np.int8([OTHER, AF]), 300)
    for seed in range(50):
        rr_ms, sensed = sense(np.random.default_rng(seed), np.where(labels, 600.0, 1000.0), labels)
        assert np.all(np.diff(sensed) >= 0)
        assert np.median(rr_ms[sensed == OTHER]) == pytest.approx(1000, rel=0.1)
        assert np.median(rr_ms[sensed == AF]) == pytest.approx(600, rel=0.1)
