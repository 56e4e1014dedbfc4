"""The monitor as a job of a real shell, on a pseudo-terminal."""

import os
import pty
import select
import shlex
import shutil
import signal
import subprocess
import sys
import termios
from contextlib import suppress

import psutil
import pytest

from stream.monitor.host.terminal import is_file
from stream.store.ringlog.reader import read_log
from tests.support.live import monitor_line, wait_for

ENTER_SCREEN, LEAVE_SCREEN, SHOW_CURSOR = "\x1b[?1049h", "\x1b[?1049l", "\x1b[?25h"


class Shell:
    def __init__(self, folder):
        self.master, slave = pty.openpty()
        self.log, self._unread = folder / "night.aflog", b""
        take = "import fcntl, os, sys, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0);"
        bash = [shutil.which("bash"), "--norc", "--noediting", "-i"]
        self.process = subprocess.Popen(
            [sys.executable, "-c", take + "os.execv(sys.argv[1], sys.argv[1:])", *bash],
            **dict.fromkeys(("stdin", "stdout", "stderr"), slave),
            start_new_session=True,
            env=os.environ | {"TERM": "xterm", "PS1": "ready>", "HISTFILE": os.devnull},
        )
        os.close(slave)
        words = ("serial:loop://", "--log", self.log, "--log-size", "64K", "--no-beats")
        self.monitor = shlex.join(monitor_line(*words))

    def type(self, keys, *answers):
        """Returns all that was shown up to the last of the answers."""
        os.write(self.master, keys.encode())
        shown = b""
        for answer in map(str.encode, answers):
            wait_for(lambda words=answer: words in self._read())
            before, found, self._unread = self._unread.partition(answer)
            shown += before + found
        return shown.decode()

    def _read(self):
        if select.select([self.master], [], [], 0)[0]:
            self._unread += os.read(self.master, 1 << 16)
        return self._unread

    def echoes(self):
        return bool(termios.tcgetattr(self.master)[3] & termios.ECHO)

    def jobs(self):
        return psutil.Process(self.process.pid).children()

    def notes(self):
        return [mark.note for mark in read_log(self.log).timeline.marks]


@pytest.fixture
def shell(tmp_path):
    if not shutil.which("bash"):
        pytest.skip("there is no bash")
    shell = Shell(tmp_path)
    shell.type("", "ready>")
    yield shell
    for job in shell.jobs():
        with suppress(psutil.Error):
            job.kill()
    shell.process.kill()
    shell.process.wait()
    os.close(shell.master)


def test_the_terminal_is_sane_after_ctrl_z_and_the_keys_work_after_fg(shell):
    shell.type(f"{shell.monitor}\n", ENTER_SCREEN, "q: stop")
    shown = shell.type("\x1a", LEAVE_SCREEN, "nothing is monitored", "ready>")
    assert SHOW_CURSOR in shown
    assert shell.echoes()
    shell.type("fg\n", ENTER_SCREEN, "q: stop")
    shell.type("\x1bOQ\x1bOMm", "symptom marked at")

    shell.jobs()[0].send_signal(signal.SIGSTOP)  # which cannot be caught
    shell.type("", "ready>")
    shell.type("fg\n", ENTER_SCREEN)
    shell.type("nquite dizzy\n", "note: quite dizzy")
    shell.type("q", "Summary", "ready>")
    assert shell.echoes()
    assert shell.notes() == ["quite dizzy"]


def test_a_job_in_the_background_leaves_the_terminal_alone_until_fg(shell, cli):
    shown = shell.type(f"{shell.monitor} &\n", "ready>")
    wait_for(lambda: cli("status", shell.log).status == 0)
    shown += shell.type("echo mq$((6 * 7))\n", "mq42")
    assert ENTER_SCREEN not in shown
    shell.type("fg\n", ENTER_SCREEN)
    shell.type("nhalf a no", "half a no_")
    assert shell.notes() == [""]  # safe before its note is
    shell.type("\x03", "Summary")
    assert shell.notes() == ["half a no"]


def test_a_pipe_is_no_file_even_where_it_claims_to_be_seekable(tmp_path):
    class WindowsPipe:
        reader, writer = os.pipe()

        def fileno(self):
            return self.reader

        def seekable(self):
            return True

    assert not is_file(WindowsPipe())
    os.close(WindowsPipe.reader)
    os.close(WindowsPipe.writer)
    with (tmp_path / "rr.txt").open("w") as file:
        assert is_file(file)
