from datetime import datetime

import numpy as np
import pytest

from analyzer.inputs.labels import labelled_timeline
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.walltime import WallTime
from stream.pipeline.pipeline import detect


def labelled(rr_ms, af, **more):
    return Recording(np.array(rr_ms, float), af=np.array(af, bool), **more)


def test_odd_intervals_count_and_impossible_ones_take_no_time():
    recording = labelled([1000, 50, 9000, np.nan, -5, 1000], [0, 1, 1, 1, 1, 0])
    timeline = labelled_timeline(recording)
    assert [(e.onset_s, e.offset_s) for e in timeline.episodes] == [(1, 10.05)]
    assert timeline.monitored_s == timeline.duration_s == detect(recording).duration_s == 11.05


def test_only_a_short_gap_within_af_is_bridged():
    dropouts = (Dropout(0, 500), Dropout(1, 2000), Dropout(2, 60_000), Dropout(3, 1000))
    rejected = np.array([0, 0, 0, 0, GapReason.SENSOR_FLAGGED], np.uint8)
    recording = labelled([1000] * 5, [1, 1, 1, 0, 1], dropouts=dropouts, rejected=rejected)
    timeline = labelled_timeline(recording)
    assert [(e.onset_s, e.offset_s) for e in timeline.episodes] == [(0.5, 4.5), (64.5, 65.5)]
    assert (timeline.af_s, timeline.monitored_s, timeline.beats[-1]) == (3, 4, 4)
    assert timeline.gaps[-1].reason == GapReason.SENSOR_FLAGGED


def test_labels_share_the_clock_of_detection_over_many_blocks():
    rr_ms = np.random.default_rng(0).uniform(400, 1200, 1 << 17).round(4)
    af = np.arange(len(rr_ms)) >= 1 << 16
    clock = ((70_000, WallTime(10**15)),)
    recording = labelled(rr_ms, af, start=datetime(2024, 1, 1), clock=clock, elapsed_ms=rr_ms + 1)
    timeline, detected = labelled_timeline(recording), detect(recording)
    assert (timeline.clock, timeline.duration_s) == (detected.clock, detected.duration_s)
    assert timeline.episodes[0].onset_s == pytest.approx((rr_ms[~af] + 1).sum() / 1000, abs=1e-5)


def test_an_empty_recording_gives_an_empty_timeline():
    assert labelled_timeline(labelled([], [])).duration_s == 0


def test_a_recording_without_labels_is_refused():
    with pytest.raises(AfstreamError, match="no rhythm labels"):
        labelled_timeline(Recording(np.full(9, 800.0)))
