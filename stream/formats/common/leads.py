"""From a file's signals to beats: which is the ECG, and what its numbers measure."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from stream.core.elapsed import interval_times_us
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.signal import EcgSignal, Samples
from stream.core.text import percent
from stream.ecg.choice import best_track
from stream.ecg.track import Track

_ECG_NAME = re.compile(
    r"(?<![a-z])e[ck]g|"
    r"^(lead[ _-]?\w{0,3}|(ml|d)?i{1,3}|av[rlf]|(v|mcl|c[mcs])[1-9]|v)\s*($|[\[(])",
    re.IGNORECASE,
)
_ABOUT_THE_ECG = re.compile(
    r"(?<![a-z])(hr|r-?r|ibi|resp\w*|rate|peaks?|quality|status|time\w*)(?![a-z])", re.I
)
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
    """Find the beats of a whole ECG, in the best of its leads at each time.

    The time that the quality of every lead rules out becomes dropouts.
    """
    signal = replace(signal, others=cache(partial(_named_apart, signal)))
    track, leads = best_track(signal)
    recording = Recording(
        np.diff(track.edges_us)[track.reasons[1:] == 0] / 1000,
        signal.format,
        signal.start,
        dropouts=_dropouts(track),
        column=signal.lead,
        unit=f"samples at {signal.fs_hz:.6g} Hz",
        warnings=signal.warnings,
        ecg=signal,
        leads=tuple(leads),
    )
    return recording if len(leads) == 1 else _with_its_leads(recording, signal)


def _named_apart(signal: EcgSignal) -> tuple[EcgSignal, ...]:
    """The other leads. One with an earlier one's name gets its place added."""
    others = signal.others()
    names = [signal.lead, *(other.lead for other in others)]
    return tuple(
        replace(other, lead=f"{other.lead} ({n + 1})") if other.lead in names[:n] else other
        for n, other in enumerate(others, 1)
    )


def lead_shares(recording: Recording) -> dict[str, float]:
    """The share of the intervals that each lead gave, the largest first."""
    if len(recording.leads) < 2:
        return {name: 1.0 for _, name in recording.leads}
    starts_us, ends_us = interval_times_us(recording)
    since_us, names = zip(*recording.leads, strict=True)
    firsts = ((starts_us + ends_us) // 2).searchsorted(since_us)
    counts: Counter[str] = Counter()
    for name, count in zip(names, np.diff(firsts, append=len(ends_us)).tolist(), strict=True):
        counts[name] += count
    return {name: count / len(ends_us) for name, count in counts.most_common() if count}


def _with_its_leads(recording: Recording, first: EcgSignal) -> Recording:
    """Name the leads that gave beats, and make the chief one the recording's ECG."""
    shares, signals = lead_shares(recording), (first, *first.others())
    used = [next(signal for signal in signals if signal.lead == name) for name in shares]
    others = tuple(signal for signal in signals if signal is not used[0])
    listed = ", ".join(f"{name[:40]} {percent(share)}" for name, share in shares.items())
    warnings = [*first.warnings, *(warning for signal in used for warning in signal.warnings)]
    warnings.append(f"beats are from the best lead at each time ({listed}); --lead keeps to one")
    return replace(
        recording,
        column=" + ".join(shares),
        warnings=tuple(dict.fromkeys(warnings)),
        ecg=replace(used[0], others=lambda: others),
    )


def _dropouts(track: Track) -> tuple[Dropout, ...]:
    """Gaps in a row with one reason are one dropout."""
    reasons = track.reasons[1:]
    rows = np.flatnonzero(reasons)
    if not len(rows):
        return ()
    before = rows - np.arange(len(rows))
    firsts = np.flatnonzero(np.append(True, (np.diff(rows) > 1) | (np.diff(reasons[rows]) != 0)))
    lengths_ms = np.add.reduceat(track.edges_us[rows + 1] - track.edges_us[rows], firsts) / 1000
    why = map(GapReason, reasons[rows[firsts]].tolist())
    return tuple(map(Dropout, before[firsts].tolist(), lengths_ms.tolist(), why))
