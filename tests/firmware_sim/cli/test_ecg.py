"""`afstream simulate -o NAME.hea` and `.edf`, read back by packages that we did not write."""

from datetime import datetime

import numpy as np
import pytest

from firmware_sim import Patient, SimulatedEcg
from firmware_sim.heart.ecg.leads import TWELVE
from stream.formats.read import read_recording

wfdb = pytest.importorskip("wfdb")

FLAGS = ("--duration", 200, "--median-episode", 20, "--pvc-rate", 0.1, "--pac-rate", 0.1)
TRUTH = Patient(median_episode_s=20, pvc_rate=0.1, pac_rate=0.1).record(200)


def test_wfdb_reads_the_samples_beats_and_rhythms(cli, tmp_path):
    (said,) = cli("simulate", "-o", tmp_path / "p.hea", "--leads", "all", *FLAGS, "--json").json
    assert (said["leads"], said["fs_hz"]) == (list(TWELVE), 500)
    assert (said["intervals"], round(said["duration_s"])) == (len(TRUTH.rr_ms), 200)
    ecg, record = SimulatedEcg(TRUTH), wfdb.rdrecord(tmp_path / "p")
    assert (record.sig_name, record.fs, set(record.units)) == (list(TWELVE), 500, {"mV"})
    np.testing.assert_allclose(1000 * record.p_signal.T, ecg.samples("all"), atol=0.501)
    digital = wfdb.rdrecord(tmp_path / "p", physical=False)
    assert np.array_equal(np.mod(digital.checksum, 1 << 16), digital.calc_checksum())
    assert digital.init_value == digital.d_signal[0].tolist()

    notes = wfdb.rdann(str(tmp_path / "p"), "atr")
    beats = np.array(notes.symbol) != "+"
    np.testing.assert_allclose(notes.sample[beats] / 500, ecg.beats_s, atol=0.0021)
    assert np.array(notes.symbol)[beats][1:].tolist() == TRUTH.symbols.tolist()
    assert set(notes.symbol) == set("+NAV")
    assert set(notes.aux_note) == {"", "(N", "(AFIB"}
    assert np.array_equal(read_recording(tmp_path / "p.hea").af, TRUTH.af)


def test_pyedflib_reads_the_samples_beats_and_rhythms(cli, tmp_path):
    pyedflib = pytest.importorskip("pyedflib")
    start = datetime(2025, 3, 1, 12)
    words = ("--leads", "ii,V1", "--rate", 250, "--parts", "atrial", "--start", start.isoformat())
    assert cli("simulate", "-o", tmp_path / "p.edf", *words, *FLAGS).status == 0
    ecg = SimulatedEcg(TRUTH)
    with pyedflib.EdfReader(str(tmp_path / "p.edf")) as edf:
        assert (edf.getSignalLabels(), edf.getStartdatetime()) == (["ECG II", "ECG V1"], start)
        expected = ecg.samples("V1", 250, parts="atrial")[0]
        np.testing.assert_allclose(edf.readSignal(1)[: len(expected)], expected, atol=0.501)
        onsets_s, lengths_s, texts = edf.readAnnotations()
    np.testing.assert_allclose(onsets_s[np.isin(texts, list("NAV"))], ecg.beats_s, atol=1e-5)
    assert lengths_s[texts == "(AFIB"].sum() == pytest.approx(TRUTH.rr_ms[TRUTH.af].sum() / 1000)


@pytest.mark.parametrize("seed", range(4))
def test_another_qrs_detector_finds_the_annotated_beats(cli, tmp_path, seed):
    from wfdb.processing import compare_annotations, xqrs_detect

    words = ("--leads", "V5", "--rate", 250, "--seed", seed, "--duration", 120)
    cli("simulate", "-o", tmp_path / "p.hea", *words)
    found = xqrs_detect(wfdb.rdrecord(tmp_path / "p").p_signal[:, 0], 250, verbose=False)
    notes = wfdb.rdann(str(tmp_path / "p"), "atr")
    score = compare_annotations(notes.sample[np.array(notes.symbol) != "+"], found, 12)
    assert min(score.sensitivity, score.positive_predictivity) > 0.98


def test_a_long_outage_and_the_start_survive_in_a_wfdb_record(cli, tmp_path):
    words = ("--disconnects", 1, "--leads", "strap", "--start", "2025-03-01T22:30:01")
    cli("simulate", "-o", tmp_path / "p.hea", "--duration", 600, *words)
    header, notes = wfdb.rdheader(tmp_path / "p"), wfdb.rdann(str(tmp_path / "p"), "atr")
    assert (header.fs, header.base_datetime) == (130, datetime(2025, 3, 1, 22, 30, 1))
    gap = notes.symbol.index("~")
    assert 30 < (notes.sample[gap + 1] - notes.sample[gap]) / 130 < 92
    assert notes.sample[-1] == header.sig_len - 1


def test_unlabelled_intervals_get_a_warning_and_no_rhythm_marks(cli, tmp_path):
    (tmp_path / "rr.txt").write_text("800\n810\n" * 30)
    result = cli("simulate", "-o", tmp_path / "p.hea", "--replay", tmp_path / "rr.txt")
    assert "no rhythm labels" in result.err
    assert set(wfdb.rdann(str(tmp_path / "p"), "atr").symbol) == {"N"}


def test_a_kind_of_noise_is_named_once(cli):
    assert "once" in cli("simulate", "--ble", "--noise", "muscle=0.1,muscle=0.2").err


@pytest.mark.parametrize("name", ["p.hea", "p.edf"])
def test_an_earlier_simulation_is_replaced_unless_it_is_the_input(cli, tmp_path, name):
    path = tmp_path / name
    assert cli("simulate", "-o", path, "--duration", 20).status == 0
    assert cli("simulate", "-o", path, "--duration", 30).status == 0
    named = path if name == "p.edf" else tmp_path / "p"
    assert "also an input" in cli("simulate", "-o", path, "--replay", named).err


@pytest.mark.parametrize(("name", "held"), [("p.hea", "p.dat"), ("p.hea", "p.atr"), ("p.edf",) * 2])
def test_no_file_of_a_real_record_is_replaced(cli, tmp_path, name, held):
    (tmp_path / held).write_bytes(b"\1\2\3\4")
    assert "not overwritten" in cli("simulate", "-o", tmp_path / name, "--duration", 20).err
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [(held, b"\1\2\3\4")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o p.csv --leads II", "--leads goes with -o NAME.hea"),
        ("--serial --noise 0", "or the H10"),
        ("-o p.hea --leads V9", "no lead 'V9'"),
        ("-o p.hea --lead II", "use --leads"),
        ("-o p.hea --fs 250", "use --rate"),
        ("-o p.hea --rate 0", "sampling rate"),
        ("-o p.hea --mains 60", "--noise mains="),
        ("-o p.edf --noise hum=1", "no noise 'hum'"),
        ("-o p.edf --missed-beats 0.1", "no fault of an ECG"),
        ("-o p.1.hea", "only letters"),
        ("-o p.HEA", "lower case"),
        ("-o p.hea --noise mains=0.1 --rate 100", "a rate above 100 Hz"),
        ("-o p.hea --noise mains=0.1 --noise-from nowhere", "NSTDB's folder"),
        ("-o p.hea --parts atrial --noise 0.1", "--noise has no effect"),
        ("--ble --optical 0.1 --sensor h10", "no pulse sensor"),
    ],
)
def test_a_wrong_request_is_refused_and_writes_nothing(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = cli("simulate", "--duration", 20, *words.split())
    assert (result.status, result.out, list(tmp_path.iterdir())) == (1, "", [])
    assert message in result.err
