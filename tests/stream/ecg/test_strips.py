from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.heart.ecg import ecg_of
from stream.core.events import Beat, Ecg, Gap, GapReason
from stream.core.notice import Notice
from stream.core.signal import EcgSignal
from stream.core.timeline import Change, Mark, State, Timeline
from stream.core.walltime import WallTime
from stream.ecg.stage import EcgStage
from stream.ecg.strips import StripKeeper, cut_strips
from stream.formats.common.leads import recording_of
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect
from tests.support.ecg_cases import paroxysm


def notice(kind, time_s):
    return Notice(kind, round(time_s * 1e6), WallTime(0))


def ramp(from_s, to_s):
    """A block whose every sample holds its own time."""
    return Ecg(np.arange(from_s * 100, to_s * 100, dtype=np.float32), 100, from_s * 1_000_000)


def test_live_strips_equal_those_cut_from_the_recording():
    signal = ecg_of(paroxysm())
    samples_uv = np.concatenate(list(signal.read()))
    frames = EcgSignal(lambda: iter(np.split(samples_uv, range(73, len(samples_uv), 73))), 130)
    live, stage, session = [], EcgStage(), Session()
    keeper = StripKeeper(live.append)
    for frame in frames.blocks():
        events = [frame, *stage.feed(frame)]
        keeper.feed(events, session.feed(events))
    recording = recording_of(signal)
    timeline = detect(recording)
    (episode,) = timeline.episodes
    assert [(s.kind, s.time_s) for s in live] == [
        ("onset", episode.onset_s),
        ("offset", episode.offset_s),
    ]
    for kept, cut, before_s in zip(live, cut_strips(recording, timeline), (10, 20), strict=True):
        assert (kept.duration_s, kept.fs_hz) == (30, 130)
        assert kept.before_s == pytest.approx(before_s, abs=0.01)
        np.testing.assert_array_equal(kept.samples_uv, cut.samples_uv)
        np.testing.assert_allclose(kept.beats_s, cut.beats_s, atol=1e-5)
        assert len(kept.beats_s) > 30
        assert (kept.samples_uv[np.rint(kept.beats_s[:-1] * 130).astype(int)] > 700).all()


def test_a_strip_reaches_back_forty_minutes_and_no_signal_is_held_for_an_hour():
    kept = []
    keeper = StripKeeper(kept.append)
    for minute in range(70):
        keeper.feed([ramp(60 * minute, 60 * minute + 60), Gap(60_000, GapReason.NO_BEATS)], [])
    keeper.feed([], [notice("onset", 500), notice("alert", 1800), notice("onset", 1770)])
    (strip,) = kept
    np.testing.assert_array_equal(strip.samples_uv, ramp(1760, 1790).samples_uv)


def test_a_mark_waits_for_its_signal_and_a_hole_keeps_the_time():
    kept = []
    keeper = StripKeeper(kept.append)
    keeper.feed([ramp(0, 50), Gap(41_000, GapReason.ECG_NOISE), Beat(1000)], [notice("mark", 50)])
    assert (keeper.ahead_us, kept) == (8_000_000, [])
    keeper.feed([ramp(53, 80), Gap(30_000, GapReason.DATA_LOST)], [])
    expected = ramp(30, 60).samples_uv
    expected[2000:2300] = np.nan
    np.testing.assert_array_equal(kept[0].samples_uv, expected)
    assert kept[0].beats_s.tolist() == [11, 12]


def test_closing_keeps_what_there_is_and_nothing_where_there_was_no_ecg():
    kept = []
    keeper = StripKeeper(kept.append)
    keeper.feed([Beat(800)], [notice("mark", 0.5)])
    keeper.feed([ramp(1, 25)], [])
    keeper.close([notice("offset", 24), notice("mark", 900)])
    assert [(s.kind, s.start_s, s.duration_s) for s in kept] == [("offset", 4, 21)]


def test_a_recording_gives_strips_at_both_its_ends_and_none_without_an_ecg():
    recording = paroxysm()
    end_us = round(recording.rr_ms.sum() * 1000)
    changes = [Change(0, 0, State.AF), Change(end_us, 0, State.GAP)]
    timeline = Timeline.from_changes(changes, marks=(Mark(5),))
    assert list(cut_strips(recording, timeline)) == []
    strips = cut_strips(replace(recording, ecg=ecg_of(recording)), timeline)
    assert [(s.kind, round(s.before_s), round(s.duration_s)) for s in strips] == [
        ("onset", 0, 20),
        ("mark", 5, 15),
        ("offset", 20, 20),
    ]
