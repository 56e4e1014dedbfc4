import csv
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies as st

from benchmarks.numpy_classic import classic_output
from stream.core.errors import AfstreamError
from stream.detectors import _classic
from stream.detectors.classic import ClassicDetector
from stream.formats.read import read_recording
from tests.support.rhythms import alternating

RR_MS, AF = alternating(400, 300, 200, 60, 300)


def decide(detector, *chunks):
    return np.concatenate([*map(detector.process, chunks), detector.flush()])


@pytest.mark.parametrize("lag", [None, 1, 2, 17, 64, 128])
@pytest.mark.parametrize("beats", [1, 2, 7, 64, 65, 1260])
def test_the_kernel_equals_its_twin(lag, beats):
    detector, rr_ms = ClassicDetector(lag=lag or 64), RR_MS[-beats:]
    signals = detector.signals(rr_ms, whole_record=lag is None)
    np.testing.assert_allclose(signals.output, classic_output(rr_ms, lag), rtol=1e-9, atol=1e-15)
    assert (signals.af == (signals.output > 0.725)).all()
    if lag:
        assert (decide(detector, rr_ms) == signals.af).all()


def test_the_constants_take_effect():
    constants = {"alpha": 0.1, "gamma_ms": 55, "delta": 1e-3}
    signals = ClassicDetector(eta=0.9, **constants).signals(RR_MS)
    np.testing.assert_allclose(signals.output, classic_output(RR_MS, 64, **constants), atol=1e-9)
    assert (signals.af == (signals.output > 0.9)).all()
    assert (signals.af != ClassicDetector().signals(RR_MS).af).any()


@given(st.lists(st.integers(0, len(RR_MS))))
def test_any_chunking_gives_the_same(cuts):
    detector = ClassicDetector()
    assert (decide(detector, *np.split(RR_MS, sorted(cuts))) == decide(detector, RR_MS)).all()


def test_one_beat_a_call_is_final_after_the_lag():
    detector = ClassicDetector(lag=40)
    decisions, provisional = zip(
        *((detector.push(r), detector.provisional) for r in RR_MS), strict=True
    )
    assert decisions[:40] == (None,) * 40
    assert [*decisions[40:], *detector.flush()] == list(decide(detector, RR_MS))
    assert np.mean(provisional[480:700]) == 1
    assert not any(provisional[20:400])


def test_the_latest_signals_can_be_read():
    detector = ClassicDetector()
    detector.process(RR_MS[:601])
    latest, signals = detector.latest_signals(), detector.signals(RR_MS)
    assert latest.median_ms[0] == np.median(RR_MS[598:601])
    assert latest.irregularity[0] == signals.irregularity[599]
    assert latest.output[0] > 0.725


def test_af_is_found_from_the_first_beats():
    assert decide(ClassicDetector(), RR_MS[400:700]).mean() > 0.98


def test_bigeminy_is_not_af():
    assert not decide(ClassicDetector(), np.tile([520.0, 1100.0], 300)).any()


@pytest.mark.parametrize("base_ms", [600.1, 770.0, 1003.7])
def test_a_difference_of_exactly_gamma_does_not_count(base_ms):
    def irregularity(step_ms):
        rr_ms = np.tile([base_ms, base_ms, base_ms + step_ms, base_ms + step_ms], 10)
        return ClassicDetector().signals(rr_ms).irregularity.max()

    assert irregularity(30) == 0
    assert irregularity(30.001) > 0.5


def test_a_long_run_does_not_drift():
    fresh, worn = ClassicDetector(), ClassicDetector()
    block = np.tile(RR_MS, 100)
    for _ in range(80):
        worn.process(block)
    fresh.process(block)
    assert (worn.process(block) == fresh.process(block)).all()
    assert worn.latest_signals().output == pytest.approx(fresh.latest_signals().output, rel=1e-12)


def test_the_state_is_small_and_a_step_allocates_nothing():
    assert _classic.STATE_BYTES < 4096
    kernel, af = _classic.Kernel(0.02, 30, 2e-4, 0.725, 64), np.empty(126_000, np.uint8)
    rr_ms = np.tile(RR_MS, 100)
    tracemalloc.start()
    kernel.process(rr_ms, af)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2048  # the views of the two arrays


@pytest.mark.parametrize("value", [0, -800, np.nan, np.inf, 1878949389])
def test_a_bad_interval_is_refused_and_leaves_no_trace(value):
    detector = ClassicDetector()
    first = detector.process(RR_MS[:500])
    for call in (detector.push, lambda bad: detector.process([800, bad])):
        with pytest.raises(AfstreamError, match="takes intervals of"):
            call(value)
    assert [*first, *decide(detector, RR_MS[500:])] == list(decide(detector, RR_MS))


@pytest.mark.parametrize(
    "settings",
    [
        *({"lag": lag} for lag in (0, 129, 1.5, True)),
        *({"alpha": alpha} for alpha in (0, 1, np.nan, 0.5)),
        {"gamma_ms": -1},
        {"delta": -1},
        {"eta": np.inf},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(AfstreamError, match=next(iter(settings))):
        ClassicDetector(**settings)


def test_whole_record_mode_matches_the_independent_counts(shared):
    with (shared / "expected/classic_whole_record.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 160
    for row in rows:
        recording = read_recording(shared / "physionet" / row["database"] / row["record"])
        af = ClassicDetector().signals(recording.rr_ms, whole_record=True).af
        off = abs(np.sum(af & recording.af) - int(row["tp"]))
        off += abs(np.sum(af & ~recording.af) - int(row["fp"]))
        assert off <= 0.0005 * int(row["intervals"]), row
