import numpy as np
import pytest

from analyzer.pattern.shutdowns import STRATEGIES, fill_shutdowns
from stream.core.errors import AfstreamError

GAPS = "-4 A10 -6 A10 -8 n10 -2 -2 n10 -20 A5 ~2 A5 -6"


def episodes(timeline):
    return [(episode.onset_s, episode.offset_s) for episode in timeline.episodes]


@pytest.mark.parametrize(
    ("strategy", "expected", "monitored_s"),
    [
        ("leave-out", [(4, 14), (20, 30), (82, 94)], 50),
        ("non-af", [(4, 14), (20, 30), (82, 87), (89, 94)], 100),
        ("context", [(0, 34), (72, 100)], 100),
    ],
)
def test_each_strategy(spans, strategy, expected, monitored_s):
    filled = fill_shutdowns(spans(GAPS), strategy)
    assert episodes(filled) == expected
    assert (filled.duration_s, filled.monitored_s) == (100, monitored_s)
    assert filled.beats[-1] == monitored_s


def test_gaps_get_beats_at_the_rate_of_their_rhythm(spans):
    timeline = spans("n10 -20 A10")
    timeline.beats[:] = [0, 10, 10, 40]
    assert np.diff(fill_shutdowns(timeline, "context").beats).tolist() == [10, 10, 30, 30]
    assert np.diff(fill_shutdowns(timeline, "non-af").beats).tolist() == [10, 10, 10, 30]


def test_an_empty_gap_parts_episodes_except_by_context(spans):
    counts = [len(fill_shutdowns(spans("A5 -0 A5"), name).episodes) for name in STRATEGIES]
    assert counts == [2, 2, 1]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_rhythm_is_made_up_where_nothing_was_analysed(spans, strategy):
    assert fill_shutdowns(spans("-60"), strategy).monitored_s == 0


def test_an_unknown_strategy_is_refused(spans):
    with pytest.raises(AfstreamError, match="leave-out, non-af, context"):
        fill_shutdowns(spans("n1"), "ignore")
