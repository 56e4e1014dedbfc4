"""Lost beats are gaps; stamps that are late, bunched, coarse or drifting are not."""

import numpy as np
import pytest

from stream.formats.common.dropouts import find_dropouts

RR_MS = np.random.default_rng(2).integers(400, 1300, 20_000).astype(float)
BEATS_MS = np.cumsum(RR_MS)
ROW = np.arange(len(RR_MS))
PACKETS_MS = np.ceil(BEATS_MS / 1000) * 1000 + np.random.default_rng(3).exponential(150, len(ROW))

STAMPS = {
    "end of each interval": (BEATS_MS, 0),
    "start of each interval": (BEATS_MS - RR_MS, 0),
    "packets that step back": (PACKETS_MS, 1500),
    "whole seconds": (BEATS_MS // 1000 * 1000, 1500),
    "batches of 10 s": (np.ceil(BEATS_MS / 10_000) * 10_000, 10_000),
    "whole minutes": (BEATS_MS // 60_000 * 60_000, 60_000),
    "a stall that catches up": (
        np.where(ROW > 3000, np.maximum(PACKETS_MS, BEATS_MS[3400]), PACKETS_MS),
        1500,
    ),
    "a slow sensor clock": (PACKETS_MS * 1.002, 1500),
    "a fast sensor clock": (PACKETS_MS * 0.98, 5000),
    "a clock set back": (PACKETS_MS - 3_600_000 * (ROW > 12_000), 1500),
    "stray stamps": (
        np.where(ROW % 997 == 5, -1e9, np.where(ROW % 991 == 7, 1e9, PACKETS_MS)),
        1500,
    ),
    "stamps on some rows": (np.where(ROW % 2, np.nan, PACKETS_MS), 1500),
}


@pytest.mark.parametrize("name", STAMPS)
def test_no_beat_lost_no_gap(name):
    assert find_dropouts(RR_MS, STAMPS[name][0]).dropouts == ()


@pytest.mark.parametrize("name", STAMPS)
def test_lost_beats_are_one_gap_of_their_length(name):
    stamps_ms, tolerance_ms = STAMPS[name]
    kept = (ROW < 9000) | (ROW >= 9200)
    ((before, duration_ms, _),) = find_dropouts(RR_MS[kept], stamps_ms[kept]).dropouts
    assert before == 9000
    assert duration_ms == pytest.approx(RR_MS[~kept].sum(), abs=tolerance_ms)


def test_beat_times_show_a_single_lost_beat():
    kept = ROW != 77
    assert [d[:2] for d in find_dropouts(RR_MS[kept], BEATS_MS[kept]).dropouts] == [(77, RR_MS[77])]


def test_the_time_of_a_corrupt_value_comes_from_the_stamps():
    rr_ms = np.where(ROW == 50, 4e9, RR_MS)
    assert [d[:2] for d in find_dropouts(rr_ms, BEATS_MS).dropouts] == [(50, RR_MS[50])]
