"""The standard Heart Rate and Battery services."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from stream.core.errors import AfstreamError

SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"
BATTERY_SERVICE = "0000180f-0000-1000-8000-00805f9b34fb"
BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"

TICKS_PER_S = 1024
WIDE_BPM, CONTACT, CONTACT_KNOWN, ENERGY, RR = (1 << bit for bit in range(5))


class BadPacket(AfstreamError):
    """A notification is too short for what it claims to hold."""


@dataclass(frozen=True, slots=True)
class Measurement:
    """One notification. `contact` is None where the sensor cannot tell."""

    bpm: int
    contact: bool | None
    rr_ticks: tuple[int, ...]


def parse_measurement(packet: bytes) -> Measurement:
    """Read a Heart Rate Measurement. Reserved flags and half an interval at the end are ignored."""
    flags = packet[0] if packet else 0
    bpm_end = 3 if flags & WIDE_BPM else 2
    rr_start = bpm_end + (2 if flags & ENERGY else 0)
    if len(packet) < rr_start:
        raise BadPacket(f"a heart rate packet is cut short: {packet.hex(' ')}")
    count = (len(packet) - rr_start) // 2 if flags & RR else 0
    return Measurement(
        bpm=int.from_bytes(packet[1:bpm_end], "little"),
        contact=bool(flags & CONTACT) if flags & CONTACT_KNOWN else None,
        rr_ticks=struct.unpack_from(f"<{count}H", packet, rr_start),
    )


def parse_battery(packet: bytes) -> int:
    """Read a Battery Level, in percent."""
    if not packet or packet[0] > 100:
        raise BadPacket(f"not a battery level: {packet.hex(' ')}")
    return packet[0]
