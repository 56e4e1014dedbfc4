"""One rule says which intervals take time, for single events and for arrays."""

import numpy as np
import pytest

from stream import Beat, GapReason, Recording, detect
from stream.core.elapsed import length_ms, lengths_ms, row_times_us


@pytest.mark.parametrize(
    ("beat", "expected_ms"),
    [
        (Beat(800), 800),
        *((Beat(value), 0) for value in (0, -5, np.nan, np.inf, 65_535, 65_535 / 1.024, 4e6)),
        (Beat(65_535, GapReason.SENSOR_FLAGGED), 0),
        (Beat(65_535, GapReason.NO_BEATS), 65_535),
        (Beat(4e6, GapReason.NO_BEATS), 4e6),
        (Beat(65_535, elapsed_ms=900), 900),
    ],
)
def test_an_event_a_row_and_the_pipeline_agree(beat, expected_ms):
    rr_ms, rejected = np.array([beat.rr_ms], float), np.array([beat.rejected], np.uint8)
    elapsed_ms = None if beat.elapsed_ms is None else np.array([beat.elapsed_ms], float)
    recording = Recording(rr_ms, rejected=rejected, elapsed_ms=elapsed_ms)
    assert length_ms(beat) == lengths_ms(rr_ms, rejected, elapsed_ms)[0] == expected_ms
    assert row_times_us(recording, np.array([0, 1])).tolist() == [0, expected_ms * 1000]
    assert detect(recording).duration_s == expected_ms / 1000
