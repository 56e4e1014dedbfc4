"""What goes wrong between a heart and a monitor.

`Faults.apply` turns a recording into what a faulty sensor has to offer. Outages become dropouts,
which a simulated device acts out by their reason: it withholds packets for DATA_LOST, drops the
link for DISCONNECTED and reports NO_CONTACT.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.devices import artefacts
from firmware_sim.heart.checks import check_range
from firmware_sim.heart.rhythms import Floats
from stream.core.elapsed import lengths_ms
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording

_PACKET_MS = 1000.0
_FOR_EACH_INTERVAL = ("rejected", "af", "rhythms", "unlabelled", "symbols")
_LINK_COUNTS = ("empty_connects", "aborted_connects", "handshake_drops", "unpaired_starts")
_RANGES = {
    **dict.fromkeys(("missed_beats", "extra_beats", "lost_packets", "corrupt_bytes"), (0, 0.5)),
    **dict.fromkeys(_LINK_COUNTS, (0, 1_000_000)),
    "bluez_errors": (0, 0.5),
    "reply_delay_s": (0, 3600),
    **dict.fromkeys(("disconnects", "contact_losses"), (0, 1_000_000)),
    **dict.fromkeys(("loose_straps", "mains_hum"), (0, 1_000_000)),
    "optical": (0, 1),
    "outage_s": (1, 86_400),
    "drift_ppm": (-100_000, 100_000),
}


@dataclass(frozen=True, kw_only=True)
class Faults:
    """How often each fault strikes. The default is a perfect sensor."""

    missed_beats: float = 0.0  # share of the beats; two intervals become one
    extra_beats: float = 0.0  # share of the intervals; each is split in two
    lost_packets: float = 0.0  # share of the packets, which hold a second of beats each
    disconnects: int = 0  # a count, spread over the recording
    contact_losses: int = 0  # likewise
    outage_s: float = 60.0  # each of those two lasts from half to one and a half times this
    drift_ppm: float = 0.0  # how much too fast the sensor's clock runs
    corrupt_bytes: float = 0.0  # share of the bytes on the wire
    power_cuts: int = 0  # of the disconnects: a bridge, or the Bluetooth adapter, loses power
    empty_connects: int = 0  # the first connections end before any beat
    aborted_connects: int = 0  # tries that the host aborts before each BLE connection
    bluez_errors: float = 0.0  # share of the chances for each passing failure of BlueZ
    handshake_drops: int = 0  # the first starts of a Polar stream drop the link
    unpaired_starts: int = 0  # the first starts are refused for want of pairing, and drop it
    reply_delay_s: float = 0.0  # before the sensor answers a start
    loose_straps: int = 0  # stretches of noise in place of beats, each as long as an outage
    mains_hum: int = 0  # likewise, from a strap that picks up the mains
    optical: float = 0.0  # above 0, a pulse sensor, which is in motion for this share of the time

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            check_range(name, getattr(self, name), low, high)
        if not 0 <= self.power_cuts <= self.disconnects:
            raise AfstreamError("power_cuts must be from 0 to the number of disconnects")

    @property
    def clock_rate(self) -> float:
        """Sensor time over true time."""
        return 1 + self.drift_ppm / 1e6

    def cuts_power(self, outage: int) -> bool:
        """Whether this disconnect, counted from 0, is one of the evenly spread power cuts."""
        return outage * self.power_cuts % max(self.disconnects, 1) < self.power_cuts

    def apply(self, recording: Recording, seed: int = 0) -> Recording:
        """The recording as the sensor measures it, on the sensor's clock. Labels are kept."""
        rng = np.random.default_rng([seed, 1])  # not the numbers that made the patient
        noise = [artefacts.loose_strap] * self.loose_straps + [artefacts.mains_hum] * self.mains_hum
        if self.optical:
            recording = _retimed(
                recording, lambda beats: artefacts.pulses(beats, self.optical, rng)
            )
            recording = replace(recording, sensor="optical")
        if noise:
            recording = _retimed(
                recording, lambda beats: artefacts.with_noise(beats, noise, self.outage_s, rng)
            )
        if self.missed_beats:
            recording = _miss_beats(recording, self.missed_beats, rng)
        if self.extra_beats:
            recording = _add_beats(recording, self.extra_beats, rng)
        if len(recording.rr_ms) and (self.lost_packets or self.disconnects or self.contact_losses):
            recording = _drop(recording, self._outages(lengths_ms(recording.rr_ms), rng))
        if self.drift_ppm:
            rate = self.clock_rate
            dropouts = tuple(
                each._replace(duration_ms=round(each.duration_ms * rate, 6))
                for each in recording.dropouts
            )
            rr_ms = lengths_ms(recording.rr_ms) * rate
            rr_ms = np.where(rr_ms > 0, rr_ms.round(6), recording.rr_ms)
            recording = replace(recording, rr_ms=rr_ms, dropouts=dropouts, elapsed_ms=None)
        return recording

    def corrupt(self, data: bytes, rng: Generator) -> bytes:
        """The bytes as they arrive: a share of them has one bit flipped."""
        if not self.corrupt_bytes:
            return data
        received = np.frombuffer(data, np.uint8).copy()
        hit = np.flatnonzero(rng.random(len(data)) < self.corrupt_bytes)
        received[hit] ^= (1 << rng.integers(0, 8, len(hit))).astype(np.uint8)
        return received.tobytes()

    def _outages(self, rr_ms: Floats, rng: Generator) -> NDArray[np.uint8]:
        """For each interval, the reason that it never arrives, or 0."""
        ends_ms = np.cumsum(rr_ms)
        packet = (ends_ms // _PACKET_MS).astype(np.intp)
        packet = np.cumsum(np.diff(packet, prepend=packet[0]) > 0)
        lost = rng.random(packet[-1] + 1)[packet] < self.lost_packets
        reasons = np.where(lost, GapReason.DATA_LOST, 0).astype(np.uint8)
        kinds = [GapReason.DISCONNECTED] * self.disconnects
        kinds += [GapReason.NO_CONTACT] * self.contact_losses
        # Each outage has a slot of its own, so that none overlap and the counts come true.
        slot_ms = ends_ms[-1] / max(len(kinds), 1)
        for slot, kind in enumerate(rng.permutation(kinds).tolist()):
            length_ms = min(self.outage_s * 1000 * rng.uniform(0.5, 1.5), 0.6 * slot_ms)
            from_ms = slot_ms * slot + rng.uniform(0.1 * slot_ms, 0.9 * slot_ms - length_ms)
            first, last = np.searchsorted(ends_ms, (from_ms, from_ms + length_ms))
            reasons[first : last + 1] = kind
        return reasons


def _sound(recording: Recording) -> NDArray[np.bool_]:
    sound = lengths_ms(recording.rr_ms) > 0
    return sound if recording.rejected is None else sound & (recording.rejected == 0)


def _take(recording: Recording, source: NDArray[np.intp], rr_ms: Floats) -> Recording:
    """New intervals, labelled as the old ones at `source`, with the dropouts still in place."""
    places = np.searchsorted(source, [each.before for each in recording.dropouts]).tolist()
    each_interval = {name: getattr(recording, name) for name in _FOR_EACH_INTERVAL}
    return replace(
        recording,
        rr_ms=rr_ms,
        elapsed_ms=None,  # these three describe rows of a live run, which are no more
        flushes=(),
        clock=(),
        **{name: values[source] for name, values in each_interval.items() if values is not None},
        dropouts=tuple(
            each._replace(before=place)
            for each, place in zip(recording.dropouts, places, strict=True)
        ),
    )


def _retimed(recording: Recording, sensed: Callable[[Floats], Floats]) -> Recording:
    """Other beats over the same time, each labelled as the true interval in which it ends."""
    true_ms = np.append(0, np.cumsum(lengths_ms(recording.rr_ms)))
    if len(np.unique(true_ms)) < 3:
        return recording
    beats_ms = np.unique(sensed(np.unique(true_ms)).round(3))
    source = (np.searchsorted(true_ms, beats_ms[1:]) - 1).clip(0, len(true_ms) - 2)
    return _take(recording, source, np.diff(beats_ms).round(3))


def _miss_beats(recording: Recording, share: float, rng: Generator) -> Recording:
    sound = _sound(recording)
    joins = np.append(False, sound[1:] & sound[:-1])[: len(sound)]
    joins &= rng.random(len(sound)) < share
    joins[[each.before for each in recording.dropouts if each.before < len(sound)]] = False
    kept = np.flatnonzero(~joins)
    return _take(recording, kept, np.add.reduceat(recording.rr_ms, kept))


def _add_beats(recording: Recording, share: float, rng: Generator) -> Recording:
    split = _sound(recording) & (rng.random(len(recording.rr_ms)) < share)
    source = np.repeat(np.arange(len(split)), 1 + split)
    rr_ms, first = recording.rr_ms[source], np.flatnonzero(np.diff(source) == 0)
    rr_ms[first] = (rr_ms[first] * rng.uniform(0.3, 0.7, len(first))).round(3)
    rr_ms[first + 1] = (rr_ms[first + 1] - rr_ms[first]).round(6)
    return _take(recording, source, rr_ms)


def _drop(recording: Recording, reasons: NDArray[np.uint8]) -> Recording:
    """Turn each run of intervals that has a reason into one dropout."""
    firsts = np.union1d(
        np.flatnonzero(np.diff(reasons, prepend=reasons[0] + 1)),
        np.array([each.before for each in recording.dropouts], np.intp),
    )
    firsts = firsts[firsts < len(reasons)]
    runs_ms = np.add.reduceat(lengths_ms(recording.rr_ms), firsts).round(6)
    runs = zip(firsts.tolist(), runs_ms.tolist(), reasons[firsts].tolist(), strict=True)
    added = [Dropout(first, ms, GapReason(reason)) for first, ms, reason in runs if reason]
    dropouts = sorted((*recording.dropouts, *added), key=lambda each: each.before)
    kept = np.flatnonzero(reasons == 0)
    return _take(replace(recording, dropouts=tuple(dropouts)), kept, recording.rr_ms[kept])
