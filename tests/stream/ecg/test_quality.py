import numpy as np
import pytest

from stream.ecg._quality import MARKS, survey
from stream.ecg.qrs import QrsDetector
from tests.support.ecg_cases import CASES, Case, band_noise
from tests.support.plain_quality import plain_doubts

DAMAGED, _, _, FAILED = MARKS


@pytest.mark.parametrize("fs_hz", [130, 360])
@pytest.mark.parametrize("name", ["AF", "slow", "fast", "multiform", "small beats", "mains"])
def test_kernel_equals_its_plain_twin(name, fs_hz):
    case = CASES[name](Case(fs_hz, seconds=200))
    case.add(3 * case.times_s * band_noise(len(case.times_s), fs_hz, 1, 20))
    samples_uv = case.samples_uv.astype(np.float32)
    times_s, contrast = QrsDetector(fs_hz).process(samples_uv)
    edges = np.arange(10, 200, 10) * fs_hz
    counts = times_s.searchsorted(edges / fs_hz)
    marks, likeness = survey(samples_uv, edges, fs_hz, counts, times_s, contrast, 0, fs_hz, 19, 1)
    assert 0 < np.count_nonzero(marks & FAILED) < len(marks)
    for mark, own in zip(marks, map(slice, counts, counts[1:]), strict=False):
        np.testing.assert_array_equal(
            np.isnan(likeness[own]) | bool(mark & FAILED),
            plain_doubts(samples_uv, times_s[own], contrast[own], fs_hz),
        )


@pytest.mark.parametrize(("value", "length"), [(np.nan, 1), (-np.inf, 1), (7, 19)])
def test_damage_is_seen_wherever_it_lies(value, length):
    def is_damaged(samples_uv):
        none = np.zeros(2, np.int64), np.empty(0), np.empty(0)
        return survey(samples_uv, np.array([0, 100]), 0, *none, 0, 130, 19, 1)[0][0] & DAMAGED

    ramp = np.arange(100, 200, dtype=np.float32)
    assert not is_damaged(ramp)
    for at in range(101 - length):
        samples_uv = ramp.copy()
        samples_uv[at : at + length] = value
        assert is_damaged(samples_uv)
