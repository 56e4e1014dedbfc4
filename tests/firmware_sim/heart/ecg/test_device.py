from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.heart.ecg import ecg_of
from stream.core.recording import Dropout
from stream.core.signal import EcgSignal
from stream.formats.common.leads import recording_of
from tests.support.ecg_cases import paroxysm


def test_a_synthetic_ecg_has_the_recordings_beats_and_none_in_a_dropout():
    recording = replace(
        paroxysm(), dropouts=(Dropout(0, 500), Dropout(100, 20_000), Dropout(900, 500))
    )
    found = recording_of(ecg_of(recording))
    np.testing.assert_allclose(found.rr_ms, recording.rr_ms, atol=5)
    assert found.rows()[0].sum() == pytest.approx(recording.rows()[0].sum(), abs=10)


def test_the_seed_decides_the_noise():
    first, again, other = (next(ecg_of(paroxysm(), seed=seed).read()) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("fs_hz", [128, 130, 360, 1000])
def test_a_recordings_own_ecg_is_resampled_in_time_across_blocks(fs_hz):
    wave = np.sin(np.arange(20 * fs_hz) / fs_hz * 10).astype(np.float32)
    own = EcgSignal(lambda: iter(np.split(wave, [0, 1, 3, 700, 701, 1999])), fs_hz)
    resampled = np.concatenate(list(ecg_of(replace(paroxysm(), ecg=own)).read()))
    assert len(resampled) == pytest.approx(20 * 130, abs=2)
    np.testing.assert_allclose(resampled, np.sin(np.arange(len(resampled)) / 13), atol=0.02)
