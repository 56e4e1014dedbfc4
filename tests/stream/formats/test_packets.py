"""Rows with several intervals, their flags, files with several lists, and the kind of sensor."""

import json

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.formats.describe import describe
from tests.support.exports import RR_MS, UNIX_MS, lines


def packets(row, header=None, sizes=(1, 1, 2, 1, 3), joint=",", values=RR_MS):
    """A line for each packet. `rr` are its intervals, and `codes` has -1 for those over 1100."""
    edges = np.cumsum(sizes * len(values))
    rows, end = [] if header is None else [header], 0
    for part in np.split(values, edges[edges < len(values)]):
        end += part.sum()
        rr, codes = (joint.join(map(str, some)) for some in (part, -1 * (part > 1100)))
        rows.append(row.format(rr=rr, codes=codes, unix=UNIX_MS + end, hr=60_000 // part[0]))
    return "\n".join(rows) + "\n"


SAME = {
    "no header": packets("{unix},{hr},{rr}"),
    "no header, mostly pairs": packets("{unix},{hr},{rr}", sizes=(2, 2, 1, 3, 2)),
    "no header, padded": packets("{unix};{hr};{rr};;", joint=";"),
    "quoted": packets('{unix},{hr},"{rr}"'),
    "quoted pairs": packets('{unix},{hr},"{rr}"', sizes=(2,)),
    "commas between semicolons": packets("{unix};{rr}", "time;rr", (1, 2)),
    "semicolons between commas": packets("{unix},{hr},{rr}", "time,hr,rr", (2, 3), ";"),
    "bars between commas": packets("{unix},{hr},{rr}", "time,hr,rr", (2, 3), "|"),
    "numbered columns": packets("{hr},{rr}", "hr,RR1,RR2,RR3"),
    "long lists": packets('{unix},"[{rr}]"', "time,rr", (28, 32), ", "),
    "unquoted lists": packets("{unix},[{rr}],{hr}", "time,rr,hr", joint=", "),
    "lists of strings": packets("{unix};['{rr}']", "time;rr", joint="', '"),
    "lists of seconds": packets('{hr},"[{rr}]"', "hr,rr", values=RR_MS / 1000),
    "lists alone": packets('"[{rr}]"', "rr"),
    "lines of one to three": packets("{rr}", "rr", joint=" "),
    "lines of one to three, with commas": packets("{rr}"),
    "padded lists": lines('{hr},"[{rr},0,0]"', "hr,rr"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_interval_of_a_row_is_read(read, name):
    recording = read(SAME[name])
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.dropouts, recording.warnings) == ((), ())


def test_a_first_row_with_a_damaged_stamp_is_not_taken_for_a_header(read):
    recording = read("#VALUE!" + SAME["no header"].lstrip("0123456789"))
    assert "skipped 1 line of text, from line 1" in recording.warnings[0]


def test_three_decimals_after_a_comma_are_no_second_interval(read):
    rr_ms = np.round(RR_MS / 1.024, 3)
    text = "n;rr\n" + "".join(f"{n};{rr:.3f}\n" for n, rr in enumerate(rr_ms)).replace(".", ",")
    assert read(text).rr_ms.tolist() == rr_ms.tolist()


def test_a_quality_beside_each_interval_is_named_and_left(read):
    recording = read(lines("{n},{unix},{rr}.0;12.0", "n,time,values"))
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert "number 2 in each cell" in recording.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        packets('{unix},"[{rr}]","[{codes}]"', "time,ibi,ibiStatus"),
        packets('{unix},"[{codes}]","[{rr}]"', "time,IBI_STATUS_LIST,IBI_LIST", (40, 20)),
        packets("{rr},{codes}", "IBI,IBISTATUS", (1,)),
        packets("{unix},{codes},{rr}", sizes=(1,))
        .replace(",-1,", ",No contact,")
        .replace(",0,", ",Contact,"),
        json.dumps({"ibiList": RR_MS.tolist(), "ibiStatusList": (-1 * (RR_MS > 1100)).tolist()}),
    ],
    ids=range(5),
)
def test_each_interval_has_its_own_status(read, text):
    recording = read(text)
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.rejected > 0).tolist() == (RR_MS > 1100).tolist()


def test_codes_that_cannot_be_used_are_named(read):
    text = packets('"[{rr}]","[{codes}]"', "ibi,ibi_status")
    assert "unknown meaning (0, 1)" in read(text.replace("-1", "1")).warnings[0]
    with pytest.raises(AfstreamError, match="fewer codes"):
        read(text + '"[800,810,820]","[0,0]"\n')


def test_everion_gives_only_its_pulse_intervals(read):
    header = "count,streamType,tag,time,values"
    other = "{n},4,17,1709287200,61.0;80.0"
    text = lines("{n},4,14,{unix},{rr}.0;9.0\n" + other, header)
    assert read(text).rr_ms.tolist() == RR_MS.tolist()
    moved = lines("{unix},{rr}.0;9.0,4,14\n{unix},900.0;8.0,4,17", "time,values,streamType,tag")
    assert read(moved).rr_ms.tolist() == RR_MS.tolist()
    with pytest.raises(AfstreamError, match="no pulse intervals"):
        read(lines(other, header))


def test_of_two_lists_the_raw_one_is_read(read):
    figures = "Korrektur\tAktiv\n\nHauptparameter\n" + "RMSSD\t42.5\nSI\t130\nPuls\t71\n" * 9
    raw = lines("{s}\t", "RR-Intervalle - Rohwerte").replace("\t\n", "\tNotiz: Ruhe 2\n", 1)
    corrected = lines("0.8{hr}\t", "RR-Intervalle - Korrigierte Werte")
    for text in (f"{figures}\n{raw}\n{corrected}", f"{corrected}{raw}{figures}"):
        recording = read(text)
        assert recording.rr_ms.tolist() == RR_MS.tolist()
        assert "only the block 'RR-Intervalle - Rohwerte'" in recording.warnings[0]
        assert read(text, column="korrigierte").rr_ms.max() < 900


@pytest.mark.parametrize(
    ("text", "is_optical"),
    [
        (lines("{t},{s}", f"{UNIX_MS / 1000:.6f}, IBI"), True),
        (lines("{iso};{rr}", "Phone timestamp;PP-interval [ms]"), True),
        (lines("{rr}", "Pulse interval (ms)"), True),
        (lines("{rr}", "ppg_ibi"), True),
        (lines("{t}", "PPG peaks (s)"), True),
        (lines("{rr}", "# Device: Polar Verity Sense\nRR"), True),
        (json.dumps({"ppi": RR_MS.tolist()}), True),
        (lines("{rr}", "IBI"), False),
        (lines("{rr},{hr}", "RR,Pulse"), False),
        (lines("{rr}", "# ECG and PPG study\nRR"), False),
    ],
    ids=range(10),
)
def test_optical_pulses_are_told_and_described(read, text, is_optical):
    recording = read(text)
    assert recording.sensor == ("optical" if is_optical else None)
    assert ("optical" in describe(recording)) == is_optical
