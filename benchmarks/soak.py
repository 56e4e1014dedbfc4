"""Seven simulated days over a serial port that is unplugged 500 times, and nights over bridges.

The simulator and the monitor are separate processes, joined by a pseudo-terminal or a loopback
socket. The device sends a replay, as fast as the monitor reads, so every beat and outage is known
exactly.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import show
from firmware_sim.devices.faults import Faults
from firmware_sim.devices.rig import monitored
from firmware_sim.heart.patient import Patient
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.core.timeline import Timeline
from stream.pipeline.pipeline import detect
from stream.store.beats.reader import read_beats
from stream.store.ringlog.reader import read_log

SEED = 1
KEPT_TO_MS = 0.001
RUNS = (
    ("a serial port", "--serial", 7 * 24, {"disconnects": 500, "empty_connects": 5}),
    ("socket://", "--socket", 24, {"disconnects": 20, "power_cuts": 3, "empty_connects": 5}),
    ("rfc2217://", "--rfc2217", 8, {"disconnects": 20, "power_cuts": 2, "empty_connects": 5}),
)


def soak(device: list[object], log: Path) -> tuple[dict, np.ndarray]:
    """The monitor's summary, and its memory in MB and its descriptors after each outage."""
    samples = []
    device = [*device, "--seed", SEED, "--speed", "max"]
    with monitored(device, ["--log", log, "--allow-sleep"]) as (monitor, _):
        process = psutil.Process(monitor.pid)
        for event in monitor.output():
            if event["event"] == "resume" and (megabytes := process.memory_info().rss / 1e6):
                samples.append((megabytes, process.num_fds()))
    return event, np.array(samples)


def outages_logged(sent: Recording, timeline: Timeline) -> int:
    """How many of the outages are in the log, with their reason and to the millisecond."""
    lengths_ms, reasons = sent.rows()
    ends_s = np.cumsum(lengths_ms) / 1000
    true_s = np.column_stack((ends_s - lengths_ms / 1000, ends_s))[reasons != 0]
    gaps = [gap for gap in timeline.gaps if gap.reason == GapReason.DISCONNECTED]
    logged_s = np.array([(gap.start_s, gap.end_s) for gap in gaps]).reshape(-1, 2)
    return sum(bool((abs(logged_s - outage).max(axis=1) < 0.001).any()) for outage in true_s)


def run(name: str, flag: str, hours: int, faults: dict[str, int]) -> None:
    words = [f"--{fault.replace('_', '-')}={count}" for fault, count in faults.items()]
    print(f"Soak: {hours} simulated hours over {name}, with {' '.join(words)}")
    sent = Faults(**faults).apply(Patient().record(hours * 3600, seed=SEED), SEED)
    with tempfile.TemporaryDirectory() as folder:
        log, started_s = Path(folder, "soak.aflog"), time.perf_counter()
        summary, samples = soak([flag, "--duration", f"{hours}h", *words], log)
        show("time taken", f"{time.perf_counter() - started_s:.1f} s")
        logged = read_log(log)
        timeline, kept_ms = logged.timeline, read_beats(log, logged).rr_ms

    outages = faults["disconnects"]
    whole = len(kept_ms) == len(sent.rr_ms)
    alike = int(np.isclose(kept_ms, sent.rr_ms, 0, KEPT_TO_MS).sum()) if whole else 0
    for what, count, expected in (
        ("intervals received", summary["intervals"], len(sent.rr_ms)),
        ("intervals analysed, by the log", int(timeline.beats[-1]), len(sent.rr_ms)),
        ("intervals in the beat store, as sent", alike, len(sent.rr_ms)),
        ("links lost", summary["counters"]["disconnects"], outages + faults["empty_connects"]),
        ("outages logged as gaps, to 1 ms", outages_logged(sent, timeline), outages),
    ):
        show(what, f"{count:,}", f"{expected:,}", count == expected)
    same = timeline.episodes == detect(sent).episodes
    show("episodes in the log", f"{len(timeline.episodes):,}", "those of detect", same)

    first, *_, last = (part.max(axis=0) for part in np.array_split(samples, 7))
    peak_mb = samples[:, 0].max()
    show("monitor's memory, highest sample", f"{peak_mb:.1f} MB", "under 80 MB", peak_mb < 80)
    flat = last[0] < first[0] + 2
    show("memory, first and last seventh", f"{first[0]:.1f}, {last[0]:.1f} MB", "within 2 MB", flat)
    flat = last[1] <= first[1]
    show("file descriptors, likewise", f"{first[1]:.0f}, {last[1]:.0f}", "no more", flat)


def main() -> None:
    for settings in RUNS:
        run(*settings)


if __name__ == "__main__":
    main()
