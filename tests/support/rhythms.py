"""Plain test rhythms: steady or irregular intervals in whole milliseconds."""

import numpy as np


def alternating(*beats, seed=0):
    """Stretches of so many beats, sinus and AF in turn. Returns the intervals and the labels."""
    rng = np.random.default_rng(seed)
    af = np.repeat(np.arange(len(beats)) % 2 == 1, beats)
    sinus = 850 + 25 * np.sin(np.arange(len(af)) * 1.4) + rng.normal(0, 6, len(af))
    return np.where(af, rng.lognormal(np.log(620), 0.22, len(af)), sinus).round(), af
