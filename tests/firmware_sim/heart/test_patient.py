"""The generated patients have the statistics that were asked for."""

from datetime import time

import numpy as np
import pytest

from firmware_sim.heart.patient import DAY_S, Patient
from stream.core.errors import AfstreamError


def window_statistics(rr_ms):
    """Medians over 128-beat windows: variation, lag-one correlation and skewness."""
    windows = rr_ms[: len(rr_ms) // 128 * 128].reshape(-1, 128)
    scaled = (windows - windows.mean(1, keepdims=True)) / windows.std(1, keepdims=True)
    return (
        np.median(windows.std(1) / windows.mean(1)),
        np.median((scaled[:, 1:] * scaled[:, :-1]).mean(1)),
        np.median((scaled**3).mean(1)),
    )


def episodes_s(recording):
    edges_s = np.append(0, np.cumsum(recording.rr_ms)) / 1000
    return edges_s[np.flatnonzero(np.diff(recording.af, prepend=0, append=0))].reshape(-1, 2)


def test_the_seed_decides_everything():
    patient = Patient(pac_rate=0.02, flutter=0.1)
    first, again, other = (patient.record(3600, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.rr_ms, again.rr_ms)
    assert np.array_equal(first.rhythms, again.rhythms)
    assert not np.array_equal(first.rr_ms[:100], other.rr_ms[:100])


def test_burden_and_median_length_come_true():
    recording = Patient(burden=0.3, median_episode_s=120).record(3 * DAY_S, seed=3)
    assert recording.rr_ms.sum() / 1000 == pytest.approx(3 * DAY_S, abs=1)
    lengths_s = np.diff(episodes_s(recording))
    assert lengths_s.sum() / (3 * DAY_S) == pytest.approx(0.3, abs=0.001)
    assert np.median(lengths_s) == pytest.approx(120, rel=0.15)
    assert np.array_equal(recording.af, recording.rhythms == "AFIB")


def test_given_episodes_are_kept_to_a_beat():
    wanted = [[100, 160], [900, 2000], [3500, 3600]]
    recording = Patient(bigeminy=0.3).record(3600, episodes_s=[*wanted[:2], [3500, 9999]])
    assert episodes_s(recording) == pytest.approx(np.array(wanted), abs=1)


def test_sinus_rhythm_is_smooth_and_slower_at_night():
    rr_ms = Patient(burden=0).record(DAY_S, start=time(0)).rr_ms
    variation, correlation, _ = window_statistics(rr_ms)
    assert 0.02 < variation < 0.08
    assert 0.5 < correlation < 0.9
    hour = np.cumsum(rr_ms) / 3.6e6
    assert rr_ms[(hour > 1) & (hour < 6)].mean() > 1.15 * rr_ms[(hour > 13) & (hour < 18)].mean()


def test_breathing_shows_at_its_own_rate():
    rr_ms = Patient(burden=0, breathing=0.1, breaths_per_min=18).record(1800).rr_ms
    even = np.interp(np.arange(0, 1800, 0.25), np.cumsum(rr_ms) / 1000, rr_ms)
    power = np.abs(np.fft.rfft(np.diff(even)))
    assert np.fft.rfftfreq(len(even) - 1, 0.25)[power.argmax()] == pytest.approx(0.3, abs=0.03)


def test_af_is_irregular_as_in_real_records():
    recording = Patient(burden=1).record(DAY_S)
    variation, correlation, skewness = window_statistics(recording.rr_ms)
    assert recording.af.all()
    assert 0.17 < variation < 0.25
    assert -0.05 < correlation < 0.4
    assert 0.4 < skewness < 0.95


@pytest.mark.parametrize(
    ("kind", "cycles"), [("pac_rate", (1.5, 1.97)), ("pvc_rate", (1.98, 2.02))]
)
def test_premature_beats_come_at_their_rate_with_their_pause(kind, cycles):
    rr_ms = Patient(burden=0, breathing=0, **{kind: 0.03}).record(DAY_S / 2).rr_ms
    early = np.flatnonzero((rr_ms[1:-1] < 0.87 * rr_ms[:-2]) & (rr_ms[1:-1] < 0.87 * rr_ms[2:])) + 1
    assert len(early) / len(rr_ms) == pytest.approx(0.03, rel=0.1)
    assert cycles[0] < np.median((rr_ms[early] + rr_ms[early + 1]) / rr_ms[early - 1]) < cycles[1]


def test_other_rhythms_take_their_share_and_have_their_shape():
    patient = Patient(burden=0.5, bigeminy=0.1, trigeminy=0.2, flutter=0.3, av_block=0.15)
    recording = patient.record(DAY_S, seed=5)
    of = {name: recording.rr_ms[recording.rhythms == name] for name in ("B", "T", "AFL", "BII")}
    shares = [rr_ms.sum() / 1000 / (DAY_S / 2) for rr_ms in of.values()]
    assert shares == pytest.approx([0.1, 0.2, 0.3, 0.15], abs=0.005)
    for name, period in (("B", 2), ("T", 3)):
        assert np.corrcoef(of[name][period:], of[name][:-period])[0, 1] > 0.8
        assert np.corrcoef(of[name][1:], of[name][:-1])[0, 1] < 0
    assert np.median(np.abs(of["AFL"] / 215 - np.round(of["AFL"] / 215))) < 0.1
    assert np.mean(of["BII"][1:] > 1.5 * of["BII"][:-1]) == pytest.approx(1 / 3.5, abs=0.04)


@pytest.mark.parametrize("seed", range(5))
def test_extreme_patients_still_have_possible_intervals(seed):
    for patient in (
        Patient(sinus_bpm=30, breathing=0.3, day_night=0.4, av_block=1, af_bpm=40),
        Patient(sinus_bpm=200, af_bpm=200, af_variation=0.4, pac_rate=0.5, median_episode_s=3),
        Patient(burden=0.999, flutter=0.5, bigeminy=0.5, pvc_rate=1e-300),
    ):
        for duration_s in (5, 600):
            rr_ms = patient.record(duration_s, seed=seed).rr_ms
            assert 200 < rr_ms.min() <= rr_ms.max() < 4000


@pytest.mark.parametrize(
    "settings", [{"burden": 20}, {"af_bpm": np.nan}, {"flutter": 0.6, "bigeminy": 0.6}]
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(AfstreamError, match="must be from"):
        Patient(**settings)


def test_episodes_out_of_order_are_refused():
    with pytest.raises(AfstreamError, match="in order"):
        Patient().record(600, episodes_s=[[100, 200], [150, 300]])
