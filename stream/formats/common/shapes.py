"""What a bare series of numbers is, going by its shape and whatever its unit or rate."""

from __future__ import annotations

from collections import Counter
from enum import Enum
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Values = NDArray[np.float64]

_WINDOW, _WINDOWS = 12_000, 5
_FEWEST = 150  # samples: less shows no repeated shape
_FEWEST_NOISY = 700  # in fewer, true intervals can pass for a noisy signal by chance
_POOLS = (1, 2, 4, 8, 16)  # one of these brings an ECG of up to 4 kHz to 100 to 250 Hz
_NARROWEST_QRS, _WIDEST_QRS = 0.0065, 0.088  # at half its height, as a share of the beat
_LONGEST_BREATH = 20  # beats; a pulse wave at 25 Hz or more has a longer cycle


class Shape(Enum):
    """The values complete the sentence "it holds ..."."""

    INTERVALS = "intervals"  # or nothing speaks against that but, perhaps, their size
    TIMES = "times that run on"
    RATE = "a heart rate in bpm"
    ECG = "the samples of an ECG"
    PULSE_WAVE = "the samples of a pulse wave (PPG) or a like curve"
    SIGNAL = "the samples of a signal"

    @property
    def is_sampled(self) -> bool:
        return self in (Shape.ECG, Shape.PULSE_WAVE, Shape.SIGNAL)


def shape_of(values: NDArray[Any]) -> Shape:
    """Judge a series of any length by a few windows of it, of which most must agree."""
    count = min(max(len(values) // _WINDOW, 1), _WINDOWS)
    starts = np.linspace(0, max(len(values) - _WINDOW, 0), count).astype(int)
    votes = Counter(_judge(values[at : at + _WINDOW].astype(np.float64)) for at in starts)
    if sum(votes[shape] for shape in Shape if shape.is_sampled) < count / 2:
        return votes.most_common(1)[0][0]
    return max((Shape.ECG, Shape.PULSE_WAVE, Shape.SIGNAL), key=lambda shape: votes[shape])


def keeps_rising(values: Values) -> bool:
    """Whether finite values move often, and hardly ever down."""
    steps = np.diff(values)
    moving = np.count_nonzero(steps)
    return bool(moving > len(steps) / 3 and np.count_nonzero(steps < 0) <= moving // 12)


def persistence(values: Values) -> float:
    """The correlation of each value with the next; 0 if they are all the same."""
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1]) / max(float(centred @ centred), 1e-300)


def _judge(values: Values) -> Shape:
    values = values[np.abs(values) < 1e30]
    if len(values) < 3:
        return Shape.INTERVALS
    if keeps_rising(values) and (len(values) > 12 or values[-1] > 4 * values[0]):
        return Shape.TIMES
    pooled = [
        values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
        for size in _POOLS
        if len(values) >= size * _FEWEST
    ]
    if width := next(filter(None, map(_spike_width, pooled)), None):
        return Shape.ECG if width < _WIDEST_QRS else Shape.PULSE_WAVE
    if pooled and _is_curve(values):
        return Shape.ECG if _is_steep(values) else Shape.PULSE_WAVE
    whole = (part for part in pooled if part.var() > values.var() / 2)  # else it may be an alias
    if any(_repeats(part, len(values) // len(part)) for part in whole):
        return Shape.PULSE_WAVE
    negative = values[values < 0]
    if len(negative) > len(values) / 5 and len(set(negative[:500].tolist())) > 5:
        return Shape.SIGNAL  # a device's code for no value would be one number
    if _is_averaged_rate(values):
        return Shape.RATE
    is_noisy = len(values) >= _FEWEST_NOISY and (_has_ramps(values) or _throbs(values))
    return Shape.SIGNAL if is_noisy else Shape.INTERVALS


def _spike_width(values: Values) -> float | None:
    """The share of a cycle taken by spikes that are alike and evenly paced, if there are such.

    Among intervals, an ectopic or missed beat is a spike too, but of one value and at any time.
    """
    bend = values[3:-3] - (values[:-6] + values[6:]) / 2
    low, high = np.percentile(bend, (0.7, 99.3))
    sign, height = (1, high) if high > -low else (-1, -low)
    contrast = min(height / max(float(np.median(np.abs(bend))), 1e-30), 50)
    tall = np.flatnonzero(sign * bend[12:-12] > height / 2)
    peaks = tall[sliding_window_view(sign * bend, 25)[tall].argmax(axis=1) == 12] + 15
    if contrast < 6 or len(peaks) < 4:
        return None
    spans = np.diff(peaks)
    usual = float(np.median(spans))
    is_even = (spans > 0.55 * usual) & (spans < 1.7 * usual)
    if usual < 25 or is_even.mean() < 0.75 or spans.sum() < len(values) / 2:
        return None
    model, likeness = _usual_stretch(sign * values, peaks, 7)
    lesser, greater = sorted(model[7] - side.min() for side in (model[:7], model[8:]))
    if likeness < 0.9 or persistence(np.diff(model)) < -0.1 or lesser < 0.4 * greater:
        return None
    if contrast * usual * np.sqrt(len(peaks)) < 75_000 * (1 - likeness):
        return None  # bouts of arousal or exercise can pass each test narrowly, but not all well
    beat, _ = _usual_stretch(sign * values, peaks, int(usual / 2))
    middle = len(beat) // 2
    below = beat < (beat[middle] + np.median(beat)) / 2
    width = float(np.argmax(below[middle:]) + np.argmax(below[middle::-1]) - 1) / usual
    return width if width > _NARROWEST_QRS else None


def _usual_stretch(values: Values, places: NDArray[np.intp], reach: int) -> tuple[Values, float]:
    """The median of the stretches around some places, and their typical correlation with it."""
    parts = sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)[places]
    parts = parts - parts.mean(axis=1, keepdims=True)
    model = np.median(parts, axis=0)
    sizes = np.linalg.norm(parts, axis=1) * np.linalg.norm(model)
    return model, float(np.median(parts @ model / (sizes + 1e-300)))


def _is_curve(values: Values) -> bool:
    """A curve keeps its slope for long, while a heart that slows soon speeds up."""
    steps = np.diff(values)
    if persistence(steps) < 0.7 or np.count_nonzero(steps) < len(steps) / 5:
        return False
    return _is_steep(values) or _cycle(steps)[0] >= _LONGEST_BREATH


def _is_steep(values: Values, share: float = 0.85) -> bool:
    """Whether nearly all change lies in brief moments, as it does in the QRS complexes."""
    power = np.sort(np.diff(values) ** 2)
    return bool(power[-len(power) // 10 :].sum() > share * power.sum())


def _has_ramps(values: Values) -> bool:
    """An ECG's steep slopes last for some samples, while intervals jump and come back at once."""
    parts = np.array_split(values, 5)
    return sum(persistence(np.diff(part)) > 0.25 and _is_steep(part, 0.7) for part in parts) > 3


def _throbs(values: Values) -> bool:
    """Whether a slow cycle runs through heavy jitter. Intervals that jitter so have no memory."""
    values = values.clip(*np.percentile(values, (0.5, 99.5)))
    if not np.median(np.abs(np.diff(values))) > 0.04 * abs(np.median(values)):
        return False
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    power[: max(len(power) // 250, 10)] = 0  # drift
    alike = np.fft.irfft(power)[: min(len(values) // 10, 1200)]
    if (alike[:4] <= 0).any():  # as quick as breathing
        return False
    smooth = np.convolve(alike / alike[0], np.ones(6) / 6, "valid")
    opposed = int(np.argmax(smooth < 0))
    lag = opposed + int(smooth[opposed:].argmax())
    swing = min(smooth[lag], -smooth[opposed : lag + 1].min())
    return lag + 3 >= _LONGEST_BREATH and bool(swing > max(0.15, 9 / np.sqrt(len(values))))


def _repeats(values: Values, pool: int) -> bool:
    """Whether a smooth wave comes again and again, more slowly than any breathing."""
    steps = np.diff(values)
    if persistence(steps) < 0.55:
        return False
    length, likeness = _cycle(steps)
    return likeness > 0.55 and length * pool >= _LONGEST_BREATH and len(steps) > 5 * length


def _cycle(steps: Values) -> tuple[int, float]:
    """The lag at which a series is first most like itself again, and that correlation."""
    power = np.abs(np.fft.rfft(steps - steps.mean(), 2 * len(steps))) ** 2
    alike = np.fft.irfft(power)[: len(steps) // 2]
    opposed = int(np.argmax(alike < 0))
    if not opposed:
        return len(steps), 0.0
    later = alike[opposed:]
    is_peak = (later >= 0.7 * later.max()) & (np.diff(later, append=-np.inf) <= 0)
    lag = opposed + int(np.argmax(is_peak))
    return lag, float(alike[lag] / alike[0])


def _is_averaged_rate(values: Values) -> bool:
    """Intervals counted in samples are of this size too, but whole, and they jitter."""
    values = values[values > 0]
    if len(values) < 3 or not 25 <= np.median(values) < 200:
        return False
    if np.mean(np.abs(values - values.round()) > 1e-3) > 0.2:
        return True
    steps = np.diff(values)
    return bool(len(steps) >= 30 and np.mean(steps == 0) > 0.45 and persistence(steps) > -0.1)
