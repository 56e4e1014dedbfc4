"""The serial source behind a network bridge, on the loopback address."""

import math
import socket
import sys
import time
from contextlib import closing
from threading import Thread

import pytest
import serial

from firmware_sim.devices.faults import Faults
from firmware_sim.devices.serial.device import SerialDevice
from firmware_sim.devices.serial.transport import open_transport
from firmware_sim.heart.patient import Patient
from stream.core.errors import AfstreamError
from stream.core.events import GapReason, Status
from stream.sources.serial import port
from stream.sources.serial.source import SerialSource
from tests.support.live import gap_s, good_rr, messages, standing, wait_for

pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")  # pyserial's
PATIENT = Patient().record(600, seed=1)


def follow(source, events, condition):
    def read():
        more = source.read(0.02)
        events.extend(more or ())
        return more is None or condition()

    wait_for(read)


def replay(faults, **settings):
    recording, events = faults.apply(PATIENT), []
    with closing(open_transport(use_socket=True, **settings)) as bridge:
        device = SerialDevice(bridge, recording, speed=math.inf, faults=faults)
        (thread := Thread(target=device.run, daemon=True)).start()
        with closing(SerialSource(bridge.port)) as source:
            follow(source, events, lambda: False)
        thread.join()
    assert good_rr(events) == recording.rr_ms.tolist()
    outages_s = sum(each.duration_ms for each in recording.dropouts) / 1000
    assert gap_s(events, GapReason.DISCONNECTED) == pytest.approx(outages_s)
    return events


def test_rfc2217_carries_every_beat_through_a_hang_up():
    assert replay(Faults(disconnects=1), rfc2217=True).count(Status(link="lost")) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can make a socket deaf")
@pytest.mark.parametrize("rfc2217", [False, True])
def test_a_bridge_that_loses_power_is_found_out_by_keepalive(monkeypatch, rfc2217):
    monkeypatch.setattr(port, "_KEEPALIVE", dict.fromkeys(port._KEEPALIVE, 1))
    started_s = time.monotonic()
    events = replay(Faults(disconnects=1, power_cuts=1), rfc2217=rfc2217)
    assert events.count(Status(link="lost")) == 1
    assert time.monotonic() - started_s > 2  # so nothing else told of it


def test_a_dead_bridge_whose_tunnel_still_answers_is_found_out_by_its_silence():
    events = []
    with (
        socket.create_server(("127.0.0.1", 0)) as tunnel,
        closing(SerialSource(f"socket://127.0.0.1:{tunnel.getsockname()[1]}", speed=50)) as source,
        tunnel.accept()[0] as first,
    ):
        first.sendall(b"812\n790\n")
        follow(source, events, lambda: "gone silent" in messages(events))
        with tunnel.accept()[0] as second:
            second.sendall(b"805\n")
            follow(source, events, lambda: 805 in good_rr(events))
    assert good_rr(events) == [812, 790, 805]
    assert not standing(events)


def test_connecting_again_and_again_without_a_beat_is_said():
    events = replay(Faults(empty_connects=4))
    assert "again and again, but no beat comes over it; check that no other" in messages(events)
    assert not standing(events)


def test_a_bridge_that_stays_away_is_told_of_until_it_is_back():
    events = []
    with (
        closing(open_transport(use_socket=True)) as bridge,
        closing(SerialSource(bridge.port)) as source,
    ):
        bridge.unplug()
        follow(source, events, lambda: "cannot reach the bridge" in standing(events))
        bridge.plug()
        follow(source, events, lambda: not standing(events))
    assert Status(link="connected") in events


def test_an_address_that_cannot_work_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        place = f"127.0.0.1:{mute.getsockname()[1]}"
        for url, remedy in (
            (f"rfc2217://{place}?timeout=0.1", "try socket://"),
            (f"socket://{place}?nonsense", "give socket://HOST:PORT"),
            ("rfc2217://127.0.0.1", "give rfc2217://HOST:PORT"),
        ):
            with pytest.raises(AfstreamError, match=remedy):
                SerialSource(url)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program is using"),
        (
            "FileNotFoundError(2, 'Das System kann die Datei nicht finden.', None, 2)",
            "no such port",
        ),
    ],
)
def test_windows_errors_which_have_no_number(monkeypatch, error, remedy):
    def refuse(_):
        raise serial.SerialException(f"could not open port 'COM3': {error}")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(AfstreamError, match=remedy):
        SerialSource("COM3")
