import numpy as np
import pytest

from analyzer.models.runs import Runs, Spells
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.timeline import Change, State, Timeline

STATES = {"n": State.NON_AF, "A": State.AF, "-": State.GAP, "~": State.BRIDGE, "|": State.GAP}


def timeline(text):
    """'n10 A5 -2': a state and its seconds for each span. '|' is a stop of the monitor."""
    changes, time_us = [], 0
    for word in text.split():
        reason = GapReason.NOT_MONITORED if word[0] == "|" else GapReason.NONE
        changes.append(Change(time_us, 0, STATES[word[0]], reason))
        time_us += round(float(word[1:]) * 1e6)
    return Timeline.from_changes([*changes, Change(time_us, 0, State.GAP)])


def spelled(runs):
    lengths_s = np.diff(runs.edges_us) / 1e6
    return " ".join(f"{'nA-'[state]}{s:g}" for state, s in zip(runs.states, lengths_s, strict=True))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("", ""),
        ("n5 n5 A0 n1 A4 A6", "n11 A10"),
        ("n9 A2 n2 A2 n9", "n9 A6 n9"),  # pauses are merged before episodes are dropped
        ("n9 A2.999999 n9", "n21"),
        ("n9 A3 n3 A3 n9", "n9 A3 n3 A3 n9"),
        ("n9 A5 ~1 A5 n9 -2 n9", "n9 A11 n20"),
        ("n9 -2 A5 n9", "n10 A6 n9"),
        ("n9 A5 ~8 A5 n9", "n9 A5 -8 A5 n9"),
        ("n9 A1 -60 n9", "n9 A1 -60 n9"),  # it may have gone on in the gap
        ("n9 A5 |0 n9", "n9 A5 -0 n9"),
        ("n9 A5 -1 |1 n9", "n9 A5 -2 n9"),
        ("-1 A5 n9 -1", "-1 A5 n9 -1"),
    ],
)
def test_runs(given, expected):
    assert spelled(Runs.of(timeline(given), 3)) == expected


def test_a_longer_gap_is_carried_only_within_one_rhythm():
    runs = Runs.of(timeline("n9 -10 n9 -10 A9 ~10 A9 -20 A9"), 3, carry_s=15)
    assert spelled(runs) == "n28 -10 A28 -20 A9"


@pytest.mark.parametrize(
    ("given", "window", "episodes"),
    [
        ("A9 n9 A5 n7 A6 n9 A9", "A5 n7 A6", 2),
        ("n9 -9 A9 n9 A5 -9 A5 n9 A9 -9", "A5 -9 A5", 1),
        ("n9 A5 -9 n9 A5 n9", "A5 -9 n9 A5", 1),
        ("A9 n9 A9", "", 0),
        ("n9", "", 0),
    ],
)
def test_the_window_lies_between_transitions_that_were_seen(given, window, episodes):
    runs = Runs.of(timeline(given), 3)
    assert (spelled(runs.window()), runs.episodes) == (window, episodes)


def test_between():
    runs = Runs.of(timeline("n10 A10 n10 A10"), 3)
    assert spelled(runs.between(10_000_000, 25_000_000)) == "A10 n5"
    assert spelled(runs.between(5_000_000, 40_000_000)) == "n5 A10 n10 A10"


def test_gaps_are_not_at_risk_and_their_edges_are_no_transitions():
    runs = Runs.of(timeline("n9 A10 -20 A10 n10 -40 A10 n10 -30 n2 A10 n9"), 3)
    spells = Spells.of(runs.window(), 3)
    assert spells.length_s.tolist() == [10, 30, 10, 20, 30, 10, 32, 10]
    assert spells.af.tolist() == [1, 1, 0, 0, 1, 0, 0, 1]
    assert spells.at_risk_s.tolist() == [7, 7, 7, 0, 7, 7, 0, 7]
    assert spells.counted.tolist() == [0, 1, 0, 0, 1, 0, 0, 1]


@pytest.mark.parametrize("seconds", [-1, float("nan"), float("inf")])
def test_a_bad_minimum_duration_is_refused(seconds):
    with pytest.raises(AfstreamError, match="min_duration_s"):
        Runs.of(timeline("n9"), seconds)
