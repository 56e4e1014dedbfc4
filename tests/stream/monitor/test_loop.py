"""Nothing that fails beside the log may cost a beat."""

import errno
import shlex
import subprocess
import time

import pytest

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Clock, Status
from stream.core.notice import Notice
from stream.core.timeline import Episode
from stream.monitor import hook as hooks
from stream.monitor.controls import Controls
from stream.monitor.hook import Hook
from stream.monitor.keepers import Record
from stream.monitor.loop import Monitor
from stream.monitor.session import Session
from stream.store.ringlog.storage import FileStorage
from tests.support.live import START, fibrillation, sinus, wait_for

NIGHT = [*sinus(300), *fibrillation(300), *sinus(300)]
ALERT = Notice("alert", 40_000_000, START, Episode(10.0, 40.0, 50, 100.0, False, False))


class Scripted:
    def __init__(self, *reads):
        self._reads = iter(reads)

    def read(self, timeout_s):
        events = next(self._reads, None)
        if isinstance(events, Exception):
            raise events
        return events

    def close(self):
        return [Beat(800)]


class Shown(list):
    show = list.extend

    def link(self, change):
        self.link_s = change.time_s

    def update(self, state, now_s): ...

    def warnings(self):
        return [notice.message for notice in self if notice.kind == "warning"]


class FullDisk:
    name = "night.csv"

    def take(self, *_):
        raise OSError(errno.ENOSPC, "No space left on device")

    close = take


def night():
    return Scripted([Clock(START)], *([Beat(each)] for each in NIGHT))


def run(source, session=None, **outputs):
    session, shown = session or Session(), Shown()
    Monitor(source, session, shown, **outputs).run(Controls(), lambda: False)
    return session.totals, shown


def test_a_link_lost_after_a_flood_of_beats_is_dated_after_them():
    _, shown = run(Scripted([Clock(START), *[Beat(800)] * 100, Status(link="lost")]))
    assert shown.link_s == 80


def test_a_record_that_cannot_be_started_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(FileStorage, "write", FullDisk.take)
    with pytest.raises(AfstreamError, match=r"night\.csv could not be written: No space"):
        Record(str(tmp_path / "night.csv"))


def test_a_full_disk_is_one_warning():
    totals, shown = run(night(), keepers=[FullDisk()])
    assert totals.beats == 901
    assert shown.warnings() == [
        "night.csv could not be written (No space left on device); monitoring goes on"
    ]


def test_a_failing_hook_is_a_warning():
    totals, shown = run(night(), hook=Hook("false"))
    assert totals.beats == 901
    assert shown.warnings() == ["the --on-episode command `false` failed with status 1"]


def test_a_source_that_fails_still_has_its_last_beats_decided():
    session = Session()
    with pytest.raises(AfstreamError):
        run(Scripted([*map(Beat, NIGHT)], AfstreamError("gone")), session)
    assert session.totals.beats == 901


def test_a_warning_is_not_repeated():
    _, shown = run(Scripted(*[[Status(message="again")]] * 5, [Status(message="new")]))
    assert shown.warnings() == ["again", "new"]


def test_a_warning_stands_until_it_is_withdrawn_and_news_grows_old():
    reads = [
        Status(message="far away", topic="link"),
        Status(message="pair it", topic="link"),
        Status(message="low", topic="battery"),
        Status(topic="battery"),
        Status(message="news"),
        Status(topic="link"),
        Status(message="pair it", topic="link"),
    ]
    shown, seen = Shown(), []
    shown.update = lambda state, now_s: seen.append(state.warnings.current(now_s))
    monitor = Monitor(Scripted(*([each] for each in reads)), Session(), shown)
    monitor.run(Controls(), lambda: False)
    assert [", ".join(each) for each in seen] == [
        *("far away", "pair it", "low, pair it", "pair it"),
        *("news, pair it", "news", "news, pair it"),
    ]
    assert shown.warnings() == ["far away", "pair it", "low", "news"]
    assert monitor.state.warnings.current(time.monotonic() + 3600) == ["pair it"]


@pytest.mark.parametrize(
    ("script", "remedy"),
    [
        (b"echo hello\n", "#!/bin/sh"),
        (b"\xef\xbb\xbf#!/bin/sh\n", "very first"),
        ("#!/bin/sh\n".encode("utf-16"), "very first"),
        (b"#!/bin/sh\r\necho\r\n", "line ends"),
        (b"#!/absent/python\n", "no program"),
        (b"#!sh\n", "no program"),
        (b"#!/usr/bin/env absent-python\n", "no program"),
        (b"#!/usr/bin/env sh\n", None),
        (b"#! /bin/sh -e\n", None),
    ],
)
def test_a_hook_is_refused_at_the_start_if_the_system_would_refuse_it(tmp_path, script, remedy):
    program = tmp_path / "wake"
    program.write_bytes(script)
    program.chmod(0o700)
    try:
        starts = subprocess.run([program], capture_output=True).returncode == 0
    except OSError:
        starts = False
    assert starts == (remedy is None)
    if starts:
        Hook(str(program))
    else:
        with pytest.raises(AfstreamError, match=remedy):
            Hook(str(program))


@pytest.mark.parametrize(("name", "remedy"), [("a.py", "python a.py"), ("a.ps1", "powershell")])
def test_windows_starts_no_script_by_itself(tmp_path, monkeypatch, name, remedy):
    monkeypatch.setattr(hooks, "_WINDOWS", True)
    (tmp_path / name).touch(0o700)
    with pytest.raises(AfstreamError, match=remedy):
        Hook(str(tmp_path / name))


def test_a_hook_that_hangs_is_ended():
    hook = Hook("sleep 1000")
    hook.take(ALERT)
    assert hook.poll(0) == hook.poll(599) == []
    assert hook.poll(601) == ["the --on-episode command `sleep` was ended after 10 min"]
    hook.close()


def test_a_hook_that_vanishes_is_a_warning(tmp_path):
    program = tmp_path / "wake me"
    program.touch(0o700)
    hook = Hook(shlex.quote(str(program)))
    program.unlink()
    hook.take(ALERT)
    assert "could not start" in wait_for(lambda: hook.poll(0))[0]
