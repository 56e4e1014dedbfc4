"""The exports of apps and devices: small ones made here, and the real ones."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.common.options import ReadOptions
from stream.formats.describe import summarise
from stream.formats.read import read_recording
from tests.support import exports
from tests.support.exports import RR_MS, START, UNIX_MS, lines

INSTANT = START.replace(tzinfo=UTC)
PPI = "Phone timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]"
FORMATS = {
    "Polar Sensor Logger RR": (lines("{iso};{rr}", "Phone timestamp;RR-interval [ms]"), START),
    "Polar Sensor Logger PPI": (lines("{iso};{rr};700;0;1;1;{hr}", PPI), START),
    "Polar Flow RR": (lines("{rr},false", "duration,offline"), None),
    "HRV Logger or FatMaxxer": (
        lines("{unix},{rr},{ms}", "timestamp, rr, since_start \n"),
        INSTANT,
    ),
    "Empatica IBI": (lines("{t:.6f},{s:.6f}", f"{UNIX_MS / 1000:.6f}, IBI"), INSTANT),
    "Movesense": (
        lines("{hr}.5,{rr}", "   HeartRate    21.03.2422.30.051 \nAverage,RRData"),
        START,
    ),
    "OpenHRV": (
        lines(
            "InterBeatInterval,{rr},{iso}\nHeartRateVariability,310,{iso}\nMeanHRV,45.5,{iso}",
            "event,value,timestamp\nSensors,Polar H10,2024-03-21T22:29:00\n"
            "PacerRate,6.0,2024-03-21T22:29:01",
        ),
        START,
    ),
    "ECGLogger": (
        lines("{unix}000000,1.2,{hr},{rr}" + "\n{unix}007000,-0.1" * 100, "time,ecg,hr,rr,marker"),
        INSTANT,
    ),
    "Polar HRM": (exports.hrm(), START),
    "Firstbeat SDF": (exports.sdf(), START),
    "Suunto SML": (exports.sml(), START),
    "Garmin FIT": (exports.fit(), INSTANT),
    "Bittium Faros EDF": (exports.faros(), START),
    "rdann text": (exports.rdann(), None),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_recognised_by_its_content(read, name):
    content, start = FORMATS[name]
    recording = read(content)
    assert (recording.format, recording.start, recording.warnings) == (name, start, ())
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert not [dropout for dropout in recording.dropouts if dropout.before]


@pytest.mark.parametrize("name", ["Suunto SML", "Garmin FIT", "Bittium Faros EDF", "rdann text"])
def test_a_file_that_is_cut_off_gives_what_it_has(read, name):
    recording = read(FORMATS[name][0][:-100])
    assert 30 < len(recording.rr_ms) < 60
    assert recording.rr_ms.tolist() == RR_MS[: len(recording.rr_ms)].tolist()
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize(
    "content",
    [exports.hrm(interval=5), exports.fit(lost=range(60)), "<gpx><hr>70</hr></gpx>"],
    ids=range(3),
)
def test_files_of_heart_rates_are_refused(read, content):
    with pytest.raises(AfstreamError, match="bpm"):
        read(content)


def test_a_flag_that_a_format_has_no_use_for_is_not_passed_over_in_silence(read):
    recording = read(exports.fit(), unit="s")
    assert (recording.rr_ms[0], "--unit" in recording.warnings[0]) == (RR_MS[0], True)


def test_offline_rows_and_blocked_samples_are_gaps(read):
    flow = read("duration,offline\n800,false\n4600,TRUE\n810,false\n820,false\n")
    assert flow.rr_ms.tolist() == [800, 810, 820]
    assert flow.dropouts == ((1, 4600, GapReason.DISCONNECTED),)
    text = FORMATS["Polar Sensor Logger PPI"][0]
    optical = read(text.replace(";0;1;1;", ";1;1;1;", 2).replace(";0;1;1;", ";0;0;1;", 1))
    assert optical.rejected.tolist() == [GapReason.SENSOR_FLAGGED] * 3 + [0] * 57


def test_a_strap_out_of_reach_of_the_watch_is_a_gap(read):
    ((before, duration_ms, _),) = read(exports.fit(lost=range(20, 40))).dropouts
    assert (before, duration_ms) == (20, pytest.approx(RR_MS[20:40].sum(), abs=1000))


def test_rdann_keeps_the_rhythm_and_the_clock_of_the_record(read):
    recording = read(exports.rdann())
    assert recording.unit == "samples at 1000 Hz"
    assert recording.af.tolist() == [False] * 40 + [True] * 20
    assert recording.dropouts == ((0, 500, GapReason.NOT_MONITORED),)


def test_rdann_with_times_of_day(read):
    rows = [f"[22:30:0{n}.500 01/02/2024] {125 + 250 * n} N 0 0 0\n" for n in range(9)]
    recording = read("      Time   Date  Sample #  Type  Sub Chan  Num\tAux\n" + "".join(rows))
    assert (recording.start, set(recording.rr_ms)) == (datetime(2024, 2, 1, 22, 30), {1000})


def test_the_real_exports_match_their_manifest(shared):
    with (shared / "exports/manifest.csv").open() as file:
        entries = list(csv.DictReader(file))
    assert len(entries) == 23
    for entry in entries:
        path = shared / "exports" / entry["file"]
        if entry["n_intervals"] == "0":
            with pytest.raises(AfstreamError, match=r"bpm.*no RR intervals"):
                read_recording(path)
            continue
        if counts_samples := "360hz" in path.name:
            with pytest.raises(AfstreamError, match="--fs"):
                read_recording(path)
        recording = read_recording(path, ReadOptions(fs_hz=360 if counts_samples else None))
        start = datetime.fromisoformat(entry["start_time"]) if entry["start_time"] else None
        figures = (len(recording.rr_ms), summarise(recording).sum_ms, recording.rr_ms[0])
        expected = [float(entry[key]) for key in ("n_intervals", "sum_ms", "first_rr_ms")]
        assert figures == pytest.approx(expected, abs=1e-3), path.name
        assert (recording.start, recording.warnings) == (start, ()), path.name


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("empatica_e4_a_IBI.csv", 109),
        ("polarflow_RR.CSV", 4),
        ("psl_verity_PPI.txt", 1),
        ("psl_h10_crlf_RR.txt", 0),
        ("fatmaxxer.rr.csv", 0),
        ("hrvlogger_a_RRIntervals.csv", 0),
        ("garmin_paused_hrv.fit", 0),
    ],
)
def test_the_gaps_of_the_real_exports(shared, name, gaps):
    recording = read_recording(shared / "exports" / name)
    assert np.count_nonzero([dropout.before for dropout in recording.dropouts]) == gaps
