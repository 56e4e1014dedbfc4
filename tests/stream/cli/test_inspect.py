import pytest

from stream.store.ringlog.writer import open_log
from tests.support.exports import RR_MS, lines


@pytest.fixture
def night(tmp_path):
    path = tmp_path / "night.csv"
    path.write_text(lines("{iso};{s}", "Time;RR [s]"))
    return path


def test_it_says_how_the_file_was_understood(cli, night):
    result = cli("inspect", night)
    assert (result.status, result.err) == (0, "")
    for words in ("RR table", "RR [s]", "2024-03-21 22:30:05", f"{60_000 / RR_MS.mean():.0f} bpm"):
        assert words in result.out


def test_json(cli, night):
    (found,) = cli("inspect", night, "--json").json
    expected = {
        "intervals": 60,
        "sum_ms": RR_MS.sum(),
        "start": "2024-03-21T22:30:05.000",
        "unit": "s",
    }
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        (("--timezone", "Europe/Vilnius"), "2024-03-21T22:30:05.000+02:00"),
        (("--timezone=-05:30",), "2024-03-21T22:30:05.000-05:30"),
        (
            ("--start", "2020-07-01T08:00", "--timezone", "Europe/Vilnius"),
            "2020-07-01T08:00:00.000+03:00",
        ),
        (("--start", "8:00"), None),
    ],
)
def test_start_and_zone(cli, night, flags, start):
    assert cli("inspect", night, "--json", *flags).json[0]["start"] == start


@pytest.mark.parametrize(
    "flags",
    [
        ("--fs", "nan"),
        ("--fs", "0"),
        ("--start", "noon"),
        ("--timezone", "Mars"),
        ("--annotator", "a/b"),
    ],
)
def test_bad_flags_are_named(cli, night, flags):
    result = cli("inspect", night, *flags)
    assert (result.status != 0, flags[0] in result.err, result.out) == (True, True, "")


def test_bad_values_leave_the_sum_a_number(cli, tmp_path):
    (tmp_path / "rr.txt").write_text("800\nnan\n-5\n900\n1e300\n850\n820\n")
    (found,) = cli("inspect", tmp_path / "rr.txt", "--json").json
    assert (found["intervals"], found["usable"], found["sum_ms"], found["start"]) == (
        7,
        4,
        3370,
        None,
    )


def test_one_bad_file_does_not_stop_the_others(cli, night, tmp_path):
    with open_log(tmp_path / "a.aflog", size_bytes=1 << 16):
        pass
    result = cli("inspect", tmp_path, tmp_path / "missing", "--json")
    log, table, missing = result.json
    assert result.status == 1
    assert "ring log" in log["error"]
    assert table["intervals"] == 60
    assert "no such file" in missing["error"]


def test_a_header_cannot_steer_the_terminal(cli, tmp_path):
    (tmp_path / "rr.txt").write_text(lines("{rr}", "RR \x1b[2J"))
    assert "RR \\x1b[2J" in cli("inspect", tmp_path / "rr.txt").out


def test_it_shows_how_an_episode_table_was_understood(cli, night, tmp_path):
    path = tmp_path / "diary.csv"
    path.write_text(
        "Date,Time,Minutes,Type,Mood\n2024-03-14,22:30,12,A-fib,low\n2024-03-16,10:00,3,Pause,ok\n"
    )
    text = cli("inspect", path).out
    for words in ("'Date': onset date", "not used  'Mood'", "('Pause'): not AF", "22:30:00  "):
        assert words in text
    table, recording = cli("inspect", path, night, "--json").json
    assert recording.keys() <= table.keys()
    assert (table["format"], table["intervals"], table["rows"]) == ("episode table", 0, 2)
    roles = [column["read_as"] for column in table["columns"]]
    assert roles == ["onset date", "onset", "duration", "type", None]
    assert table["labels"][1] == {"label": "Pause", "meaning": "other", "rows": 1, "first_line": 3}


def test_a_column_can_make_intervals_of_what_looks_like_episodes(cli, tmp_path):
    path = tmp_path / "odd.csv"
    path.write_text(
        "start,duration\n" + "".join(f"{n * 7 + n % 3},{rr}\n" for n, rr in enumerate(RR_MS))
    )
    assert cli("inspect", path, "--json").json[0]["format"] == "episode table"
    assert cli("inspect", path, "--json", "--column", "duration").json[0]["intervals"] == 60
