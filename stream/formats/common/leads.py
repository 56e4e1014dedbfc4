"""From a file's signals to beats: which is the ECG, and what its numbers measure."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Gap
from stream.core.recording import Dropout, Recording
from stream.core.signal import EcgSignal, Samples
from stream.ecg.stage import EcgStage

_ECG_NAME = re.compile(
    r"(?<![a-z])e[ck]g|"
    r"^(lead[ _-]?\w{0,3}|(ml|d)?i{1,3}|av[rlf]|(v|mcl|c[mcs])[1-9]|v)\s*($|[\[(])",
    re.IGNORECASE,
)
_ABOUT_THE_ECG = re.compile(r"(?<![a-z])(hr|rr|rate|peaks?|quality|status|time\w*)(?![a-z])", re.I)
_UV_PER_UNIT = {"nv": 1e-3, "uv": 1.0, "μv": 1.0, "mv": 1e3, "v": 1e6}


def is_ecg_name(name: str) -> bool:
    return bool(_ECG_NAME.search(name.strip())) and not _ABOUT_THE_ECG.search(name)


def uv_per(unit: str) -> float | None:
    """How many µV a unit is; None if it is no voltage."""
    return _UV_PER_UNIT.get(unit.strip().casefold())


def choose_lead(names: Sequence[str], lead: str | None) -> int | None:
    """The signal that `lead` names or numbers from 1, or else the first with an ECG's name."""
    if lead is None:
        return next((index for index, name in enumerate(names) if is_ecg_name(name)), None)
    wanted = lead.strip().casefold()
    if re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for pattern in ("{}", r"(e[ck]g[ _-]*|lead[ _-]*)?{}\s*([\[(].*)?"):
        for index, name in enumerate(names):
            if re.fullmatch(pattern.format(re.escape(wanted)), name.strip().casefold()):
                return index
    choices = ", ".join(f"{number} ({name[:40]})" for number, name in enumerate(names[:16], 1))
    raise AfstreamError(f"there is no lead {lead!r}; give --lead one of {choices}")


def other_leads(
    names: Sequence[str], chosen: int, open_lead: Callable[[str], EcgSignal | None]
) -> tuple[EcgSignal, ...]:
    """The other signals with an ECG's name, opened by number. One that fails is left out."""
    signals = []
    for index, name in enumerate(names):
        if index != chosen and is_ecg_name(name):
            with suppress(AfstreamError):
                signals.append(open_lead(str(index + 1)))
    return tuple(filter(None, signals))


def scaled_to_fit(signal: EcgSignal) -> EcgSignal:
    """A signal of unknown unit, brought to the size of an ECG by its first minutes.

    If it is likely to be in µV, mV or V, it is taken for that.
    """
    width, heights = max(round(2 * signal.fs_hz), 1), []
    for block in signal.read():
        swings = np.ptp(block[: len(block) // width * width].reshape(-1, width), axis=1)
        heights += swings[swings > 0].tolist()
        if len(heights) >= 100:
            break
    height = float(np.median(heights)) if heights else 1000.0
    scale = next((s for s in (1, 1e3, 1e6) if 300 < s * height < 6000), 1000 / height)
    return replace(
        signal,
        read=lambda: (_times(block, scale) for block in signal.read()),
        calibrated=False,
        warnings=(*signal.warnings, "the ECG has no unit, so its strips are not to scale in mV"),
    )


def _times(block: Samples, scale: float) -> Samples:
    return np.clip(block.astype(np.float64) * scale, -1e30, 1e30).astype(np.float32)


def recording_of(signal: EcgSignal) -> Recording:
    """Find the beats of a whole ECG. The time that its quality rules out becomes dropouts."""
    rr_ms = array("d")
    dropouts: list[Dropout] = []
    for event in _events(signal):
        if isinstance(event, Beat):
            rr_ms.append(event.rr_ms)
            continue
        duration_ms = event.duration_ms
        if dropouts and (dropouts[-1].before, dropouts[-1].reason) == (len(rr_ms), event.reason):
            duration_ms = round(duration_ms + dropouts.pop().duration_ms, 3)
        dropouts.append(Dropout(len(rr_ms), duration_ms, event.reason))
    return Recording(
        np.asarray(rr_ms),
        signal.format,
        signal.start,
        dropouts=tuple(dropouts),
        column=signal.lead,
        unit=f"samples at {signal.fs_hz:.6g} Hz",
        warnings=signal.warnings,
        ecg=signal,
    )


def _events(signal: EcgSignal) -> Iterator[Beat | Gap]:
    stage = EcgStage()
    for block in signal.blocks():
        yield from stage.feed(block)
    yield from stage.flush()
