"""What real sensors send in place of the heart's intervals. Each gives the times of its beats."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from firmware_sim.heart.rhythms import Floats

Noise = Callable[[Generator, int], Floats]

_DEAD_MS = 240.0  # after a beat, in which a strap detects nothing


def loose_strap(rng: Generator, count: int) -> Floats:
    """Short intervals with a floor and a few recurring values, mixed with long ones."""
    short_ms = _DEAD_MS + rng.exponential(rng.uniform(120, 260), count)
    recurring_ms = rng.choice(np.append(_DEAD_MS, rng.uniform(250, 600, 3)), count)
    kind = rng.random(count)
    long_ms = np.where(kind > 0.92, rng.uniform(800, 3000, count), short_ms)
    return np.rint(np.where(kind < 0.35, recurring_ms, long_ms))


def mains_hum(rng: Generator, count: int) -> Floats:
    """A strap off the skin fires on the crests of 50 Hz."""
    return _DEAD_MS + 20.0 * (rng.geometric(0.13, count) - 1) * (rng.random(count) > 0.15)


def with_noise(beats_ms: Floats, kinds: Sequence[Noise], usual_s: float, rng: Generator) -> Floats:
    """Beats in which a stretch of about `usual_s` has given way to noise, for each of `kinds`."""
    slot_ms = (beats_ms[-1] - beats_ms[0]) / len(kinds)
    kept, noise = np.ones(len(beats_ms), bool), []
    for slot, kind in enumerate(rng.permutation(len(kinds)).tolist()):
        length_ms = min(usual_s * 1000 * rng.uniform(0.5, 1.5), 0.6 * slot_ms)
        from_ms = (
            beats_ms[0] + slot_ms * slot + rng.uniform(0.1 * slot_ms, 0.9 * slot_ms - length_ms)
        )
        false_ms = np.cumsum(kinds[kind](rng, int(length_ms / _DEAD_MS) + 1))
        noise.append(from_ms + false_ms[false_ms < length_ms - _DEAD_MS])
        kept[slice(*np.searchsorted(beats_ms, (from_ms, from_ms + length_ms)))] = False
    return np.unique(np.concatenate([beats_ms[kept], *noise]))


def pulses(beats_ms: Floats, motion: float, rng: Generator) -> Floats:
    """The beats as an optical sensor finds them, which is in motion for a share of the minutes.

    An early beat pumps little: its pulse comes late, and may be too weak to find. At rest a pulse
    is timed to 12 ms; in motion to 70 ms, and a tenth are missed. The clock steps by 1/64 s.
    """
    rr_ms = np.diff(beats_ms, prepend=-np.inf)
    usual_ms = np.convolve(np.pad(rr_ms[1:], (5, 4), "edge"), np.ones(9) / 9, "valid")
    early = np.clip(1 - rr_ms / usual_ms, 0, 1)
    minute = ((beats_ms - beats_ms[0]) // 60_000).astype(np.intp)
    moving = (rng.random(minute[-1] + 1) < motion)[minute]
    times_ms = beats_ms + 60 * early + rng.normal(0, np.where(moving, 70, 12))
    found = rng.random(len(rr_ms)) > np.clip(2 * (early - 0.3), 0, 0.8) + 0.1 * moving
    times_ms = np.rint(times_ms[found] * 0.064) / 0.064
    inside = (times_ms > beats_ms[0]) & (times_ms < beats_ms[-1])
    return np.unique(np.concatenate([beats_ms[[0, -1]], times_ms[inside]]))
