"""The BLE source through unmodified bleak, against a simulated BlueZ."""

from contextlib import closing

import psutil
import pytest

from firmware_sim.devices.ble.strap import MODELS, Strap
from stream.core.errors import AfstreamError
from stream.core.events import Status
from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.source import BleSource
from tests.support.live import beats_of, length_s, messages, wait_for
from tests.support.radio import Wearer, radio_on

OTHER = "C0:AF:00:00:00:02"
ECG, PPI = pmd.Stream


def test_a_strap_gives_its_name_battery_and_beats(bus):
    strap = Strap()
    with radio_on(bus, strap) as radio:
        with closing(Wearer("")) as wearer:
            wearer.listens_to(strap)
            wearer.receives(radio, strap)
        wait_for(lambda: not strap.connected)
    assert Status(link="connected", sensor=f"{strap.model.name} ({strap.address})") in wearer.events
    assert Status(battery_percent=87) in wearer.events
    assert [beat.rr_ms for beat in beats_of(wearer.events)] == [750]


@pytest.mark.parametrize("wanted", [OTHER.lower(), "strap simulated", "Strap"])
def test_choice_by_address_or_name(bus, wanted):
    theirs, mine = Strap(), Strap(MODELS["basic"], OTHER)
    with radio_on(bus, theirs, mine), closing(Wearer(wanted)) as wearer:
        wearer.listens_to(mine)
    assert not theirs.connections


def test_among_several_the_user_chooses(bus):
    theirs, mine = Strap(), Strap(address=OTHER)
    with radio_on(bus, theirs, mine):
        with pytest.raises(AfstreamError, match=f"several.*{theirs.address}.*{OTHER}"):
            BleSource(speed=50)
        with closing(Wearer("Polar", ask=lambda sensors: sensors[1])) as wearer:
            wearer.listens_to(mine)
    assert not theirs.connections


def test_a_strap_put_on_later_is_found(bus):
    strap = Strap(in_range=False)
    with radio_on(bus, strap) as radio, closing(Wearer("")) as wearer:
        wearer.hears("put it on")
        radio.move(strap, in_range=True)
        wearer.listens_to(strap)


def test_only_the_same_strap_is_taken_again_however_long_it_is_away(bus):
    mine, twin = Strap(), Strap(address=OTHER, in_range=False)
    with radio_on(bus, mine, twin) as radio, closing(Wearer("Polar", speed=500)) as wearer:
        wearer.listens_to(mine)
        radio.move(mine, in_range=False)
        radio.move(twin, in_range=True)
        wearer.until(lambda: length_s(wearer.events) > 900)
        radio.move(mine, in_range=True)
        wearer.listens_to(mine, connection=2)
        wearer.receives(radio, mine)
    assert not twin.connections


def test_every_drop_is_followed_by_a_new_subscription_and_leaks_nothing(bus):
    strap, descriptors = Strap(), []
    with radio_on(bus, strap) as radio, closing(Wearer()) as wearer:
        for connection in range(1, 31):
            wearer.listens_to(strap, connection)
            wearer.receives(radio, strap)
            descriptors.append(psutil.Process().num_fds())
            radio.move(strap, in_range=False)
            radio.move(strap, in_range=True)
        wearer.until(lambda: wearer.source.counters["disconnects"] >= 30)
    assert len(beats_of(wearer.events)) == 30
    assert descriptors[-1] <= descriptors[0]


def test_the_watchdog_outlives_a_crash_of_bluez(bus):
    with radio_on(bus, first := Strap()):
        wearer = Wearer()
        wearer.listens_to(first)
    with closing(wearer):
        wearer.hears("gone silent")
        with radio_on(bus, strap := Strap()) as radio:
            wearer.listens_to(strap)
            wearer.receives(radio, strap)


@pytest.mark.parametrize(
    ("powered", "words"), [(None, "no Bluetooth adapter"), (False, "is off; turn")]
)
def test_an_adapter_that_is_missing_or_off(bus, powered, words):
    with radio_on(bus, powered=powered), pytest.raises(AfstreamError, match=words):
        BleSource()


def test_no_bluez(bus):
    with pytest.raises(AfstreamError, match=r"not running.*systemctl start bluetooth"):
        BleSource()


def test_no_bus():
    with pytest.raises(AfstreamError, match="no system bus"):
        BleSource()


def test_a_strap_that_wants_pairing_is_taken_once_it_is_paired(bus):
    strap = Strap(protected=frozenset({heart_rate.MEASUREMENT, heart_rate.BATTERY_LEVEL}))
    with radio_on(bus, strap), closing(Wearer()) as wearer:
        wearer.hears("bluetoothctl pair")
        strap.protected = frozenset()
        wearer.listens_to(strap)


@pytest.mark.parametrize(("model", "stream"), [("h10", ECG), ("optical", PPI)])
def test_a_polar_stream_is_started_on_every_connection_and_stopped_at_the_end(bus, model, stream):
    strap = Strap(MODELS[model])
    with radio_on(bus, strap) as radio, closing(Wearer(stream=stream, speed=1)) as wearer:
        wearer.listens_to(strap)
        radio.move(strap, in_range=False)
        radio.move(strap, in_range=True)
        wearer.listens_to(strap, connection=2)
    assert strap.commands == [stream.start_command] * 2 + [stream.stop_command]


def test_the_watchdog_waits_for_the_first_pulses(bus):
    strap = Strap(MODELS["optical"])
    with radio_on(bus, strap) as radio, closing(Wearer(stream=PPI, speed=10)) as wearer:
        wearer.until(lambda: length_s(wearer.events) > 10)  # which trails the clock by 18 s
        radio.notify(strap, b"\3" + bytes(9) + pmd.PULSE.pack(0, 807, 30, 6), pmd.DATA)
        wearer.until(lambda: wearer.source.counters["intervals"])
    assert strap.connections == 1


def test_pulses_are_asked_for_again_after_a_passing_refusal(bus):
    strap = Strap(MODELS["optical"], start_status=13)
    with radio_on(bus, strap), closing(Wearer(stream=PPI)) as wearer:
        wearer.hears("on the charger")
        strap.start_status = pmd.SUCCESS
        wearer.until(lambda: strap.streaming)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"model": MODELS["basic"]}, "no such stream"),
        ({"model": MODELS["optical"]}, "no such stream"),
        ({"start_status": 10}, "too small"),
        ({"protected": frozenset({pmd.CONTROL})}, "wants pairing"),
        ({"ecg_drops_link": True}, "ECG will not run"),
    ],
)
def test_ecg_that_will_not_start_falls_back_to_rr(bus, fault, words):
    strap = Strap(**fault)
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG)) as wearer:
        wearer.hears(words)
        wearer.listens_to(strap)
        wearer.receives(radio, strap)
    assert "using plain RR intervals" in messages(wearer.events)


def test_a_stream_that_the_sensor_ends_is_started_again(bus):
    strap = Strap()
    with radio_on(bus, strap) as radio, closing(Wearer(stream=ECG, speed=1)) as wearer:
        wearer.listens_to(strap)
        radio.notify(strap, bytes((pmd.STOPPED, ECG)), pmd.CONTROL)
        wearer.hears("stopped its ECG stream")
        wearer.until(lambda: strap.connections > 1 and strap.streaming)
