"""The shared look-alikes of episode tables, labelled tables and tables of several people."""

import pytest

PERIOD = ("--start", "2024-03-01", "--end", "2024-04-01")
TWO = ["03-14 22:30", "03-16 10:00"]


@pytest.mark.parametrize(
    ("name", "onsets", "lengths_s", "warning"),
    [
        ("adjudication.csv", TWO[:1], [720], "'Adjudication'"),
        (
            "af_spellings.csv",
            [*TWO, "03-17 10:00", "03-18 10:00", "03-19 10:00"],
            [60, 120, 240, 480, 960],
            "(AFL) left out 1 row with no type",
        ),
        ("false_af.csv", TWO[:1], [720], "not AF, Non-AF, False AF, AF ruled out"),
        ("ampm_column.csv", TWO, [720, 1800], ""),
        ("yyyymmdd.csv", ["03-14 00:00", "03-16 00:00"], [720, 1800], "no time of day"),
        ("ditto_date.csv", ["03-14 02:30", "03-14 10:00", TWO[1]], [720, 1800, 300], "date above"),
        ("time_dot.csv", [TWO[0], "03-16 09:30"], [720, 1800], "09.30 as 09:30"),
        ("time_hhmm.csv", [TWO[0], "03-16 09:30"], [720, 1800], "0930 as 09:30"),
        ("duration_m.csv", TWO, [720, 1800], ""),
        ("minutes_header.csv", TWO, [720, 1800], ""),
        ("mmss.xlsx", [TWO[0], "03-20 10:00"], [330, 735], "read as typed"),
        ("over24h.xlsx", [TWO[0], "03-20 10:00"], [26 * 3600, 1800], ""),
        ("over24h_minutes.csv", ["03-14 08:00", "03-20 10:00"], [26 * 3600, 1800], ""),
        ("less_than.csv", [*TWO, "03-27 10:00"], [60, 48 * 3600, 7200], "bound"),
        ("transmission_date.csv", [TWO[0], "03-26 10:00"], [720, 1800], ""),
    ],
)
def test_typed_tables(cli, shared, name, onsets, lengths_s, warning):
    (found,) = cli("inspect", shared / "cases" / name, *PERIOD, "--json").json
    assert [row["onset"][5:16].replace("T", " ") for row in found["first_rows"]] == onsets
    assert [row["duration_s"] for row in found["first_rows"]] == lengths_s
    assert (found["episodes"], found["episodes_s"]) == (len(onsets), sum(lengths_s))
    assert warning in " ".join(found["warnings"]) if warning else not found["warnings"]
    (pattern,) = cli("analyze", shared / "cases" / name, *PERIOD, "--json").json
    assert pattern["burden"] * pattern["monitored_s"] == pytest.approx(sum(lengths_s))


def test_serial_dates(cli, shared):
    (found,) = cli("inspect", shared / "cases/date_serial.csv", "--json").json
    onsets = [row["onset"][:19] for row in found["first_rows"]]
    assert (onsets[0], onsets[-1]) == ("2024-03-14T22:30:00", "2024-04-05T19:45:00")


def test_a_bare_date_as_the_end_takes_in_that_day(cli, shared):
    period = ("--start", "2024-03-01", "--end", "2024-03-31")
    (found,) = cli("analyze", shared / "cases/end_date.csv", *period, "--json").json
    assert (found["episodes"], found["monitored_s"]) == (2, 31 * 86_400)


@pytest.mark.parametrize(
    ("name", "column", "key", "expected"),
    [
        ("two_people_mrn.csv", "MRN", "episodes_s", {"1001": 720, "1002": 1800}),
        ("two_people_record_id.csv", "record_id", "episodes_s", {"A1": 1440, "B2": 3600}),
        ("two_people_rr.csv", "subject", "intervals", None),
    ],
)
def test_two_people(cli, shared, name, column, key, expected):
    path = shared / "cases" / name
    if expected is None:
        owners = [line[0] for line in path.read_text().splitlines()[1:]]
        expected = {person: owners.count(person) for person in "AB"}
    for command in ("inspect", "analyze"):
        refused = cli(command, path)
        assert (refused.status, f"--by {column} " in refused.err) == (1, True)
    found = cli("inspect", path, "--by", column, "--json").json
    assert {row["person"]: row[key] for row in found} == expected


@pytest.mark.parametrize("name", ["rhythm_words.csv", "rhythm_at_changes.csv"])
def test_rhythm_labels(cli, shared, name):
    path = shared / "cases" / name
    (found,) = cli("analyze", path, "--labels", "--basis", "beats", "--json").json
    assert (found["episodes"], found["burden"]) == (1, pytest.approx(100 / 300))
