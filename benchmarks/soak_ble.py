"""Nights over BLE with every fault of the link, through unmodified bleak, with the screen on."""

import os
import pty
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil

from benchmarks.harness import AFSTREAM, show
from firmware_sim.devices.ble.serve import serve_ble
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import Patient
from stream.core.events import GapReason
from stream.core.timeline import State, Timeline
from stream.formats.read import read_recording
from stream.store.beats.reader import read_beats
from stream.store.ringlog.reader import read_log

FAULTS = Faults(
    disconnects=500,
    outage_s=15,
    drift_ppm=200,
    power_cuts=10,
    empty_connects=5,
    aborted_connects=1,
    bluez_errors=0.01,
)
ECG_FAULTS = replace(
    FAULTS, disconnects=30, power_cuts=2, handshake_drops=2, unpaired_starts=2, reply_delay_s=12
)


def _discard(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 1 << 16):
            pass


def _watch(line: str, folder: str, serving: Future[int], flags: list[str]) -> np.ndarray:
    """Monitor on a terminal until the sensor is done. Returns rows of (MB, file descriptors)."""
    setting, _, *words = shlex.split(line)
    words += [*flags, "--allow-sleep"]
    words += ["--log", f"{folder}/night.aflog", "--record", f"{folder}/night.csv"]
    master, slave = pty.openpty()
    threading.Thread(target=_discard, args=(master,), daemon=True).start()
    with psutil.Popen(
        [*AFSTREAM, *words],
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


def _share_in_gaps(moves_s: list[float], timeline: Timeline, speed: int) -> np.ndarray:
    """For each outage, the share of it that the log has as not analysed.

    `moves_s` are the host's times of their starts and ends, since a busy simulator runs late.
    """
    outages_s = (np.reshape(moves_s, (-1, 2)) - timeline.wall_time(0).utc_us / 1e6) * speed
    gap_us = np.append(0, np.cumsum(np.diff(timeline.edges_us) * (timeline.states >= State.GAP)))
    covered_s = np.interp(outages_s * 1e6, timeline.edges_us, gap_us) / 1e6
    return np.diff(covered_s)[:, 0] / np.diff(outages_s)[:, 0]


def run(hours: int, speed: int, faults: Faults, *, ecg: bool) -> None:
    what = "an ECG" if ecg else "intervals"
    print(f"{hours} hours of {what} over BLE, {faults.disconnects} disconnects, speed {speed}")
    night = faults.apply(Patient().record(hours * 3600, seed=1), seed=1)
    sensor = "h10" if ecg else "basic"
    lines: SimpleQueue[str] = SimpleQueue()
    moves_s: list[float] = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        serving = pool.submit(
            serve_ble,
            night,
            faults,
            speed=speed,
            sensor=sensor,
            announce=lines.put,
            moved=lambda: moves_s.append(time.time()),
        )
        samples = _watch(
            lines.get(timeout=60), folder, serving, ["--ecg", "--keep-ecg"] if ecg else []
        )
        log = Path(folder, "night.aflog")
        kept, logged = read_recording(log.with_suffix(".csv")).rr_ms, read_log(log)
        timeline, stored = logged.timeline, read_beats(log, logged).rr_ms
    sent, shares = serving.result(), _share_in_gaps(moves_s, timeline, speed)
    outages = int((shares > 0.5).sum())
    # On a busy machine the link is not always back before the next outage, and the two are one.
    apart = sum(gap.reason == GapReason.DISCONNECTED for gap in timeline.gaps)
    quarters = [part.max(axis=0) for part in np.array_split(samples, 4)]
    (early_mb, early_fds), (late_mb, late_fds) = quarters[1], quarters[3]
    peak_mb = samples[:, 0].max()
    # The night waits for nobody, so a link that stayed down would lose none of those delivered.
    share = sent / len(night.rr_ms)
    show("intervals delivered of those between outages", f"{share:.0%}", "over half", share > 0.5)
    # From an ECG the monitor finds its own beats, and an outage costs those at its edges.
    met = None if ecg else len(kept) == sent
    show("intervals recorded of those delivered", f"{len(kept):,} of {sent:,}", "all", met)
    met = len(stored) == len(kept) and np.allclose(stored, kept, 0, 0.001)
    show("intervals in the beat store", f"{len(stored):,}", "those recorded", met)
    show("outages with a gap at their place", f"{outages}", "all", outages == faults.disconnects)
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


def main() -> None:
    if sys.platform != "linux" or not shutil.which("dbus-daemon"):
        show("the soak over BLE was not run", "it needs Linux and dbus-daemon")
        return
    run(10, 100, FAULTS, ecg=False)
    run(8, 100, ECG_FAULTS, ecg=True)


if __name__ == "__main__":
    main()
