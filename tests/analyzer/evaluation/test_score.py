import numpy as np
import pytest
from hypothesis import given, strategies as st

from analyzer.evaluation import summary
from analyzer.evaluation.overlap import Stretches
from analyzer.evaluation.patterns import agreement, reliability
from analyzer.evaluation.score import Rules, score_record
from analyzer.inputs.labels import labelled_timeline
from stream.core.recording import Recording

BEATS = 2000  # of one second each


def recording(*episodes, gap=(0, 0)):
    af, rejected = np.zeros(BEATS, bool), np.zeros(BEATS, np.uint8)
    for onset, offset in episodes:
        af[onset:offset] = True
    rejected[slice(*gap)] = 3
    rhythms = np.where(af, "AFIB", np.where(np.arange(BEATS) >= 1700, "AFL", "N"))
    return Recording(np.full(BEATS, 1000.0), af=af, rhythms=rhythms, rejected=rejected)


def score(true, found, gap=(0, 0), **rules):
    detected = labelled_timeline(recording(*found, gap=gap))
    return score_record(recording(*true), detected, Rules(**rules), lag=64)


# One episode is found late, one is missed and one is a quarter found; one detection is false.
TRUE = [(100, 200), (600, 620), (1000, 1400)]
FOUND = [(110, 210), (1000, 1100), (1800, 1840)]


def test_the_figures_of_a_worked_example():
    figures = summary.pooled([score(TRUE, FOUND, segment_beats=100)])
    tp, fp, fn, tn = 190, 50, 330, 1430
    expected = {
        "beat_se": tp / (tp + fn),
        "beat_sp": tn / (tn + fp),
        "beat_ppv": tp / (tp + fp),
        "beat_npv": tn / (tn + fn),
        "beat_accuracy": (tp + tn) / BEATS,
        "beat_balanced_accuracy": (tp / 520 + tn / 1480) / 2,
        "beat_f1": 2 * tp / (2 * tp + fp + fn),
        "beat_mcc": (tp * tn - fp * fn) / np.sqrt(240 * 520 * 1480 * 1760),
        "segment_se": 2 / 5,
        "segment_sp": 1,
        "episode_se": 1 / 3,
        "episode_ppv": 2 / 3,
        "ec57_episode_se": 1 / 2,
        "ec57_episode_ppv": 1 / 2,
        "ec57_duration_se": 100 / 420,
        "ec57_duration_ppv": 100 / 140,
        "false_episodes_per_day": 86_400 / BEATS,
        "onset_error_s": 5,
        "alert_delay_s": 5 + 30 + 64,
        "burden_error": (240 - 520) / BEATS,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_errors_by_length_and_rhythm():
    scores = [score(TRUE, FOUND)]
    assert [row for row in summary.by_length(scores) if row[1]] == [
        (10, 1, 0),
        (60, 1, 1),
        (360, 1, 0),
    ]
    assert summary.by_rhythm(scores) == [("AFL", 300, 40), ("N", 1180, 10)]


def test_af_that_was_not_analysed_is_missed():
    figures = summary.pooled([score([(0, 1000)], [(0, 1000)], gap=(500, 1000))])
    assert (figures["beat_se"], figures["not_analysed"], figures["monitored_s"]) == (
        0.5,
        0.25,
        1500,
    )


def test_undefined_figures_are_none():
    figures = summary.pooled([score([], [])])
    assert (figures["beat_sp"], figures["false_episodes_per_day"]) == (1, 0)
    assert {figures[name] for name in ("beat_se", "beat_mcc", "episode_f1", "onset_error_s")} == {
        None
    }


def test_leave_out_takes_a_gap_from_both_patterns():
    pairs = score([(0, 1000)], [(0, 1000)], gap=(500, 1000), patterns=True).patterns
    assert pairs["leave-out", "burden"] == pytest.approx((1 / 3, 1 / 3))
    assert pairs["non-af", "burden"] == (0.5, 0.25)
    assert pairs["context", "burden"] == (0.5, 0.375)


def test_agreement_and_reliability_follow_their_equations():
    pairs = [(0.2, 0.1), (0.4, 0.4), (0.9, 1.0)]
    assert agreement(pairs) == pytest.approx(1 - (0.1 / 0.3 + 0.1 / 1.9) / 3)
    assert reliability(pairs) == pytest.approx(0.26 / (0.26 + 0.02))
    assert (agreement([]), reliability(pairs[:1])) == (None, None)


def test_intervals_come_from_records_and_are_seeded():
    scores = [score([(0, 1000)], [(0, end)]) for end in range(500, 1001, 100)]
    low, high = summary.intervals(scores, seed=1, resamples=200)["beat_se"]
    assert 0.55 < low < 0.7 < 0.8 < high < 0.95
    assert summary.intervals(scores, seed=1, resamples=200)["beat_se"] == (low, high)
    assert summary.intervals(scores[:1])["beat_se"] is None


edges = st.sets(st.integers(0, 60)).map(lambda cuts: np.array(sorted(cuts)[len(cuts) % 2 :], int))


@given(edges, edges)
def test_overlap_equals_counting(one, other):
    ours, theirs = Stretches(one[::2], one[1::2]), Stretches(other[::2], other[1::2])
    inside = {time for pair in zip(*theirs, strict=True) for time in range(*pair)}
    counted = [len(inside.intersection(range(*pair))) for pair in zip(*ours, strict=True)]
    assert ours.covered_by(theirs).tolist() == counted
    assert set(np.flatnonzero(theirs.contain(np.arange(61)))) == inside
