"""The leads, and how each sees the heart.

Every wave is held in the eight independent leads, I, II and V1 to V6: the basis. The other leads
are sums of those, so that Einthoven's and Goldberger's relations hold at each sample. The heart's
vector has X to the left, Y to the feet and Z to the back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from firmware_sim.heart.rhythms import Floats
from stream.core.errors import AfstreamError

BASIS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", *BASIS[2:])
STRAP = "strap"

_OF = dict(zip(BASIS, np.eye(len(BASIS)), strict=True))
WEIGHTS: dict[str, Floats] = _OF | {
    "III": _OF["II"] - _OF["I"],
    "aVR": -(_OF["I"] + _OF["II"]) / 2,
    "aVL": _OF["I"] - _OF["II"] / 2,
    "aVF": _OF["II"] - _OF["I"] / 2,
    STRAP: 0.75 * _OF["V4"] - 0.45 * _OF["V1"],  # across the chest, just below those electrodes
}

# The basis regressed on the vector of Kors et al. 1990, over the median beats of Chapman and LUDB.
_FIELD = np.array(
    [
        [0.64, 0.13, -0.34, 0.23, 0.69, 1.12, 1.21, 0.90],
        [-0.17, 1.02, -0.18, -0.54, -0.31, -0.09, 0.03, 0.27],
        [0.11, -0.06, -0.90, -1.64, -1.60, -1.00, -0.29, 0.11],
    ]
).T
_LOCAL = np.array([0.45, 0.3, 0.8, 1.3, 1.2, 1.1, 0.9, 0.6])  # what the vector leaves unexplained
_PLACES = np.array([-20, -10, 1, 2, 3, 4, 5, 6])  # the limbs are far from any chest electrode
_NEARNESS = np.exp(-((_PLACES[:, None] - _PLACES) ** 2) / 2.5)
_NEIGHBOURS = _NEARNESS / np.linalg.norm(_NEARNESS, axis=1, keepdims=True)


def lead_names(leads: str | Sequence[str]) -> tuple[str, ...]:
    """The leads' proper names, from a list or from text such as `ii,v1`. `all` is the twelve."""
    known = {name.lower(): (name,) for name in (*TWELVE, STRAP)} | {"all": TWELVE}
    names: list[str] = []
    for word in (leads.split(",") if isinstance(leads, str) else leads) or [""]:
        if word.strip().lower() not in known:
            choices = ", ".join((*TWELVE, STRAP))
            raise AfstreamError(f"there is no lead {word!r}; choose from {choices}, or all")
        names += known[word.strip().lower()]
    if len(set(names)) < len(names):
        raise AfstreamError(f"the lead {max(names, key=names.count)} is named twice; name it once")
    return tuple(names)


def local(count: int, rng: Generator) -> Floats:
    """Random columns over the basis, of about unit size and alike in neighbouring electrodes."""
    return np.asarray(_LOCAL[:, None] * (_NEIGHBOURS @ rng.standard_normal((len(BASIS), count))))


def lead_field(rng: Generator) -> Floats:
    """One chest's matrix from the heart's vector to the basis."""
    return np.asarray(_FIELD * np.exp(0.15 * local(1, rng)) + 0.17 * local(3, rng), np.float64)


def turning(axis: Floats) -> Floats:
    """The change of a vector that turns a little about `axis`, whose length is in radians."""
    x, y, z = axis.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def rotation(axis: Floats) -> Floats:
    """Rodrigues' matrix for the whole turn."""
    angle, cross = math.hypot(*axis) or 1.0, turning(axis)
    sine, versine = math.sin(angle) / angle, (1 - math.cos(angle)) / angle**2
    return np.asarray(np.eye(3) + sine * cross + versine * cross @ cross, np.float64)
