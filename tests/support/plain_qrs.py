"""The QRS kernel's plain twin: the same method on a whole signal, with NumPy's filters."""

from collections import deque
from statistics import median_low
from typing import NamedTuple

import numpy as np

PAD = 400  # steps of silence before the signal, so that no index is negative
LOOKAHEAD = 280


class Peak(NamedTuple):
    step: int
    fine: float = 0.0
    coarse: float = 0.0
    contrast: float = 0.0
    middle: float = 0.0


def plain_qrs(samples_uv, fs_hz):
    """Beat times in seconds."""
    samples = np.asarray(samples_uv, np.float32).astype(float)
    held = np.append(samples, np.full(round(4 * fs_hz), samples[-1])) - samples[0]
    edges = np.arange(int(len(held) * 125 / fs_hz)) * fs_hz / 125
    area = np.interp(edges, np.arange(len(held) + 1), np.append(0, np.cumsum(held)))
    steps = np.append(np.zeros(PAD + 1), np.diff(area) * 125 / fs_hz)
    beats = _decide(_peaks(steps))
    times_s = np.array([(b.step + b.middle - PAD - 12) / 125 - 0.5 / fs_hz for b in beats])
    return np.maximum(times_s[times_s < len(samples) / fs_hz], 0)


def _peaks(steps):
    def filtered(signal, taps, ahead=0):
        return np.convolve(signal, taps)[ahead : ahead + len(signal)]

    smooth = filtered(steps, np.array([1, 3, 3, 1]) / 8)
    fine = filtered(smooth, [1, 0, -1], 1)
    coarse = filtered(filtered(smooth, np.array([1, 0, 3, 0, 3, 0, 1]) / 8, 3), [1, 0, 0, 0, -1], 2)
    box = np.ones(8) / 8
    envelope = filtered(filtered(filtered(fine, [0, 1, 0, 0, 0, -1]) ** 2, box), box)
    tops, top = [], envelope[1:-1]
    for step in np.flatnonzero((top > envelope[:-2]) & (top >= envelope[2:]) & (top > 28**2)) + 1:
        if not tops or step - tops[-1] > 25:
            tops.append(step)
        elif envelope[step] > envelope[tops[-1]]:
            tops[-1] = step
    peaks = []
    for step in tops:
        slopes = fine[step - 22 : step + 3]
        up, down = max(slopes.max(), 0), max(-slopes.min(), 0)
        if 8 * min(up, down) >= max(up, down):
            pairs = coarse[step - 22 : step - 5 : 2] - coarse[step - 14 : step + 3 : 2]
            troughs = np.sqrt(envelope[step - 96 : step + 96 : 4].reshape(6, 8).min(axis=1))
            rise = envelope[step - 1 : step + 6] - envelope[step - 5 : step + 2]
            turns = np.flatnonzero((rise[:-1] > 0) & (rise[1:] <= 0))
            middle = next((i - 3 + rise[i] / (rise[i] - rise[i + 1]) for i in turns), 0)
            height = np.sqrt(envelope[step])
            contrast = height / max(troughs.mean(), 1e-3)
            peaks.append(Peak(step, height, np.sqrt((pairs**2).mean()), contrast, middle))
    return peaks


def _decide(peaks):
    beats, last, recent, was_sure, rejected = [], Peak(PAD), None, False, 0.0
    for index, peak in enumerate(peaks):
        ahead = [p for p in peaks[index + 1 : index + 16] if p.step + 27 <= peak.step + LOOKAHEAD]
        if recent is None or peak.step - last.step > 1000:
            best, second, *_ = [*sorted([peak, *ahead], key=lambda p: -p.fine), None]
            if second and _narrowness(second) > 0.7 * _narrowness(best):
                best = second
            recent = [deque([x] * 8, 8) for x in (best.fine, best.coarse, 125, 0.2 * best.fine)]
            rejected = 0.0
        fine, coarse, interval, _ = levels = [median_low(values) for values in recent]
        rivals = (p for p in ahead if p.fine > min(peak.fine, 0.5 * fine))
        if not _is_beat(peak, last, next(rivals, Peak(peak.step + LOOKAHEAD)), *levels):
            rejected = max(rejected, peak.fine)
            continue
        sure = peak.contrast > 8 or peak.fine > 0.7 * fine
        recent[0].append(max(peak.fine, 0.9 * fine * (not sure)))
        recent[1].append(max(peak.coarse, 0.9 * coarse * (not sure)))
        recent[2].append(max(peak.step - last.step, 0.9 * interval * (not (sure and was_sure))))
        recent[3].append(rejected)
        beats.append(peak)
        last, was_sure, rejected = peak, sure, 0.0
    return beats


def _narrowness(peak):
    return peak.fine / peak.coarse


def _is_beat(peak, last, rival, fine, coarse, interval, clutter):
    size, narrowness = peak.fine / fine, _narrowness(peak) / (fine / coarse)
    since, until, narrow = peak.step - last.step, rival.step - peak.step, narrowness > 0.7
    if since > 1.5 * until and until < 38 and peak.fine < (1, 0.7)[int(until >= 30)] * rival.fine:
        return False
    early = since < 45 and peak.fine < 0.85 * last.fine and peak.coarse < 1.15 * last.coarse
    late = 45 <= since < 50 and peak.fine < 0.3 * last.fine
    if (early or late) and until > 1.2 * since and _narrowness(peak) < 0.6:
        return False
    if until < 38 and peak.fine < rival.fine and _narrowness(peak) <= 0.7 * _narrowness(rival):
        return False
    late_t = since < 0.5 * np.sqrt(125 * interval) and peak.coarse < 0.6 * last.coarse
    p_wave = until < 45 and peak.fine < 0.5 * rival.fine
    t_wave = peak.fine < 0.5 * last.fine and (since < 45 or (late_t and not narrow))
    if (p_wave or t_wave) and not (narrow and size > 0.7):
        return False
    hole = (since + until) / min(interval, 125)
    need = int(hole > 1.25) + int(hole > 1.6)
    if since < 45 < until and 0.5 <= peak.fine / max(last.fine, 1e-9) < 1 and not (narrow or need):
        return False
    if narrow and peak.contrast > 8:
        return size > (0.3, 0.2, 0.05, 0.05)[need + int(narrowness > 1.2)]
    if peak.contrast < 4.5 or peak.fine < 1.5 * clutter:
        return size > (0.8, 0.65, 0.45)[need]
    return max(size, 0.5 * peak.coarse / coarse * (peak.contrast > 8)) > (0.5, 0.35, 0.2)[need]
