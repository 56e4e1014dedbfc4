import numpy as np
import pytest

from stream.detectors.classic import ClassicDetector
from stream.pipeline.pipeline import detect
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.ring import Ring
from tests.support.rhythms import alternating

RR_MS, _ = alternating(400, 300, 400)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "rr.txt"
    np.savetxt(path, np.insert(RR_MS, [100, 200], [0, 60_000]), fmt="%d")
    return path


def test_json_has_the_episodes_and_gaps(cli, file):
    (result,) = cli("detect", file, "--json").json
    (episode,) = detect(np.loadtxt(file)).episodes
    assert (result["intervals"], result["dropped"], result["start"]) == (1102, 1, None)
    assert [(e["onset_s"], e["offset_s"]) for e in result["episodes"]] == [
        (episode.onset_s, episode.offset_s)
    ]
    assert [gap["reason"] for gap in result["gaps"]] == ["no_beats"]
    assert result["monitored_s"] == RR_MS.sum() / 1000


def test_the_text_says_what_was_not_analysed(cli, file):
    out = cli("detect", file, "--min-episode", 600).out
    for words in ("no beats 1 min", "1; 0 of at least 10 min", "not a medical device"):
        assert words in out


def test_one_bad_file_keeps_its_line_and_stops_no_other(cli, file):
    result = cli("detect", file, "absent.txt", file, "--json")
    assert result.status == 1
    assert ["error" in line for line in result.json] == [False, True, False]
    assert result.json[0] == result.json[2]


def test_the_classic_flags_select_and_set_it(cli, file):
    (result,) = cli("detect", file, "--lag", 8, "--constant", "eta=50", "--json").json
    assert (result["detector"], result["lag"], result["episodes"]) == ("classic", 8, [])
    assert "choose from alpha" in cli("detect", file, "--constant", "beta=1").err


def test_whole_record_is_the_published_form(cli, tmp_path):
    np.savetxt(path := tmp_path / "rr.txt", RR_MS, fmt="%d")
    (result,) = cli("detect", path, "--whole-record", "--quality", "off", "--json").json
    af = ClassicDetector().signals(RR_MS, whole_record=True).af
    assert [e["onset_s"] for e in result["episodes"]] == [RR_MS[: af.argmax()].sum() / 1000]


def test_a_log_takes_several_nights_but_none_twice(cli, file, tmp_path):
    log = tmp_path / "week.aflog"
    for day, status in ((2, 0), (1, 0), (2, 1)):
        result = cli("detect", file, "--log", log, "--start", f"2024-03-0{day}T22:00+02:00")
        assert result.status == status
    assert "count twice" in result.err
    assert read_log(log).timeline.monitored_s == 2 * RR_MS.sum() / 1000


def test_the_log_is_never_the_input(cli, file):
    before = file.read_bytes()
    assert "not a ring log" in cli("detect", file, "--log", file).err
    assert file.read_bytes() == before


def test_a_log_is_scanned_once_for_all_recordings(cli, file, tmp_path, monkeypatch):
    scans, scan, log = [], Ring.scan, tmp_path / "all.aflog"
    monkeypatch.setattr(Ring, "scan", lambda ring: scans.append(ring) or scan(ring))
    assert cli("detect", "absent.txt", "--log", log).status == 1
    assert not log.exists()
    assert cli("detect", file, file, file, "--log", log).status == 0
    assert len(scans) == 1
    assert len(read_log(log).timeline.episodes) == 3
