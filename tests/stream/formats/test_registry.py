"""The table of formats, and the page of the docs that is made from it.

To renew that page: python -m tests.stream.formats.test_registry
"""

import gzip
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats import read as opener
from stream.formats.common.source import Fit
from stream.formats.folder import recordings_in
from stream.formats.read import kinds_in, read_recording
from stream.formats.registry import FORMATS, Format, Holds, function
from tests.support import exports

ROOT = Path(__file__).parents[3]
PAGE = ROOT / "docs/reference/formats.md"
EPISODES = b"onset_s,offset_s\n10,70.5\n300,420\n"


def page():
    def row(entry):
        about = function(entry.reader).__doc__ if entry.reader else entry.refusal
        about = about.splitlines()[0].rstrip(".")
        flags = ", ".join(f"`{flag}`" for flag in entry.unused)
        return f"| {entry.name} | {entry.holds.value} | {about[0].upper()}{about[1:]} | {flags} |\n"

    return (
        "# File formats\n\n"
        "afstream recognises a file by its content, and a WFDB record by its header. This table "
        "is made from\n`stream/formats/registry.py` by "
        "`python -m tests.stream.formats.test_registry`.\n\n"
        "| Format | Holds | Notes | Flags it has no use for |\n|---|---|---|---|\n"
    ) + "".join(map(row, sorted(FORMATS, key=lambda entry: list(Holds).index(entry.holds))))


def test_the_docs_list_the_formats_of_the_table():
    assert PAGE.read_text() == page(), "renew it: python -m tests.stream.formats.test_registry"


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.name)
def test_each_format_has_its_own_name_and_a_reader_or_a_refusal(entry):
    assert [other.name for other in FORMATS].count(entry.name) == 1
    assert callable(function(entry.reader)) if entry.reader else ";" in entry.refusal
    assert not entry.whole or callable(function(entry.whole))


@pytest.mark.parametrize(
    ("content", "kinds"),
    [
        (b"800\n810\n", {Holds.INTERVALS}),
        (exports.fit(), {Holds.INTERVALS}),
        (b"time,ecg\n0.000,1\n0.004,2\n", {Holds.ECG}),
        (EPISODES, {Holds.EPISODES}),
        (gzip.compress(EPISODES), {Holds.EPISODES}),
        (
            exports.workbook(A=[[800], [810]], B=[["onset_s", "offset_s"], [10, 70]]),
            {Holds.INTERVALS, Holds.EPISODES},
        ),
        ((ROOT / "tests/formats/v1.aflog").read_bytes(), {Holds.RING_LOG}),
        (b"%PDF-1.4\n800\n", {Holds.NOTHING}),
        (bytes(range(256)), set()),
    ],
    ids=range(9),
)
def test_the_table_tells_what_a_file_holds(tmp_path, content, kinds):
    (tmp_path / "file").write_bytes(content)
    assert kinds_in(tmp_path / "file") == kinds


def test_a_new_line_in_the_table_is_read_plain_and_gzipped(read, monkeypatch):
    def fit(source):
        return Fit.SURE if source.head.startswith(b"\0RR") else Fit.NO

    def reader(source):
        return Recording(8.0 * np.array(list(source.load()[3:])), "Mine")

    mine = Format("Mine", Holds.INTERVALS, fit, "mine:read", ("--unit",))
    monkeypatch.setattr(opener, "FORMATS", (*FORMATS, mine))
    monkeypatch.setattr(opener, "function", lambda n: reader if n == mine.reader else function(n))
    for content in (b"\0RRde", gzip.compress(b"\0RRde")):
        recording = read(content, unit="s")
        assert list(recording.rr_ms) == [800, 808]
        assert "--unit" in recording.warnings[0]


def test_a_header_claims_only_the_files_that_no_other_format_is_sure_of(tmp_path):
    files = {
        "r.hea": b"r 0 250\n",
        "r.mat": b"MATLAB" + bytes(range(256)),
        "r.fit": exports.fit(),
        "r.txt": b"8\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert [path.name for path in recordings_in(tmp_path)] == ["r", "r.fit", "r.txt"]
    assert read_recording(tmp_path / "r.fit").format == "Garmin FIT"


def test_gzip_inside_gzip_is_refused(read):
    with pytest.raises(AfstreamError, match="plain file"):
        read(gzip.compress(gzip.compress(b"800\n")))


def test_a_pipe_is_not_used_up_by_asking_what_it_holds(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(b"800\n" * 20_000,), daemon=True).start()
    assert kinds_in(pipe) == set()
    assert len(read_recording(pipe).rr_ms) == 20_000


def test_a_list_of_intervals_loads_no_library_of_another_format(tmp_path):
    (tmp_path / "rr").write_text("800\n810\n")
    code = "import sys, stream; stream.read_recording(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "rr"], text=True)
    assert not {"fitdecode", "openpyxl", "defusedxml", "edfio", "pandas"} & set(loaded.split())


if __name__ == "__main__":
    PAGE.write_text(page())
