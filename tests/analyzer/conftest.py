"""Timelines written as text, and the logs and files that hold them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import Patient
from stream.core.events import GapReason
from stream.core.timeline import State, Timeline
from stream.core.walltime import clock_readings
from stream.detectors.classic import ClassicDetector
from stream.formats.native.writer import write_recording
from stream.pipeline.quality import Quality
from stream.store.ringlog.writer import open_log

STATES = {"n": State.NON_AF, "A": State.AF, "-": State.GAP, "~": State.BRIDGE}


@pytest.fixture(scope="session")
def spans():
    """Build a timeline from words such as 'n60 A30 ~2 A10 -600': states and their seconds."""

    def build(text, start=None, marks=(), bpm=60):
        words = text.split()
        states = np.array([STATES[word[0]] for word in words], np.uint8)
        seconds = np.array([float(word[1:]) for word in words])
        edges_us = np.append(0, np.cumsum(np.rint(seconds * 1e6).astype(np.int64)))
        counts = np.rint(seconds * bpm / 60).astype(np.int64) * (states <= State.AF)
        reasons = np.where(states <= State.AF, 0, GapReason.NO_CONTACT).astype(np.uint8)
        clock = tuple(clock_readings(start, int(edges_us[-1])))
        return Timeline(edges_us, states, reasons, np.append(0, np.cumsum(counts)), clock, marks)

    return build


@pytest.fixture(scope="session")
def write_log():
    """Write timelines to a ring log, one session each, with marks as (seconds, note)."""

    def write(path, *timelines, marks=()):
        with open_log(path, 1 << 18) as log:
            for timeline in timelines:
                log.add_timeline(timeline, ClassicDetector().settings, Quality())
            for time_s, note in marks:
                log.mark(round(time_s * 1e6), 0, note)
        return path

    return write


@pytest.fixture(scope="session")
def patient_file(tmp_path_factory):
    """Six labelled hours from 22:00, with gaps and enough episodes for every fit."""
    start = datetime(2024, 3, 1, 22, tzinfo=ZoneInfo("Europe/Vilnius"))
    recording = Patient(burden=0.3, median_episode_s=150).record(6 * 3600, seed=1, start=start)
    path = tmp_path_factory.mktemp("patient") / "patient.csv"
    write_recording(path, Faults(disconnects=3, outage_s=120).apply(recording, 1))
    return path
