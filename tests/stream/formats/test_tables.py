"""The one table reader, on the many ways of writing the same intervals."""

import gzip
import tracemalloc
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.read import read_recording
from tests.support.exports import RR_MS, START, lines, workbook

LIST = lines("{rr}")
STAMPED = lines("{iso},{rr}", "time,rr")

SAME = {
    "list": LIST,
    "seconds": lines("{s}"),
    "scientific": lines("{s:.18e}"),
    "decimal commas": lines("{s:.3f}").replace(".", ","),
    "decimal commas in ms": lines("{rr},0"),
    "quoted decimal commas": lines('"{s:.3f}"', "RR").replace(".", ","),
    "unit after a comma": lines("{s:.3f}", "RR, s").replace(".", ","),
    "thousands with commas": lines("{rr:,}"),
    "thousands with points": lines("{rr:,}").replace(",", "."),
    "thousands with spaces": lines("{rr:,}").replace(",", "\u202f"),
    "quoted thousands": lines('{n},"{rr:,}"', "beat,RR"),
    "unit in every cell": lines("{rr} ms"),
    "title with a comma": lines("{s:.3f}", "RR intervals, night one")
    .replace("0.", "0,")
    .replace("1.", "1,"),
    "title that ends in RR": "Night one, RR intervals\n" + lines("{s:.3f}").replace(".", ","),
    "index and flag": lines("{n},{rr},1"),
    "full-width digits": LIST.replace("9", "\uff19"),
    "long comment": "# a remark\n" * 900 + LIST,
    "padded": lines("  {rr}\t"),
    "trailing commas": lines("{rr},,"),
    "one line": ",".join(map(str, RR_MS)),
    "one line of seconds": "RR\n" + " ".join(str(rr / 1000) for rr in RR_MS) + "\n",
    "one line with decimal commas": ";".join(str(rr / 1000) for rr in RR_MS).replace(".", ","),
    "Japanese names": lines("{t},{rr}", "時刻,心拍間隔").encode("cp932"),
    "blank rows": lines("{s}\n", "RR"),
    "wrapped": "\n".join(" ".join(map(str, row)) for row in RR_MS.reshape(-1, 10)),
    "array": str(RR_MS.tolist()),
    "JSON": lines('{{"heartRate": {{"average": {hr}, "rrData": [{rr}]}}}}'),
    "titles": f"Heart rate variability export\nSubject 12\nAge: 45\n\n{LIST}",
    "title about ECG": f"ECG recording\n{LIST}",
    "comments": "# strap 2\n" + lines("{rr}\n% fine\n"),
    "index": lines("{n},{rr}"),
    "index and blanks": lines("{n} {rr}"),
    "pandas index": lines("{n},{rr}", ",0"),
    "R row names": lines('"{n}" {rr}', '"rr"'),
    "index called #": lines("{n},{rr}", "#,RR"),
    "label": lines("{rr},0", "rr_ms,af"),
    "bpm beside": lines("{hr},{rr}"),
    "time in ms": lines("{ms},{rr}"),
    "time in s": lines("{t} {s}"),
    "time last": lines("{s}\tN\t{t}"),
    "semicolons and commas": lines("{t:.3f};{s:.3f}").replace(".", ","),
    "bars": lines("{n} | {rr} | {hr}", "Beat | R-R | Pulse"),
    "commented header": lines("{t} {s}", "# time rr"),
    "names with spaces": lines("{t} {rr}", "Time (s) RR interval (ms)"),
    "row of units": lines("{t},{s}", "Time,RR\ns,s"),
    "foreign names": lines("{t};{rr};{hr}", "Laikas;Tarpas;ŠSD"),
    "shouting": lines("{n} , {rr}", " BEAT , IBI_MS "),
    "both units": lines("{rr},{s}", "rr_ms,rr_s"),
    "statistics beside": lines("{rr},850,{hr}", "RR,Mean RR,HR"),
    "breathing beside": lines("14,{rr}", "RR,IBI"),
    "whole lines quoted": lines('"{t},{rr}"', '"time,rr"'),
    "note over two lines": lines("{rr},", "rr,note").replace(",\n", ',"dizzy,\n12 s"\n', 1),
    "preamble of pairs": "Name,Test\nAge,45\nWeight,70\n\n" + lines("{t},{rr}", "time,rr"),
    "separator line": "sep=;\n" + lines("{t};{rr}", "time;rr"),
    "joined exports": lines("{rr}", "RR", RR_MS[:2]) + lines("{rr}", "RR", RR_MS[2:]),
    "joined tables": lines("{n},{rr}", "n,RR", RR_MS[:30]) + lines("{n},{rr}", "n,RR", RR_MS[30:]),
    "beat times": "0\n" + lines("{t}"),
    "beat times in ms": "0\n" + lines("{ms}"),
    "beat times with commas": "0,000\n" + lines("{t:.3f}").replace(".", ","),
    "beat times with thousands": "0\n" + lines("{ms:,}"),
    "beat times and labels": "time,label\n0,N\n0.1,+\n" + lines("{t},N"),
    "beat times and index": "0,0\n" + lines("{n},{t}"),
    "zeros between beats": lines("{t},0.2,0\n{t},-0.1,0\n{t},1.1,{rr}", "time,ecg,rr"),
    "packets in a cell": "hr,rr\n" + "".join(f"70,{a} {b}\n" for a, b in RR_MS.reshape(-1, 2)),
    "packets as lists": "hr,rr\n70,[]\n"
    + "".join(f'70,"{p}"\n' for p in RR_MS.reshape(-1, 3).tolist()),
    "packets past the header": "hr,rr\n"
    + "".join(f"70,{a}\n71,{b},{c}\n" for a, b, c in RR_MS.reshape(-1, 3)),
}


@pytest.mark.parametrize("name", SAME)
def test_every_layout_gives_the_same_intervals(read, name):
    recording = read(SAME[name])
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.dropouts, recording.warnings, recording.start) == ((), (), None)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437"]
)
def test_encodings_and_line_ends(read, encoding, ending):
    text = ("Übung für Zoë\n" + STAMPED).replace("\n", ending).removesuffix(ending)
    recording = read(text.encode(encoding))
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.start, recording.warnings) == (START, ())


def test_gzip(read):
    assert read(gzip.compress(STAMPED.encode())).rr_ms.tolist() == RR_MS.tolist()


@pytest.mark.parametrize(
    "stamp",
    [
        "{at:%Y-%m-%d %H:%M:%S}",
        "{at:%Y/%m/%d %H:%M:%S.%f}",
        "{at:%d.%m.%Y %H:%M:%S,%f}",
        "{at:%d/%m/%y %H:%M:%S}",
        "{at:%m/%d/%Y %I:%M:%S %p}",
        "{at:%d-%b-%Y %H:%M:%S}",
        "{at:%B %d, %Y at %I:%M:%S%p}",
        "{at:%a %b %d %H:%M:%S %Y}",
        "{at:%Y%m%dT%H%M%S}",
        "{at:%Y-%m-%d_%H-%M-%S}",
        "{at:%d.%m.%Y %H.%M.%S}",
        "{at:%d.%m.%Y;%H:%M:%S}",
    ],
)
def test_date_spellings(read, stamp):
    recording = read(lines(stamp + ";{rr}"))
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.start, recording.dropouts, recording.warnings) == (START, (), ())


@pytest.mark.parametrize(
    ("row", "start"),
    [
        ("{iso}Z,{rr}", START.replace(tzinfo=UTC)),
        ("{unix},{rr}", START.replace(tzinfo=UTC)),
        ("{unix}000000,{rr}", START.replace(tzinfo=UTC)),
        ("{iso}+02:00,{rr}", START.replace(tzinfo=UTC) - timedelta(hours=2)),
        ("{at:%Y-%m-%d %H:%M:%S} -0530,{rr}", START.replace(tzinfo=UTC) + timedelta(hours=5.5)),
        ("{at:%H:%M:%S},{rr}", START.time()),
        ("{at:%Y-%m-%d %H:%M:%S} {rr}", START),
    ],
)
def test_the_start_is_as_complete_as_the_stamps(read, row, start):
    found = read(lines(row)).start
    assert found == start
    assert (found.tzinfo is UTC) == ("Z" in row or "unix" in row)


@pytest.mark.parametrize(
    ("titles", "start"),
    [
        ("Start time: 2024-03-21 22:30:05", START),
        ("# Date: 21.03.2024\n# Time: 22:30:05", START),
        ("Exported: 2024-04-01 08:00:00\nDate of birth: 1970-01-01", None),
        ("Date: 2024-03-21", None),
    ],
)
def test_a_start_in_the_titles(read, titles, start):
    assert read(f"{titles}\n{LIST}").start == start


def test_day_and_month_are_never_guessed(read):
    start = datetime(2024, 2, 1, 10)
    text = lines("{at:%d/%m/%Y %H:%M:%S},{rr}", "time,rr", start=start)
    with pytest.raises(AfstreamError, match=r"1 February 2024 or 2 January.*--date-order.*--start"):
        read(text)
    assert read(text, date_order="dmy").start == start
    assert read(text, date_order="mdy").start == datetime(2024, 1, 2, 10)
    assert read(text, start=start).start == start


def test_midnight_settles_day_and_month(read):
    start = datetime(2024, 2, 1, 23, 59, 40)
    for date in ("%d/%m/%Y", "%m/%d/%Y"):
        recording = read(lines(f"{{at:{date} %H:%M:%S}},{{rr}}", start=start))
        assert (recording.start, recording.dropouts) == (start, ())
    recording = read(lines("{at:%H:%M:%S.%f},{rr}", start=start))
    assert (recording.start, recording.dropouts) == (time(23, 59, 40), ())


def test_summer_time_is_no_gap_once_the_zone_is_known(read):
    zone = ZoneInfo("Europe/Vilnius")
    for change, false_gaps in ((datetime(2024, 3, 31, 1), 1), (datetime(2024, 10, 27, 1), 0)):
        first = change.replace(tzinfo=UTC) - timedelta(seconds=20)
        stamps = (first + timedelta(milliseconds=int(ms)) for ms in np.cumsum(RR_MS))
        rows = zip(stamps, RR_MS, strict=True)
        text = "".join(f"{at.astimezone(zone):%F %T.%f},{rr}\n" for at, rr in rows)
        assert read(text, timezone=zone).dropouts == ()
        unaware = read(text)
        assert (
            len(unaware.dropouts) == sum("--timezone" in w for w in unaware.warnings) == false_gaps
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("{hr}"), r"bpm.*--fs"),
        (lines("{hr}", "Heart rate"), "bpm"),
        (lines("{n},{hr}"), "bpm"),
        (lines("{t},{hr}"), "bpm"),
        (lines("{iso};{hr}", "Time;HR [bpm]"), "bpm"),
        (lines("{iso},{hr},{rr},2.5", "time,heart_rate,altitude,speed"), "bpm"),
        (lines("{iso},{hr},", "time,hr,rr"), "bpm"),
        (lines("{n},{rr},8{hr:02}"), "bpm|--column"),
        (lines("{rr},{ms}0,9{hr}", "rr_raw,x,rr_clean"), r"'rr_raw' and 'rr_clean'.*--column"),
        (lines("{n}"), "--column"),
        (lines("{rr},-{hr}.5,12", "north,east,up"), "--column"),
        (lines("{s}", "RR (ms)"), "--unit"),
        (lines("{rr}000"), "--unit"),
        (lines("{rr}", "RR (samples)"), "--fs"),
        (lines("{iso},{rr},5", "time,rr"), "line 2"),
        ("800\n810\n\nabc\n790\n", "line 4: 'abc' is not a number"),
        (lines("{rr},9{hr}"), "--column"),
        (lines("{iso};{hr}0;{rr}", "Time;X [mg];Y [mg]"), "--column"),
        ("1711060205.0\n4.0\n" + lines("{s}"), "--column"),
        ("".join(reversed(lines("{iso};{rr}").splitlines(True))), "backwards"),
        ("800\n#DIV/0!\n810\n", "line 2"),
        ("RR\n8l0\n" + LIST, "line 2"),
        ("onset,duration\n100,300\n5000,900\n9000,250\n", "table of episodes"),
        ("100;400\n900;1400\n1700;2000\n2500;4000\n4100;4200\n", "--column"),
        ("0\n0\n0\n", "above 0"),
        ("rr_ms\n", "no RR intervals"),
        ("Dear reader,\nthis is a letter.\n", "no numbers"),
        ("\n\n", "no numbers"),
        ("", "empty"),
        ("%PDF-1.7\n1 0 obj\n", "PDF"),
        (np.random.default_rng(1).bytes(5000), "binary"),
    ],
    ids=range(31),
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(AfstreamError, match=rf"export\.data: .*({message})"):
        read(text)


def test_column_by_name_or_number(read):
    text = lines("{rr},777,{hr}", "RR raw (ms),RR fixed (ms),HR")
    for column in ("1", "rr RAW (ms)", "rr raw"):
        assert read(text, column=column).rr_ms.tolist() == RR_MS.tolist()
    assert set(read(text, column="2").rr_ms) == {777}
    with pytest.raises(AfstreamError, match=r"no column '4'.*RR raw \(ms\), RR fixed"):
        read(text, column="4")
    with pytest.raises(AfstreamError, match="bpm"):
        read(text, column="HR")


def test_ticks_and_samples(read):
    assert read(LIST, unit="ticks").rr_ms.tolist() == (RR_MS * 1000 / 1024).tolist()
    assert read(lines("{rr}", "RR (1/1024 s)")).unit == "ticks"
    samples = lines("{rr}", rr_ms=RR_MS * 360 // 1000)
    assert "--fs" in read(samples).warnings[0]
    assert read(samples, unit="ms").warnings == ()
    counted = read(samples, fs_hz=360)
    assert (counted.unit, counted.warnings) == ("samples at 360 Hz", ())
    assert counted.rr_ms == pytest.approx(RR_MS, abs=3)
    with pytest.raises(AfstreamError, match="--unit ms"):
        read(LIST, unit="s")
    with pytest.raises(AfstreamError, match="--fs"):
        read(LIST, unit="samples")


def test_stamps_give_away_ticks_and_repeated_values(read):
    rr_ms = np.tile(RR_MS, 10)
    rows = zip(np.cumsum(rr_ms) + 1_711_060_205_000, rr_ms, strict=True)
    assert "--unit ticks" in read("".join(f"{t},{rr * 1.024:.0f}\n" for t, rr in rows)).warnings[0]
    with pytest.raises(AfstreamError, match="repeated"):
        read(lines("{iso},{rr}\n{iso},{rr}", "time,rr"))


@pytest.mark.parametrize("template", ["{rr}", "{s}", "{t} {s}", "{n},{rr}"])
@pytest.mark.parametrize(
    "rr_ms", [np.full(90, 1000), np.arange(600, 900), np.arange(300) % 40 + 800], ids=range(3)
)
def test_a_paced_or_slowing_heart_is_not_taken_for_a_clock(read, template, rr_ms):
    assert read(lines(template, rr_ms=rr_ms)).rr_ms.tolist() == rr_ms.tolist()


def test_bad_values_stay_and_do_not_sway_the_unit(read):
    recording = read(lines("{s}") + "0\n-5\nNaN\n1e308\ninf\n" + lines("{s}"))
    assert recording.unit == "s"
    np.testing.assert_array_equal(recording.rr_ms[60:65], [0, -5000, np.nan, np.inf, np.nan])


def test_times_that_cannot_be_used_are_not_passed_over_in_silence(read):
    assert "dropouts go unseen" in read(lines("{at:%d}. März {at:%T};{rr}", "time;rr")).warnings[0]
    halved = (f"{t / 1000};{rr // 2 + 20}" for t, rr in zip(np.cumsum(RR_MS), RR_MS, strict=True))
    with pytest.raises(AfstreamError, match="the unit is wrong"):
        read("\n".join(["time;rr", *halved, ""]))


def test_stamps_that_a_spreadsheet_spoilt_give_no_start(read):
    rounded = read(lines("1.71106E+12,{rr}", "timestamp,rr"))
    assert (rounded.start, "dropouts go unseen" in rounded.warnings[0]) == (None, True)
    rows = lines("1.71106E+12,{rr},{ms}", "timestamp,rr,since_start").splitlines(True)
    holed = read("".join(rows[:20] + rows[30:]))
    assert (holed.start, holed.dropouts[0].duration_ms) == (None, RR_MS[19:29].sum())
    assert read(lines("{at:%M:%S}.0,{rr}", "time,rr")).start is None
    by_minute = read(lines("{at:%m/%d/%Y %H:%M},{rr}", "time,rr", np.tile(RR_MS, 3)))
    assert (by_minute.start, by_minute.warnings) == (START.replace(second=0), ())


@pytest.mark.parametrize(("row", "unset"), [("{iso}", "1970-01-01T00:00:00"), ("{unix}", "0")])
def test_a_clock_that_was_not_yet_set_is_passed_over(read, row, unset):
    rest = lines(row + ",{rr}").partition("\n")[2]
    recording = read(f"time,rr\n{unset},{RR_MS[0]}\n{rest}")
    assert (recording.start.replace(tzinfo=None), recording.dropouts) == (START, ())


def test_a_value_for_each_day_is_refused(read):
    with pytest.raises(AfstreamError, match="summary"):
        read(lines("2024-03-{n:02},{rr}", "date,value", RR_MS[:30]))


def test_samples_of_a_signal_do_not_pass_for_intervals(read):
    phase = np.arange(3000) % 290 - 100
    noise = np.random.default_rng(0).integers(-2, 3, len(phase))
    ecg = lines("{rr}", rr_ms=(1000 + 300 * np.exp(-((phase / 5) ** 2))).astype(int) + noise)
    pulse = lines("{rr}", rr_ms=(512 + 100 * np.sin(np.arange(3000) / 15)).astype(int))
    for flags in ({}, {"unit": "ms"}):
        with pytest.raises(AfstreamError, match=r"ECG.*--fs"):
            read(ecg, **flags)
        with pytest.raises(AfstreamError, match="pulse wave"):
            read(pulse, **flags)
    breathing = (900 + 80 * np.sin(np.arange(3000) * 1.4)).astype(int) + noise
    assert read(lines("{rr}", rr_ms=breathing)).warnings == ()


@pytest.mark.parametrize("row", ["{rr}\n", "{s:.3f}\r\n"])
def test_a_long_list_is_not_copied(tmp_path, row):
    block = "".join(row.format(rr=rr, s=rr / 1000) for rr in RR_MS.tolist())
    (path := tmp_path / "long.txt").write_bytes(f"RR\n{block}\n{block * 50_000}".encode())
    tracemalloc.start()
    try:
        count = len(read_recording(path).rr_ms)
        assert tracemalloc.get_traced_memory()[1] < 20 * count
    finally:
        tracemalloc.stop()


def test_a_change_of_unit_halfway_is_noticed(read):
    with pytest.raises(AfstreamError, match="no heartbeat intervals"):
        read(LIST + LIST + lines("{s:.4f}"))


@pytest.mark.parametrize(
    "text",
    [
        LIST + "\nMean: 900\nEnd of file\n",
        lines("{n},{rr}", "n,rr") + "\nMean,900\nSD,160\n",
        STAMPED + "Average,900\n",
    ],
)
def test_a_closing_summary_is_not_a_beat(read, text):
    recording = read(text)
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert "skipped" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "tail"),
    [
        (LIST, "81"),
        (lines("{s:.3f}"), "0.8"),
        (lines("{s}"), "0."),
        (STAMPED, "2024-03-21T22:3"),
        (STAMPED, "2024-03-21T22:31:00.000,"),
        (STAMPED, "2024-03-21T22:31:00.000,8"),
        ("0\n" + lines("{ms}"), "54"),
        ("0\n" + lines("{t}"), str(RR_MS.sum() // 1000)),
    ],
    ids=range(8),
)
def test_a_line_that_is_cut_off_is_left_out(read, text, tail):
    recording = read(text + tail)
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert recording.warnings == (
        f"line {text.count(chr(10)) + 1} is cut off; what comes before the cut was read",
    )


@pytest.mark.parametrize("text", ["1000\n" * 30 + "998", "812", "800\n810\n820", "0.8\n0.9\n1"])
def test_a_last_line_without_its_end_is_kept(read, text):
    recording = read(text)
    assert (len(recording.rr_ms), recording.warnings) == (text.count("\n") + 1, ())


def test_beat_times_keep_their_own_clock_and_their_pauses(read):
    recording = read("2.5\n" + lines("{t}", rr_ms=np.array([3300, *RR_MS, 7_200_000, 800])))
    assert recording.dropouts == ((0, 2500, GapReason.NOT_MONITORED),)
    assert recording.rejected.nonzero()[0].tolist() == [61]


def test_beat_times_as_dates(read):
    for text, start in ((lines("{iso}"), START), (lines("{unix}"), START.replace(tzinfo=UTC))):
        recording = read(text)
        assert (recording.rr_ms.tolist(), recording.start) == (RR_MS[:-1].tolist(), start)
    with pytest.raises(AfstreamError, match="line 61"):
        read(lines("{iso}") + "2024-03-21T22:91:00.000\n")
    with pytest.raises(AfstreamError, match="too coarse"):
        read(lines("{at:%F %T}"))


def test_labels(read):
    text = "rr_ms,af\n" + "".join(f"{rr},{int(n >= 40)}\n" for n, rr in enumerate(RR_MS))
    assert read(text).af.tolist() == [False] * 40 + [True] * 20
    with pytest.raises(AfstreamError, match="line 62: 'perhaps'"):
        read(text + "800,perhaps\n")


def test_workbook(read):
    stamps = [START + timedelta(milliseconds=int(ms)) for ms in np.cumsum(RR_MS) - RR_MS]
    rows = [["A night"], [], ["Time", "RR (s)"], *zip(stamps, RR_MS / 1000, strict=True)]
    recording = read(workbook(About=[["made by hand"]], Beats=rows))
    assert recording.rr_ms.tolist() == RR_MS.tolist()
    assert (recording.start, recording.dropouts, recording.warnings) == (START, (), ())
    assert "'Beats'" in recording.format
    assert "'Second'" in read(workbook(First=rows, Second=rows)).warnings[0]
