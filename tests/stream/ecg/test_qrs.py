import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.ecg_records import count_matches, records
from stream.core.errors import AfstreamError
from stream.ecg._qrs import Kernel
from stream.ecg.qrs import QrsDetector, detect_qrs
from tests.support.ecg_cases import CASES, Case
from tests.support.plain_qrs import plain_qrs

RATES_HZ = [125, 130.27, 250, 360, 1000]


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_trouble_costs_at_most_one_beat_in_fifty(name):
    for seed, fs_hz in enumerate([130, 500]):
        case = CASES[name](Case(fs_hz, seed))
        found_s = detect_qrs(case.samples_uv, fs_hz)
        errors = len(found_s) + len(case.beats_s) - 2 * count_matches(found_s, case.beats_s)
        assert errors <= len(case.beats_s) / 50


@pytest.mark.parametrize("name", CASES)
def test_kernel_equals_its_plain_twin(name):
    case = CASES[name](Case(360, seconds=60))
    case.add(np.where(case.during(20, 26), case.random.normal(0, 900, len(case.times_s)), 0))
    case.gain(np.where(case.during(35, 45), 0.002, 1))
    np.testing.assert_allclose(
        detect_qrs(case.samples_uv, 360), plain_qrs(case.samples_uv, 360), atol=1e-6
    )


@pytest.mark.parametrize("fs_hz", RATES_HZ)
def test_beat_times_are_finer_than_a_sample_and_ignore_polarity_and_offset(fs_hz):
    case = Case(fs_hz).sinus()
    found_s = detect_qrs(case.samples_uv, fs_hz)
    assert np.abs(found_s - case.beats_s).max() < 0.004
    assert np.std(found_s - case.beats_s) < 0.0004
    np.testing.assert_array_equal(detect_qrs(-case.samples_uv, fs_hz), found_s)
    np.testing.assert_allclose(detect_qrs(case.samples_uv + 3e5, fs_hz), found_s, atol=1e-5)


@given(st.sampled_from(RATES_HZ), st.lists(st.integers(0, 4000), max_size=30))
def test_any_chunking_gives_identical_beats(fs_hz, cuts):
    samples_uv = Case(fs_hz, seconds=20).af().samples_uv
    detector = QrsDetector(fs_hz)
    parts = [detector.process(part).times_s for part in np.split(samples_uv, sorted(cuts))]
    found_s = np.concatenate([*parts, detector.flush().times_s])
    np.testing.assert_array_equal(found_s, detect_qrs(samples_uv, fs_hz))


@pytest.mark.parametrize("fs_hz", [125, 360])
def test_delay_and_state_are_bounded(fs_hz):
    case, detector = Case(fs_hz, seconds=30).af(), QrsDetector(fs_hz)
    delays_s = [
        now_s - beat_s
        for now_s, sample_uv in zip(case.times_s, case.samples_uv, strict=True)
        for beat_s in detector.process([sample_uv]).times_s
    ]
    assert len(delays_s) > 30
    assert max(delays_s) <= detector.delay_s < 2.5
    assert Kernel(fs_hz).state_bytes < 8192


def test_flush_starts_afresh():
    samples_uv, detector = Case(250, seconds=10).af().samples_uv, QrsDetector(250)
    first, second = ([*detector.process(samples_uv)[0], *detector.flush()[0]] for _ in range(2))
    assert first == second != []


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38, -1e9])
def test_recovers_from_absurd_samples(value):
    case = Case(250, seconds=60).sinus()
    case.samples_uv[1000:3000:7] = value
    found_s = detect_qrs(case.samples_uv, 250)
    np.testing.assert_allclose(found_s[found_s > 25], case.beats_s[case.beats_s > 25], atol=0.005)


@given(arrays(np.float32, st.integers(0, 1500)), st.floats(100, 10_000))
def test_any_samples_give_rising_times_within_the_signal(samples_uv, fs_hz):
    found_s = detect_qrs(samples_uv, fs_hz)
    assert (np.diff(found_s) > 0).all()
    assert ((found_s >= 0) & (found_s < len(samples_uv) / fs_hz)).all()


def test_refuses_bad_rates_and_shapes():
    for fs_hz in (0, 50, np.nan, np.inf):
        with pytest.raises(AfstreamError, match="sampled at"):
            QrsDetector(fs_hz)
    with pytest.raises(AfstreamError, match="one-dimensional"):
        detect_qrs(np.zeros((100, 2)), 250)


def test_accuracy_floor_on_mitdb(shared):
    mitdb = records(shared / "physionet" / "mitdb")
    for fs_hz in (360, 130):
        found, missed, false = sum(r.score(detect_qrs(r.at(fs_hz), fs_hz)) for r in mitdb)
        assert found > 30_000
        assert found / (found + max(missed, false)) >= 0.993
