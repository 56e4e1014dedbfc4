"""A real monitor process that is killed, or whose disk has no room."""

import json
import resource
import subprocess
import sys

import pytest

from stream.core.events import GapReason
from stream.pipeline.pipeline import detect
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.rhythms import alternating

RR_MS, _ = alternating(*[250] * 40)
LINES = "".join(f"{value:.0f}\n" for value in RR_MS).encode()


def monitor(log, **options):
    words = [sys.executable, "-m", "stream", "monitor", "-", "--json", "--log", log]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(words, **pipes, **options)


def limit_files(size_bytes):
    """Writes past this offset fail, as on a full disk."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes))


@pytest.mark.parametrize("onsets", [1, 7])
def test_sigkill_loses_no_onset_that_was_shown(tmp_path, onsets):
    log, shown = tmp_path / "night.aflog", []
    with monitor(log) as process:
        process.stdin.write(LINES)
        process.stdin.flush()
        while len(shown) < onsets:
            event = json.loads(process.stdout.readline())
            shown += [event["time_s"]] * (event["event"] == "onset")
        process.kill()
    killed = read_log(log)
    *whole, last = killed.timeline.episodes
    assert [episode.onset_s for episode in killed.timeline.episodes[:onsets]] == shown
    assert tuple(whole) == detect(RR_MS).episodes[: len(whole)]
    assert not killed.closed

    with monitor(log) as process:
        process.communicate(b"800\n" * 100)
    resumed = read_log(log)
    assert resumed.timeline.episodes == (*whole, last)
    assert [gap.reason for gap in resumed.timeline.gaps] == [GapReason.INTERRUPTED]
    assert resumed.timeline.monitored_s == pytest.approx(killed.timeline.monitored_s + 80)


def test_no_room_for_a_log_is_said_before_the_night(tmp_path):
    with monitor(tmp_path / "night.aflog", preexec_fn=limit_files(100_000)) as process:
        _, errors = process.communicate(b"")
    assert process.returncode == 1
    assert b"could not be created" in errors
    assert not list(tmp_path.iterdir())


def test_a_disk_that_fails_in_the_night_leaves_a_true_log(tmp_path):
    log = tmp_path / "night.aflog"
    open_log(log, 65536).close()
    with monitor(log, preexec_fn=limit_files(1024 + 10 * 128 + 50)) as process:
        events, errors = process.communicate(LINES)
    assert process.returncode == 1
    assert b"could not be written" in errors
    assert b"Traceback" not in errors
    assert events.count(b'"event": "onset"') == len(detect(RR_MS).episodes)
    logged = read_log(log).timeline.episodes
    assert logged
    assert logged[:-1] == detect(RR_MS).episodes[: len(logged) - 1]
