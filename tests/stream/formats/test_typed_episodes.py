"""Episode tables as people type them, and as devices and spreadsheets export them."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table
from stream.formats.tables.rhythms import Meaning, meaning_of
from tests.support import exports
from tests.support.kinds import is_episode_table

START, END = datetime(2024, 3, 1), date(2024, 3, 31)
FIRST, SECOND = ("03-14 22:30", 12), ("03-16 09:05", 90)


def rows(text):
    return text.replace(" | ", "\n") + "\n"


def episodes(table):
    """Each onset, and the length in minutes."""
    timeline = table.timeline
    return [
        (str(timeline.wall_time(e.onset_s))[5:16], e.duration_s / 60) for e in timeline.episodes
    ]


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "episodes.csv"
        path.write_bytes(rows(content).encode() if isinstance(content, str) else content)
        assert is_episode_table(path)
        return read_episode_table(path, ReadOptions(**{"start": START, **options}), END)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,AM/PM,Minutes | 3/14/2024,10:30,PM,12 | 3/16/2024,9:05,am,90",
        "Date,Start,,End, | 3/14/24,10:30,p.m.,10:42,p.m. | 3/16/24,9:05,a.m.,10:35,a.m.",
        "Time,Date,Duration (m) | 10.30pm,14 March 2024,12 | 9.05 am,16 March 2024,90",
        "Datum;Uhrzeit;Dauer (Std) | 14. März 2024;22:30 Uhr;0,2 | 16. März 2024;9:05 Uhr;1,5",
        "Datum;Von;Bis | 14.03.2024;22.30;22.42 | 16.03.2024;9.05;10.35",
        "Datum;Zeit;Dauer | 14.03.2024;22.30.00;12 Minuten | 16.03.2024;09.05.00;1 Std 30 Min",
        "Date;Heure;Durée | 14 mars 2024;22h30;12 mn | 16 mars 2024;9h05;1h30",
        "Fecha;Hora;Duración (m) | 14 de marzo de 2024;22:30;12 | 16 de marzo 2024;9:05;90",
        "Data;Ora;Durata (min);Tipo | 14/03/2024;22:30;12;FA | 16/03/2024;09:05;90;FA",
        "Data;Pradžia;Pabaiga | 2024-03-14;22:30;22:42 | 2024-03-16;09:05;10:35",
        "Дата;Время;Длительность (мин) | 14.03.2024;22:30;12 | 16.03.2024;09:05;90",
        "日期,开始时间,持续时间(分钟) | 2024年3月14日,22:30,12 | 2024年3月16日,09:05,90",
        "Start;Dauer | 14. März 2024 22:30;12 min | 16. März 2024 09:05;90 min",
        "date,time,duration_min | 20240314,2230,12 | 20240316,905,90",
        "date,time,duration_min | 14032024,223000,12 | 16032024,090500,90",
        "date,start,end | 20240314,2230,2242 | 20240316,0905,1035",
        "onset,duration_min | 202403142230,12 | 202403160905,90",
        "Date,Time,Duration (hr) | 45365,0.9375,0.2 | 45367,0.378472222,1.5",
        "onset,duration (min) | 45365.9375,12 | 45367.378472222,90",
        "Date,Time,Hours,Minutes | 2024-03-14,22:30,,12 | 2024-03-16,09:05,1,30",
        "Date,Time,Duration,Unit | 2024-03-14,22:30,12,min | 2024-03-16,09:05,1.5,hours",
        "Date,Time,Time in AF (min) | 2024-03-14,22:30,12 | 2024-03-16,09:05,90",
        "Start date,Time,Duration (min) | 2024-03-14,22:30,12 | 2024-03-16,09:05,90",
        "Start date,Time,End date,Time | 14.3.24,22:30,14.3.24,22:42 | 16.3.24,9:05,16.3.24,10:35",
        "Date,Time,End,End date | 14.3.24,22:30,22:42,14.3.24 | 16.3.24,9:05,10:35,",
        "Date,Time,Report date,Min | 14.3.24,22:30,1.4.24,12 | 16.3.24,9:05,1.4.24,90",
        "Visit date,Time,Event date,Min | 1.4.24,22:30,14.3.24,12 | 1.4.24,9:05,16.3.24,90",
        "Study start,Date,Time,Min | 1.3.24 8:00,14.3.24,22:30,12 | 1.3.24 8:00,16.3.24,9:05,90",
        "Detected,Onset,Minutes | 14.3.24 22:32,14.3.24 22:30,12 | 16.3.24 9:07,16.3.24 9:05,90",
        "Date,Timestamp,Duration (min) | 2024-03-14,1710455400,12 | 2024-03-16,1710579900,90",
        "Start,UTC offset,Duration (min) | 14.3.24 22:30,1,12 | 16.3.24 9:05,1,90",
        "Episode,Start,Minutes | Episode 1,14.3.24 22:30,12 | Episode 2,16.3.24 9:05,90",
        "Start,Minutes,Reviewed by,Therapy | 14.3.24 22:30,12,AF,pacing | 16.3.24 9:05,90,JK,none",
        "Start,Minutes,Reviewed | 14.3.24 22:30,12,no | 16.3.24 9:05,90,yes",
        "Start,Minutes,Symptoms | 14.3.24 22:30,12,none | 16.3.24 9:05,90,tachycardia",
        "Start,Duration (mm:ss) | 14.3.24 22:30,12:00:00 | 16.3.24 9:05,90:00:00",
    ],
)
def test_spellings_of_the_same_two_episodes(read, text):
    assert episodes(read(text)) == [FIRST, SECOND]


@pytest.mark.parametrize(
    ("meaning", "labels"),
    [
        (Meaning.AF, "AF;(AFIB;A-fib;A.Fib;PAF;Atrial Fib;AF with RVR;AF without RVR;AT/AF;FA;VHF"),
        (Meaning.AF, "Fibrilación auricular;AF, no symptoms;non-sustained AF;房颤;ФП;ATR-12;a.f."),
        (Meaning.OTHER, "not AF;Non-AF;nonAF;False AF;AF ruled out;no evidence of AF;kein VHF"),
        (Meaning.OTHER, "AF (false positive);AF-free;pas de FA;AFL;Vorhofflattern;N;Sinusrhythmus"),
        (Meaning.OTHER, "Ventricular fibrillation;V-fib;fibrillation ventriculaire;AT;SVT;Pause"),
        (Meaning.NOISE, "Artefact;noise;T-wave oversensing;Poor recording"),
        (Meaning.UNKNOWN, "AF?;possible AF;r/o AF;AF vs flutter;AF not confirmed;NOAF;AF end"),
        (Meaning.UNKNOWN, "irregular;not sinus;Inconclusive;Symptom;A;2;fÃ¼r;due ore fa"),
    ],
)
def test_what_labels_mean(meaning, labels):
    assert {label: meaning_of(label) for label in labels.split(";")} == dict.fromkeys(
        labels.split(";"), meaning
    )


def typed(header, first, second):
    return f"Start,Minutes,{header} | 14.3.24 22:30,12,{first} | 16.3.24 9:05,90,{second}"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (typed("Type,Adjudication", "AF,true AF", "AF,false positive"), "'Adjudication'"),
        (typed("Type,Final rhythm", "AT,AF", "AF,sinus with PACs"), "'Final rhythm'"),
        (typed("Type,Confirmed", "AF,yes", "AF,no"), "'Confirmed'"),
        (typed("Type,Confirmed", "AF,yes", "Pause,yes"), "Pause"),
        (typed("False positive", "0", "1"), "'False positive'"),
        (typed("Status", "", "rejected"), "'Status'"),
        (typed("Type,Second look", "AF,TP", "AF,FP"), "'Second look'"),
        (typed("AF?", "ja", "nein"), "nein"),
        (typed("Trigger,Rhythm", "Symptom,AF", "Auto,Sinus"), "Sinus"),
        (typed("Rytmi", "AF", "SVT"), "SVT"),
        (typed("Type", "AF", ""), "no type"),
    ],
)
def test_rows_that_are_not_af_are_left_out_by_name(read, text, named):
    found = read(text)
    assert episodes(found) == [FIRST]
    assert named in " ".join(found.warnings)
    assert found.timeline.monitored_s == 31 * 86_400


@pytest.mark.parametrize(
    "text",
    [
        typed("Type", "AF", "Irregular"),
        typed("Type,Adjudication", "AF,", "AF,Irregular"),
    ],
)
def test_an_unknown_word_is_neither_af_nor_its_absence(read, text):
    found = read(text)
    (gap,) = found.timeline.gaps
    assert (episodes(found), gap.end_s - gap.start_s) == ([FIRST], 5400)
    assert gap.reason is GapReason.UNLABELLED
    assert "(Irregular)" in found.warnings[-1]
    assert "--af-label" in found.warnings[-1]
    assert episodes(read(text, af_labels=("irregular",))) == [FIRST, SECOND]
    denied = read(text, not_af_labels=("Irregular",))
    assert (episodes(denied), denied.timeline.gaps) == ([FIRST], ())


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (typed("Type", "1", "2"), "1, 2; .*--af-label", {"af_labels": ("1", "2")}),
        (typed("Event", "Auto", "Manual"), "Auto, Manual", {"af_labels": ("auto", "manual")}),
        (
            typed("Calories", "80", "700"),
            "add a column 'type'",
            typed("Calories,type", "80,AF", "700,AF"),
        ),
        (
            "Date A,Date B,Minutes | 1.4.24 8:00,14.3.24 22:30,12 | 2.4.24 8:00,16.3.24 9:05,90",
            "could each be the onset; choose with --column",
            {"column": "Date B"},
        ),
        (
            "Report date,Minutes | 14.3.24 22:30,12 | 16.3.24 9:05,90",
            "something else.*--column",
            {"column": "Report date"},
        ),
        (
            "Sleep start,Sleep end | 14.3.24 22:30,14.3.24 22:42 | 16.3.24 9:05,16.3.24 10:35",
            "something else.*--column",
            {"column": "Sleep start"},
        ),
        (
            "Start,Duration | 14.3.24 22:30,12:00 | 16.3.24 9:05,90:00",
            r"\(hh:mm\) or \(mm:ss\)",
            ("Duration", "Duration (mm:ss)"),
        ),
        (
            "Start,Duration | 14.3.24 22:30,12 | 16.3.24 9:05,1.5 h",
            "line 2: .*no known unit",
            ("Duration", "duration (min)"),
        ),
        (
            "Date,Time,Minutes | 14.3.24,22.5,12 | 16.3.24,9.05,90",
            "line 2: '22.5'",
            ("22.5", "22:30"),
        ),
        (
            "Date,Time,Minutes | 14th,22:30:00,12 | 16.3.24,9:05:00,90",
            "line 2: '14th'",
            ("14th", "14.3.24"),
        ),
        (
            "Day,Time,Minutes | 14,22:30:00,12 | 16,9:05:00,90",
            "'Day' holds '14'.*2024-03-14",
            "Day,Time,Minutes | 2024-03-14,22:30:00,12 | 2024-03-16,9:05:00,90",
        ),
        (
            "Date,Time,Minutes | 14.3.24,22:30,12 | ,9:05,90",
            "line 3 has no date.*fill in",
            ("| ,", "| 16.3.24,"),
        ),
        (
            "Date,Start,End,AM/PM | 14.3.24,10:30,10:42,PM | 16.3.24,9:05,10:35,AM",
            "write the times as 10:30 PM",
            "Date,Start,End,AM/PM | 14.3.24,10:30 PM,10:42 PM, | 16.3.24,9:05 AM,10:35 AM,",
        ),
        (
            "onset,duration (s) | 45365.9375,720 | 45367.378472222,5400 | 45400.5,1 | 45500.5,1 | "
            "45600.5,1 | 45700.5,1",
            "seconds or a spreadsheet's dates",
            ("onset,", "onset date,"),
        ),
    ],
)
def test_the_remedy_of_a_refusal_gives_the_right_answer(read, text, message, remedy):
    with pytest.raises(AfstreamError, match=message):
        read(text)
    if isinstance(remedy, dict):
        found = read(text, **remedy)
    else:
        found = read(remedy if isinstance(remedy, str) else text.replace(*remedy))
    assert episodes(found) == [FIRST, SECOND]


@pytest.mark.parametrize(
    ("text", "warning", "remedy", "expected"),
    [
        (typed("Type", "AF", ""), "--af-label ''", {"af_labels": ("",)}, [FIRST, SECOND]),
        (
            typed("Type,Rhythm", "AF,AF", "AF,Sinus"),
            "rename the one that has the last word",
            ("Rhythm", "adjudication"),
            [FIRST],
        ),
        (
            typed("Comment", "dizzy", "false alarm"),
            "'Comment' casts doubt on 1 row",
            (" | 16.3.24 9:05,90,false alarm", ""),
            [FIRST],
        ),
    ],
)
def test_the_remedy_of_a_warning_gives_the_right_answer(read, text, warning, remedy, expected):
    assert warning in " ".join(read(text).warnings)
    found = read(text, **remedy) if isinstance(remedy, dict) else read(text.replace(*remedy))
    assert episodes(found) == expected
    assert warning not in " ".join(found.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Total AF duration (min) | 2024-03-14,12 | 2024-03-15,0",
        "Date,Episodes,Duration (min) | 2024-03-14,3,12 | 2024-03-15,1,5",
        "Date,AF burden (%),Time in AF (h) | 2024-03-14,50,12 | 2024-03-15,25,6",
    ],
)
def test_daily_totals_are_refused(read, text):
    with pytest.raises(AfstreamError, match=r"sums? up"):
        read(text)


def test_the_list_of_a_loop_recorder(read):
    found = read(
        "ID#,Type,Date,Time hh:mm,Duration hh:mm:ss,Max V. Rate | "
        "13,Symptom,20-Mar-2024,11:00,, | 12,AF,14-Mar-2024,22:30,:12:00,150 bpm | "
        "11,Pause,12-Mar-2024,03:00,:04,"
    )
    assert (episodes(found), found.timeline.gaps) == ([FIRST], ())
    assert [tally.label for tally in found.account.tallies] == ["Symptom", "AF", "Pause"]


def test_an_end_that_may_lack_its_pm_is_doubted(read):
    assert "add AM and PM" in read("Date,Start,End | 2024-03-14,11:30,1:15").warnings[0]
    found = read("Date,Start,End | 2024-03-14,11:30 AM,1:15 PM | 2024-03-15,23:30,1:15")
    assert (episodes(found), found.warnings) == ([("03-14 11:30", 105), ("03-15 23:30", 105)], ())


def test_rows_that_are_left_out_still_tell_the_date(read):
    text = "Date,Time,Minutes,Type | 13/03/2024,8:00,1,VT | 02/03/2024,8:00,1,VT | ,9:00,5,AF"
    assert episodes(read(text, start=datetime(2024, 1, 1))) == [("03-02 09:00", 5)]


def test_an_open_order_of_day_and_month_asks_only_for_the_order(read):
    text = "Start,Minutes | 05/03/2024 9:00,5"
    with pytest.raises(AfstreamError, match=r"--date-order dmy or mdy$"):
        read(text)
    assert episodes(read(text, date_order="dmy")) == [("03-05 09:00", 5)]


@pytest.mark.parametrize("duration", ["Duration (min),1560", "Duration (h),26", "Duration,1560"])
def test_the_duration_tells_the_day_of_an_end(read, duration):
    name, value = duration.split(",")
    found = read(f"Date,Start,End,{name} | 2024-03-14,08:00,10:00,{value}")
    assert (episodes(found), found.warnings) == ([("03-14 08:00", 1560)], ())


def test_bounds_are_taken_as_they_stand_and_named(read):
    found = read("Start,Duration (min) | 2.3.24 8:00,<1 | 3.3.24 8:00,ca. 2 h | 4.3.24 8:00,30+")
    assert [minutes for _, minutes in episodes(found)] == [1, 120, 30]
    assert "bound or an estimate in 3 rows (30+, <1, ca. 2 h)" in found.warnings[0]


def test_durations_that_a_spreadsheet_has_changed(read):
    def sheet(name, *cells):
        days = (START + timedelta(days=5 * n, hours=8) for n in range(9))
        book = exports.workbook(AF=[["Onset", name], *map(list, zip(days, cells, strict=False))])
        return [minutes for _, minutes in episodes(read(book))]

    assert sheet("Duration (mm:ss)", time(5, 30), datetime(1900, 1, 1, 1, 30)) == [5.5, 25.5]
    assert sheet("Duration (mm:ss)", time(0, 5, 30), time(1)) == [5.5, 60]
    assert sheet("Duration", datetime(1900, 1, 2, 2), time(0, 30)) == [3000, 30]
    with pytest.raises(AfstreamError, match=r"name it \(hh:mm:ss\)"):
        sheet("Duration (mm:ss)", time(0, 45))
    assert sheet("Duration (hh:mm:ss)", time(0, 45)) == [45]


def test_a_header_may_say_that_times_are_utc(read):
    found = read("Start (UTC),Minutes | 14.3.24 20:30,12", timezone=ZoneInfo("Europe/Vilnius"))
    assert episodes(found) == [FIRST]


@pytest.mark.parametrize(
    "text",
    [
        "Start,End | 23:10:00,23:20:00 | 01:20:00,01:30:00",
        "Start,Minutes | 10:30 PM,12",
    ],
)
def test_times_of_day_do_not_count_from_the_start(read, text):
    with pytest.raises(AfstreamError, match="add a column of dates"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Min,Max | 2024-03-14,50,120 | 2024-03-15,52,130",
        "timestamp,duration | 1700000000821000,821000 | 1700000001653000,832000 | "
        "1700000002461000,808000 | 1700000003290000,829000",
    ],
)
def test_look_alikes_that_hold_no_episodes(tmp_path, text):
    (tmp_path / "file").write_text(rows(text))
    assert not is_episode_table(tmp_path / "file")
