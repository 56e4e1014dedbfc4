"""What we write as EDF+, read back by EDFlib through pyedflib, which refuses any flaw."""

import io
import os
import tracemalloc
from datetime import datetime, time

import numpy as np
import pyedflib
import pytest

from stream.core.errors import AfstreamError
from stream.core.strip import Strip
from stream.core.walltime import WallTime
from stream.formats.edf.export import Note, strip_to_edf, write_edf

START = WallTime.of(datetime(2024, 3, 25, 23, 59, 58, 250_000))


@pytest.fixture
def written(tmp_path):
    def write(blocks, fs_hz=100, leads=("II",), start=START, notes=()):
        with (tmp_path / "a.edf").open("wb") as file:
            write_edf(file, blocks, fs_hz, leads, start, notes)
        return pyedflib.EdfReader(str(tmp_path / "a.edf"))

    return write


def notes_of(edf):
    return [
        (round(onset_s, 6), text, None if duration_s < 0 else duration_s)
        for onset_s, duration_s, text in zip(*edf.readAnnotations(), strict=True)
    ]


def test_strips_at_any_rate_and_start_are_accepted(tmp_path):
    rng = np.random.default_rng(1)
    for fs_hz in (*rng.uniform(127, 133, 40), 128, 250, 360, 999.9):
        samples_uv = rng.integers(-3000, 3000, round(30 * fs_hz)).astype(np.float32)
        strip = Strip("onset", 50, 15, fs_hz, samples_uv, np.arange(0.4, 30, 0.8))
        start = START.plus(int(rng.integers(10**7)))
        (tmp_path / "a.edf").write_bytes(strip_to_edf(strip, start))
        with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
            assert edf.getSampleFrequency(0) == pytest.approx(fs_hz, rel=1e-6)
            assert edf.starttime_subsecond == 10 * (start.local_us % 10**6)
            np.testing.assert_array_equal(edf.readSignal(0)[: len(samples_uv)], samples_uv)
            assert (15, "AF onset", None) in notes_of(edf)
            beats_s = [at_s for at_s, text, _ in notes_of(edf) if text == "QRS"]
            assert beats_s == pytest.approx(strip.beats_s)


def test_several_leads_in_uneven_blocks(written):
    samples_uv = np.random.default_rng(2).integers(-32768, 32768, (1000, 3)).astype(np.float32)
    with written(np.split(samples_uv, [0, 7, 340, 341]), leads=["I", "aVR", "ecg V1"]) as edf:
        assert edf.getSignalLabels() == ["ECG I", "ECG aVR", "ECG V1"]
        assert edf.getStartdatetime().replace(microsecond=0) == datetime(2024, 3, 25, 23, 59, 58)
        assert (edf.getPhysicalDimension(2), notes_of(edf)) == ("uV", [])
        np.testing.assert_array_equal([edf.readSignal(n) for n in range(3)], samples_uv.T)


def test_holes_hold_the_last_value_and_are_named(written):
    samples_uv = np.arange(950.0)
    samples_uv[150:500] = samples_uv[610:620] = samples_uv[630:640] = np.nan
    with written(np.array_split(samples_uv, 7)) as edf:
        assert notes_of(edf) == [
            (1.5, "No signal", 3.5),
            (6.1, "No signal", 0.3),
            (9.5, "No signal", 0.5),
        ]
        assert edf.readSignal(0)[[150, 499, 500, 625, 999]].tolist() == [149, 149, 500, 625, 949]


def test_no_note_is_lost_wherever_it_lies_and_whatever_it_says(written):
    notes = [Note(4.5, "late"), Note(-2.0, "early", 3.25), *[Note(0.5, "Šiauliai")] * 200]
    with written([np.zeros(100)], notes=[*notes, Note(0.1, "a\x14b\0c\n" + "é" * 400)]) as edf:
        found = notes_of(edf)
    assert sorted(note for note in found if note[0] not in (0.1, 1)) == sorted(notes)
    assert (0.1, "a b c " + "é" * 247, None) in found


@pytest.mark.parametrize("start", [None, time(22, 30), datetime(1970, 1, 2), datetime(2090, 1, 2)])
def test_a_date_that_edf_cannot_hold_is_left_out(written, start):
    with written([], start=WallTime.of(start)) as edf:
        assert edf.getStartdatetime().year == 1985
        assert notes_of(edf) == [(0, "No signal", 1)]


def test_a_long_signal_is_never_held_whole(written):
    tracemalloc.start()
    blocks = (np.zeros(7300, np.float32) for _ in range(64))
    with written(blocks, 130.27, notes=(Note(n / 2, "QRS") for n in range(7000))) as edf:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert edf.getNSamples()[0] == 3594 * 130
        assert edf.annotations_in_file == 7000 + 1
    assert peak < 64 * 7300


def test_a_pipe_is_refused():
    reader, writer = os.pipe()
    with (
        io.FileIO(reader),
        io.FileIO(writer, "w") as pipe,
        pytest.raises(AfstreamError, match="name a file"),
    ):
        write_edf(pipe, [], 100, ["I"], START)
