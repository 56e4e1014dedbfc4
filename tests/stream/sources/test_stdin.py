"""Intervals piped in."""

import io
import math
import os
from collections import Counter

import pytest
from hypothesis import given, strategies as st

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Status
from stream.core.walltime import Known
from stream.sources.lines import IntervalLines
from stream.sources.stdin import StdinSource
from tests.support.live import standing, wait_for


def drained(source):
    events = []
    while (more := source.read(0.1)) is not None:
        events += more
    return events + source.close()


def intervals(data, unit=None):
    return [e.rr_ms for e in drained(StdinSource(unit, io.BytesIO(data))) if isinstance(e, Beat)]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_or_none_at_the_end(encoding, end):
    assert intervals(end.join(["812", "", "790.5", "801"]).encode(encoding)) == [812, 790.5, 801]


def test_bad_values_are_passed_on_for_the_pipeline_to_judge():
    values = intervals(b"0\n-5\n812\n790\n28\n1878949389\nnan\n")
    assert values[:-1] == [0, -5, 812, 790, 28, 1878949389]
    assert math.isnan(values[-1])


@given(st.lists(st.sampled_from([b"812", b"790.5", b"72", b"0.8", b"1.2.3", b"Q800"]), max_size=4))
def test_many_lines_at_once_are_read_as_they_are_one_by_one(lines):
    singly, together = (IntervalLines(Counter(), "ms") for _ in range(2))
    assert together.parse_all(lines) == [beat for line in lines for beat in singly.parse(line)]


def test_one_value_or_none_is_enough():
    assert (intervals(b"0.812\n"), intervals(b"")) == ([812], [])


def test_a_header_is_skipped_and_told_of():
    events = drained(StdinSource(file=io.BytesIO(b"# a note\nrr_ms\n812\n790\n")))
    assert events[-1] == Status(message="skipped 1 line with no interval")


@pytest.mark.parametrize(("data", "cause"), [(b"72\n75\n71\n", "bpm"), (b"a;b\n1;2\n", "detect")])
def test_input_with_no_intervals_is_refused(data, cause):
    with pytest.raises(AfstreamError, match=cause):
        intervals(data)


def test_a_piped_file_has_no_start_time():
    first = drained(StdinSource(file=io.BytesIO(b"800\n" * 100_000)))[0]
    assert first.wall.known == Known.NOTHING


def test_a_live_pipe_starts_now_and_never_blocks_the_reader():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb", buffering=0) as pipe:
        source = StdinSource("ms", pipe)
        assert source.read(0.01) == []
        os.write(writing, b"812\n79")
        first, _, beat = source.read(30)
        os.close(writing)
        assert drained(source) == [Beat(79)]
    assert isinstance(first, Clock)
    assert (first.wall.known, beat) == (Known.ALL, Beat(812))


def test_a_hint_is_withdrawn_once_intervals_come():
    reader, writer = os.pipe()
    with io.FileIO(reader) as pipe, io.FileIO(writer, "w") as sender:
        source, events = StdinSource(file=pipe), []
        sender.write(b"heart rate: 72\n" * 10)
        wait_for(lambda: events.extend(source.read(0.1)) or "bpm" in standing(events))
        sender.write(b"812\n790\n")
        sender.close()
        assert not standing(events + drained(source))
