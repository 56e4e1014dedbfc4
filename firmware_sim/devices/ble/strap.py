"""The kinds of simulated sensor, what each offers and how it answers. It does no I/O."""

from __future__ import annotations

from dataclasses import dataclass, field

from stream.sources.ble import heart_rate, pmd
from stream.sources.ble.pmd import Stream

_BAD_OPCODE = 1


@dataclass(frozen=True)
class Model:
    """`rr`: whether its heart rate packets hold intervals. `stream`: its Polar stream, if any."""

    name: str
    rr: bool
    stream: Stream | None


MODELS = {
    "h10": Model("Polar H10 SIMULATED", rr=True, stream=Stream.ECG),
    "optical": Model("Polar Sense SIMULATED", rr=False, stream=Stream.PPI),
    "basic": Model("Strap SIMULATED", rr=True, stream=None),
}


@dataclass(eq=False)
class Strap:
    """One sensor. The fields from `in_range` to `reply_delay_s` make it misbehave.

    The last five of those are as in `Faults`, with the delay in the host's seconds.
    """

    model: Model = MODELS["h10"]
    address: str = "C0:AF:00:00:00:01"
    battery_percent: int = 87
    in_range: bool = True
    protected: frozenset[str] = frozenset()  # characteristics that want pairing
    start_status: int = pmd.SUCCESS
    ecg_drops_link: bool = False
    aborted_connects: int = 0
    empty_connects: int = 0
    handshake_drops: int = 0
    unpaired_starts: int = 0
    reply_delay_s: float = 0.0
    connected: bool = False
    connections: int = 0
    subscribed: set[str] = field(default_factory=set)
    streaming: bool = False
    commands: list[bytes] = field(default_factory=list)

    @property
    def services(self) -> dict[str, dict[str, list[str]]]:
        """The characteristics of each service, with their flags."""
        services = {
            heart_rate.SERVICE: {heart_rate.MEASUREMENT: ["notify"]},
            heart_rate.BATTERY_SERVICE: {heart_rate.BATTERY_LEVEL: ["read", "notify"]},
        }
        if self.model.stream is not None:
            services[pmd.SERVICE] = {
                pmd.CONTROL: ["read", "write", "indicate"],
                pmd.DATA: ["notify"],
            }
        return services

    def read(self, characteristic: str) -> bytes:
        if characteristic == pmd.CONTROL and self.model.stream is not None:
            return bytes((pmd.FEATURES, 1 << self.model.stream, 0))
        return bytes((self.battery_percent,))

    def obey(self, command: bytes) -> bytes:
        """Carry out a write to the control point, and return the reply."""
        self.commands.append(command)
        opcode, stream = command[:2].ljust(2, b"\xff")
        if opcode not in (pmd.START, pmd.STOP):
            status = _BAD_OPCODE
        elif stream != self.model.stream:
            status = pmd.UNSUPPORTED
        elif self.streaming == (opcode == pmd.START):
            status = pmd.ALREADY
        else:
            status = self.start_status if opcode == pmd.START else pmd.SUCCESS
            self.streaming = opcode == pmd.START and status == pmd.SUCCESS
        return bytes((pmd.REPLY, opcode, stream, status, 0, 0))

    def forget_link(self) -> None:
        self.connected = self.streaming = False
        self.subscribed.clear()
