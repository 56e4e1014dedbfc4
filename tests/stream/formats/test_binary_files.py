"""The files of ECG recorders, arrays, archives and FIT, and the stamps of an ECG table."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc
import warnings
from datetime import datetime

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.read import open_ecg
from tests.support import binaries as make, exports
from tests.support.advice import follow_advice
from tests.support.binaries import CASE, ECG_UV
from tests.support.exports import RR_MS

TIMES_S = np.arange(len(ECG_UV)) / 200
TWO = np.stack((ECG_UV, -ECG_UV))
PULSE = (1000 * np.exp(-(((TIMES_S % 0.83 - 0.3) / 0.07) ** 2))).round()
ARABIC = str.maketrans("0123456789.", "".join(map(chr, [*range(0x660, 0x66A), 0x66B])))


def samples(signal):
    return np.concatenate(list(signal.read()))


def comma(text):
    return text.replace(".", ",")


ECGS = {  # the file, its start, and how many other leads it has
    "ISHNE": (lambda: make.ishne(ECG_UV), "2024-03-21T22:30:05", 1),
    "ATC": (lambda: make.atc(ECG_UV), "2024-03-21T22:30:05.250000+02:00", 1),
    "WAV": (lambda: make.wav(np.stack((PULSE, *TWO), axis=1)), None, 1),
    "24-bit WAV": (lambda: make.wav(ECG_UV, 3), None, 0),
    "OpenSignals": (lambda: make.opensignals(ECG_UV), "2024-03-21T22:30:05", 0),
    "Biopac": (lambda: make.biopac(ECG_UV), "2024-03-21T22:30:05", 0),
    "npz": (lambda: make.npz(x=TWO, fs=200), None, 1),
    "npz by column": (lambda: make.npz(x=np.asfortranarray(TWO.astype(">f4")), Fs=200), None, 1),
    "npy with times": (lambda: make.npy(np.stack((TIMES_S, ECG_UV), axis=1)), None, 0),
    "mat": (lambda: make.mat({"a": {"x": TWO.T, "sampling_rate": 200.0, "who": "me"}}), None, 1),
    "mat 7": (lambda: make.mat({"x": TWO, "isi": 5}, do_compression=True), None, 1),
    "mat 4": (lambda: make.mat({"val": TWO, "fs": 200.0}, format="4"), None, 1),
    "workbook": (
        lambda: exports.workbook(A=[["t", "ecg"], *zip(TIMES_S, ECG_UV, strict=True)]),
        None,
        0,
    ),
}


@pytest.mark.parametrize("name", ECGS)
def test_an_ecg_gives_its_samples_start_and_other_leads(read, name):
    content, start, others = ECGS[name]
    recording = read(content())
    np.testing.assert_allclose(samples(recording.ecg), ECG_UV, atol=0.01)
    np.testing.assert_allclose(recording.rr_ms, 1000 * np.diff(CASE.beats_s), atol=5)
    assert (recording.start and recording.start.isoformat()) == start
    assert [
        np.corrcoef(samples(lead), ECG_UV)[0, 1].round(3) for lead in recording.ecg.others()
    ] == [-1] * others


@pytest.mark.parametrize(
    ("keys", "spell"),
    [
        (("Datum", "Messrate", "Hertz", "Ableitung", "Einheit", "µV"), comma),
        (("Date", "Fréquence", "hertz", "Dérivation", "Unité", "µV"), lambda n: f'"{comma(n)}"'),
        (("記録日", "サンプルレート", "ヘルツ", "リード", "単位", "µV"), str),
        (("Дата", "Частота", "герц", "Отведение", "Единица", "мкВ"), comma),
        (("تاريخ", "معدل", "هرتز", "قطب", "وحدة", "µV"), lambda n: n.translate(ARABIC)),
    ],
    ids=["de", "fr", "ja", "ru", "ar"],
)
def test_apple_in_any_language(read, keys, spell):
    signal = read(make.apple(ECG_UV + 0.125, keys, spell)).ecg
    np.testing.assert_allclose(samples(signal), ECG_UV + 0.125)
    assert (signal.fs_hz, signal.start.isoformat()) == (200, "2024-03-21T22:30:05+02:00")


@pytest.mark.parametrize("name", ["ISHNE", "ATC", "24-bit WAV", "npy with times", "Biopac"])
def test_a_file_that_is_cut_off_says_so(read, name):
    assert "cut off" in " ".join(read(ECGS[name][0]()[:-3000]).warnings)


@pytest.mark.parametrize(
    "content",
    [
        lambda: make.npy(RR_MS / 1000),
        lambda: make.npy(np.cumsum([0, *RR_MS]) / 1000),
        lambda: make.npy(np.rec.fromarrays((np.cumsum(RR_MS) / 1000, RR_MS), names="time,rr")),
        lambda: make.npz(ecg=ECG_UV, rr=RR_MS, notes=np.array([{}])),
        lambda: make.npz(r_peaks=np.cumsum([0, *RR_MS]) * 2, fs=2000),
        lambda: make.mat({"Res": {"age": 40, "RR": RR_MS / 1000}}, do_compression=True),
        lambda: make.zipped({"night.txt": exports.lines("{rr}"), "__MACOSX/._night.txt": b"\0"}),
        lambda: gzip.compress(exports.faros()),
    ],
    ids=range(8),
)
def test_intervals_in_arrays_and_archives(read, content):
    np.testing.assert_allclose(read(content()).rr_ms, RR_MS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: make.npy(np.array([800, {}])), "Python objects"),
        (lambda: make.npy(np.ones((9, 9, 9))), "no series"),
        (lambda: make.npy(PULSE), "pulse wave"),
        (lambda: make.wav(PULSE), "pulse wave"),
        (lambda: make.wav(ECG_UV, fs_hz=44_100), "44100 Hz"),
        (lambda: make.ishne(PULSE.astype("<i2")), "pulse wave"),
        (lambda: make.zipped(dict.fromkeys("ab", exports.fit())), "several recordings"),
        (lambda: make.zipped({"a": make.zipped({"b": make.zipped({"c": "800"})})}), "inside each"),
        (lambda: gzip.compress(make.ishne(ECG_UV))[:-99], "damaged gzip"),
        (lambda: make.mat({"rr": np.zeros(2_000_000), "x": 1}, do_compression=True), "unpacked"),
        (lambda: make.zipped({"": "800"}), "empty"),
        (lambda: pickle.dumps([800] * 9), "pickle"),
        (lambda: bz2.compress(b"800"), "bzip2"),
        (lambda: lzma.compress(b"800"), "xz"),
        (lambda: b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "-v7"),
        (lambda: bytes(128) + b"DICM", "DICOM"),
        (lambda: '<?xml version="1.0"?>\n<AnnotatedECG/>', "HL7"),
    ],
    ids=range(17),
)
def test_what_cannot_be_read_is_refused_by_name(read, content, message):
    with pytest.raises(AfstreamError, match=message):
        read(content())


@pytest.mark.parametrize(
    ("content", "knows"),
    [
        (lambda: make.npy(ECG_UV), {"--fs": "200"}),
        (lambda: make.mat({"ECG": {"data": ECG_UV}}), {"--fs": "200"}),
        (lambda: "Rate: 250\nt (s),ecg\n" + table(TIMES_S, ECG_UV), {"--fs": "200"}),
    ],
    ids=["no rate", "not CPSC's rate", "a title against the times"],
)
def test_the_advice_on_a_rate_is_right(tmp_path, content, knows):
    data = content()
    (tmp_path / "f").write_bytes(data.encode() if isinstance(data, str) else data)
    recording, _ = follow_advice(tmp_path / "f", knows)
    np.testing.assert_allclose(recording.rr_ms, 1000 * np.diff(CASE.beats_s), atol=5)


def table(times, values):
    return "".join(f"{time:.4f},{value}\n" for time, value in zip(times, values, strict=True))


ROWS = np.arange(len(ECG_UV))
JITTER_S = np.random.default_rng(0).exponential(0.02, 100)[ROWS // 60] * (ROWS < 4700)


@pytest.mark.parametrize(
    ("times_s", "lost"),
    [
        (TIMES_S, ROWS % 20 == 7),
        (TIMES_S, ROWS // 16 % 20 == 7),
        (ROWS // 60 * 0.3, ROWS // 60 % 20 == 7),
        (TIMES_S - 0.4 * (ROWS // 60 % 20 == 12), ROWS < 0),
        (TIMES_S + 0.4 * (ROWS // 60 % 20 == 12), ROWS // 60 == 42),
        (TIMES_S + JITTER_S, ROWS < 0),
    ],
    ids=["samples", "small packets", "a stamp a packet", "early", "late", "arrival"],
)
def test_only_lasting_steps_in_the_stamps_are_lost_samples(tmp_path, monkeypatch, times_s, lost):
    monkeypatch.setattr("stream.formats.signals.table._BLOCK_CHARS", 40_000)
    (tmp_path / "t").write_text("t (s),ecg (uV)\n" + table(times_s[~lost], ECG_UV[~lost]))
    signal = open_ecg(tmp_path / "t")
    assert signal.fs_hz == pytest.approx(200, abs=0.6)
    np.testing.assert_array_equal(samples(signal), np.where(lost, np.nan, ECG_UV))


def test_a_counter_shows_lost_samples(read):
    lost = (ROWS > 1000) & (ROWS < 1012)
    signal = read(make.opensignals(ECG_UV, ROWS[~lost].tolist())).ecg
    np.testing.assert_array_equal(np.isnan(samples(signal)), lost)


@pytest.fixture
def wfdb():
    with warnings.catch_warnings(action="ignore"):
        import wfdb

        yield wfdb


@pytest.mark.parametrize("form", ["508", "516", "524"])
def test_flac_reads_as_wfdb_reads_it(tmp_path, wfdb, form):
    leads = {"units": ["mV"] * 2, "sig_name": ["I", "II"], "fmt": [form] * 2}
    wfdb.wrsamp("r", 200, p_signal=TWO.T / 1000, write_dir=str(tmp_path), **leads)
    expected = 1000 * wfdb.rdrecord(str(tmp_path / "r")).p_signal[:, 1]
    np.testing.assert_allclose(samples(open_ecg(tmp_path / "r.hea", "II")), expected, atol=0.01)


def test_segments_with_their_own_leads_read_as_wfdb_reads_them(tmp_path, wfdb):
    for name, leads in {"a": ["V1", "II"], "b": ["V1"], "c": ["II"]}.items():
        kinds = {"units": ["mV"] * len(leads), "sig_name": leads, "fmt": ["16"] * len(leads)}
        wfdb.wrsamp(
            name, 200, p_signal=TWO[: len(leads)].T / 1000, write_dir=str(tmp_path), **kinds
        )
    (tmp_path / "l.hea").write_text("l 2 200 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V1\n")
    (tmp_path / "r.hea").write_text("r/5 2 200 14500\nl 0\na 4800\n~ 100\nb 4800\nc 4800\n")
    signal, expected = open_ecg(tmp_path / "r.hea"), wfdb.rdrecord(str(tmp_path / "r")).p_signal
    for lead, column in zip((signal, *signal.others()), expected.T, strict=True):
        np.testing.assert_allclose(samples(lead), 1000 * column, atol=0.01)


@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize("number", [290, 372])
def test_fit_from_the_wrist(read, number, at_end):
    recording = read(make.fit_wrist(number, RR_MS, lost=[30], at_end=at_end))
    assert recording.rr_ms.tolist() == [*RR_MS[:30], *RR_MS[40:]]
    assert recording.dropouts == ((30, RR_MS[30:40].sum(), GapReason.DATA_LOST),)
    assert (recording.sensor, recording.start.isoformat()) == (
        "optical",
        "2021-09-08T01:46:40+00:00",
    )


def test_fit_flags_and_a_strap_that_skips_beats(read):
    flags = np.array([0, 2, 3, *[1] * (len(RR_MS) - 3)])
    assert read(make.fit_wrist(372, RR_MS, flags)).rejected[:4].tolist() == [8, 4, 4, 0]
    recording = read(make.fit_hr(RR_MS[:56], lost=[32]))
    np.testing.assert_allclose(recording.rr_ms, [*RR_MS[:32], *RR_MS[40:56]], atol=1)
    ((before, lost_ms, _),) = recording.dropouts
    assert (before, lost_ms, recording.sensor) == (
        32,
        pytest.approx(RR_MS[32:40].sum(), abs=2),
        None,
    )


def test_a_start_that_replaces_the_files_own_is_said_aloud(read):
    moved = read(make.ishne(ECG_UV), start=datetime(2020, 1, 1))
    assert (moved.start.year, "2024-03-21T22:30:05" in moved.warnings[0]) == (2020, True)
    assert not read(make.ishne(ECG_UV), start=datetime(2024, 3, 21, 22, 30, 5)).warnings


@pytest.mark.parametrize(
    "pack",
    [
        lambda ecg: gzip.compress(make.ishne(ecg), 1),
        lambda ecg: make.zipped({"r.hea": "r 1 200\nr.dat 16\n", "r.dat": ecg.tobytes()}),
        lambda ecg: make.mat({"ecg": ecg, "fs": 200}, do_compression=True),
    ],
    ids=["gzip", "zip", "mat"],
)
def test_a_packed_ecg_is_never_held_whole(tmp_path, pack):
    ecg = np.tile(np.concatenate([ECG_UV + n for n in range(8)]), 100)
    (tmp_path / "f").write_bytes(pack(ecg))
    open_ecg(tmp_path / "f")
    tracemalloc.start()
    try:
        assert sum(map(len, open_ecg(tmp_path / "f").read())) == len(ecg)
        assert tracemalloc.get_traced_memory()[1] < 0.6 * ecg.nbytes
    finally:
        tracemalloc.stop()
