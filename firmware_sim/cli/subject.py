"""The flags that say whom to simulate, and with which faults."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields, replace
from datetime import datetime
from typing import Any, TypeVar

from analyzer.models.parameters import HawkesModel, Model, ProgressionModel
from analyzer.models.simulation import simulate_episodes
from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import DAY_S, LONGEST_S, Patient
from stream.cli.options import name_and_number
from stream.cli.output import say, warn
from stream.cli.reading import read_and_describe, read_options_from
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common.options import ReadOptions

_Made = TypeVar("_Made")

_MODELS = {"hawkes": HawkesModel, "progression": ProgressionModel}
_SECONDS_PER = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY_S}
_PATTERN = ("burden", "median_episode_s", "episode_spread")
_HELP = {
    "burden": ("SHARE", "share of the time in AF"),
    "median_episode_s": ("TIME", "median length of an episode"),
    "episode_spread": ("SIGMA", "spread of the log of that length; 0 makes all equal"),
    "sinus_bpm": ("BPM", "mean heart rate in sinus rhythm"),
    "af_bpm": ("BPM", "mean heart rate in AF"),
    "af_variation": ("SHARE", "standard deviation over mean of the intervals in AF"),
    "breathing": ("SHARE", "amplitude of sinus arrhythmia"),
    "breaths_per_min": ("RATE", "rate of breathing"),
    "day_night": ("SHARE", "amplitude of the daily swing of heart rate"),
    "pac_rate": ("SHARE", "premature atrial beats among sinus beats"),
    "pvc_rate": ("SHARE", "premature ventricular beats among sinus beats"),
    "bigeminy": ("SHARE", "share of the non-AF time in bigeminy"),
    "trigeminy": ("SHARE", "the same for trigeminy"),
    "flutter": ("SHARE", "the same for atrial flutter"),
    "av_block": ("SHARE", "the same for second-degree AV block"),
    "missed_beats": ("SHARE", "beats that the sensor misses"),
    "extra_beats": ("SHARE", "intervals that a false beat splits"),
    "lost_packets": ("SHARE", "seconds of beats that never arrive"),
    "disconnects": ("N", "how many times the link drops"),
    "contact_losses": ("N", "how many times the sensor loses the skin"),
    "loose_straps": ("N", "how many times a loose strap sends noise in place of beats"),
    "mains_hum": ("N", "how many times it sends mains hum"),
    "optical": ("SHARE", "above 0: be a pulse sensor, in motion for this share of the time"),
    "outage_s": ("TIME", "typical length of a drop, a loss of the skin or noise"),
    "drift_ppm": ("PPM", "how much too fast the sensor's clock runs"),
    "corrupt_bytes": ("SHARE", "bytes that arrive with a bit flipped"),
    "power_cuts": ("N", "of those drops, how many are a bridge or Bluetooth adapter losing power"),
    "empty_connects": ("N", "first connections that end before any beat"),
    "aborted_connects": ("N", "BLE: tries that the host aborts before each connection"),
    "bluez_errors": ("SHARE", "BLE: calls to BlueZ that meet a passing failure"),
    "handshake_drops": ("N", "BLE: first starts of ECG or PPI that drop the link"),
    "unpaired_starts": ("N", "BLE: first starts of either that are refused for want of pairing"),
    "reply_delay_s": ("TIME", "BLE: how long the sensor takes to answer a start"),
}


def time_span(text: str) -> float:
    """An argparse type: seconds, or a number with s, min, h or d."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d|)", text.strip().lower())
    if match and 0 < (seconds := float(match[1]) * _SECONDS_PER[match[2]]) <= LONGEST_S:
        return seconds
    raise argparse.ArgumentTypeError(
        f"expected a time such as 90s, 20min, 8h or 7d, up to 400d, not {text!r}"
    )


def add_subject_options(parser: argparse.ArgumentParser) -> None:
    """The flags for `recording_from` and `faults_from`, apart from those for reading files."""
    patient = parser.add_argument_group("generated patient (a SHARE is from 0 to 1)")
    add = patient.add_argument
    add("--duration", type=time_span, metavar="TIME", help="as 90s, 20min, 8h or 7d (default: 24h)")
    _add_fields(patient, Patient)
    add("--model", choices=_MODELS, help="draw the episodes from this model, not by --burden")
    add("--fit", metavar="LOG", help="first fit the model (hawkes by default) to a log or table")
    add(
        "--parameter",
        type=name_and_number,
        action="append",
        metavar="NAME=VALUE",
        help="set one of the model's parameters; may be repeated",
    )
    _add_fields(parser.add_argument_group("faults"), Faults)


def recording_from(args: argparse.Namespace) -> Recording:
    """The file to replay, or else a generated patient."""
    return _subject(args, Patient.record)


def days_from(args: argparse.Namespace) -> Iterable[Recording]:
    """The same, but a patient comes a day at a time."""
    subject = _subject(args, Patient.days)
    return [subject] if isinstance(subject, Recording) else subject


def _subject(args: argparse.Namespace, make: Callable[..., _Made]) -> Recording | _Made:
    settings = _given(args, Patient)
    by_model = [name for name in ("model", "fit", "parameter") if getattr(args, name)]
    if args.replay is not None:
        _refuse([*settings, *by_model, *["duration"] * bool(args.duration)], "--replay")
        return read_and_describe(args.replay, read_options_from(args))
    duration_s, episodes_s = args.duration or DAY_S, None
    if by_model:
        _refuse([name for name in settings if name in _PATTERN], flag_of(by_model[0]))
        episodes_s = simulate_episodes(_model(args), duration_s, args.seed)
    start = args.start
    if args.timezone and isinstance(start, datetime):
        zone = args.timezone
        start = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
    patient = _checked(Patient, settings)
    return make(patient, duration_s, seed=args.seed, start=start, episodes_s=episodes_s)


def faults_from(args: argparse.Namespace) -> Faults:
    faults: Faults = _checked(Faults, _given(args, Faults))
    return faults


def flag_of(name: str) -> str:
    return "--" + name.removesuffix("_s").replace("_", "-")


def _add_fields(group: argparse._ArgumentGroup, settings: type[Patient | Faults]) -> None:
    for field in fields(settings):
        metavar, text = _HELP[field.name]
        group.add_argument(
            flag_of(field.name),
            dest=field.name,
            type=time_span if metavar == "TIME" else type(field.default),
            metavar=metavar,
            help=f"{text} (default: {field.default:g}{'s' * (metavar == 'TIME')})",
        )


def _given(args: argparse.Namespace, settings: type[Patient | Faults]) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name) for field in fields(settings)}
    return {name: value for name, value in values.items() if value is not None}


def _checked(settings: type[Patient | Faults], values: dict[str, Any]) -> Any:
    """Build the settings. A complaint names the flags, not the fields."""
    try:
        return settings(**values)
    except AfstreamError as error:
        named = re.sub(rf"\b({'|'.join(_HELP)})\b", lambda name: flag_of(name[0]), str(error))
        raise AfstreamError(named) from None


def _refuse(names: list[str], other: str) -> None:
    if names:
        raise AfstreamError(
            f"{flag_of(names[0])} has no effect with {other}; leave out one of them"
        )


def _model(args: argparse.Namespace) -> Model:
    name = args.model or "hawkes"
    model = _fitted(name, args.fit, read_options_from(args)) if args.fit else _MODELS[name]()
    changes, known = dict(args.parameter or ()), asdict(model)
    if unknown := changes.keys() - known.keys():
        raise AfstreamError(
            f"the {name} model has no parameter {min(unknown)!r}; choose from {', '.join(known)}"
        )
    return replace(model, **changes)


def _fitted(name: str, path: str, reading: ReadOptions) -> Model:
    from analyzer.inputs.read import InputOptions, load
    from analyzer.models import NoFit, fit_hawkes, fit_progression

    monitoring = load(path, InputOptions(reading=reading))
    for message in monitoring.warnings:
        warn(message)
    fit = (fit_hawkes if name == "hawkes" else fit_progression)(monitoring.timeline)
    if isinstance(fit, NoFit):
        raise AfstreamError(f"{path}: the {name} model cannot be fitted: {fit.reason}")
    say(f"{path}: " + ", ".join(f"{key}={value:.3g}" for key, value in asdict(fit.model).items()))
    for note in fit.notes:
        warn(f"{path}: {note}")
    return fit.model
