"""`afstream simulate`, and the main job from end to end."""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from analyzer.inputs.labels import labelled_timeline
from analyzer.models.parameters import HawkesModel, ProgressionModel
from analyzer.models.simulation import simulate_episodes
from firmware_sim.devices.rig import Command, monitored, simulator
from firmware_sim.heart.patient import Patient
from stream.core.errors import AfstreamError
from stream.formats.read import read_recording
from stream.store.ringlog.reader import read_log
from tests.support.live import RunningMonitor, wait_for

FIGURES = ("episodes", "monitored_s", "burden", "aggregation", "density", "gini", "hawkes")


@pytest.fixture
def simulated(cli, tmp_path):
    def write(*flags):
        result = cli("simulate", "-o", tmp_path / "patient.csv", *flags)
        assert result.status == 0, result.err
        return read_recording(tmp_path / "patient.csv")

    return write


def replayed(log, *flags, monitor_flags=()):
    """The monitor's summary, once it has ended by itself."""
    with monitored([*flags, "--speed", "max"], ["--log", log, *monitor_flags]) as (monitor, _):
        return list(monitor.output())[-1]


def episodes_s(timeline):
    return np.array([(episode.onset_s, episode.offset_s) for episode in timeline.episodes])


def test_afdb_04043_over_serial_gives_the_figures_of_the_file(cli, shared, tmp_path):
    record, log = shared / "physionet" / "afdb" / "04043", tmp_path / "04043.aflog"
    summary = replayed(log, "--serial", "--replay", record)
    assert summary["intervals"] == len(read_recording(record).rr_ms)
    for basis in ("time", "beats"):
        live, direct = (
            cli("analyze", f, "--basis", basis, "--json").json[0] for f in (log, record)
        )
        assert direct["episodes"] > 50
        assert {key: live[key] for key in FIGURES} == {key: direct[key] for key in FIGURES}


def test_a_file_with_gaps_over_a_socket_gives_the_episodes_of_detect(cli, simulated, tmp_path):
    faults = ("--disconnects", 2, "--lost-packets", 0.01, "--extra-beats", 0.01)
    simulated("--duration", "3h", "--start", "2024-03-01T22:30+02:00", *faults)
    file, log = tmp_path / "patient.csv", tmp_path / "log"
    replayed(log, "--socket", "--replay", file)
    found = [
        (e["onset_s"], e["offset_s"]) for e in cli("detect", file, "--json").json[0]["episodes"]
    ]
    timeline = read_log(log).timeline
    assert len(found) > 2
    assert episodes_s(timeline).tolist() == [list(each) for each in found]
    assert timeline.wall_time(0).isoformat() == "2024-03-01T22:30:00.000+02:00"


def test_the_monitor_follows_a_pulsesensor_through_unplugging(tmp_path):
    flags = ("--duration", "10min", "--wire", "pulsesensor", "--disconnects", 2, "--speed", "max")
    with monitored(flags, ["--speed", "max"]) as (monitor, _):
        links = (event["link"] for event in monitor.output() if event["event"] == "link")
        assert [next(links) for _ in range(6)] == ["connected", "lost"] * 3


def test_the_printed_command_monitors_the_simulated_strap():
    with closing(Command("simulate", "--ble", "--duration", "1h", "--speed", 50)) as strap:
        setting, _, _, *words = shlex.split(next(strap.output())["command"])
        name, address = setting.split("=", 1)
        with RunningMonitor(*words, env=os.environ | {name: address}) as monitor:
            wait_for(lambda: any(reading["bpm"] for reading in monitor.of("reading")))
            assert monitor.stop(signal.SIGINT)["intervals"] > 0


@pytest.mark.parametrize(
    ("flags", "needed"),
    [("--serial", "--sensor optical"), ("--ble", "--ppi"), ("--ble --sensor basic", "optical")],
)
def test_the_printed_command_tells_the_monitor_of_a_pulse_sensor(flags, needed):
    line = [sys.executable, "-m", "stream", "simulate", "--optical", "0.1", "--duration", "60"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*line, *flags.split()], text=True, **pipes) as device:
        try:
            assert needed in next(said for said in device.stdout if "afstream monitor" in said)
        finally:
            device.terminate()


def test_a_recorder_is_pulled_by_the_command(cli, tmp_path):
    with simulator("--recorder", "--duration", "2h", "--speed", "max") as source:
        pull = partial(cli, "pull", source, "--log", log := tmp_path / "log")
        wait_for(lambda: pull().status == 0 and read_log(log).records and read_log(log).closed)
        again = pull()
    assert "0 new records" in again.out
    assert read_log(log).timeline.monitored_s == pytest.approx(7200, abs=0.1)


def test_the_port_comes_first_and_a_signal_removes_the_link(tmp_path):
    link = tmp_path / "my port"
    line = [sys.executable, "-m", "stream", "simulate", "--link", link, "--duration", "60"]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as device:
        try:
            assert device.stdout.readline() == f"{link}\n"
            assert link.is_char_device()
            device.stderr.readline()
            assert f"afstream monitor 'serial:{link}'" in device.stderr.readline()
        finally:
            device.terminate()
        assert device.wait(60) == 0
    assert not link.is_symlink()


def test_a_command_that_fails_is_reported_in_its_own_words(tmp_path):
    with closing(Command("simulate", "--replay", tmp_path / "absent")) as device:  # noqa: SIM117
        with pytest.raises(AfstreamError, match=r"`simulate` failed: .*absent"):
            list(device.output())


def test_a_written_file_holds_the_patient_and_its_labels(simulated):
    recording = simulated("--duration", "1h", "--seed", 5, "--burden", 0.4, "--flutter", 0.2)
    patient = Patient(burden=0.4, flutter=0.2).record(3600, seed=5)
    for field in ("rr_ms", "af", "rhythms"):
        assert np.array_equal(getattr(recording, field), getattr(patient, field))


@pytest.mark.parametrize(
    ("name", "model"), [("hawkes", HawkesModel), ("progression", ProgressionModel)]
)
def test_episodes_can_be_drawn_from_a_model(simulated, name, model):
    flags = ("--parameter", "mu2=0.002", "--parameter", "min_duration_s=20")
    recording = simulated("--model", name, "--duration", "12h", "--seed", 2, *flags)
    drawn_s = simulate_episodes(model(mu2=0.002, min_duration_s=20), 12 * 3600, 2)
    assert len(drawn_s) > 2
    assert episodes_s(labelled_timeline(recording)) == pytest.approx(drawn_s, abs=1)


@pytest.mark.parametrize("name", ["hawkes", "progression"])
def test_a_model_fitted_to_a_log_draws_a_similar_patient(cli, simulated, tmp_path, name):
    simulated("--burden", 0.6, "--median-episode", "5min", "--episode-spread", 0.7)
    cli("detect", tmp_path / "patient.csv", "--log", tmp_path / "log")
    twin = labelled_timeline(simulated("--model", name, "--fit", tmp_path / "log", "--seed", 1))
    original = read_log(tmp_path / "log").timeline
    assert twin.burden == pytest.approx(original.burden, abs=0.1)
    assert len(twin.episodes) == pytest.approx(len(original.episodes), rel=0.3)


def test_a_log_with_few_episodes_cannot_be_fitted(cli, simulated, tmp_path):
    simulated("--duration", "20min")
    result = cli("simulate", "--fit", tmp_path / "patient.csv", "-o", tmp_path / "twin.csv")
    assert result.status == 1
    assert "cannot be fitted" in result.err


def test_the_replayed_file_is_never_overwritten(cli, tmp_path):
    (tmp_path / "night.txt").write_text("812\n790\n")
    result = cli("simulate", "--replay", tmp_path / "night.txt", "-o", tmp_path / "night.txt")
    assert (result.status, (tmp_path / "night.txt").read_text()) == (1, "812\n790\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--speed 0", "or max"),
        ("--speed nan", "or max"),
        ("--duration 2y", "such as 90s"),
        ("--burden 20", "--burden must be from 0 to 1"),
        ("--pac-rate nan", "--pac-rate must be"),
        ("--serial --ble", "either --serial or --ble"),
        ("--ble --wire ms", "--wire goes with --serial"),
        ("--replay x --burden 0.1", "--burden has no effect with --replay"),
        ("--model hawkes --median-episode 60", "--median-episode has no effect with --model"),
        ("--parameter nu=1", "choose from mu1"),
    ],
)
def test_flags_that_cannot_work_get_one_message(cli, flags, message):
    result = cli("simulate", *flags.split())
    assert result.status != 0
    assert message in result.err
    assert result.err.count("\n") == 1
