"""Timelines written as text."""

import numpy as np
import pytest

from stream.events import GapReason
from stream.timeline import State, Timeline
from stream.walltime import clock_readings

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
