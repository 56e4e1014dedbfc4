"""A night over BLE with 500 disconnects, through unmodified bleak, with the screen on."""

import os
import pty
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil

from benchmarks.harness import AFSTREAM, show
from firmware_sim.devices.ble.packets import Script
from firmware_sim.devices.ble.serve import serve_ble
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import Patient
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.timeline import State, Timeline
from stream.formats.read import read_recording
from stream.store.ringlog.reader import read_log

DISCONNECTS = 500
HOURS = 10
SPEED = 300


def _discard(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 1 << 16):
            pass


def _watch(line: str, folder: str, serving: Future[int]) -> np.ndarray:
    """Monitor on a terminal until the sensor is done. Returns rows of (MB, file descriptors)."""
    setting, _, *words = shlex.split(line)
    master, slave = pty.openpty()
    threading.Thread(target=_discard, args=(master,), daemon=True).start()
    with psutil.Popen(
        [*AFSTREAM, *words, "--log", f"{folder}/night.aflog", "--record", f"{folder}/night.csv"],
        env=os.environ | dict([setting.split("=", 1)], TERM="xterm"),
        stdin=subprocess.DEVNULL,
        stdout=slave,
        stderr=slave,
    ) as monitor:
        samples = []
        while not wait([serving], timeout=0.25).done:
            samples.append((monitor.memory_info().rss / 1e6, monitor.num_fds()))
        monitor.terminate()
    return np.array(samples)


def _share_in_gaps(night: Recording, timeline: Timeline, clock_rate: float) -> np.ndarray:
    """For each outage, the share of it that the log has as not analysed."""
    # The recording starts at the first subscription, and the log a little earlier.
    start_s = timeline.gaps[0].end_s
    outages_s = start_s + np.array(list(Script(night).outages())) / clock_rate
    gap_us = np.append(0, np.cumsum(np.diff(timeline.edges_us) * (timeline.states >= State.GAP)))
    covered_s = np.interp(outages_s * 1e6, timeline.edges_us, gap_us) / 1e6
    return np.diff(covered_s)[:, 0] / np.diff(outages_s)[:, 0]


def main() -> None:
    print(f"{HOURS} hours over BLE with {DISCONNECTS} disconnects, at {SPEED} times real time")
    if sys.platform != "linux" or not shutil.which("dbus-daemon"):
        show("not run", "needs Linux and dbus-daemon")
        return
    faults = Faults(disconnects=DISCONNECTS, outage_s=15, drift_ppm=200)
    night = faults.apply(Patient().record(HOURS * 3600, seed=1), seed=1)
    lines: SimpleQueue[str] = SimpleQueue()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        serving = pool.submit(
            serve_ble, night, faults, speed=SPEED, sensor="basic", announce=lines.put
        )
        samples = _watch(lines.get(timeout=60), folder, serving)
        kept = len(read_recording(Path(folder, "night.csv")).rr_ms)
        timeline = read_log(Path(folder, "night.aflog")).timeline
    sent, shares = serving.result(), _share_in_gaps(night, timeline, faults.clock_rate)
    outages = int((shares > 0.5).sum())
    # On a busy machine the link is not always back before the next outage, and the two are one.
    apart = sum(gap.reason == GapReason.DISCONNECTED for gap in timeline.gaps)
    quarters = [part.max(axis=0) for part in np.array_split(samples, 4)]
    (early_mb, early_fds), (late_mb, late_fds) = quarters[1], quarters[3]
    peak_mb = samples[:, 0].max()
    show("intervals kept of those delivered", f"{kept:,} of {sent:,}", "all", kept == sent)
    show("outages with a gap at their place", f"{outages}", "all", outages == DISCONNECTS)
    show("separate gaps that say `disconnected`", f"{apart}")
    memory = f"{early_mb:.1f} MB, {late_mb:.1f} MB"
    show("memory in the second and last quarter", memory, "within 2 MB", late_mb < early_mb + 2)
    show(
        "file descriptors, likewise",
        f"{early_fds:.0f}, {late_fds:.0f}",
        "flat",
        late_fds <= early_fds,
    )
    show("peak memory", f"{peak_mb:.0f} MB", "under 80 MB", peak_mb < 80)


if __name__ == "__main__":
    main()
