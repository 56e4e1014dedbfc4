"""Following the best lead: beats with noise in each lead in turn, and the time that a day takes."""

from __future__ import annotations

import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from benchmarks.ecg_records import WINDOW_S, Record, count_matches, records
from benchmarks.harness import SHARED, show
from stream.core.elapsed import interval_times_us
from stream.core.recording import Recording
from stream.core.signal import EcgSignal, Samples
from stream.ecg.qrs import detect_qrs
from stream.formats.common.leads import recording_of
from stream.formats.read import read_recording
from stream.formats.wfdb.signal import open_wfdb
from stream.pipeline.pipeline import detect

NOISES = {"em": "electrode motion", "ma": "muscle", "bw": "baseline wander"}
TURN_S = 123.0  # out of step with the segments that quality is judged on


class Score(NamedTuple):
    """Time, and beats. Of those missed, `missed_analysed` lie in the time that was analysed."""

    total_s: float
    analysed_s: float
    found: float
    missed: float
    missed_analysed: float
    false: float

    @property
    def figures(self) -> tuple[float, float, float, float]:
        """The share analysed, Se in that time, Se over all the time, and PPV."""
        errors = self.missed_analysed, self.missed, self.false
        se, se_of_all, ppv = (self.found / (self.found + count) for count in errors)
        return self.analysed_s / self.total_s, se, se_of_all, ppv


def pooled(scores: Sequence[Score]) -> Score:
    return Score(*np.sum(scores, axis=0))


def score(recording: Recording, true_s: NDArray[np.float64]) -> Score:
    starts_s, ends_s = (times_us / 1e6 for times_us in interval_times_us(recording))
    found_s = np.union1d(starts_s, ends_s)
    begun = np.searchsorted(starts_s - WINDOW_S, true_s)
    analysed_s = true_s[begun > np.searchsorted(ends_s + WINDOW_S, true_s)]
    found = count_matches(found_s, true_s)
    missed = len(true_s) - found, len(analysed_s) - found
    total_s = recording.rows()[0].sum() / 1000
    return Score(total_s, recording.rr_ms.sum() / 1000, found, *missed, len(found_s) - found)


def signal_of(leads: Sequence[Samples], fs_hz: float, block: int = 50_000) -> EcgSignal:
    """Leads in memory, named from "1"."""

    def read(samples_uv: Samples) -> Iterator[Samples]:
        return (samples_uv[at : at + block] for at in range(0, len(samples_uv), block))

    first, *others = (
        EcgSignal(partial(read, lead), fs_hz, lead=str(n)) for n, lead in enumerate(leads, 1)
    )
    return replace(first, others=lambda: tuple(others))


def unpacked(shared: Path, name: str, folder: Path) -> Path:
    with zipfile.ZipFile(shared / "physionet" / f"{name}.zip") as archive:
        archive.extractall(folder / name)
    return next((folder / name).rglob("*.hea")).parent


def recorded_noise(nstdb: Path, kind: str, fs_hz: int) -> list[Samples]:
    """Both channels of an NSTDB record. The RMS is 1 once each second is freed of its mean."""
    channels = []
    for signal in filter(None, (open_wfdb(nstdb / f"{kind}.hea", lead) for lead in "12")):
        noise = resample_poly(np.concatenate(list(signal.read())), fs_hz, round(signal.fs_hz))
        size = np.sqrt(noise[: len(noise) // fs_hz * fs_hz].reshape(-1, fs_hz).var(axis=1).mean())
        channels.append((noise - noise.mean()) / size)
    return channels


def in_turn(leads: Sequence[Record], noise: Sequence[Samples], snr_db: float) -> list[Samples]:
    """Noise in one lead or the other at every moment. A QRS has the power of a sine as tall."""
    noisy = []
    for turn, (record, channel) in enumerate(zip(leads, noise, strict=True)):
        samples_uv, fs_hz = record.samples_uv, record.fs_hz
        around = np.add.outer(record.beats_s[1:300] * fs_hz, np.arange(-fs_hz // 10, fs_hz // 10))
        height_uv = np.median(np.ptp(samples_uv[around.astype(int)], axis=1))
        on = np.arange(len(samples_uv)) // (TURN_S * fs_hz) % 2 == turn
        gain = height_uv / np.sqrt(8) / 10 ** (snr_db / 20)
        noisy.append((samples_uv + on * gain * np.resize(channel, len(on))).astype(np.float32))
    return noisy


def with_noise(pairs: Sequence[Sequence[Record]], nstdb: Path) -> None:
    fs_hz = pairs[0][0].fs_hz
    levels = [("em", np.inf), *((kind, snr_db) for kind in NOISES for snr_db in (12, 6, 0, -6))]
    for kind, snr_db in levels:
        noise = recorded_noise(nstdb, kind, fs_hz)
        noisy = [(in_turn(pair, noise, snr_db), pair[0].beats_s) for pair in pairs]
        what = f"{NOISES[kind]} at {snr_db} dB" if snr_db < np.inf else "no noise added"
        for count, name in ((1, "first lead"), (2, "best lead")):
            scores = [score(recording_of(signal_of(x[:count], fs_hz)), true) for x, true in noisy]
            analysed, se, _, ppv = figures = pooled(scores).figures
            text = "{:.2%} analysed, Se {:.2%} ({:.2%} of all beats), PPV {:.2%}".format(*figures)
            met = analysed >= 0.98 and min(se, ppv) >= 0.995 if count == 2 else None
            show(f"{what}, {name}", text, "98%, 99.5%, 99.5%", met)


def each_lead(pairs: Sequence[Sequence[Record]]) -> None:
    for number, leads in enumerate(zip(*pairs, strict=True), 1):
        found, missed, false = sum(r.score(detect_qrs(r.samples_uv, r.fs_hz)) for r in leads)
        figure = f"Se {found / (found + missed):.2%}, PPV {found / (found + false):.2%}"
        show(f"lead {number} alone, before quality rules", f"{figure}, {false} extra beats")


def cpu_seconds(*jobs: Callable[[], object]) -> NDArray[np.float64]:
    """The least of three, taken in turns."""
    taken = []
    for job in jobs * 3:
        started = time.process_time()
        job()
        taken.append(time.process_time() - started)
    return np.min(np.reshape(taken, (3, -1)), axis=0)


def a_day(pairs: Sequence[Sequence[Record]], nstdb: Path, fs_hz: int, folder: Path) -> None:
    """Half-hour records end to end, from a WFDB file to episodes."""
    import sleepecg

    def episodes(name: str, pieces: Sequence[Sequence[Samples]]) -> Callable[[], object]:
        lines = [f"{name}.dat 16 1000/mV 16 0 0 0 0 ECG{n}\n" for n in range(len(pieces[0]))]
        (folder / f"{name}.hea").write_text(f"{name} {len(lines)} {fs_hz}\n" + "".join(lines))
        with (folder / f"{name}.dat").open("wb") as file:
            for index in range(48):
                frames = np.stack(pieces[index % len(pieces)], axis=1)[: 1800 * fs_hz]
                file.write(frames.clip(-32_000, 32_000).astype("<i2").tobytes())
        return lambda: detect(read_recording(folder / f"{name}.hea"))

    pairs = [[replace(r, samples_uv=r.at(fs_hz), fs_hz=fs_hz) for r in pair] for pair in pairs]
    clean, noise = [[r.samples_uv for r in p] for p in pairs], recorded_noise(nstdb, "em", fs_hz)
    halves = [leads[0][: 1800 * fs_hz].astype(np.float64) for leads in clean]
    cases = {
        "one lead": (0.7, episodes("one", [leads[:1] for leads in clean])),
        "two leads": (1.5, episodes("two", clean)),
        "two, noisy in turn": (1.5, episodes("noisy", [in_turn(p, noise, 0) for p in pairs])),
    }
    theirs_s, *ours_s = cpu_seconds(
        lambda: [sleepecg.detect_heartbeats(halves[n % len(halves)], fs_hz) for n in range(48)],
        *(job for _, job in cases.values()),
    )
    for (name, (most, _)), took_s in zip(cases.items(), ours_s, strict=True):
        figure = f"{took_s:.2f} s, {took_s / theirs_s:.2f}× sleepecg's QRS of one"
        show(f"a day at {fs_hz} Hz, {name}", figure, f"≤ {most}×", took_s <= most * theirs_s)


def pairs_in(folder: Path) -> list[tuple[Record, Record]]:
    return list(zip(records(folder, "1"), records(folder, "2"), strict=True))


def main() -> None:
    if not (SHARED / "physionet" / "svdb.zip").exists():
        print("Two leads: skipped, since SVDB is not here")
        return
    with tempfile.TemporaryDirectory() as name:
        svdb, nstdb = (unpacked(SHARED, each, Path(name)) for each in ("svdb", "nstdb"))
        for title, folder in (("SVDB", svdb), ("MITDB", SHARED / "physionet" / "mitdb")):
            pairs = pairs_in(folder)
            print(f"Two leads of {len(pairs)} {title} records")
            if pairs:
                each_lead(pairs)
                with_noise(pairs, nstdb)
                a_day(pairs, nstdb, pairs[0][0].fs_hz, Path(name))


if __name__ == "__main__":
    main()
