"""Noise that arrives as intervals is unreadable, and no heart's rhythm is."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from firmware_sim import Faults, Patient
from firmware_sim.devices import artefacts
from stream import Beat, GapReason, Quality, Session, State, detect, read_recording
from stream.pipeline import _noise, noise
from stream.pipeline.pipeline import Pipeline
from stream.pipeline.quality import classify
from training.features import noise_features

SINUS_MS = Patient(burden=0).record(600).rr_ms
KINDS = [artefacts.loose_strap, artefacts.mains_hum]


def unreadable_s(timeline):
    return sum(g.end_s - g.start_s for g in timeline.gaps if g.reason == GapReason.UNREADABLE)


def spoilt(kind, count=1500):
    return np.concatenate([SINUS_MS, kind(np.random.default_rng(0), count), SINUS_MS])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("detector", ["classic", "learned"])
def test_noise_is_a_gap_of_its_own_length_and_never_af(kind, detector):
    rr_ms = spoilt(kind)
    timeline = detect(rr_ms, detector)
    noise_s = (rr_ms.sum() - 2 * SINUS_MS.sum()) / 1000
    assert timeline.episodes == ()
    assert unreadable_s(timeline) == pytest.approx(noise_s, abs=15)
    assert timeline.duration_s == pytest.approx(rr_ms.sum() / 1000)


def test_the_rule_can_be_turned_off():
    timeline = detect(spoilt(artefacts.mains_hum), "classic", Quality(noise_rule=False))
    assert (unreadable_s(timeline), len(timeline.episodes)) == (0, 1)


@pytest.mark.parametrize(
    "heart",
    [
        {"burden": 1, "af_bpm": 180},
        {"burden": 1, "af_bpm": 200, "af_variation": 0.15},
        {"burden": 1, "af_bpm": 150, "af_variation": 0.28},
        {"burden": 1, "af_bpm": 45, "af_variation": 0.35},
        {"burden": 0, "bigeminy": 0.5, "trigeminy": 0.3, "pvc_rate": 0.2},
        {"burden": 0, "pac_rate": 0.3, "sinus_bpm": 110},
        {"burden": 0, "pvc_rate": 0.3, "sinus_bpm": 110},
        {"burden": 0, "flutter": 0.5, "av_block": 0.5},
        {"burden": 0, "sinus_bpm": 195, "breathing": 0.005},
    ],
)
def test_no_heart_is_noise(heart):
    assert unreadable_s(detect(Patient(**heart).record(3600), "classic")) < 18


def test_af_with_long_pauses_is_not_noise():
    rr_ms = Patient(burden=1).record(3600).rr_ms
    rr_ms[::15] = np.random.default_rng(0).uniform(2000, 5000, len(rr_ms[::15]))
    assert unreadable_s(detect(rr_ms)) == 0


def test_af_on_both_sides_of_noise_is_still_found():
    recording = Faults(loose_straps=3, mains_hum=2).apply(Patient(burden=1).record(7200))
    timeline = detect(recording)
    assert 150 < unreadable_s(timeline) < 500
    assert timeline.burden > 0.99
    assert timeline.duration_s == pytest.approx(7200, abs=2)


@settings(max_examples=25)
@given(st.integers(0, 99), st.lists(st.integers(0, 900), max_size=30))
def test_the_verdict_does_not_depend_on_the_portions(seed, cuts):
    rng = np.random.default_rng(seed)
    parts = [(SINUS_MS[:n], rng.choice(KINDS)(rng, n)) for n in rng.integers(3, 150, 6)]
    rr_ms = np.concatenate([part for pair in parts for part in pair])
    rr_ms[rng.integers(len(rr_ms), size=12)] = rng.choice([0, 100, 6000, 20_000], 12)
    pipeline = Pipeline()
    changes = [c for part in np.split(rr_ms, sorted(cuts)) for c in pipeline.feed(part)]
    changes, whole = changes + pipeline.close(), detect(rr_ms).changes()
    assert changes == whole
    assert unreadable_s(detect(rr_ms)) > 0


def test_a_clean_beat_is_never_held_and_a_doubtful_one_not_for_long():
    rule, rng = noise.NoiseRule(Quality()), np.random.default_rng(0)
    held = []
    for rr_ms in np.r_[SINUS_MS[:100], rng.uniform(250, 700, 1500), np.zeros(3000)]:
        rows = rule.feed(classify(Quality(), np.array([rr_ms]), np.zeros(1, np.uint8), None))
        held.append((held[-1] if held else 0) + 1 - len(rows.rr_ms))
    assert max(held[:100]) == 0
    assert 8 < max(held[:1600]) < 64
    assert max(held) < 1024


def test_the_kernel_equals_its_plain_twin():
    rng, constants = np.random.default_rng(1), noise.CONSTANTS
    rr_ms = np.concatenate(
        [rng.choice([*KINDS, lambda _, n: SINUS_MS[:n]])(rng, 60) for _ in range(40)]
    ).clip(200, 4000)
    x, asked = noise_features(rr_ms)
    sizes = np.cumsum([rows * columns for rows, columns in _noise.SHAPES])[:-1]
    layers = map(np.reshape, np.split(noise.read_weights(noise.SHIPPED), sizes), _noise.SHAPES)
    for layer, bend in zip(layers, (np.abs, lambda x: np.maximum(x, 0), np.ravel), strict=True):
        x = bend(x @ layer[:-1] + layer[-1])
    ratios = rr_ms / np.append(rr_ms[0], rr_ms[:-1])
    suspect = (rr_ms < _noise.SHORT_MS) | (np.maximum(ratios, 1 / ratios) > _noise.JUMP)
    expected, noisy, doubt = [], False, 0
    for n in range(len(rr_ms)):
        odds = x[n] - (constants.offset_odds if noisy else constants.onset_odds)
        found = np.clip(odds / constants.most, -1, 1) if asked[n] else 0.25 if suspect[n] else -1
        doubt += constants.most * (-found if noisy else found)
        cost = constants.offset_cost if noisy else constants.onset_cost
        overdue = n + 1 - len(expected) == 64 or n == len(rr_ms) - 1
        if overdue or not 0 < doubt < cost:
            noisy, doubt = noisy ^ (doubt >= cost / 2), 0
            expected += [noisy] * (n + 1 - len(expected))
    rows = classify(Quality(), rr_ms, np.zeros(len(rr_ms), np.uint8), None)
    found = noise.NoiseRule(Quality()).feed(rows, last=True).reasons == GapReason.UNREADABLE
    assert 0.4 < found.mean() < 0.9
    assert found.tolist() == expected


def test_a_session_tells_of_noise_and_of_its_end():
    session, notices, states = Session(early=True), [], []
    for rr_ms in spoilt(artefacts.loose_strap, 400):
        notices += session.feed([Beat(rr_ms)])
        states.append(session.provisional)
    assert [(n.kind, n.reason) for n in notices] == [
        ("gap", GapReason.UNREADABLE),
        ("resume", None),
    ]
    assert set(states[len(SINUS_MS) + 30 : len(SINUS_MS) + 400]) == {State.GAP}


@pytest.mark.parametrize(
    ("name", "least_s", "most_s"),
    [
        ("firstbeat_mains_tail.sdf", 1080, 1120),
        ("firstbeat_noise_burst.sdf", 180, 240),
        ("optical_motion.csv", 0, 600),
        ("strap_exercise_recovery.txt", 0, 0),
    ],
)
def test_the_cases_from_real_sensors_have_no_af(shared, name, least_s, most_s):
    timeline = detect(read_recording(shared / "cases" / name))
    assert timeline.episodes == ()
    assert least_s <= unreadable_s(timeline) <= most_s
