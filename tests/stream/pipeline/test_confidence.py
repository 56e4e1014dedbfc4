"""Each episode's confidence, the early notice, and the kind of sensor."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from firmware_sim import Faults, Patient
from firmware_sim.devices.playback import events_of
from stream import (
    AfstreamError,
    Beat,
    LearnedDetector,
    Quality,
    Session,
    detect,
    open_log,
    read_log,
)

EPISODES_S = [[300, 312], [900, 1500], [2100, 2160]]
RECORDING = Faults(lost_packets=0.01).apply(Patient().record(3000, episodes_s=EPISODES_S))
SINUS_MS = Patient(burden=0).record(600).rr_ms
AF_MS = Patient(burden=1).record(600).rr_ms


def confidences(episodes):
    return [episode.confidence for episode in episodes]


@pytest.mark.parametrize("detector", ["learned", "classic"])
def test_a_file_a_live_run_and_its_log_agree(detector, tmp_path):
    expected = confidences(detect(RECORDING, detector).episodes)
    with open_log(tmp_path / "a.aflog", 1 << 16) as log:
        session = Session(detector, log=log)
        notices = [n for event in events_of(RECORDING) for n in session.feed([event])]
        notices += session.close()
    assert 0 < min(expected) < max(expected) < 1
    assert confidences(n.episode for n in notices if n.kind == "offset") == expected
    assert confidences(read_log(tmp_path / "a.aflog").timeline.episodes) == expected
    assert all(0 < n.episode.confidence < 1 for n in notices if n.kind == "alert")


def test_the_confidence_follows_the_logits_of_the_episodes_own_beats():
    rr_ms, detector = np.r_[SINUS_MS, AF_MS[:16], SINUS_MS, AF_MS, SINUS_MS], LearnedDetector()
    logits, ends_s = detector.logits(rr_ms).clip(-6, 6), np.cumsum(rr_ms) / 1000
    episodes = detect(rr_ms).episodes
    assert episodes[-1].confidence >= 0.9 > detector.confidence(episodes[-1].beats, 1024)
    for episode in episodes:
        first = np.searchsorted(ends_s, episode.onset_s + 0.01)
        evidence = 1024 * logits[first : first + episode.beats].mean()
        assert episode.confidence == detector.confidence(episode.beats, evidence)


def test_an_episode_that_a_crash_cuts_short_keeps_its_confidence(tmp_path):
    with open_log(tmp_path / "a.aflog", 1 << 16) as log:
        Session(log=log).feed(map(Beat, AF_MS))
    before = confidences(read_log(tmp_path / "a.aflog").timeline.episodes)
    open_log(tmp_path / "a.aflog").close()
    assert confidences(read_log(tmp_path / "a.aflog").timeline.episodes) == before
    assert before[0] > 0.9


def test_an_old_log_has_none_and_names_its_own_settings(cli):
    (log,) = cli("log", Path(__file__).parents[2] / "formats/v1.aflog", "--json").json
    assert {episode["confidence"] for episode in log["episodes"]} == {None}
    assert log["settings"][0]["quality"]["noise_rule"] is False


class Fooled:
    """A user's detector, whose provisional state is fooled by what it finally rejects."""

    def __init__(self):
        self._inner = LearnedDetector()
        self.settings, self.flush, self.provisional = self._inner.settings, self._inner.flush, False

    def process(self, rr_ms):
        self.provisional = rr_ms[-1] < 500
        return self._inner.process(rr_ms)


def test_a_users_detector_gives_no_confidence():
    assert confidences(detect(AF_MS, Fooled()).episodes) == [None]


def kinds(notices):
    return [notice.kind for notice in notices]


def test_the_early_notice_comes_first_and_only_when_asked_for():
    beats = [*map(Beat, np.r_[SINUS_MS, AF_MS, SINUS_MS])]
    plain, asked = Session().feed(beats), Session(early=True).feed(beats)
    assert kinds(asked) == ["early", "onset", "alert", "offset"]
    assert [(n.kind, n.time_us) for n in asked[1:]] == [(n.kind, n.time_us) for n in plain]
    assert 30 < asked[0].time_us / 1e6 - SINUS_MS.sum() / 1000 < 45
    session = Session(early=True)
    assert [n.time_us for b in beats for n in session.feed([b])] == [n.time_us for n in asked]


@pytest.mark.parametrize("after", [SINUS_MS, []], ids=["later", "at the end"])
def test_it_is_withdrawn_if_the_final_decision_disagrees(after):
    session = Session(Fooled(), early=True)
    notices = session.feed(map(Beat, np.r_[SINUS_MS, np.full(100, 450), after])) + session.close()
    assert kinds(notices) == ["early", "withdrawn"]


def test_an_optical_recording_chooses_its_own_model_unless_told_otherwise(cli, tmp_path):
    sensed = Faults(optical=0.2).apply(Patient().record(3000, episodes_s=EPISODES_S))
    timeline = detect(sensed, LearnedDetector())
    assert timeline.optical
    assert [
        round(episode.duration_s, -2) for episode in timeline.episodes if episode.duration_s > 200
    ] == [600]
    assert (
        timeline.episodes
        == detect(replace(sensed, sensor=None), None, Quality(sensor="optical")).episodes
    )
    assert not detect(sensed, None, Quality(sensor="electrical")).optical

    np.savetxt(tmp_path / "rr.txt", sensed.rr_ms, "%.3f")
    words = ("detect", tmp_path / "rr.txt")
    (plain,), (told,) = (cli(*words, "--json", *flags).json for flags in ([], ["--sensor=optical"]))
    assert (plain["optical"], told["optical"]) == (False, True)
    assert plain["model"] != told["model"]
    assert "more evidence" in cli(*words, "--sensor=optical").out


@pytest.mark.parametrize(
    "form",
    [
        pd.Series,
        lambda ms: pd.Series(pd.to_timedelta(ms, "ms")),
        lambda ms: [timedelta(milliseconds=value) for value in ms],
    ],
)
def test_detect_takes_series_and_timedeltas(form):
    rr_ms = np.r_[SINUS_MS, AF_MS].round()
    assert detect(form(rr_ms)).episodes == detect(rr_ms).episodes != ()


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        (AF_MS / 1000, "multiply them by 1000"),
        (60_000 / AF_MS, "bpm"),
        (AF_MS * 1000, "divide microseconds"),
        (np.cumsum(AF_MS), "differences"),
        (pd.date_range("2024-03-01", periods=50, freq="s"), "differences"),
        ("night.csv", "read_recording"),
    ],
)
def test_detect_refuses_what_is_not_in_ms(values, remedy):
    with pytest.raises(AfstreamError, match=remedy):
        detect(values)
