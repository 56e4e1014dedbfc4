"""The kinds of sensor that can be simulated."""

from dataclasses import dataclass

from stream.sources.ble.pmd import Stream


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
