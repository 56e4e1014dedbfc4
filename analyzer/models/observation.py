"""What a timeline gives the models to fit, or why it gives too little."""

from __future__ import annotations

from dataclasses import dataclass

from analyzer.models.excitation import PARAMETERS
from analyzer.models.results import NoFit
from analyzer.models.runs import Runs
from analyzer.models.spells import Spells
from analyzer.models.washout import MIN_EPISODES, wash_out
from stream.core.timeline import State

_UNKNOWN_PAST = (
    "Gaps follow each other faster than the effect of an episode fades, so episodes hidden in "
    "them bias the estimates, and the intervals may be too narrow."
)


@dataclass(frozen=True, eq=False)
class Observation:
    """Both models are fitted to the same spells, so that their AICs can be compared.

    `before_end` is the share of the time outside AF, and in AF, that precedes the last offset.
    """

    spells: Spells
    episodes: int
    before_end: tuple[float, float]
    notes: tuple[str, ...]


def observe(runs: Runs, min_duration_s: float) -> Observation | NoFit:
    """The spells from the first onset that was seen to the last offset that was seen."""
    episodes = runs.episodes
    if episodes < MIN_EPISODES:
        return NoFit(
            episodes,
            f"A fit needs at least {MIN_EPISODES} episodes of {min_duration_s:g} s or more whose "
            f"start and end were seen; there {'is' if episodes == 1 else 'are'} {episodes}.",
        )
    window = runs.window()
    spells = Spells.of(window, min_duration_s)
    notes: tuple[str, ...] = ()
    for in_af, kind in ((False, "pauses between episodes"), (True, "episodes")):
        at_risk_s = spells.at_risk_s[(spells.af == in_af) & spells.counted]
        if len(at_risk_s) <= PARAMETERS or at_risk_s.mean() < 1e-3:
            return NoFit(
                episodes,
                f"Too few {kind} were seen to outlast the minimum duration of "
                f"{min_duration_s:g} s, so their rate cannot be estimated.",
            )
        spells, washed = wash_out(spells, in_af)
        notes = notes if washed else (_UNKNOWN_PAST,)
    onward = runs.between(window.edges_us[0], runs.edges_us[-1])
    non_af, af = (
        window.total_us(state) / onward.total_us(state) for state in (State.NON_AF, State.AF)
    )
    return Observation(spells, episodes, (non_af, af), notes)
