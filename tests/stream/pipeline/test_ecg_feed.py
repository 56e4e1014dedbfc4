"""A detector that asks for the ECG gets the same from a file as from a live stream."""

from dataclasses import replace

import numpy as np
import pytest

from stream import ClassicDetector, Recording, Session, detect
from stream.core.events import Beat, Ecg, Gap, GapReason
from stream.core.recording import Dropout
from stream.core.signal import EcgSignal
from stream.detectors.base import EcgWindow

FS_HZ = 200.0
RR_MS = np.random.default_rng(0).integers(100, 200, 700) * 5.0
GAP = Dropout(300, 60_000.0)
ENDS_MS = np.cumsum(RR_MS) + GAP.duration_ms * (np.arange(len(RR_MS)) >= GAP.before)
CLOCK_MS = np.arange(0, ENDS_MS[-1] + 1, 1000 / FS_HZ, dtype=np.float32)  # an ECG that tells time


class Watcher(ClassicDetector):
    ecg_window = EcgWindow(before_s=0.4, after_s=0.1, leads=3)

    def __init__(self):
        super().__init__()
        self.seen = []

    def process_ecg(self, rr_ms, ecg_uv, fs_hz):
        assert (len(ecg_uv), fs_hz) == (len(rr_ms), FS_HZ)
        self.seen.append(ecg_uv)
        return self.process(rr_ms)


def from_a_file(detector):
    second = EcgSignal(lambda: iter(np.array_split(-CLOCK_MS, 3)), FS_HZ)
    first = replace(
        second, read=lambda: iter(np.array_split(CLOCK_MS, 50)), others=lambda: (second,)
    )
    detect(Recording(RR_MS, dropouts=(GAP,), ecg=first), detector)


def live(detector):
    session, sent = Session(detector), 0
    for index, (rr_ms, end_ms) in enumerate(zip(RR_MS, ENDS_MS, strict=True)):
        due = np.searchsorted(CLOCK_MS, end_ms + 2000)
        for lead, sign in enumerate((1, -1)):
            session.feed([Ecg(sign * CLOCK_MS[sent:due], FS_HZ, int(sent * 1e6 / FS_HZ), lead)])
        sent = due
        session.feed([Gap(GAP.duration_ms, GapReason.DATA_LOST)] * (index == GAP.before))
        session.feed([Beat(rr_ms)])
    assert len(session._pipeline.ecg._held[0]) < 12


@pytest.mark.parametrize("run", [from_a_file, live])
def test_each_beat_comes_with_the_signal_around_it(run):
    detector = Watcher()
    run(detector)
    wanted_ms = ENDS_MS[:, None] + np.arange(-400, 101, 5)
    wanted_ms[wanted_ms > ENDS_MS[-1]] = np.nan
    expected = np.stack([wanted_ms, -wanted_ms, wanted_ms * np.nan], axis=1)
    np.testing.assert_array_equal(np.concatenate(detector.seen), expected)


def test_with_no_ecg_it_is_given_intervals_alone():
    detector = Watcher()
    assert detect(RR_MS, detector).episodes == detect(RR_MS, "classic").episodes != ()
    assert not detector.seen
