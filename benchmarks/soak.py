"""Seven simulated days over a serial port that is unplugged 500 times.

The simulator and the monitor are separate processes, joined by a pseudo-terminal. The device sends
a replay, as fast as the monitor reads, so every beat and outage is known exactly.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import show
from firmware_sim.devices.faults import Faults
from firmware_sim.devices.rig import monitored
from firmware_sim.heart.patient import DAY_S, Patient
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.timeline import Timeline
from stream.pipeline.pipeline import detect
from stream.store.ringlog.reader import read_log

DAYS, DISCONNECTS, SEED = 7, 500, 1


def soak(log: Path) -> tuple[dict, np.ndarray]:
    """The monitor's summary, and its day, memory in MB and descriptors as the week goes by."""
    device = ("--duration", f"{DAYS}d", "--disconnects", DISCONNECTS, "--seed", SEED)
    samples = []
    with monitored([*device, "--speed", "max"], ["--log", log]) as (monitor, _):
        process = psutil.Process(monitor.pid)
        for event in monitor.output():
            if event["event"] == "resume" and (megabytes := process.memory_info().rss / 1e6):
                samples.append((event["time_s"] / DAY_S, megabytes, process.num_fds()))
    return event, np.array(samples)


def outages_logged(sent: Recording, timeline: Timeline) -> int:
    """How many of the outages are in the log, with their reason and to the millisecond."""
    lengths_ms, reasons = sent.rows()
    ends_s = np.cumsum(lengths_ms) / 1000
    true_s = np.column_stack((ends_s - lengths_ms / 1000, ends_s))[reasons != 0]
    gaps = [gap for gap in timeline.gaps if gap.reason == GapReason.DISCONNECTED]
    logged_s = np.array([(gap.start_s, gap.end_s) for gap in gaps]).reshape(-1, 2)
    return sum(bool((abs(logged_s - outage).max(axis=1) < 0.001).any()) for outage in true_s)


def main() -> None:
    print(f"Soak: {DAYS} simulated days over serial, with {DISCONNECTS} disconnects")
    patient = Patient().record(DAYS * DAY_S, seed=SEED)
    sent = Faults(disconnects=DISCONNECTS).apply(patient, SEED)
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        summary, samples = soak(Path(folder, "soak.aflog"))
        show("time taken", f"{time.perf_counter() - started_s:.1f} s")
        timeline = read_log(Path(folder, "soak.aflog")).timeline

    for what, count, expected in (
        ("intervals received", summary["intervals"], len(sent.rr_ms)),
        ("intervals analysed, by the log", int(timeline.beats[-1]), len(sent.rr_ms)),
        ("times that the port vanished", summary["counters"]["disconnects"], DISCONNECTS),
        ("outages logged as gaps, to 1 ms", outages_logged(sent, timeline), DISCONNECTS),
    ):
        show(what, f"{count:,}", f"{expected:,}", count == expected)
    same = timeline.episodes == detect(sent).episodes
    show("episodes in the log", f"{len(timeline.episodes):,}", "those of detect", same)

    first = samples[samples[:, 0] < 1].max(axis=0)
    last = samples[samples[:, 0] > DAYS - 1].max(axis=0)
    peak_mb = samples[:, 1].max()
    show("monitor's memory, highest sample", f"{peak_mb:.1f} MB", "under 80 MB", peak_mb < 80)
    flat = last[1] < first[1] + 2
    show("memory, first and last day", f"{first[1]:.1f}, {last[1]:.1f} MB", "within 2 MB", flat)
    flat = last[2] <= first[2]
    show("file descriptors, first and last day", f"{first[2]:.0f}, {last[2]:.0f}", "no more", flat)


if __name__ == "__main__":
    main()
