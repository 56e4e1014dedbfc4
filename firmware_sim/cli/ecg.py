"""The flags of `simulate` that shape its ECG, and the writing of one."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from firmware_sim.cli.subject import days_from, flag_of, recording_from
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.ecg.beats import NO_SIGNAL
from firmware_sim.heart.ecg.export import SUFFIXES, check_output, write_ecg
from firmware_sim.heart.ecg.leads import STRAP, lead_names
from firmware_sim.heart.ecg.noise import KINDS
from firmware_sim.heart.ecg.simulator import CONDUCTIONS, NOISE_MV, PARTS, SimulatedEcg, part_names
from stream.cli.options import name_and_number, non_negative_float
from stream.cli.output import progress, warn
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import Samples
from stream.sources.ble.pmd import ECG_HZ

_FS_HZ = 500.0
_BLOCK_SAMPLES = 1 << 15
_OF_FILES = ("leads", "rate", "parts")
_OF_NOISE = ("noise", "bursts", "mains", "noise_from")
_OF_PATIENT = (*_OF_NOISE, "conduction", "waves_from")
_KEYWORDS = {"noise": "noise_mv", "mains": "mains_hz"}
# The other faults are a beat detector's or a link's, and leave no trace in an ECG.
_FAULTS_OF_FILES = ("lost_packets", "disconnects", "contact_losses", "outage_s", "drift_ppm")


def _noise(text: str) -> float | dict[str, float]:
    if "=" not in text and not text[:1].isalpha():
        return non_negative_float(text)
    levels = dict(map(name_and_number, text.split(",")))
    if len(levels) <= text.count(","):
        raise argparse.ArgumentTypeError(f"expected each kind of noise once, not {text!r}")
    return levels


def add_ecg_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ECG (for -o NAME.hea, -o NAME.edf and --ble)").add_argument
    add("--leads", metavar="A,B,...", help=f"I to V6, {STRAP}, or all for twelve (default: II)")
    add("--rate", type=float, metavar="HZ", help=f"default: {_FS_HZ:g}, or 130 for the strap alone")
    add("--parts", metavar="A,B,...", help=f"only these of {', '.join(PARTS)}")
    add(
        "--noise",
        type=_noise,
        metavar="MV",
        help=f"its RMS (default: {NOISE_MV}), or KIND=MV,... of {', '.join(KINDS)}",
    )
    add("--bursts", type=float, metavar="SHARE", help="the noise comes for this share of the time")
    add("--mains", type=float, metavar="HZ", help="the frequency of the hum (default: 50)")
    add("--conduction", choices=CONDUCTIONS, help="of ordinary beats (default: by labels or seed)")
    add("--waves-from", metavar="DIR", help="take the sinus beat from one of LUDB's records")
    add("--noise-from", metavar="DIR", help="take the noise from NSTDB's records")


def writes_ecg(args: argparse.Namespace) -> bool:
    return bool(args.output) and Path(args.output).suffix.lower() in SUFFIXES


def check_ecg_options(args: argparse.Namespace, faults: Faults, inputs: list[str]) -> None:
    """Refuse, before any work, what would have no effect or could not be written."""
    if not writes_ecg(args):
        strap = args.ble and args.sensor in (None, "h10")
        for name in _given(args, _OF_FILES if strap else _OF_FILES + _OF_PATIENT):
            uses = "-o NAME.hea or -o NAME.edf" + ", or the H10 of --ble" * (name in _OF_PATIENT)
            raise AfstreamError(f"{flag_of(name)} goes with {uses}")
    if args.mains is not None and not (isinstance(args.noise, dict) and "mains" in args.noise):
        raise AfstreamError("--mains is the frequency of a hum; add one, as --noise mains=0.05")
    if not writes_ecg(args):
        return
    if args.parts is not None and "noise" not in part_names(args.parts):
        for name in _given(args, _OF_NOISE):
            raise AfstreamError(f"{flag_of(name)} has no effect unless --parts names noise")
    for field in fields(faults):
        if field.name not in _FAULTS_OF_FILES and getattr(faults, field.name) != field.default:
            raise AfstreamError(f"{flag_of(field.name)} is no fault of an ECG; use --noise")
    for name, meant in (("lead", "--leads"), ("fs", "--rate")):
        if getattr(args, name) is not None and not inputs:
            raise AfstreamError(f"--{name} is for reading a file; for the ECG written, use {meant}")
    check_output(Path(args.output), inputs)


def with_strap_ecg(args: argparse.Namespace, recording: Recording) -> Recording:
    """If a flag shapes the ECG, it is simulated even for a recording that has its own."""
    if not _given(args, _OF_PATIENT):
        return recording
    return replace(recording, ecg=_simulated(args, [recording]).signal(STRAP, ECG_HZ))


def _simulated(args: argparse.Namespace, parts: Iterable[Recording]) -> SimulatedEcg:
    settings = {_KEYWORDS.get(name, name): v for name, v in _given(args, _OF_PATIENT).items()}
    ecg = SimulatedEcg(parts, args.seed, **settings)
    if not len(ecg.beats_s):
        raise AfstreamError("the recording has no beats to lay an ECG over")
    if all(name in ("", NO_SIGNAL) for _, name in ecg.rhythms):
        warn("the recording has no rhythm labels, so its beats get P waves even where they are AF")
    return ecg


def write_record(args: argparse.Namespace, faults: Faults) -> dict[str, Any]:
    """Write the ECG to `args.output`, and return what `--json` tells of it."""
    counts = []

    def counted(day: Recording) -> Recording:
        counts.append(len(day.rr_ms))
        return day

    leads = lead_names("II" if args.leads is None else args.leads)
    fs_hz = args.rate if args.rate is not None else ECG_HZ if leads == (STRAP,) else _FS_HZ
    parts = PARTS if args.parts is None else args.parts
    whole = faults != Faults()  # they are spread over the whole recording
    days = [faults.apply(recording_from(args), args.seed)] if whole else days_from(args)
    ecg = _simulated(args, map(counted, days))
    ecg.signal(leads, fs_hz, parts=parts)  # which checks them

    def blocks() -> Iterator[Samples]:
        with progress("writing", ecg.duration_s) as advance:
            for first in range(0, int(ecg.duration_s * fs_hz) + 1, _BLOCK_SAMPLES):
                from_s, to_s = min(first / fs_hz, ecg.duration_s), (first + _BLOCK_SAMPLES) / fs_hz
                yield ecg.samples(leads, fs_hz, from_s=from_s, to_s=to_s, parts=parts)
                advance(to_s - from_s)

    write_ecg(Path(args.output), ecg, blocks(), leads, fs_hz)
    facts = {"intervals": sum(counts), "duration_s": ecg.duration_s}
    return facts | {"leads": list(leads), "fs_hz": fs_hz, "conduction": ecg.conduction}


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
