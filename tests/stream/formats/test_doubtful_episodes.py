"""Tables that would give a burden if read one way, and another or none if read the other."""

import pytest

from stream.core.errors import AfstreamError
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table


@pytest.fixture
def lengths(tmp_path):
    def run(text, **options):
        (path := tmp_path / "table.csv").write_text(text)
        timeline = read_episode_table(path, ReadOptions(**options)).timeline
        return [episode.duration_s for episode in timeline.episodes]

    return run


def test_a_bare_duration_beside_onsets_to_the_minute_needs_its_unit(lengths):
    text = "Start,Duration\n2024-03-14 22:30,12\n2024-03-16 10:00,30\n"
    with pytest.raises(AfstreamError, match=r"as in 'duration \(min\)'"):
        lengths(text)
    assert lengths(text.replace("Duration", "duration (min)")) == [720, 1800]
    assert lengths(text.replace("22:30", "22:30:07")) == [12, 30]
    assert lengths(text.replace(",12", ",7200")) == [7200, 30]  # as minutes they would overlap


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("start,end\n0,30\n30,60\n60,90\n90,120\n", {}, [120]),
        (
            "patient,start,end\nA,2024-03-01 08:00,2024-03-02 08:00\n"
            "B,2024-03-04 08:00,2024-03-09 08:00\n",
            {"by": "patient", "person": "A"},
            [86_400],
        ),
    ],
    ids=["segments", "periods of monitoring"],
)
def test_other_spans_are_not_af_until_they_are_called_so(lengths, text, options, expected):
    with pytest.raises(AfstreamError, match="call its start 'onset'"):
        lengths(text, **options)
    assert lengths(text.replace("start", "onset"), **options) == expected
