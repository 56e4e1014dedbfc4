"""`afstream sweep`."""

import pytest

from firmware_sim.sweeps.sweep import FACTORS, sweep

SMALL = ("--patients", 3, "--duration", "30min", "--detector", "classic")


@pytest.mark.parametrize(
    ("factor", "easy", "hard", "figure"),
    [
        ("pac-rate", 0, 0.3, "beat_sp"),
        ("pvc-rate", 0, 0.3, "beat_sp"),
        ("burden", 0.1, 0.8, "beat_sp"),
        ("median-episode", 600, 15, "beat_mcc"),
        ("missed-beats", 0, 0.4, "beat_mcc"),
        ("extra-beats", 0, 0.2, "beat_sp"),
    ],
)
def test_each_factor_troubles_the_classic_detector(factor, easy, hard, figure):
    good, bad = sweep(factor, [easy, hard], ["classic"], patients=3)
    assert good.figures[figure] > bad.figures[figure] + 0.03
    low, high = good.intervals[figure]
    assert low <= good.figures[figure] <= high


def test_json_has_a_seeded_object_for_each_level(cli):
    words = ("sweep", "burden", "--levels", "0,0.5", "--json", *SMALL)
    none, half = cli(*words).json
    assert (none["level"], none["beat_se"], half["patients"]) == (0, None, 3)
    assert cli(*words).json == [none, half] != cli(*words, "--seed", 1).json


def test_the_table_and_the_plot_show_the_factor(cli, tmp_path):
    result = cli("sweep", "burden", "--levels", "0,0.5,1", "--plot", tmp_path / "p.svg", *SMALL)
    assert result.out.splitlines()[0].split()[:3] == ["detector", "burden", "Se"]
    assert result.out.count("classic") == 3
    assert FACTORS["burden"].label in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("noise", "choose from pac-rate"),
        ("--levels 0.1", "exactly one"),
        ("pac-rate --levels 5", "from 0 to 0.5"),
        ("--plot sweep.txt", ".png"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(cli, words, message):
    result = cli("sweep", *words.split())
    assert (result.status, result.out) == (1, "")
    assert message in result.err
