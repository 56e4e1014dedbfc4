"""The simulated ECG: what it promises of its samples, and what an ECG reader would see in them."""

import tracemalloc
from dataclasses import replace
from datetime import time
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import welch

from firmware_sim import Faults, Patient, SimulatedEcg
from firmware_sim.heart.ecg.leads import TWELVE
from stream.core.errors import AfstreamError
from stream.core.recording import Dropout, Recording
from stream.formats.read import read_recording

EVERYTHING = Patient(
    median_episode_s=20, pac_rate=0.1, pvc_rate=0.1, flutter=0.2, av_block=0.2, bigeminy=0.1
)
NOISES = {"wander": 0.1, "muscle": 0.05, "motion": 0.05, "mains": 0.02}


def steady(symbols="N", rr_ms=1000.0, rhythm="N", count=60):
    labels = {"symbols": np.resize(list(symbols), count), "rhythms": np.full(count, rhythm)}
    return Recording(np.resize(rr_ms, count), **labels)


def size(ecg, part, from_s=0, to_s=None):
    """The length of the vector of all leads, each millisecond."""
    return np.linalg.norm(ecg.samples("all", 1000, from_s=from_s, to_s=to_s, parts=part), axis=0)


def width_ms(ecg, beat):
    """How long the leads move fast."""
    at_s = ecg.beats_s[beat]
    qrs = ecg.samples("all", 1000, from_s=at_s - 0.12, to_s=at_s + 0.12, parts="ventricular")
    speed = np.linalg.norm(np.diff(qrs), axis=0)
    return np.ptp(np.flatnonzero(speed > 0.15 * speed.max()))


def p_waves_s(ecg):
    wave = np.convolve(size(ecg, "atrial"), np.hanning(121), "same")
    edges = np.flatnonzero(np.diff(wave > 0.5 * wave.max(), prepend=False, append=False))
    return edges.reshape(-1, 2).mean(axis=1) / 1000


@pytest.mark.parametrize("fs_hz", [130, 257.3, 500])
def test_a_sample_depends_neither_on_the_range_nor_on_the_other_leads(fs_hz):
    recording = Faults(disconnects=2, outage_s=10).apply(EVERYTHING.record(1000, seed=3))

    def make():
        return SimulatedEcg(recording, 5, noise_mv=NOISES, bursts=0.5, conduction="paced")

    whole, ecg = make().samples("all,strap", fs_hz), make()
    cuts = [0, 0.001, 0.004, *np.sort(np.random.default_rng(0).uniform(1, 999, 60)), None]
    ranges = list(pairwise(cuts))
    pieces = [ecg.samples("strap,aVL", fs_hz, from_s=a, to_s=b) for a, b in ranges[::-1]]
    assert np.array_equal(np.hstack(pieces[::-1]), whole[[12, 4]])
    signal = ecg.signal("V1,II", fs_hz)
    (other,) = signal.others()
    assert (signal.lead, other.lead, other.others()[0].lead) == ("V1", "II", "V1")
    assert np.array_equal(np.concatenate(list(other.read())), whole[1])


def test_days_give_the_ecg_of_the_whole_recording():
    patient, day_s = replace(EVERYTHING, median_episode_s=3000), 86_400
    # One episode spans the first midnight, and another begins at the second.
    plan = {"start": time(9), "episodes_s": [[day_s - 99, day_s + 99], [2 * day_s, 2.1 * day_s]]}
    whole, by_day = (SimulatedEcg(m(3 * day_s, **plan)) for m in (patient.record, patient.days))
    for name in ("start", "duration_s", "conduction", "rhythms"):
        assert getattr(by_day, name) == getattr(whole, name)
    assert np.array_equal(by_day.beats_s, whole.beats_s)
    assert np.array_equal(by_day.symbols, whole.symbols)
    for at_s in (day_s, 2 * day_s, 3 * day_s):
        near = {"from_s": at_s - 10, "to_s": at_s + 10}
        assert np.array_equal(by_day.samples(**near), whole.samples(**near))


def test_further_days_hold_little_more_than_a_label_for_each_beat():
    slow = Patient(sinus_bpm=30, burden=0)

    def peak(days):
        tracemalloc.start()
        try:
            return len(
                SimulatedEcg(slow.days(days * 86_400)).symbols
            ), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (few, low), (many, high) = peak(2), peak(5)
    assert high - low < 4 * (many - few)  # a beat's time alone has eight bytes


def test_chance_gives_no_bundle_branch_block_to_beats_that_a_file_calls_normal():
    generated = Patient().record(10)
    seed = next(s for s in range(99) if SimulatedEcg(generated, s).conduction != "normal")
    assert set(SimulatedEcg(replace(generated, format="WFDB"), seed).symbols) == {b"N"}


def test_the_parts_add_up_and_the_limb_leads_agree():
    ecg = SimulatedEcg(EVERYTHING.record(300, seed=1), noise_mv=NOISES)
    parts = [ecg.samples("all", 200, parts=part) for part in ("ventricular", "atrial", "noise")]
    np.testing.assert_allclose(sum(parts), ecg.samples("all", 200), atol=0.01)
    for i, ii, iii, avr, avl, avf, *_ in parts:
        assert i.std() > 5
        expected = [ii - i, -(i + ii) / 2, (i - iii) / 2, (ii + iii) / 2]
        np.testing.assert_allclose([iii, avr, avl, avf], expected, atol=0.01)


def test_the_heart_is_the_same_at_any_rate():
    ecg = SimulatedEcg(EVERYTHING.record(200, seed=2), noise_mv=0)
    fine, coarse = ecg.samples("V1", 1000)[:, ::4], ecg.samples("V1", 250)
    assert (fine - coarse).std() < 0.03 * fine.std()


def test_patients_differ_and_ventricular_beats_are_wide_in_several_shapes():
    heights, normal, wide, kinds = [], [], [], []
    for seed in range(20):
        ecg = SimulatedEcg(steady("NV"), seed, conduction="normal")
        lead = ecg.samples("V1", 100, parts="ventricular")[0]
        heights.append(np.ptp(lead[80:120]))
        normal.append(width_ms(ecg, 1))
        wide.append(width_ms(ecg, 2))
        alike = np.corrcoef(lead[190:5990].reshape(-1, 200)[:, :20]) > 0.97
        kinds.append(len(np.unique(alike.argmax(axis=1))))
    assert max(heights) > 2.5 * min(heights)
    assert 55 < np.median(normal) < 95
    assert np.median(wide) > 120
    assert max(kinds) >= 3


@pytest.mark.parametrize(("conduction", "symbol", "sign"), [("lbbb", b"L", -1), ("rbbb", b"R", 1)])
def test_a_bundle_branch_block_is_wide_and_has_its_sign_in_v1(conduction, symbol, sign):
    ecgs = [SimulatedEcg(steady(), seed, conduction=conduction) for seed in range(10)]
    assert set(ecgs[0].symbols) == {symbol}
    assert np.median([width_ms(ecg, 5) for ecg in ecgs]) > 105
    late = [ecg.samples("V1", from_s=5, to_s=5.06, parts="ventricular").mean() for ecg in ecgs]
    assert sign * np.median(late) > 150


def test_a_paced_beat_has_a_spike():
    paced, other = (SimulatedEcg(steady(symbol), conduction="normal") for symbol in "/L")
    sharpest = [abs(np.diff(size(ecg, "ventricular"), 2)).max() for ecg in (paced, other)]
    assert sharpest[0] > 10 * sharpest[1]


def test_qt_follows_the_rate_and_breathing_moves_the_axis():
    slow, fast = (SimulatedEcg(steady(rr_ms=rr_ms)) for rr_ms in (1200.0, 600.0))
    peaks_ms = [150 + size(ecg, "ventricular", 30.15, 30.5).argmax() for ecg in (slow, fast)]
    assert 1.2 < peaks_ms[0] / peaks_ms[1] < 1.45
    x, y = fast.samples("I,aVF", 100, parts="ventricular")[:, 60::60]
    hertz, power = welch(np.arctan2(y, x), 1 / 0.6, nperseg=32)
    assert 0.12 < hertz[power.argmax()] < 0.4


def test_a_premature_atrial_beat_has_a_p_wave_of_another_shape():
    likeness = []
    for seed in range(9):
        atrial = SimulatedEcg(steady("NA"), seed).samples("all", 100, parts="atrial")
        first, ectopic, third = (atrial[:, at - 35 : at].ravel() for at in (4100, 4200, 4300))
        assert np.corrcoef(first, third)[0, 1] > 0.95
        assert ectopic.std() > 0.3 * first.std()
        likeness.append(np.corrcoef(first, ectopic)[0, 1])
    assert np.median(likeness) < 0.5


@pytest.mark.parametrize("settings", [{"av_block": 1}, {"bigeminy": 1}])
def test_the_sinus_node_keeps_its_pace_through_blocked_and_ventricular_beats(settings):
    ecg = SimulatedEcg(Patient(burden=0, breathing=0, **settings).record(60, seed=1))
    cycles_s, rr_s = np.diff(p_waves_s(ecg))[2:-2], np.diff(ecg.beats_s)
    assert cycles_s.std() / cycles_s.mean() < 0.06 < 0.2 < rr_s.std() / rr_s.mean()


@pytest.mark.parametrize("seed", range(4))
def test_af_has_f_waves_in_place_of_p_waves(seed):
    recording = Patient().record(120, seed=seed, episodes_s=[[30, 90]])
    ecg = SimulatedEcg(recording, seed)
    assert [name for _, name in ecg.rhythms] == ["N", "AFIB", "N"]
    hertz, power = welch(ecg.samples("V1", 100, from_s=32, to_s=88, parts="atrial")[0], 100)
    assert 3 <= hertz[power.argmax()] <= 9
    assert power[hertz < 2].sum() < 0.01 * power.sum()
    assert (size(ecg, "atrial", 32, 88) > 0).all()
    assert (size(ecg, "atrial", 92, 118) == 0).mean() > 0.3


def test_flutter_waves_keep_one_cycle_whatever_the_conduction():
    ecg = SimulatedEcg(steady(rr_ms=[500.0, 1000.0, 750.0], rhythm="AFL"))
    wave = ecg.samples("II", 200, from_s=1, to_s=40, parts="atrial")[0]
    assert wave.std() > 20
    np.testing.assert_allclose(wave[50:], wave[:-50], atol=0.5)


@pytest.mark.parametrize("fs_hz", [130, 500])
@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz"),
    [("wander", 0, 0.5), ("motion", 1, 8), ("muscle", 15, 45), ("mains", 49, 51)],
)
def test_each_noise_has_its_stated_rms_and_its_band(kind, low_hz, high_hz, fs_hz):
    ecg = SimulatedEcg(steady(count=1200), noise_mv={kind: 0.1})
    noise = ecg.samples("I,III,V2,strap", fs_hz, parts="noise")
    assert noise.std(axis=1) == pytest.approx(100, rel=0.12)
    hertz, power = welch(noise[0], fs_hz, nperseg=20 * fs_hz)
    assert power[(hertz >= low_hz) & (hertz <= high_hz)].sum() > 0.04 * power.sum()
    assert (power[hertz > 10].sum() > 0.05 * power.sum()) == (low_hz > 10)


def test_bursts_fill_their_share_of_the_time():
    even, bursts = (
        SimulatedEcg(steady(count=3000), bursts=share).samples("II", 100, parts="noise")
        for share in (0, 0.2)
    )
    assert (even == bursts).mean() == pytest.approx(0.2, abs=0.03)
    assert np.median(bursts / even) == pytest.approx(0.1)


def test_a_dropout_is_silent_and_a_range_has_its_own_start():
    recording = replace(steady(rhythm="AFIB"), dropouts=(Dropout(20, 10_000),), start=time(23, 59))
    ecg = SimulatedEcg(recording, noise_mv=0)
    assert [(round(at_s), name) for at_s, name in ecg.rhythms] == [
        (0, "AFIB"),
        (20, "~"),
        (30, "AFIB"),
    ]
    assert not ecg.samples("all", from_s=21, to_s=29.5).any()
    assert ecg.signal(from_s=65).start == time(0, 0, 5)


@pytest.mark.parametrize("rr_ms", [[], [np.nan, -5], [800], [1, 2, 90_000, 0.001]])
def test_odd_intervals_give_a_finite_signal(rr_ms):
    recording = Recording(np.array(rr_ms, float), rhythms=np.full(len(rr_ms), "AFL"))
    ecg = SimulatedEcg(recording)
    samples = ecg.samples(TWELVE, 100)
    assert samples.shape[1] == pytest.approx(np.nansum(np.maximum(rr_ms, 0)) / 10, abs=1)
    assert np.isfinite(samples).all()


def test_early_beats_of_an_unlabelled_recording_are_atrial():
    ecg = SimulatedEcg(Recording(np.array([800, 800, 500, 1000, 800.0])), conduction="normal")
    assert (b"".join(ecg.symbols), ecg.rhythms) == (b"NNNANN", [(0, "")])


def test_a_real_records_labels_are_kept(shared):
    wfdb = pytest.importorskip("wfdb")
    record = shared / "physionet" / "mitdb" / "207"
    ecg, notes = SimulatedEcg(read_recording(record)), wfdb.rdann(str(record), "atr")
    beats = np.isin(notes.symbol, list("LRVAE"))
    np.testing.assert_allclose(ecg.beats_s, notes.sample[beats] / 360, atol=1e-5)
    assert ecg.symbols.astype(str).tolist()[1:] == np.array(notes.symbol)[beats].tolist()[1:]
    assert ecg.conduction == "lbbb"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda r: SimulatedEcg(r).samples("V7"), "no lead 'V7'"),
        (lambda r: SimulatedEcg(r).samples([]), "no lead ''"),
        (lambda r: SimulatedEcg(r).samples("all,ii"), "II is named twice"),
        (lambda r: SimulatedEcg(r).signal(fs_hz=50), "sampling rate"),
        (lambda r: SimulatedEcg(r).signal(from_s=61), "the start"),
        (lambda r: SimulatedEcg(r).signal(parts="f"), "no part 'f'"),
        (lambda r: SimulatedEcg(r, noise_mv=20), "noise in mV"),
        (lambda r: SimulatedEcg(r, noise_mv={"hum": 1}), "no noise 'hum'"),
        (lambda r: SimulatedEcg(r, conduction="left"), "no conduction"),
        (lambda r: SimulatedEcg(r, waves_from="nowhere"), "LUDB's folder"),
        (lambda r: SimulatedEcg(r, noise_from="nowhere"), "NSTDB's folder"),
    ],
)
def test_a_wrong_request_is_refused(make, message):
    with pytest.raises(AfstreamError, match=message):
        make(steady())
