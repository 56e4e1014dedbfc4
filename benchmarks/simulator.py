"""The ECG simulator's speed against NeuroKit2's, and the memory that a week takes."""

import os
import tempfile
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

import neurokit2

from benchmarks.harness import AFSTREAM, peak_mb, show
from firmware_sim import Patient, SimulatedEcg

_SEEDS = count()


def ours() -> None:
    """From nothing: a new patient, their intervals with some AF, and all three parts."""
    seed = next(_SEEDS)
    recording = Patient(median_episode_s=20, pvc_rate=0.05).record(60, seed=seed)
    SimulatedEcg(recording, seed).samples("all", 500)


def theirs() -> None:
    neurokit2.ecg_simulate(duration=60, sampling_rate=500, method="multileads", random_state=0)


def cpu_s(job: Callable[[], None], times: int = 1) -> float:
    started = time.process_time()
    for _ in range(times):
        job()
    return (time.process_time() - started) / times


def main() -> None:
    first_s = cpu_s(ours)
    rounds = [(cpu_s(ours, 30), cpu_s(theirs)) for _ in range(3)]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    show("a minute of 12 leads at 500 Hz", f"{1000 * ours_s:.1f} ms; NeuroKit2 {theirs_s:.2f} s")
    ratio = theirs_s / ours_s
    show("times as fast", f"{ratio:.0f}", "200", ratio >= 200)
    show("the first call, which also makes the noise", f"{1000 * first_s:.0f} ms")
    day = SimulatedEcg(Patient(burden=0.5).record(86_400)).signal("strap", 130)
    show("a day of the strap at 130 Hz", f"{cpu_s(lambda: sum(map(len, day.read()))):.2f} s")

    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "patient.dat").symlink_to(os.devnull)  # a week is 7 GB
        for duration in ("1h", "7d"):
            flags = ("-o", Path(folder, "patient.hea"), "--leads", "all", "--duration", duration)
            peaks.append(peak_mb((*AFSTREAM, "simulate", *flags)))
    figure = f"{peaks[0]:.0f} MB; {peaks[1]:.0f} MB"
    show("writing an hour; a week", figure, "no more, within 10%", peaks[1] <= 1.1 * peaks[0])


if __name__ == "__main__":
    main()
