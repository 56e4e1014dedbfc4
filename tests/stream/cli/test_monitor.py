import io
import json
import os
import pty
import resource
import select
import shlex
import signal
import subprocess
import sys
import termios
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from stream.core.events import GapReason
from stream.core.text import DISCLAIMER
from stream.formats.read import read_recording
from stream.pipeline.pipeline import detect
from stream.store.beats.reader import read_beats
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.live import (
    PATIENCE_S,
    RunningMonitor,
    fibrillation,
    monitor_line,
    sinus,
    wait_for,
)

NIGHT = np.concatenate((sinus(400), fibrillation(400), sinus(400), [0, 9000], fibrillation(300, 1)))
TEXT = "".join(f"{each:g}\n" for each in NIGHT)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")


@pytest.fixture
def piped(cli, monkeypatch):
    def run(*words, text=TEXT):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return cli("monitor", "-", *words)

    return run


LOG = ("--log", "night.aflog", "--log-size", "256K")


def spans(episodes):
    return [(episode.onset_s, episode.offset_s) for episode in episodes]


def logged():
    return read_log("night.aflog").timeline


def test_standard_input_gives_exactly_the_episodes_of_detect(piped):
    result = piped("--json", "--record", "night.csv", *LOG)
    expected = spans(detect(NIGHT).episodes)
    ended = [event for event in result.json if event["event"] == "offset"]
    assert len(expected) >= 2
    assert [(event["onset_s"], event["offset_s"]) for event in ended] == expected
    assert spans(logged().episodes) == expected
    assert spans(detect(read_recording("night.csv")).episodes) == expected
    summary = result.json[-1]
    assert (summary["intervals"], summary["episodes"]) == (len(NIGHT), len(expected))
    assert summary["burden"] == pytest.approx(logged().burden)


def test_the_beats_are_kept_beside_the_log_unless_told_not_to(piped, tmp_path):
    piped(*LOG, "--no-beats")
    assert [path.name for path in tmp_path.iterdir()] == ["night.aflog"]
    piped("--log", "kept.aflog", "--log-size", "256K")
    again = read_beats("kept.aflog", read_log("kept.aflog"))
    assert again.rr_ms.tolist() == NIGHT.tolist()
    assert spans(detect(again).episodes) == spans(logged().episodes)


def test_plain_lines_tell_the_night_and_that_nothing_is_kept(piped):
    result = piped()
    for words in ("AF began", "ALERT", "AF ended after", "gap: no beats", "Summary", DISCLAIMER):
        assert words in result.out
    assert "\x1b" not in result.out
    assert "nothing is kept" in result.err


def test_short_episodes_raise_no_alert(piped):
    summary = piped("--json", "--min-episode", "1000").json[-1]
    assert summary["episodes"] > summary["alerts"] == 0


def test_empty_input_gives_no_verdict(piped):
    result = piped(*LOG, text="")
    assert result.status == 0
    assert "nothing could be analysed" in result.out


def test_the_hook_gets_details_in_its_environment_and_no_shell(piped, tmp_path):
    script = 'echo "$AFSTREAM_EVENT $AFSTREAM_ONSET_S $AFSTREAM_OFFSET_S $AFSTREAM_LOG $0" >> calls'
    piped("--on-episode", f"sh -c {shlex.quote(script)} $HOME;x", *LOG)
    onset_s, offset_s = spans(logged().episodes)[0]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert f"alert {onset_s}  night.aflog $HOME;x" in calls
    assert f"offset {onset_s} {offset_s} night.aflog $HOME;x" in calls


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["night.txt"], "`afstream detect` reads files"),
        (["serial:"], "name the port"),
        (["serial:./absent", *LOG], "no such port"),
        (["ble", *LOG], "no system bus"),
        (["-", "--ecg"], "--ecg does not apply"),
        (["ble", "--baud", "9600"], "--baud does not apply"),
        (["ble", "--unit", "s"], "ticks or ms"),
        (["ble", "--ecg", "--ppi"], "not allowed with"),
        (["ble", "--speed", "nan"], "above 0"),
        (["ble", "--speed", "1e300"], "or max"),
        (["-", "--log", "a", "--record", "./a"], "use two files"),
        (["-", "--log", "absent/a"], "no folder"),
        (["-", "--log", ""], "empty"),
        (["-", "--log-size", "1M"], "give --log"),
        (["-", "--log", "a", "--record", "a.beats"], "use two files"),
        (["-", "--beats-size", "1M"], "give --log"),
        (["-", *LOG, "--keep-ecg"], "give both"),
        (["-", *LOG, "--for", "8"], "with units"),
        (["-", *LOG, "--for", "0h"], "with units"),
        (["-", *LOG, "--until", "25:00"], "24-hour clock"),
        (["-", *LOG, "--until", "2020-01-01T07:00"], "has passed"),
        (["-", "--for", "8h", "--until", "07:00"], "not allowed with"),
        (["-", "--on-episode", "./absent"], "not a program"),
        (["-", "--on-episode", "echo 'a"], "no closing quotation"),
    ],
)
def test_what_cannot_work_is_refused_and_leaves_no_file(cli, tmp_path, words, message):
    result = cli("monitor", *words)
    assert result.status
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_a_log_in_use_is_refused_before_the_sensor_is_touched(cli):
    with closing(open_log("night.aflog", 1 << 18)):
        result = cli("monitor", "ble", *LOG)
    assert result.status == 1
    assert "night.aflog" in result.err
    assert "looking for" not in result.err


@pytest.mark.parametrize("flag", ["--log", "--record"])
def test_another_file_is_never_written_over(piped, tmp_path, flag):
    (tmp_path / "notes").write_text("precious")
    assert piped(flag, "notes").status == 1
    assert (tmp_path / "notes").read_text() == "precious"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_whole(stop):
    with RunningMonitor("-", *LOG) as monitor:
        monitor.send(fibrillation(300))
        monitor.wait("alert")
        monitor.process.send_signal(signal.SIGHUP)
        monitor.process.send_signal(signal.SIGUSR1)
        monitor.wait("mark")
        summary = monitor.stop(stop)
    assert (summary["analysed_intervals"], summary["marks"], len(logged().marks)) == (300, 1, 1)
    assert logged().episodes[-1].offset_s == fibrillation(300).sum() / 1000


def test_a_kill_loses_little_and_the_next_run_marks_it(piped):
    with RunningMonitor("-", *LOG) as monitor:
        monitor.send(fibrillation(900))
        monitor.wait("alert")
    piped(*LOG)
    first = logged().episodes[0]
    assert first.offset_cut
    assert first.beats > 900 - 128 - 90
    assert GapReason.INTERRUPTED in {gap.reason for gap in logged().gaps}


@pytest.mark.parametrize("freed", [True, False])
def test_on_a_full_disk_beats_wait_or_are_counted_and_the_log_is_whole(cli, freed):
    open_log("night.aflog", 1 << 14).close()
    with RunningMonitor("-", "--log", "night.aflog", "--record", "night.csv") as monitor:
        limit = partial(resource.prlimit, monitor.process.pid, resource.RLIMIT_FSIZE)
        limit((1 << 14, resource.RLIM_INFINITY))
        monitor.send(sinus(25_000))
        wait_for(lambda: len(monitor.of("warning")) >= 2)
        said = " ".join(warning["message"] for warning in monitor.of("warning"))
        assert "night.csv cannot be written" in said
        assert "night.aflog.beats cannot be written" in said
        monitor.send(fibrillation(300))
        monitor.wait("alert")
        if freed:
            limit((resource.RLIM_INFINITY,) * 2)
            wait_for(lambda: not cli("status", "night.aflog", "--json").json[0]["warnings"])
        monitor.process.stdin.close()
        assert monitor.process.wait(PATIENCE_S) == (0 if freed else 1)
        [summary] = monitor.wait("summary")
        assert ("error: " in monitor.process.stderr.read()) != freed
    assert len(logged().episodes) == 1
    assert summary["complete"] == freed
    for name, kept in (
        ("recorded_beats", read_recording("night.csv")),
        ("beats", read_beats("night.aflog", read_log("night.aflog"))),
    ):
        assert (summary["lost"][name] == 0) == freed
        assert (len(kept.rr_ms) if kept else 0) + summary["lost"][name] == 25_300


def test_a_slow_hook_holds_up_nothing(tmp_path):
    os.mkfifo("gate")
    with RunningMonitor("-", "--on-episode", "cat gate") as monitor:
        monitor.send(fibrillation(300))
        monitor.wait("alert")
        monitor.send(sinus(400))
        assert monitor.wait("offset")
        (tmp_path / "gate").write_text("")  # blocks unless the command is still waiting
        monitor.stop(signal.SIGTERM)
    os.close(os.open("gate", os.O_RDWR))


@pytest.mark.parametrize("reader", ["gone", "stuck"])
def test_the_log_is_whole_whatever_the_reader_does(tmp_path, reader):
    rr_ms = np.tile(np.append(sinus(9), 150), 1500)  # far more events than a pipe holds
    np.savetxt("rr.txt", rr_ms, "%d")
    with (
        (tmp_path / "rr.txt").open() as source,
        subprocess.Popen(
            monitor_line("-", "--json", "--log", "night.aflog", "--log-size", "1M"),
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process,
    ):
        if reader == "gone":
            process.stdout.close()
        wait_for(lambda: (tmp_path / "night.aflog").exists())
        wait_for(lambda: logged().duration_s == rr_ms.sum() / 1000)
        if reader == "stuck":
            assert json.loads(process.stdout.readlines()[-1])["intervals"] == len(rr_ms)
        assert process.wait(PATIENCE_S) == 0


class Terminal:
    """A monitor of standard input whose screen is a pseudo-terminal."""

    def __init__(self):
        self.master, self.slave = pty.openpty()
        self.text = b""
        take = "import fcntl, os, sys, termios; fcntl.ioctl(1, termios.TIOCSCTTY, 0);"
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-c",
                take + "os.execv(sys.argv[1], sys.argv[1:])",
                *monitor_line("-", *LOG),
            ],
            stdin=subprocess.PIPE,
            stdout=self.slave,
            stderr=self.slave,
            start_new_session=True,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "90", "LINES": "30"},
        )
        self.process.stdin.write(TEXT.encode())
        self.process.stdin.flush()

    def shows(self, words):
        def read():
            if select.select([self.master], [], [], 0)[0]:
                self.text += os.read(self.master, 1 << 16)
            return words.encode() in self.text

        wait_for(read)

    def close(self):
        self.process.kill()
        self.process.__exit__(None, None, None)
        os.close(self.slave)


def test_keys_mark_and_stop_and_the_terminal_is_restored():
    with closing(Terminal()) as terminal:
        terminal.shows("going on")
        os.write(terminal.master, b"m")
        terminal.shows("symptom marked")
        os.write(terminal.master, b"q")
        terminal.shows("Summary")
        assert terminal.process.wait(PATIENCE_S) == 0
        assert termios.tcgetattr(terminal.master)[3] & termios.ECHO
        os.close(terminal.master)
    assert b"\x1b[?1049l" in terminal.text
    assert len(logged().marks) == 1


def test_a_terminal_that_closes_does_not_end_the_night():
    with closing(Terminal()) as terminal:
        terminal.shows("going on")
        os.close(terminal.master)
        terminal.process.communicate(TEXT.encode(), PATIENCE_S)
    assert terminal.process.returncode == 0
    assert logged().duration_s == 2 * NIGHT.sum() / 1000


def test_a_live_monitor_loads_no_heavy_library():
    code = (
        "import sys, stream.cli.commands.monitor, stream.monitor.screen, "
        "stream.sources.ble.source;"
        "print({'pandas', 'scipy', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
