"""Patterns for studying and testing the models: simulated ones with gaps, and labelled records."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analyzer.inputs.labels import labelled_timeline
from analyzer.models import HawkesModel, Model, simulate_episodes
from stream.core.events import GapReason
from stream.core.timeline import State, Timeline
from stream.formats.read import read_recording

PAPER = HawkesModel()
BRIEF = HawkesModel(4e-4, 2e-3, 1e-3, 0.04, 0.02, 1e-3, beta1=0.02, beta2=0.015)
"""Bursts of episodes under a minute long, like many fits to LTAFDB."""


def timeline_of(episodes_s: ArrayLike, duration_s: float, gaps_s: ArrayLike = ()) -> Timeline:
    """What a monitor with gaps sees of a pattern. Episodes and gaps are rows of start and end."""
    turns_us, gaps_us = (np.round(np.ravel(rows) * 1e6) for rows in (episodes_s, gaps_s))
    end_us = round(duration_s * 1e6)
    edges_us = np.unique(np.concatenate(([0, end_us], turns_us, gaps_us)).clip(0, end_us))
    in_af, in_gap = (np.searchsorted(us, edges_us[:-1], "right") % 2 for us in (turns_us, gaps_us))
    states = np.where(in_gap, State.GAP, in_af).astype(np.uint8)
    reasons = (in_gap * GapReason.DATA_LOST).astype(np.uint8)
    return Timeline(edges_us.astype(np.int64), states, reasons)


def random_gaps(
    duration_s: float, mean_gap_s: float, rng: np.random.Generator, share: float = 0.2
) -> NDArray[np.float64]:
    """Gaps of exponential length, at random times, that take a share of the time."""
    means_s = np.array([1 / share - 1, 1]) * mean_gap_s
    count = round(1.5 * duration_s / means_s.sum()) + 20
    return np.cumsum(rng.exponential(means_s, (count, 2))).reshape(-1, 2)


def seconds_for(model: Model, episodes: int) -> float:
    """The time in which a model gives this many episodes on average."""
    return episodes * 3e7 / len(simulate_episodes(model, 3e7))


def simulated(
    model: Model, duration_s: float, seed: int, mean_gap_s: float = 0, share: float = 0.2
) -> Timeline:
    """A pattern from a model, with gaps if they are given a mean length."""
    rng = np.random.default_rng(seed)
    episodes_s = simulate_episodes(model, duration_s, rng)
    gaps_s = random_gaps(duration_s, mean_gap_s, rng, share) if mean_gap_s else ()
    return timeline_of(episodes_s, duration_s, gaps_s)


def labelled_records(shared: Path) -> Iterator[tuple[str, str, Timeline]]:
    """Database, name and annotated rhythm of every record of AFDB and LTAFDB."""
    for database in ("afdb", "ltafdb"):
        for header in sorted((shared / "physionet" / database).glob("*.hea")):
            yield database, header.stem, labelled_timeline(read_recording(header))
