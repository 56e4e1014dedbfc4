"""Rhythm labels beside intervals, and tables that hold several people."""

import gzip
from datetime import datetime

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table
from stream.formats.people import each_person
from stream.formats.read import read_recording
from tests.support import exports
from tests.support.exports import RR_MS

MIDDLE = [False] * 20 + [True] * 20 + [False] * 20


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        text = isinstance(content, str) and content.replace(" | ", "\n") + "\n"
        path.write_bytes(text.encode() if text else content)
        return path

    return write


def beside(name, cells):
    return "\n".join([f"rr_ms,{name}", *(f"{a},{b}" for a, b in zip(RR_MS, cells, strict=True))])


def thirds(*labels, repeated=True):
    return [cell for label in labels for cell in [label] + [label if repeated else ""] * 19]


@pytest.mark.parametrize(
    "text",
    [
        beside("Rhythm", thirds("Sinus rhythm", "A-fib", "atrial flutter")),
        beside("Rhythmus", thirds("SR", "Vorhofflimmern", "kein VHF")),
        beside("label", thirds("N", "AF", "non-AF")),
        beside("aux_note", thirds("(N", "(AFIB", "(SVTA", repeated=False)),
        beside("rhythm", thirds("", "AF", "")),
        beside("AF (yes/no)", thirds("nein", "ja", "nein")),
        beside("afib", thirds("", "x", "")),
        beside("af", thirds("0", "1", "0", repeated=False)),
    ],
    ids=range(8),
)
def test_labels_in_any_words(file, text):
    recording = read_recording(file(text))
    assert (recording.af.tolist(), recording.unlabelled) == (MIDDLE, None)


def test_rhythms_get_the_names_that_an_evaluation_knows(file):
    recording = read_recording(file(beside("rhythm", thirds("Sinus", "A fib", "Atrial flutter"))))
    assert recording.rhythms[::20].tolist() == ["N", "AFIB", "AFL"]


def test_kinds_of_beat_are_no_rhythm(file):
    recording = read_recording(file(beside("label", thirds("N", "A", "V"))))
    assert (recording.af, recording.warnings) == (None, ())


def test_a_change_of_rhythm_on_a_row_of_its_own(file):
    rows = [f"{time_s:.3f},N," for time_s in np.cumsum([500, *RR_MS]) / 1000]
    for at, note in ((41, "(N"), (21, "(AFIB"), (0, "(N")):
        rows.insert(at, f"{rows[at].split(',')[0]},+,{note}")
    assert read_recording(file("\n".join(["time,symbol,aux", *rows]))).af.tolist() == MIDDLE


def test_an_unknown_word_is_named_and_counts_as_neither(cli, file):
    path = file(beside("rhythm", thirds("N", "wobbly", "AF")))
    (found,) = cli("inspect", path, "--json").json
    assert (found["af_intervals"], found["unlabelled_intervals"]) == (20, 20)
    assert "20 intervals (wobbly)" in found["warnings"][0]
    burdens = [
        cli("analyze", path, "--labels", "--basis", "beats", "--json", *flags).json[0]["burden"]
        for flags in ((), ("--af-label", "wobbly"), ("--not-af-label", "wobbly"))
    ]
    assert burdens == pytest.approx([1 / 2, 2 / 3, 1 / 3])


def test_codes_are_no_labels_until_they_are_explained(file):
    path = file(beside("rhythm", thirds(1, 2, 1)))
    unexplained = read_recording(path)
    assert (unexplained.af, "(1, 2)" in unexplained.warnings[0]) == (None, True)
    explained = read_recording(path, ReadOptions(af_labels=("2",), not_af_labels=("1",)))
    assert explained.af.tolist() == MIDDLE


def episodes_of(name, *people):
    rows = (f"{who},2024-03-{n + 10} 10:00,{n + 1}" for n, who in enumerate(people))
    return "\n".join([f"{name},start,minutes", *rows])


def minutes_by(path, column):
    readings = each_person(path, ReadOptions(by=column))
    found = {r.person: read_episode_table(path, r).timeline.episodes for r in readings}
    return {who: [e.duration_s / 60 for e in episodes] for who, episodes in found.items()}


@pytest.mark.parametrize(
    "name",
    [
        "PatientID",
        "Pat.-Nr.",
        "participant_code",
        "USUBJID",
        "ID del paciente",
        "Name",
        "id",
        "file",
    ],
)
def test_people_are_never_pooled(file, name):
    path = file(episodes_of(name, "7", "9", "7"))
    with pytest.raises(AfstreamError, match=r"several people \(7, 9\); give --by"):
        read_episode_table(path)
    assert minutes_by(path, name) == {"7": [1, 3], "9": [2]}


@pytest.mark.parametrize(
    ("name", "cells"), [("id", ("P1", "P2")), ("Kod", ("P01", "P02")), ("record_id", (1001, 1002))]
)
def test_people_with_one_episode_each(file, name, cells):
    with pytest.raises(AfstreamError, match="--by"):
        read_episode_table(file(episodes_of(name, *cells)))


@pytest.mark.parametrize(
    ("name", "cells", "is_doubted"),
    [
        ("id", (1, 2, 3), False),
        ("Episode ID", (70, 12, 31), False),
        ("#", (3, 2, 1), False),
        ("MRN", (5, 5, 5), False),
        ("ID", (212, 215, 216), True),
        ("record_id", (1, 2, 3), True),
    ],
)
def test_numbers_of_rows_are_no_people(file, name, cells, is_doubted):
    found = read_episode_table(file(episodes_of(name, *cells)))
    assert len(found.timeline.episodes) == 3
    assert any(f"--by {name}" in warning for warning in found.warnings) == is_doubted


def test_a_group_is_no_person(file):
    path = file("site,MRN,start,minutes | X,1,2024-03-14 10:00,5 | X,2,2024-03-15 10:00,5")
    with pytest.raises(AfstreamError, match="give --by MRN"):
        minutes_by(path, "site")


def test_a_name_in_a_merged_cell_holds_for_the_rows_below(file):
    assert minutes_by(file(episodes_of("patient", "A", "", "B", "")), "patient") == {
        "A": [1, 2],
        "B": [3, 4],
    }
    with pytest.raises(AfstreamError, match="line 4 names nobody"):
        minutes_by(file(episodes_of("patient", "A", "A", "", "B")), "patient")


def test_a_person_with_no_episode_has_a_row_too(cli, file):
    path = file("patient,start,minutes | A,14/03/2024 10:00,5 | B,, | C,02/03/2024 10:00,7")
    period = ("--start", "2024-01-01", "--end", "2024-03-31")
    found = cli("inspect", path, "--by", "patient", *period, "--json").json
    assert [(row["person"], row["episodes_s"]) for row in found] == [
        ("A", 300),
        ("B", 0),
        ("C", 420),
    ]
    assert found[2]["first_rows"][0]["onset"].startswith("2024-03-02")


def test_one_bad_person_does_not_stop_the_others(cli, file):
    path = file("patient,start,minutes | A,2024-03-14 10:00,long | B,2024-03-15 10:00,7")
    result = cli("inspect", path, "--by", "patient", "--json")
    assert (result.status, "line 2" in result.json[0]["error"]) == (1, True)
    assert [row["person"] for row in result.json] == ["A", "B"]


def test_people_inside_a_workbook_or_gzip(file):
    sheet = [["MRN", "Onset", "Minutes"], *([n, datetime(2024, 3, n, 9), n] for n in (4, 5))]
    assert minutes_by(file(exports.workbook(Notes=[["see next"]], AF=sheet)), "mrn") == {
        "4": [4],
        "5": [5],
    }
    packed = gzip.compress(episodes_of("MRN", "A", "B").encode() + b"\n")
    assert minutes_by(file(packed), "mrn") == {"A": [1], "B": [2]}


def test_intervals_of_several_people(cli, file):
    path = file(beside("id", ["A", "B"] * 30))
    assert "--by id" in cli("detect", path).err
    found = cli("inspect", path, "--by", "id", "--json").json
    assert [row["sum_ms"] for row in found] == [RR_MS[::2].sum(), RR_MS[1::2].sum()]
    assert len(read_recording(file(beside("id", range(60)))).rr_ms) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "nobody"}, "give --by one of: MRN"),
        ({"by": "MRN"}, "choose one with --person"),
        ({"person": "C"}, "give --person one of: A, B"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(file, options, message):
    with pytest.raises(AfstreamError, match=message):
        read_episode_table(file(episodes_of("MRN", "A", "B")), ReadOptions(**options))
