"""Layouts as the devices write them, with what a tidy imitation would leave out."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.formats.read import open_ecg
from tests.stream.formats.test_lookalikes import BEAT, ENDS, SINUS, column, ecg, table

START = datetime(2024, 3, 14, 10, tzinfo=UTC)
UNIX_S = int(START.timestamp())
NEWEST_BATCH_FIRST = BEAT.reshape(-1, 25)[::-1].ravel()


def test_everion_writes_batches_backwards_and_a_second_in_any_order(read):
    order = NEWEST_BATCH_FIRST.reshape(-1, 2)[:, ::-1].ravel()
    rows = [f"{7000 + n},4,14,{UNIX_S + ENDS[n] // 1000},{SINUS[n]}.0;12.0" for n in order]
    recording = read(column(rows, "count,streamType,tag,time,values", "{}"))
    assert recording.rr_ms.tolist() == SINUS.tolist()
    assert (recording.start, recording.dropouts) == (START, ())


def test_other_batches_out_of_order_are_refused(read):
    order = NEWEST_BATCH_FIRST
    with pytest.raises(AfstreamError, match="oldest first"):
        read(table("time,rr", UNIX_S + ENDS[order] // 1000, SINUS[order]))


def test_shimmer_has_a_row_of_odd_units_and_other_channels_named_ecg(tmp_path):
    names = ["Timestamp_FormattedUnix", "ECG_EMG_Status1", "ECG_RESP_24BIT", "ECG_LL-RA_24BIT"]
    header = '"sep=,"\n' + "".join(f"Shimmer_820D_{name}_CAL," for name in names)
    rows = [
        f"{START + timedelta(seconds=n / 250):%Y/%m/%d %T.%f},128.0,{50 + n / 1e4},{mv:.5f},"
        for n, mv in enumerate(ecg(250)[:2500])
    ]
    path = tmp_path / "shimmer.csv"
    path.write_text(column(rows, f"{header}\nyyyy/mm/dd hh:mm:ss.000,no_units,mV,mV,", "{}"))
    signal = open_ecg(path)
    assert (signal.lead, signal.fs_hz) == ("Shimmer_820D_ECG_LL-RA_24BIT_CAL (mV)", 250)
    assert signal.start == START.replace(tzinfo=None)


def test_biopac_may_state_no_lengths_and_have_a_channel_of_intervals(tmp_path):
    header = "a.acq\n4 msec/sample\n2 channels\nECG R-R\nSeconds\nECG100C\nmV\nmilliSec,CH40,CH1"
    (path := tmp_path / "a.txt").write_text(table(header, range(0, 3600, 4), [0.8] * 900, ecg(250)))
    signal = open_ecg(path)
    assert (signal.lead, signal.warnings) == ("ECG100C (mV)", ())
    assert sum(map(len, signal.read())) == 900


def test_hexoskin_counts_its_stamps_in_parts_of_a_second_too(read):
    counts = np.round(SINUS * 0.256).astype(int)
    stamps = UNIX_S * 256 + counts.cumsum() - counts[0]
    assert read(table("time [s/256],RR_interval [s/256]", stamps, counts)).start == START


def test_intervals_run_on_past_a_header_parted_by_blanks(read):
    rows = [f"{UNIX_S * 1000 + ENDS[n]} 71 0 {SINUS[n - 1]} {SINUS[n]}" for n in BEAT[1::2]]
    recording = read(column(rows, "TIMESTAMP HR PPG_QUALITY RR(ms)", "{}"))
    assert (recording.rr_ms.tolist(), recording.sensor) == (SINUS.tolist(), None)


@pytest.mark.parametrize(
    "text",
    [
        table("time [s],step [NA]", ENDS / 1500, BEAT),
        table("time,data", UNIX_S + ENDS / 1000, [f"0x1047{rr:04x}" for rr in SINUS]),
    ],
    ids=["steps", "raw packets"],
)
def test_the_times_of_other_events_are_no_beats(read, text):
    with pytest.raises(AfstreamError, match="no column looks like"):
        read(text)
