from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, strategies as st

from analyzer.inputs.merge import merge
from analyzer.inputs.monitoring import Monitoring
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.strip import Strip
from stream.core.timeline import Mark, State
from stream.core.walltime import WallTime

NOON = datetime(2024, 3, 1, 12, tzinfo=timezone(timedelta(hours=2)))


@pytest.fixture(scope="session")
def part(spans):
    def build(text, after_s=0, start=NOON, marks=(), strips=()):
        start = start + timedelta(seconds=after_s) if after_s else start
        return Monitoring((f"at{after_s}",), spans(text, start, marks), ("classic",), strips=strips)

    return build


def episodes(monitoring):
    return [(episode.onset_s, episode.offset_s) for episode in monitoring.timeline.episodes]


def test_inputs_apart_are_joined_by_a_gap_in_any_order(part):
    merged = merge([part("A10 n10", 100), part("n10 A10")])
    assert episodes(merged) == [(10, 20), (100, 110)]
    assert [gap.reason for gap in merged.timeline.gaps] == [GapReason.NOT_MONITORED]
    assert str(merged.timeline.wall_time(100)) == "2024-03-01 12:01:40"
    assert not merged.warnings


def test_a_copy_adds_nothing(part):
    strip = Strip("mark", 5, 1, 130, np.zeros(9, np.float32), np.zeros(0))
    copies = [part("n10 A10 ~2 A5 -9 n7", marks=(Mark(5, "a"),), strips=(strip,)) for _ in "ab"]
    merged, own = merge(copies), copies[0].timeline
    assert merged.timeline.episodes == own.episodes
    assert (merged.timeline.gaps, merged.timeline.marks) == (own.gaps, own.marks)
    assert len(merged.strips) == 1
    assert merged.warnings == ("the inputs overlap for 32 s, which counts once",)


def test_the_earlier_input_counts_and_the_later_fills_its_gaps(part):
    merged = merge([part("A50", 10, marks=(Mark(1, "b"),)), part("n20 -10 n10")])
    assert episodes(merged) == [(20, 30), (40, 60)]
    assert merged.timeline.marks == (Mark(11, "b"),)
    assert "disagree on the rhythm for 20 s" in merged.warnings[1]


def test_a_bridge_needs_af_on_both_sides(part):
    merged = merge([part("A10 ~10 A10"), part("n2", 12)])
    assert episodes(merged) == [(0, 10), (20, 30)]


def test_a_run_is_dated_by_its_corrected_clock(part):
    wrong = part("n10 A10", start=datetime(1970, 1, 1, tzinfo=UTC))
    clock = (*wrong.timeline.clock, (5_000_000, WallTime.of(NOON + timedelta(seconds=105))))
    merged = merge([replace(wrong, timeline=replace(wrong.timeline, clock=clock)), part("n10")])
    assert episodes(merged) == [(110, 120)]


def test_each_input_keeps_its_zone(part):
    abroad = NOON.astimezone(timezone(timedelta(hours=-5)))
    timeline = merge([part("n10"), part("n10", 60, abroad)]).timeline
    assert [str(timeline.wall_time(s))[11:] for s in (0, 60)] == ["12:00:00", "05:01:00"]


@pytest.mark.parametrize(
    ("start", "cause"),
    [(None, "no real date"), (time(12), "no real date"), (datetime(2024, 3, 1), "--timezone")],
)
def test_clocks_that_cannot_be_compared_are_refused(part, start, cause):
    with pytest.raises(AfstreamError, match=f"at0 has.*{cause}"):
        merge([part("n10", 5), part("n10", start=start)])


def test_empty_inputs_do_no_harm(part):
    assert merge([part("", start=None), part("n10")]).timeline.monitored_s == 10
    assert merge([part(""), part("")]).timeline.duration_s == 0


@given(
    st.text("nA-", min_size=1, max_size=40),
    st.lists(st.tuples(st.integers(0, 39), st.integers(1, 40)), max_size=4),
)
def test_overlapping_pieces_rebuild_the_whole(part, rhythm, cuts):
    half = len(rhythm) // 2
    pieces = [(0, half + 1), (half, 40), *cuts]
    merged = merge(
        [part(" ".join(f"{c}1" for c in rhythm[at : at + size]), at) for at, size in pieces]
    ).timeline
    assert merged.episodes == part(" ".join(f"{c}1" for c in rhythm)).timeline.episodes
    assert merged.monitored_s == merged.beats[-1] == len(rhythm) - rhythm.count("-")
    assert State.BRIDGE not in merged.states
