import warnings
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice

import edfio
import numpy as np
import pytest
from hypothesis import given, strategies as st

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.common.leads import choose_lead, recording_of
from stream.formats.read import open_ecg
from tests.support.ecg_cases import Case

ECG_UV = np.round(Case(250, seconds=40).af().samples_uv)
START = datetime(2024, 3, 25, 23, 59, 50)


def samples(signal):
    return np.concatenate([np.empty(0), *signal.read()])


@pytest.fixture
def wfdb():
    with warnings.catch_warnings(action="ignore"):  # its use of pandas is deprecated
        import wfdb
    return wfdb


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("stream.formats.signals.table._BLOCK_CHARS", 60_000)
    monkeypatch.setattr("stream.formats.edf.header._READ_BYTES", 5000)


@pytest.mark.parametrize(
    ("lead", "index"), [(None, 2), ("1", 0), ("v5", 3), ("II", 2), ("ecg ii [mV]", 2)]
)
def test_a_lead_goes_by_name_or_number(lead, index):
    assert choose_lead(["EEG Fpz", "ECG HR", "ECG II [mV]", "V5"], lead) == index


def test_an_unknown_lead_lists_those_there_are():
    with pytest.raises(AfstreamError, match=r"--lead one of 1 \(MLII\), 2 \(V1\)"):
        choose_lead(["MLII", "V1"], "V6")


def write_record(folder, form, data, frames=""):
    (folder / "r.dat").write_bytes(data)
    leads = [f"r.dat {form} 80(-3)/mV 12 0 0 0 0 {name}" for name in ("RESP", "MLII", "V1")]
    (folder / "r.hea").write_text("\n".join([f"r 3 360 {frames}", *leads]))
    return folder / "r.hea"


@pytest.mark.parametrize("form", [16, 24, 32, 61, 80, 160, 212, 310, 311, "16+6", "16x2", "212x3"])
def test_wfdb_formats_read_as_wfdb_reads_them(tmp_path, wfdb, form):
    words = np.random.default_rng(0).integers(2**30 if form == 311 else 2**32, size=175_000)
    header = write_record(tmp_path, form, words.astype("<u4").tobytes(), 50_001)
    expected = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal
    for lead, column in ((None, 1), ("V1", 2)):
        np.testing.assert_allclose(samples(open_ecg(header, lead)), 1000 * expected[column], 1e-6)


def test_wfdb_skew_and_a_file_cut_off(tmp_path):
    header = write_record(tmp_path, "16:2", np.arange(31, dtype="<i2").tobytes(), 3600)
    signal = open_ecg(header)
    np.testing.assert_allclose(samples(signal), (np.arange(7, 30, 3) + 3) * 12.5)
    assert "cut off" in signal.warnings[0]


def test_wfdb_without_a_usable_signal(tmp_path):
    header = write_record(tmp_path, 516, b"fLaC")
    with pytest.raises(AfstreamError, match=r"format 516.*xform"):
        open_ecg(header)
    (tmp_path / "r.dat").unlink()
    assert open_ecg(header) is None


def test_mitdb_reads_as_wfdb_reads_it(shared, wfdb):
    record = shared / "physionet" / "mitdb" / "201"
    signal = open_ecg(record.with_suffix(".hea"), "2")
    np.testing.assert_allclose(samples(signal), 1000 * wfdb.rdrecord(str(record)).p_signal[:, 1])
    assert (signal.lead, signal.fs_hz, signal.calibrated) == ("V1", 360, True)


def write_edf(path, kinds=(edfio.Edf, edfio.EdfSignal), unit="mV", label="ECG II"):
    file, channel = kinds
    signals = [
        channel(np.zeros(400), 10, label="Resp"),
        channel(ECG_UV / 1000, 250, label=label, physical_dimension=unit, physical_range=(-2, 5)),
    ]
    recording = edfio.Recording(startdate=date(2024, 3, 25))
    file(signals, recording=recording, starttime=time(23, 59, 50, 250_000), annotations=[]).write(
        path
    )
    return path


@pytest.mark.parametrize("kinds", [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_edf_and_bdf(tmp_path, kinds):
    signal = open_ecg(write_edf(tmp_path / "holter", kinds))
    np.testing.assert_allclose(samples(signal), ECG_UV, atol=0.1)
    assert (signal.lead, signal.fs_hz) == ("ECG II", 250)
    assert signal.start == START + timedelta(seconds=0.25)


def test_edf_with_a_hole_or_cut_off(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    data = path.read_bytes()
    path.write_bytes(data.replace(b"EDF+C", b"EDF+D").replace(b"+39.25\x14", b"+99.25\x14"))
    expected = np.insert(ECG_UV, 39 * 250, np.full(60 * 250, np.nan))
    np.testing.assert_allclose(samples(open_ecg(path)), expected, atol=0.1)
    path.write_bytes(data[:-10])
    assert open_ecg(path).warnings == ("the file is cut off: it holds 39 s of 40 s",)


def test_edf_lead_must_be_an_ecg_or_be_named(tmp_path):
    path = write_edf(tmp_path / "a.edf", unit="", label="Chest")
    assert open_ecg(path) is None
    assert not open_ecg(path, "chest").calibrated
    with pytest.raises(AfstreamError, match="sampled at"):
        open_ecg(path, "Resp")


def test_faros(shared):
    signal = open_ecg(shared / "exports" / "faros180.EDF")
    expected = edfio.read_edf(shared / "exports" / "faros180.EDF").signals[0].data
    np.testing.assert_allclose(samples(signal), expected)
    assert signal.start.isoformat() == "2018-10-12T16:54:12+02:00"


def stamp(n):
    return (START + timedelta(milliseconds=4 * n)).isoformat(timespec="milliseconds")


TABLES = {
    "Polar Sensor Logger": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        lambda n, uv: f"{stamp(n - n % 73)};{599616 * 10**12 + 4_000_000 * n};{4 * n};{uv:.0f}",
        START,
    ),
    "ECGLogger": (
        "time,ecg,hr,rr,marker",
        lambda n, uv: (
            f"{1711411190 * 10**9 + 4_000_000 * n},{uv / 1000}" + ",70,857" * (n % 200 == 0)
        ),
        START.replace(tzinfo=UTC),
    ),
    "rdsamp": (
        "'Elapsed time','MLII','V5'\n'seconds','mV','mV'",
        lambda n, uv: f"{n / 250:.3f},{uv / 1000:.3f},0",
        None,
    ),
    "clock times": ("Time\tECG (µV)", lambda n, uv: f"{stamp(n)[11:]}\t{uv:.0f}", START.time()),
    "decimal commas": (
        "Zeit [s];EKG [mV]",
        lambda n, uv: f"{n / 250};{uv / 1000}".replace(".", ","),
        None,
    ),
    "thousands": ("t (ms);ECG (uV)", lambda n, uv: f"{4 * n};{uv:,.0f}", None),
    "a time a packet": ("t (ms),II (uV)", lambda n, uv: f"{'' if n % 25 else 4 * n},{uv}", None),
    "no header": ("", lambda n, uv: f"{n / 250:.3f} {uv:.0f}", None),
    "stated rate": ("Name,Nobody\nSample Rate,250 hertz\nUnit,µV\n", lambda n, uv: f"{uv}", None),
}


def write_table(path, name, rows=None, **how):
    header, row, _ = TABLES[name]
    lines = [row(n, ECG_UV[n]) for n in (range(len(ECG_UV)) if rows is None else rows)]
    path.write_text("\n".join([header, *lines, ""]), **{"encoding": "utf-8", **how})
    return path


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("how", [{}, {"encoding": "utf-16", "newline": "\r\n"}])
def test_tables(tmp_path, name, how):
    signal = open_ecg(
        write_table(tmp_path / "t", name, **how), "2" if name == "no header" else None
    )
    np.testing.assert_allclose(samples(signal), ECG_UV, atol=0.01)
    assert (signal.fs_hz, signal.start) == (250, TABLES[name][2])
    assert signal.calibrated == (name not in ("ECGLogger", "no header"))


@pytest.mark.parametrize("name", ["Polar Sensor Logger", "clock times"])
def test_a_jump_in_a_tables_times_is_missing_signal(tmp_path, name):
    rows = [*range(730), *range(803, 2400), *range(2600, len(ECG_UV))]
    signal = open_ecg(write_table(tmp_path / "t", name, rows))
    assert signal.fs_hz == 250
    assert np.flatnonzero(np.isfinite(samples(signal))).tolist() == rows


def test_a_jump_of_days_is_one_gap_and_is_not_worked_through(tmp_path):
    path = write_table(tmp_path / "t", "rdsamp")
    path.write_text(path.read_text() + "864000.000,0,0\n")
    assert sum(1 for _ in open_ecg(path).blocks()) < 10
    lengths_ms, reasons = recording_of(open_ecg(path)).rows()
    assert lengths_ms.sum() == pytest.approx(864_000_004, abs=1)
    assert lengths_ms[reasons == GapReason.DATA_LOST].sum() > 863_000_000


def test_a_jump_of_years_is_refused(tmp_path):
    path = write_table(tmp_path / "t", "rdsamp")
    path.write_text(path.read_text() + "99999999.000,0,0\n")
    with pytest.raises(AfstreamError, match="jump by more than 31 days"):
        recording_of(open_ecg(path))


def test_samples_that_are_not_plain_numbers_are_refused_with_their_line(tmp_path):
    path = tmp_path / "t"
    path.write_text("ecg\n" + "10\n" * 30_000 + "12\n(40)\n" * 20_000)
    with pytest.raises(AfstreamError, match=r"line 30003: '\(40\)'"):
        samples(open_ecg(path, fs_hz=250))


def test_a_rate_is_never_guessed(tmp_path):
    path = tmp_path / "t"
    path.write_text("sample,ecg\n" + "".join(f"{n},{uv / 9:.0f}\n" for n, uv in enumerate(ECG_UV)))
    with pytest.raises(AfstreamError, match="--fs"):
        open_ecg(path)
    recording = recording_of(open_ecg(path, fs_hz=250))
    np.testing.assert_allclose(
        recording.rr_ms, np.diff(Case(250, 0, 40).af().beats_s) * 1e3, atol=6
    )
    assert "not to scale" in recording.warnings[0]


@pytest.mark.parametrize("text", ["", "812\n790\n805\n", "time,rr_ms\n1,812\n2,790\n", "\0\1\2"])
def test_other_files_hold_no_ecg(tmp_path, text):
    (tmp_path / "t").write_text(text)
    assert open_ecg(tmp_path / "t") is None


@pytest.fixture(scope="module")
def small_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ecg")
    paths = [
        write_record(folder, 212, bytes(range(256)) * 9),
        write_edf(folder / "a.edf"),
        write_table(folder / "t", "Polar Sensor Logger", range(300)),
    ]
    return {path: path.read_bytes() for path in paths}


@given(st.lists(st.tuples(st.integers(0, 1100), st.sampled_from(b"-09.e,x \n\0\xff")), max_size=6))
def test_damaged_files_give_a_signal_or_our_error(small_files, changes):
    for path, original in small_files.items():
        data = bytearray(original)
        for at, byte in changes:
            data[at % len(data)] = byte
        path.write_bytes(data)
        try:
            signal = open_ecg(path)
            assert signal is None or all(b.dtype == np.float32 for b in islice(signal.read(), 9))
        except AfstreamError as error:
            assert ";" in str(error)  # the remedy follows the cause


def test_a_lead_opens_the_other_leads_of_its_file(tmp_path):
    names, columns = ["I", "Resp", "V1"], np.outer(ECG_UV, [1, 0.1, -0.5]).round()
    np.savetxt(tmp_path / "t", columns, "%d", ",", header="I (uV),Resp,V1 (uV)", comments="")
    channels = [
        edfio.EdfSignal(column, 250, label=name, physical_dimension="uV")
        for name, column in zip(names, columns.T, strict=True)
    ]
    edfio.Edf(channels).write(tmp_path / "e")
    columns.astype("<i2").tofile(tmp_path / "r.dat")
    lines = "".join(f"r.dat 16 1000 16 0 0 0 0 {name}\n" for name in names)
    (tmp_path / "r.hea").write_text(f"r 3 250\n{lines}")
    for name in ("t", "e", "r.hea"):
        (other,) = open_ecg(tmp_path / name, fs_hz=250).others()
        np.testing.assert_allclose(samples(other), columns[:, 2], atol=0.1)
        assert [signal.lead[0] for signal in other.others()] == ["I"]
