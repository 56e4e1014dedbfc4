"""The quality kernel's plain twin: the test of the beats' shapes in one segment, with NumPy."""

import numpy as np

WINDOW_S = np.linspace(-0.13, 0.13, 27)


def plain_doubts(samples_uv, times_s, contrast, fs_hz):
    """The beats that may be noise: all of them, if the segment fails."""
    if len(times_s) < 3:
        return contrast <= 8
    places = (times_s[:, None] + WINDOW_S) * fs_hz - 0.5
    area = np.interp(places, np.arange(len(samples_uv)), np.cumsum(samples_uv, dtype=float))
    shapes, ramp = area[:, 2:] - area[:, :-2], WINDOW_S[1:-1]
    shapes -= shapes.mean(axis=1, keepdims=True) + np.outer(shapes @ ramp / (ramp @ ramp), ramp)
    sizes = np.linalg.norm(shapes, axis=1)
    units = shapes / sizes[:, None]
    pairs, ratios = units @ units.T, np.maximum(sizes[:, None] / sizes, sizes / sizes[:, None])
    alike = (pairs >= 0.66) & (ratios < 2)
    template = shapes[alike[alike.sum(axis=1).argmax()]].sum(axis=0)
    correlation = units @ template / np.linalg.norm(template)
    other = (correlation < 0.66) | ~alike[correlation.argmax()]
    recurs = ((pairs >= 0.9) & (ratios < 1.5)).sum(axis=1) > 1
    ectopic = other & ((contrast > 8) | (recurs & (contrast > 4.5)))
    passes = (
        (other & ~recurs).sum() <= len(shapes) / 3
        and (correlation[~ectopic] - 0.66).sum() >= 0
        and (contrast > 4.5).sum() > len(shapes) / 2
    )
    return other & ~ectopic if passes else np.ones(len(shapes), bool)
