"""Scores that `evaluate` does not give, for the validation patients and the test records alike."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from analyzer.evaluation.overlap import Stretches
from analyzer.evaluation.score import score_record
from analyzer.inputs.labels import labelled_timeline
from firmware_sim.devices.faults import Faults
from firmware_sim.devices.playback import events_of
from stream.core.elapsed import interval_times_us
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.timeline import MIN_EPISODE_S, Timeline
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect

OPTICAL = Faults(optical=0.2, lost_packets=0.03)
"""A wrist sensor that is in motion a fifth of the time, and withholds some pulses."""


class Judged(NamedTuple):
    """A detected episode is `true` if at least half of it is labelled AF."""

    duration_s: float
    beats: int
    confidence: float
    true: bool


def judged(recording: Recording, found: Timeline) -> list[Judged]:
    """The episodes found in a recording. With no labels all are false."""
    spans = Stretches.episodes_of(found)
    true = known = np.zeros(len(found.episodes))
    if recording.af is not None:
        reference = labelled_timeline(recording)
        true = spans.covered_by(Stretches.episodes_of(reference)) / spans.lengths_us
        known = spans.covered_by(_gaps(reference, GapReason.UNLABELLED)) / spans.lengths_us
    return [
        Judged(
            episode.duration_s,
            episode.beats or 0,
            episode.confidence or 0,
            share >= 0.5 * (1 - hidden),
        )
        for episode, share, hidden in zip(found.episodes, true, known, strict=True)
        if hidden < 0.5
    ]


def af_set_aside(recordings: Iterable[Recording]) -> float:
    """The share of the labelled AF beats that the noise rule calls unreadable."""
    lost = labelled = 0
    for recording in recordings:
        assert recording.af is not None
        middles_us = np.add(*interval_times_us(recording))[recording.af] // 2
        lost += int(
            _gaps(detect(recording, "classic"), GapReason.UNREADABLE).contain(middles_us).sum()
        )
        labelled += len(middles_us)
    return lost / labelled


def found_through_optical(recordings: Iterable[Recording]) -> tuple[int, int]:
    """How many AF episodes of 6 min or more are at least half found, and how many there are."""
    found = episodes = 0
    for recording in recordings:
        sensed = OPTICAL.apply(recording)
        score = score_record(recording, detect(sensed))
        true = Stretches.episodes_of(score.reference)
        shares = true.covered_by(Stretches.episodes_of(score.detected)) / true.lengths_us
        long = true.lengths_us >= 360e6
        found, episodes = found + int((shares[long] >= 0.5).sum()), episodes + int(long.sum())
    return found, episodes


def early_notices(recordings: Sequence[Recording]) -> tuple[float, float]:
    """The median delay in s after the onsets of labelled episodes, and the false notices a day.

    A notice is false if no labelled AF lies in the 30 s that it is about. The delay is over the
    episodes of 30 s or more in which a notice comes.
    """
    delays_s, false, days = [], 0, 0.0
    for recording in recordings:
        session = Session(early=True)
        notices = session.feed(events_of(recording)) + session.close()
        times_us = np.array([n.time_us for n in notices if n.kind == "early"], np.int64)
        true = Stretches.episodes_of(labelled_timeline(recording))
        about = Stretches(times_us - round(MIN_EPISODE_S * 1e6), times_us)
        false += sum(not true.within(*span).lengths_us.sum() for span in zip(*about, strict=True))
        days += session.totals.analysed_us / 86_400e6
        next_us = np.append(times_us, np.iinfo(np.int64).max)[
            np.searchsorted(times_us, true.starts_us)
        ]
        noticed = (next_us < true.ends_us) & (true.lengths_us >= MIN_EPISODE_S * 1e6)
        delays_s += ((next_us - true.starts_us)[noticed] / 1e6).tolist()
    return float(np.median(delays_s)), false / days


def _gaps(timeline: Timeline, reason: GapReason) -> Stretches:
    spans = np.flatnonzero(timeline.reasons == reason)
    return Stretches(timeline.edges_us[spans], timeline.edges_us[spans + 1])
