from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import analyzer
from analyzer import analyze, fit_distributions, fit_hawkes, fit_progression, pattern_parameters
from stream import AfstreamError, Recording

LENGTHS_S = np.random.default_rng(0).integers(10, 900, 61) + 0.125
PAIRS_S = np.cumsum(LENGTHS_S)[:-1].reshape(-1, 2)
END = timedelta(seconds=LENGTHS_S.sum())
START = pd.Timestamp("2024-03-31 01:00", tz="Europe/Vilnius")  # summer time begins at 03:00
ON, OFF = (pd.to_timedelta(column, "s") for column in PAIRS_S.T)
FORMS = {
    "array": (PAIRS_S, None),
    "list": (PAIRS_S.tolist(), None),
    "two arrays": (tuple(PAIRS_S.T), None),
    "timedelta array": (np.column_stack((ON, OFF)), None),
    "seconds": (pd.DataFrame(PAIRS_S[::-1], columns=["onset_s", "offset_s"]), None),
    "no names": (pd.DataFrame(PAIRS_S), None),
    "dict": ({"start": PAIRS_S[:, 0], "end": PAIRS_S[:, 1]}, None),
    "timedeltas": (pd.DataFrame({"onset": ON, "duration (min)": OFF - ON}), None),
    "stamps": (pd.DataFrame({"onset": START + ON, "offset": START + OFF}), START),
    "pairs of stamps": (list(zip(START + ON, START + OFF, strict=True)), START),
    "durations by onset": (pd.Series(OFF - ON, index=START + ON), START),
    "intervals": (pd.IntervalIndex.from_arrays(ON, OFF), None),
}
FUNCTIONS = (analyze, pattern_parameters, fit_hawkes, fit_progression, fit_distributions)


@pytest.fixture(scope="module")
def timeline(spans):
    return spans(" ".join(f"{'nA'[n % 2]}{length_s}" for n, length_s in enumerate(LENGTHS_S)))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_episodes_gives_the_figures_of_their_timeline(timeline, form):
    episodes, start = FORMS[form]
    assert pattern_parameters(episodes, start=start, end=END) == pattern_parameters(timeline)


def test_analyze_and_the_fits_take_them_too(timeline):
    frame, start = FORMS["stamps"]
    found, expected = analyze(frame, start=start, end=END), analyze(timeline)
    assert (found.burden, found.clock, found.monitoring.warnings) == (expected.burden, "local", ())
    assert found.monitoring.timeline.wall_time(END.total_seconds()).offset_s == 3 * 3600
    for episodes in (expected.table("episodes"), timeline.episodes):
        assert analyze(episodes, end=END).aggregation == expected.aggregation
    for fit in (fit_hawkes, fit_progression):
        assert fit(PAIRS_S, end=END, min_duration_s=timedelta(seconds=3)).aic == fit(timeline).aic
    lengths_s = fit_distributions(frame, start=start, end=END)["episode"].intervals_s
    assert sorted(lengths_s) == sorted(LENGTHS_S[1::2])
    model = expected.hawkes.model
    np.testing.assert_array_equal(
        analyzer.intensities(model, timeline, ON),
        analyzer.intensities(model, timeline, PAIRS_S[:, 0]),
    )


def test_two_by_two_is_read_the_way_that_does_not_overlap():
    for episodes in ([(10, 20), (50, 80)], ([10, 50], [20, 80]), [(50, 80), (10, 20)]):
        assert pattern_parameters(episodes, end=100).burden == 0.4


def test_no_episodes_over_a_known_period_are_no_af():
    for episodes in (np.empty((0, 2)), pd.DataFrame(columns=["onset", "offset"])):
        assert analyze(episodes, end=100).burden == 0


def test_what_was_assumed_is_said():
    assert "overstates the burden; give end=" in pattern_parameters(PAIRS_S).note
    with pytest.warns(UserWarning, match="overlap"):
        pattern_parameters([(0, 20), (10, 30), (50, 60)], end=100)


def test_a_series_of_intervals_is_a_recording():
    rr_ms = pd.Series([990, 1000, 1010] * 40)
    for series in (rr_ms, (rr_ms / 1000).rename("RR (s)"), pd.to_timedelta(rr_ms, "ms")):
        found = analyze(series, start="2024-03-01T22:00")
        assert (found.monitored_s, found.burden, found.nightly[0].date) == (120, 0, "2024-03-01")
        with pytest.raises(AfstreamError, match=r"stream\.detect"):
            fit_hawkes(series)


def test_a_start_dates_a_recording_and_is_never_dropped_in_silence(timeline):
    found = analyze(Recording(np.full(99, 800.0)), start="2024-03-01T22:00")
    assert found.daily[0].date == "2024-03-01"
    assert "its own period" in analyze(timeline, end=END).monitoring.warnings[0]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    "wrong",
    [
        *(None, 5, object(), {"a": 1}, b"ab", np.ones((3, 3)), np.ones((2, 2, 2)), [(1, 2), (3,)]),
        *(np.arange(9.0), pd.DataFrame(), pd.DataFrame({"age": ["a", "b"]}), [("a", "b")]),
        *(pd.Series([True, False]), pd.Series([100.0, 400, 900]), pd.Series(OFF - ON), [(9, 5)]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_wrong_type_is_refused(function, wrong):
    with pytest.raises(AfstreamError):
        function(wrong)


def test_other_wrong_arguments_name_the_remedy(timeline, tmp_path):
    for call, remedy in (
        (lambda: fit_hawkes("night.aflog"), "analyze"),
        (lambda: fit_hawkes(Recording(np.ones(3))), "analyze"),
        (lambda: fit_hawkes(timeline, min_duration_s="3"), "timedelta"),
        (lambda: analyze(timeline, reading={"unit": "s"}), "ReadOptions"),
        (lambda: analyze(timeline, quality="off"), "Quality"),
        (lambda: analyze(timeline, detector=5), "Detector"),
        (lambda: analyzer.write_report(timeline, tmp_path / "a.html"), "analyze"),
        (lambda: analyzer.simulate_episodes(fit_hawkes(timeline), 60), "`model`"),
        (lambda: analyzer.analyze_cohort("a.csv", "b.csv"), "executor"),
    ):
        with pytest.raises(AfstreamError, match=remedy):
            call()
