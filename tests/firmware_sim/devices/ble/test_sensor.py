import numpy as np
import pytest

from firmware_sim.devices.ble.packets import Script, ecg_packets, heart_rate_packets, ppi_packets
from firmware_sim.devices.ble.serve import private_bus
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.sources.ble import pmd
from stream.sources.ble.heart_rate import parse_measurement
from tests.support.live import fibrillation


def test_rounding_to_ticks_does_not_add_up():
    packets = heart_rate_packets(Script(Recording(np.full(1000, 800.0))), with_rr=True)
    ticks = [each for packet in packets for each in parse_measurement(packet.payload).rr_ticks]
    assert (set(ticks), sum(ticks)) == ({819, 820}, 800 * 1024)


def test_pulses_come_in_batches_of_five_seconds():
    packets = list(ppi_packets(Script(Recording(fibrillation(100)))))
    pulses = [pulse.interval_ms for packet in packets for pulse in pmd.parse_ppi(packet.payload)]
    assert pulses == fibrillation(100).tolist()
    assert set(np.diff([packet.time_s for packet in packets])) == {5}


def test_each_dropout_is_acted_out_by_its_reason():
    reasons = (GapReason.DATA_LOST, GapReason.NO_CONTACT, GapReason.DISCONNECTED)
    dropouts = tuple(Dropout(2 * n + 2, 3000, reason) for n, reason in enumerate(reasons))
    script = Script(Recording(np.full(8, 1000.0), dropouts=dropouts))
    sent = {
        p.time_s: parse_measurement(p.payload) for p in heart_rate_packets(script, with_rr=True)
    }
    assert [time_s for time_s in range(1, 18) if time_s not in sent] == [3, 4, 13, 14]
    assert [time_s for time_s in sent if not sent[time_s].contact] == [8, 9]
    assert list(script.outages()) == [(12, 15)]


def test_ecg_frames_hold_the_signal_and_skip_what_is_missing():
    signal_uv = np.arange(-150, 150, dtype=np.float32) * 200
    signal_uv[80] = np.nan
    packets = ecg_packets(Script(Recording(np.full(3, 1000.0))), np.array_split(signal_uv, 7))
    frames = [pmd.parse_ecg(packet.payload) for packet in packets]
    assert [frame.samples_uv.tolist() for frame in frames] == [
        signal_uv[73 * number :][:73].tolist() for number in (0, 2, 3)
    ]
    assert frames[1].stamp_ns - frames[0].stamp_ns == pytest.approx(146 / 130 * 1e9, abs=1)


def test_without_dbus_the_remedy_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(AfstreamError, match="apt install dbus"), private_bus():
        pass
