import csv
import io
import json
from datetime import datetime

import pytest

from analyzer.analysis.export import COLUMNS

HAWKES = {"loglik1", "loglik2", "mu1", "mu2", "beta1", "beta2", "mu_ratio"}
HAWKES |= {"alpha11", "alpha12", "alpha21", "alpha22"}
NOON = datetime(2024, 3, 1, 12)


def figures(result):
    (found,) = result.json
    return {key: found[key] for key in found.keys() - {"input", "read_as", "warnings"}}


@pytest.mark.parametrize("basis", ["time", "beats"])
def test_a_recording_and_its_log_give_identical_figures(cli, patient_file, tmp_path, basis):
    assert cli("detect", patient_file, "--log", tmp_path / "a.aflog").status == 0
    direct, logged = (
        figures(cli("analyze", name, "--json", "--basis", basis))
        for name in (patient_file, tmp_path / "a.aflog")
    )
    assert logged == direct
    assert direct["hawkes"].keys() >= HAWKES
    assert direct["monitored_s"] < direct["duration_s"]
    assert direct["daily"][1]["date"] == "2024-03-02"


def test_afdb_04043_and_its_log_give_identical_figures(cli, shared, tmp_path):
    record, log = shared / "physionet" / "afdb" / "04043", tmp_path / "a.aflog"
    cli("detect", record, "--log", log)
    assert figures(cli("analyze", log, "--json")) == figures(cli("analyze", record, "--json"))


def test_the_summary_for_people(cli, patient_file):
    result = cli("analyze", patient_file, "--detector", "classic", "--bootstrap", 9)
    for phrase in ("the classic detector", "> leave-out", "β1", "p = ", "not a medical device"):
        assert phrase in result.out
    assert "intervals" in result.err
    assert "the recording's labels" in cli("analyze", patient_file, "--labels").out


@pytest.mark.parametrize(
    ("text", "burden", "phrase"),
    [
        (None, None, "Nothing was analysed"),
        ("n600", 0, "there are none"),
        ("A600", 1, "all the analysed time is AF"),
        ("n300 A300", 0.5, "10 episodes"),
    ],
)
def test_undefined_figures_are_null_with_a_reason(
    cli, spans, write_log, tmp_path, text, burden, phrase
):
    log = write_log(tmp_path / "a.aflog", *([spans(text)] if text else []))
    (found,) = cli("analyze", log, "--json").json
    assert (found["burden"], found["hawkes"], found["circadian"]) == (burden, None, None)
    assert phrase in " ".join(found["notes"])
    assert phrase in " ".join(cli("analyze", log).out.split())


def test_several_inputs_are_a_cohort_unless_merged(cli, spans, write_log, tmp_path):
    first = write_log(tmp_path / "a.aflog", spans("n60 A60", NOON))
    second = write_log(tmp_path / "b.aflog", spans("A60 n120", NOON.replace(minute=1)))
    apart = cli("analyze", first, second, "--json", "--jobs", 1)
    assert [found["monitored_s"] for found in apart.json] == [120, 180]
    merged = cli("analyze", first, second, "--json", "--merge")
    assert [(found["monitored_s"], found["episodes"]) for found in merged.json] == [(240, 1)]
    assert "overlap for 1 min" in merged.err
    undated = write_log(tmp_path / "c.aflog", spans("n60"))
    assert "c.aflog has no real date" in cli("analyze", first, undated, "--merge").err


def test_an_episode_table_over_its_period(cli, tmp_path):
    table = tmp_path / "device.csv"
    table.write_text("onset,offset\n2024-03-01 06:00:00,2024-03-01 12:00:00\n")
    period = ("--start", "2024-03-01T00:00", "--end", "2024-03-02T00:00")
    (found,) = cli("analyze", table, *period, "--json").json
    assert (found["origin"], found["burden"], found["af_bpm"]) == ("episode table", 0.25, None)
    assert "device.csv: an episode table has no" in cli("analyze", table, "--basis", "beats").err


def test_a_bad_file_keeps_its_row_and_names_stay_text(cli, spans, write_log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    good = write_log("=1+1.aflog", spans("n30 A10"))
    result = cli("analyze", "missing.txt", good, "--csv", "--jobs", 1)
    bad_row, good_row = csv.DictReader(io.StringIO(result.out))
    assert (result.status, tuple(good_row)) == (1, COLUMNS)
    assert "missing.txt" in bad_row["error"]
    assert (good_row["input"], good_row["burden"]) == ("'=1+1.aflog", "0.25")
    assert "25.0%" in cli("analyze", "missing.txt", good, "--jobs", 1).out


def test_the_output_file_follows_its_name_and_spares_others(cli, spans, write_log, tmp_path):
    log = write_log(tmp_path / "a.aflog", spans("n30 A10"))
    assert cli("analyze", log, "-o", tmp_path / "out.jsonl").out == ""
    assert json.loads((tmp_path / "out.jsonl").read_text())["burden"] == 0.25
    (tmp_path / "100.atr").write_text("labels")
    for precious in (log, tmp_path / "100.atr"):
        before = precious.read_bytes()
        assert cli("analyze", log, "--csv", "-o", precious).status == 1
        assert precious.read_bytes() == before


def test_the_warnings_of_a_damaged_log_are_passed_on(cli, spans, write_log, tmp_path):
    log = write_log(tmp_path / "a.aflog", spans("n30 A10 " * 200))
    content = bytearray(log.read_bytes())
    content[len(content.rstrip(b"\0")) // 16] ^= 0xFF
    log.write_bytes(content)
    result = cli("analyze", log, "--json")
    assert "damaged" in result.err
    assert "damaged" in result.json[0]["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--labels"], "no rhythm labels"),
        (["--json", "--csv"], "either"),
        (["--bootstrap", "999999999"], "bootstrap"),
        (["--min-episode", "nan"], "--min-episode"),
        (["--constant", "x=1"], "no constant"),
        (["-o", "out.xlsx"], ".csv"),
    ],
)
def test_bad_flags_give_one_line(cli, spans, write_log, tmp_path, flags, cause):
    result = cli("analyze", write_log(tmp_path / "a.aflog", spans("n30")), *flags)
    assert result.status != 0
    assert (result.out, result.err.count("\n")) == ("", 1)
    assert cause in result.err


def test_an_empty_folder_is_an_error(cli, tmp_path):
    result = cli("analyze", tmp_path)
    assert (result.status, "holds no inputs" in result.err) == (1, True)
