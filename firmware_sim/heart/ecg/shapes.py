"""One patient's waves.

A wave is a few Gaussian lobes of the heart's vector, seen through the patient's own lead field,
plus a part that only nearby electrodes see. The means and spreads are those of the median beats of
Chapman and LUDB, and the durations those of LUDB's wave boundaries.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from firmware_sim.heart.ecg._stamp import POINTS
from firmware_sim.heart.ecg.leads import lead_field, local, rotation, turning
from firmware_sim.heart.rhythms import Floats

T_SPAN = 1.6
"""A T table runs from the end of the QRS for this many times the distance to the end of the T."""
P_SPAN = 3.0
"""A P table lasts this many P waves, to hold the atria's own repolarisation."""
FOCI = 3

_PHASE = np.linspace(0, 1, POINTS)
# V1 lies over the right atrium, and the leads to its left ever further from both atria.
_ATRIAL_VIEW = np.array([[1], [1], [1.3], [0.7], [0.65], [0.65], [0.7], [0.75]])


class Origin(IntEnum):
    """How a beat spreads through the ventricles. The foci of ectopic beats follow `FOCUS`."""

    NORMAL = 0
    LBBB = 1
    RBBB = 2
    PACED = 3
    FOCUS = 4


class Complex(NamedTuple):
    """Tables of the basis in µV. The T table starts with the values that end the QRS table."""

    qrs: Floats
    t: Floats
    qrs_s: float
    jt_s: float  # from the end of the QRS to that of the T, at 60 beats a minute


class PWave(NamedTuple):
    table: Floats
    width_s: float
    pr_s: float


@dataclass(frozen=True, eq=False)
class Heart:
    """`complexes` are in the order of Origin. The first of `p_waves` is the sinus node's."""

    f_field: Floats  # from the vector of the f-waves to the basis
    complexes: tuple[Complex, ...]
    p_waves: tuple[PWave, ...]
    flutter: Floats
    spike: Floats
    breathing: Floats  # the change of the basis at a full breath, as a matrix
    posture: Floats
    breath_hz: float
    qt_exponent: float
    focus_shares: Floats


class _Typical(NamedTuple):
    """X, Y and Z of the six lobes of a QRS and then of the peak of the T, in µV."""

    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    qrs_s: float


_LOBES_AT = np.array([0.14, 0.28, 0.42, 0.56, 0.70, 0.84])
_LOBE_SPREAD = np.array([50, 150, 200, 260, 150, 45])
_TYPICAL = {
    Origin.NORMAL: _Typical(
        (-65, 290, 1170, 420, -150, -25, 255),
        (-15, 70, 540, 340, -10, 7, 160),
        (-90, -340, -80, 520, 430, 75, -175),
        0.088,
    ),
    Origin.LBBB: _Typical(
        (30, 400, 480, 420, 280, 20, -80),
        (40, 240, 0, -80, -130, -65, 35),
        (-120, 450, 1050, 780, 420, 80, -400),
        0.150,
    ),
    Origin.RBBB: _Typical(
        (-40, 1000, 300, -190, -310, -150, 280),
        (-20, 300, 100, 0, -70, -35, 130),
        (-130, -220, 80, -220, -460, -160, 70),
        0.135,
    ),
    Origin.PACED: _Typical(
        (-50, -85, -220, -150, -135, -15, 140),
        (-15, -150, -400, -550, -480, -130, 260),
        (-25, 200, 620, 700, 500, 100, -230),
        0.170,
    ),
}
# Where an ectopic beat heads, by its origin.
_HEADINGS = (
    (0.3, 0.85, 0.45),  # right outflow tract
    (0.3, -0.6, 0.75),  # right apex
    (-0.3, -0.7, -0.65),  # left posterior fascicle
    (-0.6, 0.6, -0.5),  # left lateral wall
    (0.6, 0.2, -0.75),  # left base
)


def draw_heart(rng: Generator) -> Heart:
    """A patient at random."""
    field = lead_field(rng)
    lie = rotation(rng.normal(0, (0.15, 0.2, 0.24)))
    chest = field @ lie * rng.lognormal(0, 0.22)
    jt_s = rng.normal(0.311, 0.025)
    typical = [*_TYPICAL.values(), *(_ectopic(rng) for _ in range(FOCI))]
    pr_s = 0.105 + rng.lognormal(np.log(0.058), 0.4)
    atria = field * _ATRIAL_VIEW * rng.lognormal(0, 0.22)
    spike = field @ rng.normal((0, -0.6, 0.5), 0.4) * rng.lognormal(7, 0.7)
    to_vector = np.linalg.pinv(field)

    def movement(radians: float, swell: float) -> Floats:
        turn = field @ turning(rng.normal(0, radians, 3)) @ to_vector
        return np.asarray(turn + np.diag(swell * (local(1, rng)[:, 0] - 0.5)), np.float64)

    return Heart(
        field * _ATRIAL_VIEW,
        tuple(_complex(each, chest, jt_s, rng) for each in typical),
        tuple(_p_wave(atria, pr_s, rng, ectopic=index > 0) for index in range(3)),
        _flutter(atria, rng),
        spike[:, None] * _lobes([0.5], 0.125),
        movement(0.04, 0.04),
        movement(0.09, 0.1),
        rng.uniform(0.17, 0.33),
        rng.uniform(0.38, 0.55),
        np.cumsum(rng.dirichlet((2.5, 0.7, 0.3))),
    )


def _lobes(at: Floats | list[float], width: Floats | float, span: float = 1.0) -> Floats:
    """A Gaussian in each row, less the line between its ends."""
    distance = (span * _PHASE - np.reshape(at, (-1, 1))) / np.reshape(width, (-1, 1))
    lobes = np.exp(-0.5 * np.minimum(distance**2, 60))  # further out, exp is slow
    return np.asarray(lobes - lobes[:, :1] * (1 - _PHASE) - lobes[:, -1:] * _PHASE, np.float64)


def _ectopic(rng: Generator) -> _Typical:
    """A wide beat that heads one way and swerves, with a T wave that points back."""
    heading = _HEADINGS[rng.integers(len(_HEADINGS))] + rng.normal(0, 0.25, 3)
    size_uv = rng.lognormal(np.log(1100), 0.3)
    lobes = np.outer(heading, (0.15, 0.55, 1, 0.9, 0.45, 0.1, -0.48))
    lobes += np.outer(rng.normal(0, 0.25, 3), (0.3, 0.8, 0.6, -0.6, -0.8, -0.3, 0))
    x, y, z = size_uv * lobes
    return _Typical(x, y, z, rng.uniform(0.13, 0.18))


def _complex(typical: _Typical, chest: Floats, jt_s: float, rng: Generator) -> Complex:
    wide = typical.qrs_s > 0.12
    spread = _LOBE_SPREAD * (0.55 if wide else 1)
    mean = np.array(typical[:3])
    vectors = rotation(rng.normal(0, 0.12, 3)) @ mean[:, :6] + spread * rng.normal(size=(3, 6))
    lobes = _lobes(_LOBES_AT + rng.normal(0, 0.015, 6), rng.uniform(0.062, 0.085, 6) + 0.01 * wide)
    qrs = (chest @ vectors + 0.95 * spread * local(6, rng)) @ lobes
    notches = _lobes(rng.uniform(0.2, 0.85, 6), 0.0035 / typical.qrs_s)
    qrs += rng.lognormal(np.log(45), 0.5) * local(6, rng) @ notches

    # One patient in eight has a T wave that points anywhere, as after an infarct or with strain.
    astray = not wide and rng.random() < 1 / 8
    peak = rotation(rng.normal(0, 1.3 if astray else 0.22, 3)) @ mean[:, 6]
    peak *= rng.lognormal(0.05, 0.35)
    size_uv = np.linalg.norm(peak)
    top = chest @ peak + 0.15 * size_uv * local(1, rng)[:, 0]
    swerve = chest @ rng.normal((-0.1, -0.1, -0.15), 0.13) * size_uv
    st = chest @ rng.normal((-12, -8, -20), 18) + (0.18 if wide else 0.04) * top
    time = T_SPAN * _PHASE
    fall = rng.uniform(0.10, 0.145)
    at, rise = 1 - 2.1 * fall, fall * rng.uniform(1.25, 1.7)
    bump = np.exp(-0.5 * ((time - at) / np.where(time < at, rise, fall)) ** 2)
    bump = 0.8 * bump + 0.2 * np.minimum(time / at, 1) * np.where(time < at, 1, bump)
    early, u_wave = _lobes([at - 0.17, 1.25], np.array([0.16, 0.12]), T_SPAN)
    t = np.outer(top - st, bump + rng.uniform(0, 0.09) * u_wave) + np.outer(swerve, early)
    t += np.outer(st, np.where(time < at, 1, bump))
    qrs += t[:, :1] * np.clip((_PHASE - 0.6) / 0.4, 0, 1)
    return Complex(qrs, t, typical.qrs_s * rng.lognormal(0, 0.08 if wide else 0.11), jt_s)


def _p_wave(atria: Floats, pr_s: float, rng: Generator, *, ectopic: bool) -> PWave:
    """The right atrium, then the left. An ectopic focus turns both, and is nearer the AV node."""
    vectors = np.array([[32, 66], [74, 79], [-34, 18]]) + rng.normal(0, 16, (3, 2))
    vectors = rotation(rng.normal(0, 1.2 if ectopic else 0.15, 3)) @ vectors
    basis = atria @ vectors + 12 * local(2, rng)
    basis = np.column_stack((basis, -0.12 * basis.sum(axis=1)))
    lobes = _lobes([0.33, rng.uniform(0.58, 0.68), 1.6], np.array([0.15, 0.15, 0.5]), P_SPAN)
    width_s = rng.normal(0.116, 0.013)
    pr_s *= rng.uniform(0.75, 1.1) if ectopic else 1
    return PWave(basis @ lobes, width_s, max(pr_s, width_s))


def _flutter(atria: Floats, rng: Generator) -> Floats:
    """One cycle: typically a slow fall and a quick rise in the inferior leads, and a peak in V1."""
    heading = rotation(rng.normal(0, 0.35, 3)) * rng.choice((1, -1), p=(0.85, 0.15))
    harmonics = np.arange(1, 5)[:, None]
    angle = 2 * np.pi * (harmonics * _PHASE + rng.normal(0, 0.04, (4, 1)))
    size = rng.uniform(0.6, 1) ** (harmonics - 1) / harmonics**1.3
    loop = np.array([(size * np.sin(angle)).sum(axis=0), (size * np.cos(angle)).sum(axis=0)])
    vectors = heading @ np.array([[12, 0], [85, 10], [10, -45]]) * rng.lognormal(0, 0.3)
    cycle = (atria @ vectors + 10 * local(2, rng)) @ loop
    start = np.linalg.norm(cycle[:, :-1], axis=0).argmin()  # so that a run begins without a jump
    return np.asarray(cycle[:, (start + np.arange(POINTS)) % (POINTS - 1)], np.float64)
