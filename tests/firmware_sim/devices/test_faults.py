"""Faults change what the sensor reports, but never how much time has passed."""

from collections import Counter

import numpy as np
import pytest

from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import Patient
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording

CLEAN = Patient().record(6 * 3600, seed=1)
EVERYTHING = Faults(
    missed_beats=0.1, extra_beats=0.1, lost_packets=0.05, disconnects=7, contact_losses=4
)


def test_a_perfect_sensor_changes_nothing():
    assert Faults().apply(CLEAN) is CLEAN


@pytest.mark.parametrize(("fault", "change"), [("missed_beats", -0.05), ("extra_beats", 0.05)])
def test_missed_and_extra_beats_keep_time_and_labels(fault, change):
    faulty = Faults(**{fault: 0.05}).apply(CLEAN)
    assert len(faulty.rr_ms) / len(CLEAN.rr_ms) - 1 == pytest.approx(change, rel=0.1)
    assert faulty.rr_ms.sum() == pytest.approx(CLEAN.rr_ms.sum(), abs=0.01)
    assert faulty.rr_ms[faulty.af].sum() == pytest.approx(CLEAN.rr_ms[CLEAN.af].sum(), rel=0.002)


def test_outages_come_in_the_numbers_asked_for():
    faulty = EVERYTHING.apply(CLEAN, seed=2)
    reasons = Counter(each.reason for each in faulty.dropouts)
    assert (reasons[GapReason.DISCONNECTED], reasons[GapReason.NO_CONTACT]) == (7, 4)
    lost_ms = sum(e.duration_ms for e in faulty.dropouts if e.reason == GapReason.DATA_LOST)
    assert lost_ms / CLEAN.rr_ms.sum() == pytest.approx(0.05, rel=0.15)
    assert faulty.rows()[0].sum() == pytest.approx(CLEAN.rr_ms.sum(), abs=0.01)
    assert len(faulty.af) == len(faulty.rhythms) == len(faulty.rr_ms)


def test_a_recordings_own_dropouts_stay_at_their_time():
    own = (Dropout(0, 5e3, GapReason.ECG_FLAT), Dropout(500, 7e3, GapReason.ECG_NOISE))
    rr_ms = np.full(1000, 800.0)
    rr_ms[700] = np.nan
    lengths_ms, reasons = EVERYTHING.apply(Recording(rr_ms, dropouts=own)).rows()
    assert reasons[0] == GapReason.ECG_FLAT
    assert lengths_ms[: reasons.tolist().index(GapReason.ECG_NOISE)].sum() == pytest.approx(405e3)
    assert np.nansum(lengths_ms) == pytest.approx(999 * 800 + 12e3)


def test_an_empty_recording_stays_empty():
    assert len(EVERYTHING.apply(Recording(np.empty(0))).rr_ms) == 0


def test_a_fast_clock_measures_longer_intervals():
    assert Faults(drift_ppm=200).apply(CLEAN).rr_ms == pytest.approx(CLEAN.rr_ms * 1.0002, abs=1e-6)


def test_corruption_hits_its_share_of_the_bytes():
    received = Faults(corrupt_bytes=0.01).corrupt(bytes(100_000), np.random.default_rng(0))
    assert len(received) - received.count(0) == pytest.approx(1000, rel=0.1)


def test_a_percentage_is_not_taken_for_a_share():
    with pytest.raises(AfstreamError, match=r"missed_beats must be from 0 to 0\.5"):
        Faults(missed_beats=5)
