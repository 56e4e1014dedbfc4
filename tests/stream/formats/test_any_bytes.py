"""Whatever a file holds, reading it gives a result or our own error; and the limits hold."""

import gzip
import io
import zipfile
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from stream.core.errors import AfstreamError
from stream.detectors.classic import ClassicDetector
from stream.formats.common import limits
from stream.formats.common.options import ReadOptions
from stream.formats.describe import describe, summarise
from stream.formats.episodes.table import read_episode_table
from stream.formats.read import read_recording
from stream.pipeline.pipeline import detect
from tests.support import exports
from tests.support.exports import RR_MS, lines
from tests.support.kinds import is_episode_table

NATIVE = "rr_ms,elapsed_ms,gap,flush,clock,afstream_v1"
SAMPLES = [
    exports.fit(),
    exports.faros(),
    exports.workbook(Beats=[[int(rr)] for rr in RR_MS]),
    *(
        text.encode()
        for text in (
            lines("{rr}"),
            lines("{t}"),
            lines("{t};{s};{hr}").replace(".", ","),
            lines("{iso},{rr},0,1", "time,rr,blocker,af"),
            lines("{at:%d/%m/%Y %H:%M:%S} {rr}"),
            lines("{rr},false", "duration,offline"),
            lines("{t},{s}", "1711060205.0, IBI"),
            lines("IBI,{rr},{unix}", "event,value,timestamp"),
            lines('{{"rr": [{rr}]}}'),
            lines(
                "{rr},,,,{iso},\n,,not_monitored,1,,",
                NATIVE,
            ),
            lines("{ms},{n}", "onset_s,duration"),
            lines("{at:%F} {n:02}:00,0:{n:02}:00", "Date,Duration", RR_MS[:20]),
            lines("episode,{iso}+01:00,{n}00,{n}50,", "kind,onset,onset_s,offset_s,note"),
            exports.hrm(),
            exports.sdf(),
            exports.sml(),
            exports.rdann(),
        )
    ),
]
PIECES = st.sampled_from(
    [
        *(bytes([byte]) for byte in b'\n\n\n,,;\t "#-.:0159e[]<\0\xff'),
        *b"812 0.8 1,012 1e308 -1e999 nan inf 99999999999999999999 1711060205 rr time af".split(),
        *b"onset offset duration 2024-02-30 9999-12-31 01/02/03 23:59:60 12:30 +14:00 Z PM".split(),
    ]
)
OPTIONS = st.builds(
    ReadOptions,
    column=st.sampled_from([None, None, None, "1", "2"]),
    unit=st.sampled_from([None, None, None, "s"]),
    timezone=st.sampled_from([None, ZoneInfo("Europe/Vilnius")]),
)


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 3, 10_000]))] = draw(PIECES)
    return bytes(data)


@settings(max_examples=300)
@given(
    st.one_of(st.binary(), st.lists(PIECES, max_size=60).map(b"".join), damaged(), damaged()),
    OPTIONS,
)
def test_any_bytes_give_a_result_or_our_own_error(tmp_path, data, options):
    path = tmp_path / "any"
    path.write_bytes(data)
    with suppress(AfstreamError):
        recording = read_recording(path, options)
        assert 0 <= summarise(recording).sum_ms < float("inf")
        assert recording.format in describe(recording)
        assert detect(recording, ClassicDetector()).duration_s >= 0
    if is_episode_table(path):
        with suppress(AfstreamError):
            timeline = read_episode_table(path, options).timeline
            assert 0 <= timeline.af_s <= timeline.duration_s


@given(st.binary(max_size=300), st.sampled_from([b"x 0 250", b"x 1 1e5 9 1:2 0/0/0\nx.dat", b"x"]))
def test_any_annotations_give_a_result_or_our_own_error(tmp_path, data, header):
    (tmp_path / "x.hea").write_bytes(header)
    (tmp_path / "x.atr").write_bytes(data)
    with suppress(AfstreamError):
        recording = read_recording(tmp_path / "x")
        assert len(recording.af) == len(recording.rr_ms) > 0


@given(
    st.lists(st.integers(460, 1999), min_size=1, max_size=50),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["{rr}", "{s}", "{s:.4f}", '"{rr}"']),
    st.permutations(["time", "hr", "rr", "note"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_with_a_header_gives_its_intervals(read, rr_ms, delimiter, rr, names, encoding):
    cells = {"time": "{iso}", "hr": "{hr}", "rr": rr, "note": "ok"}
    text = lines(delimiter.join(map(cells.get, names)), delimiter.join(names), np.array(rr_ms))
    recording = read(text.encode(encoding))
    assert (recording.rr_ms.tolist(), recording.start) == (rr_ms, exports.START)


def zipped(name, data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: '<!DOCTYPE s [<!ENTITY a "800 ">]><s><IBI>&a;</IBI></s>', "entities"),
        (lambda: "<a>" * 1000, "levels of XML"),
        (lambda: zipped("xl/workbook.xml", bytes(11_000_000)), "unpacked"),
        (lambda: gzip.compress(b"800\n" * 3_000_000, 6), "unpacked"),
        (lambda: zipped("night.txt", "800\n" * 3_000_000), "unpack it"),
        (lambda: ("x,800," * 200 + "\n") * 9, "columns"),
        (lambda: "800\n" * 1000 + "8" * 2_000_000, "one line"),
    ],
    ids=range(7),
)
def test_past_a_limit_comes_a_refusal(read, make, message):
    with pytest.raises(AfstreamError, match=message):
        read(make())


@pytest.mark.parametrize(("limit", "what"), [("MAX_FILE_BYTES", "bytes"), ("MAX_LINES", "lines")])
def test_the_limits_of_size(read, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(AfstreamError, match=f"more than 50 {what}"):
        read(lines("{rr}"))


def test_a_workbook_with_entities_is_refused(read):
    source, file = zipfile.ZipFile(io.BytesIO(SAMPLES[2])), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            data = source.read(name)
            if "worksheets" in name:
                data = b'<!DOCTYPE w [<!ENTITY a "800">]>' + data.replace(b"<v>", b"<v>&a;", 1)
            archive.writestr(name, data)
    with pytest.raises(AfstreamError, match="entities"):
        read(file.getvalue())


def test_a_table_longer_than_a_block_keeps_its_rows_and_line_numbers(read):
    rr_ms = np.tile(RR_MS, 400)
    text = lines("{iso},{rr}\n", "time,rr", rr_ms)
    recording = read(text)
    assert (recording.rr_ms.tolist(), recording.dropouts) == (rr_ms.tolist(), ())
    with pytest.raises(AfstreamError, match="line 48002"):
        read(text + "2024-03-22T05:00:00,oops\n2024-03-22T05:00:01,800\n")
