"""What programs may rely on. A release may add to interface.json, and never take from it."""

import argparse
import dataclasses
import enum
import inspect
import json
import subprocess
import sys
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest

from firmware_sim.devices.ble.serve import private_bus
from firmware_sim.devices.ble.strap import Strap
from stream import open_log
from stream.cli.loader import GROUP, load_command
from stream.core.strip import Strip
from stream.store.strips import StripWriter
from tests.support.radio import radio_on
from tests.support.recorder import serving

PINNED = json.loads(Path(__file__).with_name("interface.json").read_text())
PACKAGES = ("stream", "analyzer", "firmware_sim")


def parameters(function):
    """In order: `*` before a keyword-only name, `=` after one that has a default."""
    return " ".join(
        "*" * (each.kind >= each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    )


def python_api():
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if isinstance(value, enum.EnumType):
                found[path] = " ".join(f"{member.name}={member.value}" for member in value)
            elif inspect.isclass(value) and issubclass(value, Exception):
                found[path] = value.__base__.__name__
            else:
                found[path] = "" if getattr(value, "_is_protocol", False) else parameters(value)
                found |= {f"{path}.{key}": text for key, text in members(value)}
    return found


def members(owner):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    inherited = [
        base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith(PACKAGES)
    ]
    for key in {key for base in inherited for key in vars(base)} - {f.name for f in fields}:
        if not key.startswith("_"):
            member = getattr(owner, key)
            yield key, parameters(member) if callable(member) else "property"


def flags():
    def spelt(action):
        choices = f"={'|'.join(action.choices)}" if action.choices else ""
        return [option + choices for option in action.option_strings] or [action.dest.upper()]

    found = {}
    for name in entry_points(group=GROUP).names:
        actions = [a for a in load_command(name)[0]._actions if a.default is not argparse.SUPPRESS]
        found[name] = " ".join(sorted(word for action in actions for word in spelt(action)))
    return found


def keys(value, path=""):
    """Every key of a JSON value, with its parents."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict) or path.endswith(("flags.", "counters.")):
        return set()
    return {
        key for name, item in value.items() for key in {path + name, *keys(item, f"{path}{name}.")}
    }


def printed_keys(cli, folder):
    """The keys that each command prints for one simulated patient."""
    file, log = folder / "patient.csv", folder / "patient.aflog"
    patient = ["--duration", "8d", "--disconnects", "2", "--start", "2024-03-01T22:00+02:00"]
    stored_log = Path(__file__).parent / "formats/v1.aflog"
    lines = {
        "simulate -o": ["simulate", "-o", file, *patient],
        "inspect": ["inspect", file, folder / "absent"],
        "detect": ["detect", file, "--log", log, "--detector", "classic"],
        "log": ["log", stored_log],
        "log --records": ["log", stored_log, "--records"],
        "analyze": ["analyze", log, stored_log, "--jobs", "1"],
        "evaluate": ["evaluate", file, "--detector", "classic"],
        "sweep": ["sweep", "burden", "--levels", "0.3", "--patients", "2"],
    }
    printed = {name: cli(*words, "--json").json for name, words in lines.items()}
    beats = [line.split(",")[0] for line in file.read_text().splitlines()[1:20_000]]
    monitor = [sys.executable, "-m", "stream", "monitor", "-", "--json"]
    text = "\n".join([*beats, "60000", *beats[:99]])
    run = subprocess.run(monitor, input=text, capture_output=True, text=True, check=True)
    events = [
        event for event in map(json.loads, run.stdout.splitlines()) if event["event"] != "reading"
    ]
    printed["monitor"] = [{event["event"]: event} for event in events]
    return {name: sorted(keys(objects)) for name, objects in printed.items()}


def device_keys(cli, folder, monkeypatch):
    """The same for the commands that need a device, or its ECG."""
    monkeypatch.setattr("firmware_sim.cli.demo._DURATION_S", 3600)
    printed = {"demo": cli("demo", "-o", folder, "--json").json}
    with private_bus() as address, radio_on(address, Strap()):
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        printed["scan"] = cli("scan", "--seconds", "0.3", "--json").json
    with serving(folder / "demo.aflog") as port:
        printed["pull"] = cli("pull", f"serial:{port}", "--log", folder / "a.aflog", "--json").json
    log = folder / "demo.aflog"
    with open_log(log) as writer, StripWriter(log, writer.log_id, 0) as store:
        store.write(Strip("mark", 60.0, 20.0, 130.0, np.zeros(3900, np.float32), np.ones(1)))
    printed["strips"] = cli("strips", log, "--json").json
    return {name: sorted(keys(objects)) for name, objects in printed.items()}


def test_the_python_api_is_as_pinned():
    assert python_api() == PINNED["python"]


def test_the_flags_are_as_pinned():
    assert flags() == PINNED["flags"]


def test_the_json_keys_are_as_pinned(cli, tmp_path, monkeypatch):
    assert printed_keys(cli, tmp_path) | device_keys(cli, tmp_path, monkeypatch) == PINNED["json"]


def test_the_documented_weights_class_stays_importable():
    from stream.detectors.weights import Weights

    detector = import_module("stream").LearnedDetector(weights=Weights.read())
    assert detector.settings.model == Weights.read().checksum


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_documented(package):
    manual = (Path(__file__).parents[1] / "docs/reference/python-api.md").read_text(
        encoding="utf-8"
    )
    for name in import_module(package).__all__:
        assert f"`{name}`" in manual
        assert not (getattr(import_module(package), name).__doc__ or f"{name}(").startswith(
            f"{name}("
        )
