"""What real stacks and straps do to a link, acted out to unmodified bleak."""

import sys
from contextlib import closing

import psutil
import pytest
from bleak.exc import BleakError, BleakGATTProtocolError

from firmware_sim.devices.ble.bluez import Mishap
from firmware_sim.devices.ble.strap import MODELS, Strap
from stream.core.events import Ecg, Status
from stream.sources.ble import connection, errors, pmd
from tests.support.live import beats_of, messages, standing
from tests.support.radio import Wearer, radio_on

ECG, PPI = pmd.Stream


def gets_ecg(wearer, radio, strap):
    wearer.until(lambda: strap.streaming)
    wearer.listens_to(strap)
    before = wearer.source.counters["ecg_frames"]
    radio.notify(strap, pmd.HEADER.pack(ECG, 10**9, 0) + bytes(3 * 73), pmd.DATA)
    wearer.until(lambda: wearer.source.counters["ecg_frames"] > before)


def test_a_connection_made_after_aborted_tries_is_kept(bus):
    strap, descriptors = Strap(aborted_connects=2), []
    with radio_on(bus, strap) as radio, closing(Wearer(speed=5)) as wearer:
        for count in range(1, 5):
            wearer.listens_to(strap, count)
            wearer.receives(radio, strap)
            assert (strap.connections, wearer.source.counters["disconnects"]) == (count, count - 1)
            descriptors.append(psutil.Process().num_fds())
            radio.move(strap, in_range=False)
            radio.move(strap, in_range=True)
    assert descriptors[-1] <= descriptors[0]
    assert not messages(wearer.events)


def test_an_aborted_try_costs_neither_the_ecg_nor_its_stop(bus):
    strap = Strap(aborted_connects=1)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=1)) as wearer:
        gets_ecg(wearer, radio, strap)
    assert strap.commands == [ECG.start_command, ECG.stop_command]
    assert not messages(wearer.events)


def test_endless_aborts_are_told_of_until_they_end(bus, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_S", 1.0)
    strap = Strap(aborted_connects=10**6)
    with radio_on(bus, strap) as radio, closing(Wearer()) as wearer:
        wearer.hears("keeps aborting")
        strap.aborted_connects = 0
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
    assert not standing(wearer.events)


@pytest.mark.parametrize("mishap", Mishap)
def test_each_mishap_of_bluez_passes(bus, monkeypatch, mishap):
    if mishap == Mishap.CONNECT_HANGS:
        monkeypatch.setattr(connection, "ANSWER_S", 0.7)
    due, strap = [mishap] * 2, Strap()

    def strikes(chance):
        return chance in due and due.pop()

    with radio_on(bus, strap, strikes=strikes) as radio, closing(Wearer()) as wearer:
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
    assert not due
    assert not standing(wearer.events)
    assert "Bluetooth failed" not in messages(wearer.events)


@pytest.mark.parametrize(("powered", "words"), [(None, "no Bluetooth adapter"), (False, "is off")])
def test_an_adapter_that_goes_in_the_night_and_comes_back(bus, powered, words):
    with radio_on(bus, strap := Strap()) as radio, closing(Wearer()) as wearer:
        wearer.listens_to(strap)
        radio.power(powered)
        wearer.hears(words)
        radio.power(True)
        wearer.listens_to(strap, connection=2)
        wearer.receives(radio, strap)
    assert not standing(wearer.events)


@pytest.mark.parametrize("fault", ["handshake_drops", "unpaired_starts"])
def test_a_handshake_that_drops_the_link_is_tried_again_at_once(bus, fault):
    strap = Strap(**{fault: 2})
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=5)) as wearer:
        gets_ecg(wearer, radio, strap)
    assert strap.connections == 3
    assert not standing(wearer.events)
    assert "Bluetooth failed" not in messages(wearer.events)


def test_an_unpaired_h10_gives_intervals_and_once_paired_its_ecg(bus):
    strap = Strap(unpaired_starts=1000)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=100)) as wearer:
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
        assert f"bluetoothctl pair {strap.address}" in standing(wearer.events)
        strap.unpaired_starts = 0
        gets_ecg(wearer, radio, strap)
    assert not standing(wearer.events)


def test_a_refused_ecg_is_asked_for_again_on_the_same_link(bus):
    strap = Strap(start_status=12)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=50)) as wearer:
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
        strap.start_status = pmd.SUCCESS
        gets_ecg(wearer, radio, strap)
    assert strap.connections == 1
    assert [beat.rr_ms for beat in beats_of(wearer.events)] == [750]
    assert any(isinstance(event, Ecg) for event in wearer.events)


def test_a_reply_that_takes_25_seconds_is_waited_for(bus, monkeypatch):
    monkeypatch.setattr(connection, "_LEAST_REPLY_S", 0.0)
    strap = Strap(reply_delay_s=25 / 15)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=15)) as wearer:
        gets_ecg(wearer, radio, strap)
    assert not messages(wearer.events)


def test_a_start_with_no_reply_is_stopped_and_tried_later(bus, monkeypatch):
    monkeypatch.setattr(connection, "_LEAST_REPLY_S", 0.0)
    strap = Strap(reply_delay_s=1000)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG)) as wearer:
        wearer.hears("did not answer in time")
        assert strap.commands == [ECG.stop_command]
        strap.reply_delay_s = 0
        gets_ecg(wearer, radio, strap)


def test_pulses_outlast_drops_in_the_handshake(bus):
    strap = Strap(MODELS["optical"], handshake_drops=5)
    with radio_on(bus, strap), closing(Wearer(stream=PPI, speed=200)) as wearer:
        wearer.until(lambda: strap.streaming)
    assert "plain RR" not in messages(wearer.events)
    assert "moisten" not in messages(wearer.events)


def test_connecting_again_and_again_without_a_beat_is_said(bus):
    strap = Strap(empty_connects=4)
    with radio_on(bus, strap) as radio, closing(Wearer()) as wearer:
        wearer.hears("again and again")
        assert wearer.events.count(Status(link="lost")) == 4
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
    assert not standing(wearer.events)


@pytest.mark.parametrize(
    ("platform", "error", "words"),
    [
        ("darwin", BleakError('Code=15 "Encryption is insufficient."'), "request that macOS shows"),
        ("darwin", BleakError('Code=14 "Peer removed pairing information"'), "forgotten its pair"),
        ("darwin", TimeoutError(), "Privacy & Security"),
        ("win32", BleakGATTProtocolError(0x05), "pair it in the system's Bluetooth settings"),
        ("win32", BleakGATTProtocolError(0x03), "(GATT Protocol Error: Write Not Permitted);"),
    ],
)
def test_advice_fits_the_system(monkeypatch, platform, error, words):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        advice = str(errors.scan_error(error))
    assert words in advice
    assert "bluetoothctl" not in advice
