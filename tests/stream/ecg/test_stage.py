"""The stage, and through it the quality rules."""

import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from stream.core.events import Beat, Ecg, GapReason
from stream.core.signal import EcgSignal
from stream.ecg.stage import EcgStage
from stream.formats.common.leads import recording_of
from stream.pipeline.pipeline import detect
from tests.support.ecg_cases import BARE_R, CASES, NORMAL, Case, band_noise


def blocks_of(case, cuts=()):
    parts = np.split(case.samples_uv.astype(np.float32), cuts)
    return list(EcgSignal(lambda: iter(parts), case.fs_hz).blocks())


def run(blocks):
    stage = EcgStage()
    return [event for block in blocks for event in stage.feed(block)] + stage.flush()


def lengths_s(events):
    return np.array([e.rr_ms if isinstance(e, Beat) else e.duration_ms for e in events]) / 1000


def seconds_by_reason(events):
    seconds = Counter()
    for event, length_s in zip(events, lengths_s(events), strict=True):
        seconds[getattr(event, "reason", GapReason.NONE)] += length_s
    return seconds


def intervals_s(events):
    """Where each interval starts and ends."""
    edges_s = np.append(0, np.cumsum(lengths_s(events)))
    good = np.array([isinstance(event, Beat) for event in events])
    return edges_s[:-1][good], edges_s[1:][good]


def assert_only_true_intervals(events, case):
    starts, ends = (np.abs(t[:, None] - case.beats_s).argmin(axis=1) for t in intervals_s(events))
    assert (ends == starts + 1).all()
    np.testing.assert_allclose(intervals_s(events)[1], case.beats_s[ends], atol=0.02)


@pytest.mark.parametrize("name", [name for name in CASES if name != "motion"])
def test_no_rhythm_and_no_ectopy_is_taken_for_poor_signal(name):
    events = run(blocks_of(CASES[name](Case(130))))
    assert lengths_s(events).sum() == pytest.approx(120)
    seconds = seconds_by_reason(events)
    assert seconds[GapReason.NONE] + seconds[GapReason.NO_BEATS] > 115


@settings(max_examples=20)
@given(st.lists(st.integers(0, 21_600), max_size=200))
def test_any_chunking_gives_identical_events(cuts):
    case = Case(360, seconds=60).af()
    case.samples_uv[case.during(18, 23)] = 0
    case.samples_uv[case.during(39.9, 40.1)] = np.nan
    assert run(blocks_of(case, sorted(cuts))) == run(blocks_of(case))


SPOILERS = {
    "zeros": (GapReason.ECG_FLAT, lambda case: 0),
    "faint noise": (GapReason.ECG_FLAT, lambda case: case.random.normal(0, 8, len(case.times_s))),
    "rail": (GapReason.ECG_CLIPPED, lambda case: -5000),
    "both rails": (GapReason.ECG_CLIPPED, lambda case: 3000 * np.sign(np.sin(6 * case.times_s))),
    "missing": (GapReason.DATA_LOST, lambda case: np.nan),
    "hum": (GapReason.ECG_NOISE, lambda case: 2000 * np.sin(2 * np.pi * 50 * case.times_s)),
    "muscle": (GapReason.ECG_NOISE, lambda case: 700 * band_noise(len(case.times_s), 250, 5, 90)),
    "motion": (GapReason.ECG_NOISE, lambda case: 900 * band_noise(len(case.times_s), 250, 1, 9)),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_a_bad_stretch_is_a_gap_with_its_reason(name):
    reason, spoiler = SPOILERS[name]
    case = Case(250, seconds=180).sinus()
    case.samples_uv = np.where(case.during(53, 127), spoiler(case), case.samples_uv)
    events = run(blocks_of(case))
    assert_only_true_intervals(events, case)
    assert seconds_by_reason(events)[reason] > 59
    assert seconds_by_reason(events)[GapReason.NONE] > 85


def test_clipped_r_waves_and_brief_dropouts_cost_little():
    case = Case(250).sinus()
    case.samples_uv = np.minimum(case.samples_uv, 700)
    case.samples_uv[case.during(33, 35)] = 0
    events = run(blocks_of(case))
    assert_only_true_intervals(events, case)
    assert 2 < seconds_by_reason(events)[GapReason.ECG_FLAT] < 4.5
    assert seconds_by_reason(events)[GapReason.NONE] > 114


@pytest.mark.parametrize("band_hz", [(1, 10), (1, 25), (15, 60)])
def test_noise_of_any_strength_is_never_af(band_hz):
    case = Case(130, seconds=1800).sinus()
    strength_uv = 160 * np.exp(0.7 * band_noise(len(case.times_s), 130, 0.002, 0.3, seed=5))
    case.add(strength_uv * band_noise(len(case.times_s), 130, *band_hz))
    timeline = detect(recording_of(EcgSignal(lambda: iter([case.samples_uv]), 130)))
    assert timeline.af_s == 0
    assert timeline.duration_s == pytest.approx(1800)
    assert GapReason.ECG_NOISE in {gap.reason for gap in timeline.gaps}


@pytest.mark.parametrize("signs", [(1,), (1, -1)])
@pytest.mark.parametrize(("per_s", "decay_s"), [(0.7, 0.03), (1.5, 0.003), (1.5, 0.03), (2, 0.1)])
def test_electrode_pops_raise_no_alert(per_s, decay_s, signs):
    case = Case(250, seconds=600).pops(per_s, decay_s, signs)
    timeline = detect(recording_of(EcgSignal(lambda: iter([case.samples_uv]), 250)))
    assert all(episode.duration_s < 30 for episode in timeline.episodes)
    assert timeline.monitored_s < 30


@pytest.mark.parametrize(
    "rhythm",
    [
        lambda case: case.af(0.7, 10, BARE_R),
        lambda case: case.ectopy(2, BARE_R, coupling=0.5, normal=BARE_R),
        lambda case: case.ectopy(3, BARE_R, coupling=0.4, normal=BARE_R),
    ],
    ids=["AF", "bigeminy", "trigeminy"],
)
def test_beats_with_no_t_wave_are_not_taken_for_pops(rhythm):
    assert seconds_by_reason(run(blocks_of(rhythm(Case(250)))))[GapReason.NONE] > 115


@pytest.mark.parametrize("lost", [1, 4, 60])
def test_lost_frames_are_a_gap_and_later_beats_keep_their_time(lost):
    case = Case(130).af()
    frames = blocks_of(case, range(73, len(case.times_s), 73))
    events = run(frames[:80] + frames[80 + lost :])
    assert_only_true_intervals(events, case)
    assert seconds_by_reason(events)[GapReason.DATA_LOST] >= lost * 73 / 130 - 1e-5
    assert lengths_s(events).sum() == pytest.approx(120)


def test_beats_follow_the_blocks_own_rate_and_come_at_most_13_s_late():
    case, stage, events = Case(132).af(), EcgStage(), []
    first, *frames = blocks_of(case, range(73, len(case.times_s), 73))
    for frame in [Ecg(first.samples_uv, 130, 0), *frames]:
        events += stage.feed(frame)
        assert frame.start_us - stage.time_us < 13e6 + 1.5e6  # and the interval under way
    assert_only_true_intervals(events + stage.flush(), case)
    assert stage.time_us == pytest.approx(120e6, abs=2)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(arrays(np.float32, st.integers(0, 2000)), st.integers(-9, 30)), max_size=4)
)
def test_any_blocks_give_positive_lengths(parts):
    blocks, start_us = [], 0
    for samples_uv, late_s in parts:
        blocks.append(Ecg(samples_uv, 130, start_us + late_s * 1_000_000))
        start_us += round(len(samples_uv) * 1e6 / 130)
    assert (lengths_s(run(blocks)) > 0).all()


def test_memory_does_not_grow_with_time():
    minute = Case(130, seconds=60).af().samples_uv.astype(np.float32)
    stage, held = EcgStage(), []
    tracemalloc.start()
    try:
        for count in range(60):
            stage.feed(Ecg(minute, 130 + count % 2 / 1e3, count * 60_000_000))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[9] < minute.nbytes


@pytest.mark.parametrize(("packet", "least_s"), [(1, 115), (8, 85), (16, 88)])
@pytest.mark.parametrize("rhythm", ["sinus", "bigeminy"])
def test_the_loss_of_one_small_packet_in_twenty_spares_most_intervals(rhythm, packet, least_s):
    case = Case(200).sinus(rr_s=0.85) if rhythm == "sinus" else Case(200).ectopy(2, NORMAL)
    lost = case.random.random(len(case.times_s) // packet) < 0.05
    case.noise(300, 0.05, 0.5).samples_uv[lost.repeat(packet)] = np.nan
    events = run(blocks_of(case))
    assert_only_true_intervals(events, case)
    assert seconds_by_reason(events)[GapReason.NONE] > least_s
