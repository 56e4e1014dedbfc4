import struct
from contextlib import suppress

import pytest
from hypothesis import given, strategies as st

from stream.sources.ble import pmd
from stream.sources.ble.heart_rate import BadPacket, Measurement, parse_battery, parse_measurement

ECG_HEADER = "00 EA 1C AC CC 99 43 52 08 00"


@pytest.mark.parametrize(
    ("packet", "bpm", "contact", "rr_ticks"),
    [
        ("16 4d 16 03", 77, True, (790,)),  # Polar H7
        ("16 4e 1b 03 12 03", 78, True, (795, 786)),
        ("10 3b 53 04", 59, None, (1107,)),  # Polar H10
        ("10 49 5e 03 96 03", 73, None, (862, 918)),
        ("00 00", 0, None, ()),  # Mio Fuse
        ("10 50 00 03 00 03", 80, None, (768, 768)),
        ("10 3e b1 03 de", 62, None, (945,)),  # cut in mid-interval
        ("01 80 80", 32896, None, ()),
        ("04 00", 0, False, ()),
        ("02 00", 0, None, ()),
        ("08 00 7f 80", 0, None, ()),
        ("11 00 00 ff ff 7f 80", 0, None, (65535, 32895)),
        ("11 00 00 00 00", 0, None, (0,)),
    ],
)
def test_captures_and_boundary_values(packet, bpm, contact, rr_ticks):
    assert parse_measurement(bytes.fromhex(packet)) == Measurement(bpm, contact, rr_ticks)


@pytest.mark.parametrize("flags", range(32))
def test_every_flag_combination(flags):
    body = (b"\x2c\x01" if flags & 1 else b"\x48") + (b"\x99\x02" if flags & 8 else b"")
    expected = Measurement(
        300 if flags & 1 else 72,
        (None, None, False, True)[flags >> 1 & 3],
        (812, 1300) if flags & 16 else (),
    )
    for reserved in (0, 0xE0):
        packet = bytes((flags | reserved,)) + body + struct.pack("<2H", 812, 1300)
        assert parse_measurement(packet) == expected


@pytest.mark.parametrize("packet", ["", "10", "01 48", "18 48 00"])
def test_short_packets_are_refused(packet):
    with pytest.raises(BadPacket):
        parse_measurement(bytes.fromhex(packet))


def test_battery():
    assert parse_battery(b"\x25") == 37
    with pytest.raises(BadPacket):
        parse_battery(b"\x65")


def test_ecg_samples_are_signed_microvolts():
    frame = pmd.parse_ecg(bytes.fromhex(f"{ECG_HEADER} 68 00 00 58 00 00 02 80 FF 02 80 00"))
    assert frame.stamp_ns == 599616028236586218
    assert frame.samples_uv.tolist() == [104, 88, -32766, 32770]


@pytest.mark.parametrize(
    "packet",
    [
        ECG_HEADER,
        f"{ECG_HEADER} 68 00",
        f"{ECG_HEADER[:-2]}80 68 00 00",
        f"02{ECG_HEADER[2:]} 68 00 00",
    ],
    ids=["empty", "cut", "compressed", "another stream"],
)
def test_frames_that_cannot_be_read_are_refused(packet):
    with pytest.raises(BadPacket):
        pmd.parse_ecg(bytes.fromhex(packet))


def test_pulses_and_their_flags():
    packet = "03" + "00" * 9 + "00 27 03 1E 00 06  3C C3 03 1E 00 05  00 66 04 1E 00 00"
    assert pmd.parse_ppi(bytes.fromhex(packet)) == [
        pmd.Pulse(0, 807, blocked=False, contact=True),
        pmd.Pulse(60, 963, blocked=True, contact=False),
        pmd.Pulse(0, 1126, blocked=False, contact=None),
    ]


def test_commands_and_replies():
    ecg, ppi = pmd.Stream
    assert ecg.start_command.hex(" ") == "02 00 00 01 82 00 01 01 0e 00"
    assert [ppi.start_command, ecg.stop_command, ppi.stop_command] == [b"\2\3", b"\3\0", b"\3\3"]
    assert pmd.reply_status(bytes.fromhex("F0 02 03 0D"), ppi.start_command) == 13
    assert pmd.reply_status(bytes.fromhex("F0 02 00 00 00 00"), ppi.start_command) is None
    assert pmd.has_stopped(b"\1\0", ecg)
    assert not pmd.has_stopped(b"\1\2", ecg)


@given(st.binary(max_size=40))
def test_any_bytes_are_read_or_refused(packet):
    with suppress(BadPacket):
        assert 2 * len(parse_measurement(packet).rr_ticks) < len(packet)
    with suppress(BadPacket):
        assert 3 * len(pmd.parse_ecg(packet).samples_uv) == len(packet) - 10
    with suppress(BadPacket):
        assert 6 * len(pmd.parse_ppi(packet)) == len(packet) - 10
