"""Made-up clocks and hearts for live sources, and a monitor in a process of its own."""

import json
import subprocess
import sys
import threading
import time

import numpy as np

from stream.core.events import Beat, Gap, Status
from stream.core.walltime import WallTime
from stream.sources.timing.hostclock import Moment

START = WallTime(1_700_000_000_000_000, 3600)
PATIENCE_S = 60


def at(seconds, slept_s=0.0, stepped_s=0.0, offset_s=START.offset_s):
    """The host's clocks so long after the start, sleep included."""
    wall = WallTime(START.utc_us + round((seconds + stepped_s) * 1e6), offset_s)
    return Moment(100 + seconds - slept_s, 500 + seconds, wall)


def sinus(count, mean_ms=800.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.008, count)
    return (mean_ms * (1 + 0.03 * np.sin(np.arange(count) * 1.3) + noise)).round()


def fibrillation(count, seed=0):
    return np.random.default_rng(seed).uniform(350, 1000, count).round()


def each_second(rr_ms, period_s=1.0):
    """(time, intervals) for every packet of a sensor that sends at a fixed period."""
    slots = np.ceil(np.cumsum(rr_ms) / 1000 / period_s).astype(int)
    groups = np.split(np.asarray(rr_ms), np.searchsorted(slots, np.arange(2, slots[-1] + 1)))
    return [(period_s * number, group.tolist()) for number, group in enumerate(groups, 1)]


def beats_of(events):
    return [event for event in events if isinstance(event, Beat)]


def good_rr(events):
    return [beat.rr_ms for beat in beats_of(events) if not beat.rejected]


def length_s(events):
    gaps_ms = sum(event.duration_ms for event in events if isinstance(event, Gap))
    beats_ms = (b.rr_ms if b.elapsed_ms is None else b.elapsed_ms for b in beats_of(events))
    return (gaps_ms + sum(beats_ms)) / 1000


def gap_s(events, reason):
    return length_s([e for e in events if isinstance(e, Gap) and e.reason == reason])


def messages(events):
    return " | ".join(e.message for e in events if isinstance(e, Status) and e.message)


def standing(events):
    """The warnings that have not been withdrawn."""
    latest = {e.topic: e.message for e in events if isinstance(e, Status) and e.topic}
    return " | ".join(filter(None, latest.values()))


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return result


def monitor_line(*words):
    return [sys.executable, "-m", "stream", "monitor", *map(str, words)]


class RunningMonitor:
    """`afstream monitor ... --json`, with its events gathered as they come."""

    def __init__(self, *words, **popen):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(monitor_line(*words, "--json"), text=True, **pipes, **popen)
        self.events = []
        self._reader = threading.Thread(target=self._gather)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.process.kill()
        self._reader.join()
        self.process.__exit__(*details)

    def send(self, rr_ms):
        self.process.stdin.write("".join(f"{each:g}\n" for each in rr_ms))
        self.process.stdin.flush()

    def of(self, kind):
        return [event for event in self.events if event["event"] == kind]

    def wait(self, kind):
        return wait_for(lambda: self.of(kind))

    def stop(self, signal_number):
        """Returns the summary, once the monitor has ended well."""
        self.process.send_signal(signal_number)
        assert self.process.wait(PATIENCE_S) == 0
        self._reader.join()
        self.err = self.process.stderr.read()
        assert "Traceback" not in self.err
        assert self.events[-1]["event"] == "summary"
        return self.events[-1]

    def _gather(self):
        for line in self.process.stdout:
            self.events.append(json.loads(line))
