"""The simulated ECG beside LUDB and Chapman: `python -m benchmarks.ecg_realism [FIGURE.png]`.

Each real record is matched by a simulated one from a new patient, of the same rhythm and, flutter
apart, the same rate.
"""

from __future__ import annotations

import sys
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks import ecg_measures as measures
from benchmarks.ecg_measures import FS_HZ, NAMES, Beat, Floats
from benchmarks.harness import SHARED
from firmware_sim import Patient, SimulatedEcg
from firmware_sim.heart.ecg.real import twelve_lead_uv

# The first that a header's diagnoses mention. Chapman's are SNOMED codes.
_KINDS = {
    "paced": ("pacing",),
    "flutter": ("164890007", "Atrial flutter"),
    "AF": ("164889003", "Atrial fibrillation"),
    "left bundle branch block": ("164909002", "Complete left"),
    "right bundle branch block": ("59118001", "Complete right"),
    "ventricular beats": ("17338001", "Ventricular extrasystole"),
    "sinus": ("",),
}
_SOURCES = ("LUDB", "Chapman", "simulated")
_SHOWN = ("II", "V1", "V5")


class Strip(NamedTuple):
    source: str
    name: str
    kind: str
    leads_uv: Floats
    beat: Beat | None


def real_strips() -> Iterator[Strip]:
    for source in _SOURCES[:2]:
        with tempfile.TemporaryDirectory() as folder:
            with zipfile.ZipFile(SHARED / "physionet" / f"{source.lower()}.zip") as archive:
                names = [n for n in archive.namelist() if n.endswith((".hea", ".dat", ".mat"))]
                archive.extractall(folder, names)
            for header in sorted(Path(folder).rglob("*.hea")):
                notes = header.read_text().partition("#")[2]
                kind = next(k for k, words in _KINDS.items() if any(w in notes for w in words))
                leads_uv = twelve_lead_uv(header, NAMES)
                yield Strip(source, header.stem, kind, leads_uv, measures.median_beat(leads_uv))


def simulated_twin(real: Strip, seed: int) -> Strip:
    bpm = float(np.clip(60 * FS_HZ / np.diff(real.beat.places).mean(), 40, 200))
    settings = {
        "AF": {"burden": 1},
        "flutter": {"flutter": 1},
        "ventricular beats": {"pvc_rate": 0.2},
    }.get(real.kind, {})
    patient = Patient(**{"burden": 0} | settings, sinus_bpm=bpm, af_bpm=bpm, day_night=0)
    conduction = {"paced": "paced", "left": "lbbb", "right": "rbbb"}.get(real.kind.split()[0])
    ecg = SimulatedEcg(patient.record(60, seed=seed), seed, conduction=conduction or "normal")
    leads_uv = ecg.samples("all", FS_HZ, from_s=40, to_s=50).astype(float)
    return Strip("simulated", f"seed {seed}", real.kind, leads_uv, measures.median_beat(leads_uv))


def table(strips: list[Strip]) -> None:
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for measure, kinds in (
        (measures.ventricular, _KINDS),
        (measures.sinus, ["sinus"]),
        (measures.fibrillation, ["AF"]),
    ):
        for strip in strips:
            if strip.beat and strip.kind in kinds:
                for name, value in measure(strip.beat).items():
                    values[name][strip.source].append(value)
    print(f"| Median (5th to 95th percentile) | {' | '.join(_SOURCES)} |\n|---|---|---|---|")
    counted = None
    for name, sources in values.items():
        if (counts := [len(sources[source]) for source in _SOURCES]) != counted:
            print(f"| *Records* | {' | '.join(f'*{count}*' for count in counts)} |")
        counted, form = counts, ".1f" if "Hz" in name[-3:] or "dimensions" in name else ".0f"
        spans = (np.percentile(sources[source], (50, 5, 95)) for source in _SOURCES)
        cells = (f"{mid:{form}} ({low:{form}} to {high:{form}})" for mid, low, high in spans)
        print(f"| {name} | {' | '.join(cells)} |")


def draw(pairs: list[tuple[Strip, Strip]], path: str) -> None:
    """Chapman's first record of each kind and its twin, so that none is picked for its looks."""
    kinds = [kind for kind in reversed(_KINDS) if kind != "paced"]
    figure = Figure(figsize=(13, 14), layout="constrained")
    grid = figure.subplots(len(kinds) + 1, 2, sharey="row")
    for row, kind in zip(grid, kinds, strict=False):
        pair = next(pair for pair in pairs if (pair[0].source, pair[0].kind) == ("Chapman", kind))
        for axes, strip in zip(row, pair, strict=True):
            for place, name in enumerate(_SHOWN):
                lead_mv = strip.leads_uv[NAMES.index(name), FS_HZ : 7 * FS_HZ] / 1000
                level = lead_mv - np.median(lead_mv) - 1.6 * place
                axes.plot(np.arange(len(level)) / FS_HZ, level, "k", linewidth=0.6)
            axes.set_yticks(-1.6 * np.arange(len(_SHOWN)), _SHOWN)
            axes.set_title(f"{kind}: {strip.source}, {strip.name}", fontsize=10, loc="left")
            axes.set_xlim(0, 6)
    for axes, lead in zip(grid[-1], ("II", "V1"), strict=True):
        for side, label in enumerate(("real", "simulated")):
            beats = [pair[side].beat for pair in pairs if pair[0].kind == "AF" and pair[side].beat]
            hertz, spectra = zip(*map(measures.atrial_spectrum, beats), strict=True)
            low, mid, high = np.percentile(spectra, (25, 50, 75), axis=0)[:, NAMES.index(lead)]
            axes.fill_between(hertz[0], low, high, alpha=0.2)
            axes.semilogy(hertz[0], mid, label=label)
        axes.set(xlim=(2, 20), ylim=(0.3, 500), xlabel="Hz", ylabel="µV²/Hz")
        axes.set_title(
            f"atrial spectrum in AF, {lead}: median and quartiles", fontsize=10, loc="left"
        )
        axes.legend(frameon=False)
    credit = (
        "Six seconds; the leads lie 1.6 mV apart. Real strips: the Chapman-Shaoxing database "
        "(Zheng et al.; PhysioNet, CC BY 4.0). Real spectra: that and LUDB (Kalyakulina et al.)."
    )
    figure.supxlabel(credit, fontsize=9, color="0.4")
    figure.savefig(path, dpi=90)


def main(arguments: list[str]) -> None:
    real = [strip for strip in real_strips() if strip.beat]
    pairs = [(strip, simulated_twin(strip, seed)) for seed, strip in enumerate(real)]
    table([strip for pair in pairs for strip in pair])
    if arguments:
        draw(pairs, arguments[0])


if __name__ == "__main__":
    main(sys.argv[1:])
