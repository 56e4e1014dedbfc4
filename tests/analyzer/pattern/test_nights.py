from dataclasses import replace
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from analyzer.analysis.analysis import analyze
from stream.core.events import GapReason

EVENING = datetime(2024, 3, 1, 23)


def test_three_nights_are_three(cli, spans, write_log, tmp_path):
    texts = ("n3000 A1200 n24600", "n28800", "A20 n100 A60 n28620")
    nights = [
        spans(text, EVENING.replace(day=day)) for day, text in zip((1, 2, 4), texts, strict=True)
    ]
    log = write_log(tmp_path / "a.aflog", *nights)
    (found,) = cli("analyze", log, "--json").json
    assert (found["nights"], found["nights_with_af"], found["worn_at_night"]) == (3, 2, True)
    keys = ("night", "date", "monitored_s", "af_s", "episodes", "clinical_episodes")
    assert [tuple(night[key] for key in keys) for night in found["nightly"]] == [
        (1, "2024-03-01", 28800, 1200, 1, 1),
        (2, "2024-03-02", 28800, 0, 0, 0),
        (4, "2024-03-04", 28800, 80, 2, 1),
    ]
    assert analyze(log).table("nightly")["longest_episode_s"].dropna().tolist() == [1200, 60]
    text = cli("analyze", log).out
    assert "AF in 2 of the 3 nights" in text
    assert "in a day" not in text


def test_a_sleep_past_noon_is_one_night(spans):
    (night,) = analyze(spans("n30000 -600 A9000", datetime(2024, 3, 2, 3))).nightly
    assert (night.date, night.monitored_s, night.end_s) == ("2024-03-01", 39000, 39600)


def test_a_holter_is_parted_at_noon_also_when_summer_time_begins(spans):
    start = datetime(2024, 3, 30, 9, tzinfo=ZoneInfo("Europe/Vilnius"))
    found = analyze(spans("n7200 A7200 n158400", start))
    assert not found.worn_at_night
    assert [(n.monitored_s / 3600, n.af_s, n.episodes) for n in found.nightly] == [
        *((3, 3600, 1), (23, 3600, 1), (22, 0, 0))
    ]


def test_a_night_of_noise_is_listed_but_not_counted_as_free_of_af(spans):
    timeline = spans("n28800 -57600 -28800", EVENING)
    timeline.reasons[2] = GapReason.UNREADABLE
    assert [(n.worn_s, n.burden) for n in analyze(timeline).nightly] == [(28800, 0), (28800, None)]


def test_nights_need_the_time_of_day_but_no_date(spans):
    assert analyze(spans("n28800")).nightly is None
    assert [(n.night, n.date) for n in analyze(spans("n28800", time(23))).nightly] == [(1, None)]
    assert not analyze(spans("n300 -86100 n300", EVENING.replace(hour=7))).worn_at_night


@pytest.mark.parametrize("seed", range(5))
def test_the_nights_add_up_to_the_whole(spans, seed):
    rng = np.random.default_rng(seed)
    words = (f"{rng.choice(list('nA-'))}{rng.integers(1, 40_000)}" for _ in range(30))
    timeline = spans(" ".join(words), EVENING)
    stepped = (int(timeline.edges_us[15]) + 5, timeline.clock[0][1])  # the clock is set far back
    found = analyze(replace(timeline, clock=(*timeline.clock, stepped)))
    for name in ("worn_s", "monitored_s", "af_s"):
        assert found.table("nightly")[name].sum() == pytest.approx(getattr(found, name))
