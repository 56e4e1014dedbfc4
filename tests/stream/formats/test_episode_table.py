from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.timeline import Change, Mark, State, Timeline
from stream.core.walltime import WallTime
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table
from stream.formats.log_export import to_csv
from tests.support import exports
from tests.support.kinds import is_episode_table

START = datetime(2024, 3, 21, 20)
EPISODES = [(600, 900), (13_500, 17_100), (90_000, 90_120)]


def table(header, row, episodes=EPISODES):
    rows = [
        row.format(
            a=a,
            b=b,
            d=b - a,
            min=(b - a) // 60,
            hms=timedelta(seconds=b - a),
            on=START + timedelta(seconds=a),
            off=START + timedelta(seconds=b),
        )
        for a, b in episodes
    ]
    return "\n".join([header, *rows]) + "\n"


def spans(found):
    return [(episode.onset_s, episode.offset_s) for episode in found.timeline.episodes]


@pytest.fixture
def read(tmp_path):
    def run(content, end=None, **options):
        path = tmp_path / "episodes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert is_episode_table(path)
        return read_episode_table(path, ReadOptions(**options), end)

    return run


SAME = [
    table("onset_s,offset_s", "{a},{b}"),
    table("onset,duration", "{a},{d}"),
    table("start_ms\tend_ms", "{a}000\t{b}000"),
    table("Onset (s);Duration (min)", "{a},0;{min},0"),
    table("onset,duration", '"{a:,}","{d:,}"'),
    table("onset,offset", "{on:%FT%T},{off:%FT%T}"),
    table("onset,offset", "{on},{off}", EPISODES[::-1]),
    table("", "{on},{off}"),
    table(
        "Device 7\nExported 2024-04-01\n\n START ; END ", "{on:%d.%m.%Y %H:%M};{off:%d.%m.%Y %H:%M}"
    ),
    table("Type,Date/Time,Duration,Max V rate", 'AT/AF,"{on:%b %d, %Y %I:%M %p}",{hms},140'),
    table("#,Date,Time,Duration (hh:mm:ss)", "1,{on:%d-%b-%Y},{on:%H:%M},{hms}"),
    table("Date,Start,End", "{on:%F},{on:%T},{off:%T}"),
    table(
        "Start date,Start time,End date,End time", "{on:%m/%d/%y},{on:%T},{off:%m/%d/%y},{off:%T}"
    ),
    table("onset,duration (mm:ss)", "{on},{min}:00"),
    table("onset,duration", "{on},{min} min"),
    table("onset,duration", "{on},PT{d}S"),
    table("onset,duration", "{a} s,{d}000 ms"),
    "onset,offset\n"
    + "".join(
        f"{45372 + (72_000 + a) / 86_400},{45372 + (72_000 + b) / 86_400}\n" for a, b in EPISODES
    ),
    table("Date,Time,Duration", "{on:%d},{on:%T},{hms}")
    .replace("21,", "45372,")
    .replace("22,", "45373,"),
    table("onset,duration", "{on},0 days {hms}"),
    table("onset,offset,duration_s,note", '{on},{off},{d},"felt it,\nsat down"'),
    table("onset,offset", "{on},{off}\n\nonset,offset").encode("utf-16"),
    table("onset,duration_s,Activity at Onset,Time to next (s)", "{on},{d},Rest,5"),
    table("Start time,End time,Date", "{on:%T},{off:%T},{on:%F}"),
    table("Date,Type,Time,Duration (s)", "{on:%F},AF,{on:%T},{d}"),
    table("Start time,Start date,End time,End date", "{on:%T},{on:%F},{off:%T},{off:%F}"),
    table("Start date,End date,Start time,End time", "{on:%F},{off:%F},{on:%T},{off:%T}"),
    table("onset_ms,offset", "{a}000,{b}000"),
    table("Inicio;Duración (min)", "{on};{min}"),
    table("onset,duration (dd:hh:mm)", "{on},00:00:{min:02}"),
    exports.workbook(
        AF=[["Onset", "Duration"]]
        + [[START + timedelta(seconds=a), timedelta(seconds=b - a)] for a, b in EPISODES]
    ),
]


@pytest.mark.parametrize("index", range(len(SAME)))
def test_every_layout_gives_the_same_episodes(read, index):
    found = read(SAME[index], start=START, end=START + timedelta(days=2))
    assert (spans(found), found.warnings) == (EPISODES, ())
    assert found.timeline.monitored_s == 2 * 86_400
    assert found.timeline.wall_time(0).to_datetime() == START


def test_an_assumed_period_is_said(read):
    dated = read(table("onset,offset", "{on},{off}"))
    assert (spans(dated)[0], dated.timeline.duration_s) == ((0, 300), 89_520)
    assert "--start and --end" in dated.warnings[0]
    counted = read(table("onset,offset", "{a},{b}"))
    assert (spans(counted), counted.timeline.wall_time(0).to_datetime()) == (EPISODES, None)
    assert counted.warnings[0].endswith("give --end")


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("onset,offset\n10,50\n40,60\n20,30\n60,70\n", [(10, 70)], "joined 2 episodes"),
        ("onset,offset\n10,20\n90,150\n", [(10, 20), (90, 100)], "outside the period"),
        ("onset,offset\n10,20\n30,30\n", [(10, 20)], "no length"),
        ("onset,offset\n10,20\n80,ongoing\n", [(10, 20), (80, 100)], "has no end"),
        ("type,onset,offset\nAF,10,20\nPause,30,34\n", [(10, 20)], "other types (Pause)"),
        ("id,onset,offset,Class\n1,10,20,ATR\n2,30,34,V-3\n", [(10, 20)], "other types (V-3)"),
        ("Event,Type,onset,offset\n1,AF,10,20\n2,VT,30,34\n", [(10, 20)], "other types (VT)"),
        ("onset,offset,af\n10,20,1\n20,34,0\n", [(10, 20)], "other types"),
        ("type,onset,offset\nBrady,10,20\nPause,30,34\n", [], "other types (Brady, Pause)"),
        ("type,onset,offset\nparoxysmal,10,20\n", [(10, 20)], "count as AF: paroxysmal"),
        ("onset,offset,duration_s\n10,95,10\n", [(10, 20)], "disagree in 1 row, from line 2"),
        ("onset (min),duration\n1,10\n", [(60, 70)], "taken as seconds"),
        ("onset,duration\n10,10\nTotal,10\n", [(10, 20)], "skipped 1 line"),
        ("onset,offset\n0:00:10,0:00:20\n", [(10, 20)], "no date"),
        ("onset,offset,n\n10,20,1\n30,4", [(10, 20)], "cut off"),
    ],
)
def test_what_is_mended_or_left_out_is_said(read, text, expected, warning):
    found = read(text, end=100)
    assert spans(found) == expected
    assert [warning in text for text in found.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,offset\n10,20\n50,40\n", "line 3: '40' ends the episode before"),
        ("onset,offset\n10,\n50,60\n", "line 2"),
        ("onset,offset\n10,20\nsoon,30\n50,60\n", "line 3: 'soon'"),
        ("onset,duration\n2024-02-30 10:00,5 min\n2024-03-01 10:00,5 min\n", "line 2.*valid date"),
        ("onset,duration\n01/02/2024 10:00,5 min\n", "--date-order"),
        ("onset,duration\n2024-03-01 10:00,5:30\n", r"\(hh:mm\) or \(mm:ss\)"),
        ("onset,duration\n2024-03-01 10:00,a while\n", "line 2"),
        ("onset;duration\n10;20\n50;1,200\n", "line 3.*ambiguous"),
        ("onset_sample,offset_sample\n100,900\n", "--fs"),
        ("onset,offset\n0,1e30\n", "50 years"),
        ("start_index,end_index\n100,900\n", "--fs"),
        ("onset_beat,offset_beat\n100,900\n", "counts beats"),
        ("Patient,onset,offset\nA,10,20\nB,50,60\n", "several people"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(AfstreamError, match=rf"episodes\.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("onset_s,duration_s\n0,300\n1000,600\n", [(0, 300), (1000, 1600)]),
        ("onset,duration\n0,900\n1000,900\n2000,900\n", [(0, 900), (1000, 1900), (2000, 2900)]),
        ("onset_s,duration_s\n100,600\n1000,300\n2000,5", [(100, 700), (1000, 1300), (2000, 2005)]),
        ("onset,offset,duration_s\n2024-03-21 10:00,2024-03-21 10:00,40\n", [(0, 40)]),
    ],
    ids=["like decimal commas", "like beats", "like a cut line", "stamps without seconds"],
)
def test_tables_that_look_like_something_else(read, text, expected):
    found = read(text, end=3000)
    assert spans(found) == expected
    assert all("--start" in warning for warning in found.warnings)


def test_the_columns_taken_are_said_and_can_be_chosen(read):
    text = "onset_s,Strip length (s),AF duration (s),Max rate\n10,30,50,140\n"
    assert read(text).read_as == "onset 'onset_s', duration 'Strip length (s)'"
    assert spans(read(text, column="af duration")) == [(10, 60)]
    with pytest.raises(AfstreamError, match="'Max rate' is no onset"):
        read(text, column="4")


def test_daily_totals_draw_a_warning(read):
    assert "daily totals" in read("Date,AF duration (h)\n2024-03-21,2\n2024-03-23,3\n").warnings[0]


def test_no_episodes_in_an_unknown_period(read):
    found = read("onset,offset\n")
    assert (found.timeline.monitored_s, found.timeline.burden) == (0, None)
    assert "give --start and --end" in found.warnings[0]


def test_no_episodes_in_a_known_period(read):
    for end in (3600.0, START + timedelta(hours=1)):
        timeline = read("onset,offset\n", start=START, end=end).timeline
        assert (timeline.monitored_s, timeline.episodes) == (3600, ())


def test_summer_time_does_not_bend_a_duration(read):
    text = "onset,offset\n2024-03-31 02:30,2024-03-31 04:30\n2024-10-27 03:50,2024-10-27 03:10\n"
    timeline = read(text, timezone=ZoneInfo("Europe/Vilnius")).timeline
    assert [episode.duration_s for episode in timeline.episodes] == [3600, 1200]
    zoned = read(
        "onset,duration_s\n2024-03-30T12:00+02:00,60\n2024-04-01T12:00+03:00,60\n"
    ).timeline
    assert str(zoned.wall_time(zoned.episodes[1].onset_s)) == "2024-04-01 12:00:00"


def test_the_export_of_a_log_gives_the_log_again(read):
    changes = [
        (0, State.NON_AF, 0),
        (100, State.AF, 0),
        (150, State.BRIDGE, GapReason.NO_BEATS),
        (155, State.AF, 0),
        (300, State.GAP, GapReason.DISCONNECTED),
        (400, State.AF, 0),
        (500, State.GAP, GapReason.NOT_MONITORED),
        (500, State.AF, 0),
        (600, State.NON_AF, 0),
        (1000, State.GAP, 0),
    ]
    logged = Timeline.from_changes(
        [Change(s * 1_000_001, 0, state, reason) for s, state, reason in changes],
        ((0, WallTime.of(START.replace(tzinfo=UTC).astimezone(ZoneInfo("Asia/Tokyo")))),),
        (Mark(120.5, "dizzy, sat down"),),
    )
    found = read(to_csv(logged))
    assert found.warnings == ()
    for field in ("edges_us", "states", "reasons"):
        assert getattr(found.timeline, field).tolist() == getattr(logged, field).tolist()
    assert (found.timeline.clock, found.timeline.marks) == (logged.clock, logged.marks)


@pytest.mark.parametrize(
    "content",
    [
        exports.lines("{rr}"),
        exports.lines("{rr},false", "duration,offline"),
        exports.lines("{iso},{rr}", "start,duration"),
        exports.lines("{unix},{rr}", "timestamp,duration"),
        exports.lines("{t},{s}", "offset,ibi"),
        exports.lines("{unix},{rr},{ms}", "timestamp,rr,since_start"),
        exports.hrm(),
        "\0\1\2",
    ],
    ids=range(8),
)
def test_recordings_are_not_episode_tables(tmp_path, content):
    (tmp_path / "file").write_text(content)
    assert not is_episode_table(tmp_path / "file")
    assert not is_episode_table(tmp_path)
