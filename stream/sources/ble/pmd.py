"""Polar Measurement Data: the service that streams ECG and pulse-to-pulse intervals (PPI)."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from stream.sources.ble.heart_rate import BadPacket

SERVICE, CONTROL, DATA = (f"fb005c8{x}-02e7-f387-1cad-8acd2d8df0c8" for x in range(3))

START, STOP = 2, 3
FEATURES, REPLY, STOPPED = 0x0F, 0xF0, 0x01  # first bytes of what the control point sends
SUCCESS, BAD_TYPE, UNSUPPORTED, ALREADY = 0, 2, 3, 6
BLOCKED, CONTACT, CONTACT_KNOWN = 1, 2, 4
ECG_HZ = 130.0
HEADER = struct.Struct("<BQB")  # stream, nanoseconds at the last sample, frame type
PULSE = struct.Struct("<BHHB")  # bpm, interval in ms, its estimated error, flags

_REFUSALS = {
    BAD_TYPE: "it has no such stream",
    UNSUPPORTED: "it has no such stream",
    10: "the link's packets are too small",
    12: "it is in a state that does not allow it, such as SDK mode",
    13: "it is on the charger",
    14: "its memory is full",
}


class Stream(IntEnum):
    ECG = 0
    PPI = 3

    @property
    def start_command(self) -> bytes:
        settings = bytes.fromhex("00 01 82 00 01 01 0e 00")  # 130 Hz, 14 bits
        return bytes((START, self)) + (settings if self == Stream.ECG else b"")

    @property
    def stop_command(self) -> bytes:
        return bytes((STOP, self))


@dataclass(frozen=True, slots=True, eq=False)
class EcgFrame:
    """`stamp_ns` is the time of the last sample, on a clock that restarts when the strap sleeps."""

    stamp_ns: int
    samples_uv: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Pulse:
    """One PPI sample. `blocked` means that the sensor does not vouch for it."""

    bpm: int
    interval_ms: int
    blocked: bool
    contact: bool | None


def reply_status(packet: bytes, command: bytes) -> int | None:
    """The status in a reply to this command; None if the packet is something else."""
    return packet[3] if len(packet) > 3 and packet[:3] == bytes((REPLY, *command[:2])) else None


def refusal(status: int) -> str:
    """Why a command was refused."""
    return _REFUSALS.get(status, f"it answered with error {status}")


def has_stopped(packet: bytes, stream: Stream) -> bool:
    """Whether the sensor says, unasked, that it has ended this stream."""
    return packet[:1] == bytes((STOPPED,)) and stream in packet[1:]


def parse_ecg(packet: bytes) -> EcgFrame:
    stamp_ns, body = _frame(packet, Stream.ECG, sample_bytes=3)
    words = np.zeros((len(body) // 3, 4), np.uint8)
    words[:, 1:] = np.frombuffer(body, np.uint8).reshape(-1, 3)
    return EcgFrame(stamp_ns, (words.view("<i4")[:, 0] >> 8).astype(np.float32))


def parse_ppi(packet: bytes) -> list[Pulse]:
    """The frame's timestamp is usually zero, so it is not read."""
    _, body = _frame(packet, Stream.PPI, PULSE.size)
    return [
        Pulse(
            bpm, ms, bool(flags & BLOCKED), bool(flags & CONTACT) if flags & CONTACT_KNOWN else None
        )
        for bpm, ms, _, flags in PULSE.iter_unpack(body)
    ]


def _frame(packet: bytes, stream: Stream, sample_bytes: int) -> tuple[int, bytes]:
    body = packet[HEADER.size :]
    if not body or len(body) % sample_bytes:
        raise BadPacket(f"{len(packet)} bytes are not a whole {stream.name} frame")
    kind, stamp_ns, frame_type = HEADER.unpack_from(packet)
    if kind & 0x3F != stream or frame_type:
        raise BadPacket(f"not a plain {stream.name} frame: stream {kind}, type {frame_type}")
    return stamp_ns, body
