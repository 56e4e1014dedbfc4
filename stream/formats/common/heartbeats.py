"""Whether the beats found in a signal are those of an ECG, read at its true rate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import interval_times_us
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.formats.common.checks import refusal
from stream.formats.common.leads import is_ecg_name, recording_of
from stream.formats.common.options import ReadOptions
from stream.formats.common.shapes import Shape, shape_of

_GROUP, _GROUPS = 30, 200  # beats judged together, and how often before a signal is refused
_FEWEST_BEATS = 5
_REACH_S = 0.2
# An ECG has a pitch near 18 Hz and hardly ever under 6, and a pulse wave one of 3 to 5
_DULLEST_HZ, _DULLEST_NAMED_HZ = 6.0, 5.0
_PLAUSIBLE_BPM = (30, 220)


def checked_recording(signal: EcgSignal, options: ReadOptions) -> Recording:
    """The beats of an ECG, from the one lead if --lead names it. The rate of --fs may be wrong."""
    rate_is_given = signal.fs_hz == options.fs_hz
    signal = replace(signal, others=tuple) if options.lead else signal
    is_named, shape = is_ecg_name(signal.lead), None
    if rate_is_given:
        shape = shape_of(next((block for block in signal.read() if len(block)), np.empty(0)))
        if shape is Shape.PULSE_WAVE and not is_named:
            raise refusal(shape)
    recording, said = recording_of(signal), f"at {signal.fs_hz:g} Hz"
    remedy = "give the true rate with --fs" if rate_is_given else "name an ECG lead with --lead"
    if not len(recording.rr_ms) and shape is Shape.ECG:
        raise AfstreamError(f"it has the shape of an ECG, but {said} no clear beats; {remedy}")
    if len(recording.rr_ms) < _FEWEST_BEATS:
        return recording
    bpm = 60_000 / float(np.median(recording.rr_ms))
    if rate_is_given and not _PLAUSIBLE_BPM[0] <= bpm <= _PLAUSIBLE_BPM[1]:
        raise AfstreamError(f"{said} its heart rate is {bpm:.0f} bpm; {remedy}")
    is_dull = False
    for pitch_hz in islice(_pitches_hz(recording, recording.ecg or signal), _GROUPS):
        if not (is_dull := pitch_hz < (_DULLEST_NAMED_HZ if is_named else _DULLEST_HZ)):
            break
    if is_dull:
        raise AfstreamError(
            f"{said} the beats of {signal.lead!r} are as broad as those of a pulse wave (PPG); "
            f"export the intervals between pulses, or if the file has an ECG, {remedy}"
        )
    return recording


def _pitches_hz(recording: Recording, signal: EcgSignal) -> Iterator[float]:
    """The pitch of the mean beat, for one group of beats after another."""
    reach = round(_REACH_S * signal.fs_hz)
    beats = np.round(interval_times_us(recording)[1] * signal.fs_hz / 1e6).astype(np.int64)
    shapes: list[NDArray[np.float32]] = []
    first, judged = 0, False
    for block in signal.read():
        low, high = np.searchsorted(beats, (first + reach, first + len(block) - reach))
        for at in (beats[low:high] - first).tolist():
            if np.isfinite(shape := block[at - reach : at + reach]).all():
                shapes.append(shape)
            if len(shapes) == _GROUP:
                yield _pitch_hz(shapes, signal.fs_hz)
                shapes, judged = [], True
        first += len(block)
    if len(shapes) >= _FEWEST_BEATS and not judged:
        yield _pitch_hz(shapes, signal.fs_hz)


def _pitch_hz(shapes: list[NDArray[np.float32]], fs_hz: float) -> float:
    """The frequency that halves the power of a beat's slope. Unlike a mean, it ignores noise."""
    slope = np.diff(np.mean(shapes, axis=0, dtype=np.float64))
    size = 8 * len(slope)
    power = np.cumsum(
        np.abs(np.fft.rfft((slope - slope.mean()) * np.hanning(len(slope)), size)) ** 2
    )
    return float(np.searchsorted(power, power[-1] / 2) * fs_hz / size)
