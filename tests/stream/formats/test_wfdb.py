"""WFDB records, held equal to the reference package."""

import os
from datetime import datetime, time

import numpy as np
import pytest
import wfdb

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.formats.common.annotations import SYMBOLS, parse_annotations
from stream.formats.common.options import ReadOptions
from stream.formats.folder import recordings_in
from stream.formats.read import read_recording


def annotate(record, extension, samples, symbols, notes=None, **fields):
    wfdb.wrann(
        record.name,
        extension,
        np.array(samples),
        list(symbols),
        aux_note=notes,
        write_dir=record.parent,
        **fields,
    )


def assert_equal_to_wfdb(path):
    ours, theirs = (
        parse_annotations(path.read_bytes()),
        wfdb.rdann(str(path.with_suffix("")), path.suffix[1:]),
    )
    assert ours.samples.tolist() == theirs.sample.tolist(), path
    assert [SYMBOLS[code] for code in ours.codes] == theirs.symbol, path
    notes = {n: note.partition("\0")[0] for n, note in enumerate(theirs.aux_note) if note}
    assert ours.notes == notes, path


@pytest.fixture
def record(tmp_path):
    """Beats in .qrs and only the rhythm in .atr, as in AFDB."""
    (tmp_path / "a1.hea").write_text("# made up\na1 0 250 0 9:30:00\n")
    annotate(tmp_path / "a1", "qrs", [50, 250, 300, 500, 700, 950], "NN~VNN")
    annotate(tmp_path / "a1", "atr", [0, 500, 701], "+++", ["(N", "(AFIB", "(AFL"])
    return tmp_path / "a1"


@pytest.mark.parametrize("name", ["a1", "a1.hea", "a1.atr", "a1.qrs"])
def test_a_record_is_given_by_any_of_its_names(record, name):
    recording = read_recording(record.with_name(name))
    assert recording.rr_ms.tolist() == [800, 1000, 800, 1000]
    assert recording.rhythms.tolist() == ["N", "AFIB", "AFIB", "AFL"]
    assert recording.af.tolist() == [False, True, True, False]
    assert recording.dropouts == ((0, 200, GapReason.NOT_MONITORED),)
    assert (recording.start, recording.column, recording.warnings) == (time(9, 30), "qrs", ())


def test_reviewed_beats_come_first_unless_another_annotator_is_named(record):
    annotate(record, "atr", [50, 300, 550], "NNN")
    reviewed = read_recording(record)
    assert (reviewed.rr_ms.tolist(), reviewed.af.tolist()) == ([1000, 1000], [False, False])
    assert len(read_recording(record, ReadOptions(annotator="qrs")).rr_ms) == 4
    with pytest.raises(AfstreamError, match=r"a1\.man.*--annotator"):
        read_recording(record, ReadOptions(annotator="man"))


def test_the_header_gives_the_rate_and_the_start(record):
    header = record.with_suffix(".hea")
    header.write_text("a1 0 125/1000(0) 0 23:05:01.5 31/01/2003\n")
    recording = read_recording(record)
    assert (recording.rr_ms[0], recording.start) == (1600, datetime(2003, 1, 31, 23, 5, 1, 500_000))
    header.write_text("not a header\n")
    with pytest.raises(AfstreamError, match="record line"):
        read_recording(record)
    header.unlink()
    with pytest.raises(AfstreamError, match=r"a1\.hea is missing.*--fs"):
        read_recording(record.with_suffix(".qrs"))
    assert read_recording(record.with_suffix(".qrs"), ReadOptions(fs_hz=250)).rr_ms[0] == 800


def test_annotations_may_have_a_rate_of_their_own(record):
    annotate(record, "qrs", [200, 1000, 2000], "NNN", fs=1000)
    recording = read_recording(record)
    assert (recording.rr_ms.tolist(), recording.af.tolist()) == ([800, 1000], [False, True])


def test_annotations_that_are_cut_off(record):
    beats = record.with_suffix(".qrs")
    beats.write_bytes(beats.read_bytes()[:-3])
    recording = read_recording(record)
    assert (len(recording.rr_ms), "cut off" in recording.warnings[0]) == (3, True)


def test_a_folder_lists_each_record_once_and_keeps_tables_of_the_same_name(record):
    for name in ("a1.txt", "README", ".hidden"):
        record.with_name(name).write_text("900\n910\n")
    assert [path.name for path in recordings_in(record.parent)] == ["a1", "a1.txt"]
    assert read_recording(record.with_suffix(".txt")).rr_ms.tolist() == [900, 910]


def test_every_kind_of_word_is_decoded_as_wfdb_does(tmp_path):
    rng = np.random.default_rng(4)
    samples = np.cumsum(rng.choice([1, 200, 1023, 1024, 65_536, 0xEC00, 0xFC03_00], 200))
    fields = {name: rng.integers(0, 4, 200) for name in ("chan", "num", "subtype")}
    notes = rng.choice(["", "(N", "(AFIB", "\xec\xec\xfc"], 200).tolist()
    annotate(tmp_path / "x", "atr", samples, rng.choice(list("NV+~|A"), 200), notes, **fields)
    assert_equal_to_wfdb(tmp_path / "x.atr")


def test_the_databases_are_decoded_as_wfdb_does(shared):
    """wfdb needs minutes for all the files: AFSTREAM_ALL_RECORDS=1 compares every one."""
    paths = sorted(p for p in shared.glob("physionet/*/*") if p.suffix in (".atr", ".qrs", ".qrsc"))
    if os.environ.get("AFSTREAM_ALL_RECORDS") != "1":
        small = [path for path in paths if path.stat().st_size < 10_000]
        paths = [*small, shared / "physionet/ltafdb/00.atr", shared / "physionet/afdb/04043.qrs"]
    assert len(paths) > 70
    for path in paths:
        assert_equal_to_wfdb(path)


@pytest.mark.parametrize(
    ("database", "intervals", "episodes"), [("afdb", 1_221_534, 299), ("ltafdb", 8_995_889, 7358)]
)
def test_the_databases_have_their_known_counts(shared, database, intervals, episodes):
    labels = [read_recording(path).af for path in recordings_in(shared / "physionet" / database)]
    assert sum(map(len, labels)) == intervals
    assert sum(np.count_nonzero(np.diff(af, prepend=False) & af) for af in labels) == episodes
