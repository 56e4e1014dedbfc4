"""The Hawkes fit against scipy's differential evolution, and the cost of all fits on a year.

Differential evolution stands in for the paper's particle swarm. It calls the same compiled
likelihood, over logarithms of the parameters, and is not asked for confidence intervals.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from analyzer.models import (
    HawkesFit,
    HawkesModel,
    fit_distributions,
    fit_hawkes,
    fit_progression,
    fit_weeks,
)
from analyzer.models.excitation import Excitation
from analyzer.models.parameters import MIN_DURATION_S
from analyzer.models.runs import Runs, Spells
from benchmarks.harness import SHARED, best_seconds, show
from benchmarks.model_cases import BRIEF, PAPER, labelled_records, seconds_for, simulated
from stream.core.timeline import Timeline

YEAR_S = 365 * 86_400
BUSY = HawkesModel(mu1=3.5e-4, mu2=1e-3)  # 20,000 episodes a year
BOUNDS = np.log([(1e-12, 10), (1e-9, 1e5), (1e-9, 1e5), (1e-6, 1)])
EVOLUTIONS = {
    "scipy's defaults": {},
    # The default stops when the population agrees to 1%: several units of log-likelihood.
    "run until it agrees to 0.01": {"tol": 0, "atol": 0.01},
}


def main() -> None:
    if (SHARED / "physionet").is_dir():
        timelines = against_listed()
    else:
        print("No reference data: simulated patterns stand in for the labelled records")
        sizes = [(model, size) for model in (PAPER, BRIEF) for size in (20, 50, 150, 700)]
        timelines = [simulated(model, seconds_for(model, size), 0) for model, size in sizes]
    against_evolution(timelines)
    long_logs()


def against_listed() -> list[Timeline]:
    """Compare with the independent fits, and return the records that they cover."""
    listed = pd.read_csv(SHARED / "expected/hawkes.csv", dtype={"record": str})
    records = {(database, name): found for database, name, found in labelled_records(SHARED)}
    timelines = [records[key] for key in zip(listed.database, listed.record, strict=True)]
    ours = np.array([logliks(fit_hawkes(timeline)) for timeline in timelines])
    excess = ours - listed[["loglik1", "loglik2"]].to_numpy()
    print(f"Log-likelihood less the listed one, {len(timelines)} records")
    show("lowest", f"{excess.min():+.5f}", "-0.01 or more", excess.min() >= -0.01)
    show("highest", f"{excess.max():+.5f}")
    return timelines


def against_evolution(timelines: list[Timeline]) -> None:
    spells = [Spells.of(Runs.of(t, MIN_DURATION_S).window(), MIN_DURATION_S) for t in timelines]
    halves = [(each, in_af) for each in spells for in_af in (False, True)]
    ours = np.ravel([logliks(fit_hawkes(timeline)) for timeline in timelines])
    for name, settings in EVOLUTIONS.items():
        theirs: list[float] = []
        # Half by half in turn, so that both meet the same machine.
        maximum_s, evolution_s = np.sum(
            [
                best_seconds(partial(Excitation.fit, *half), rounds=3)
                + best_seconds(partial(evolve, *half, settings, theirs), rounds=1)
                for half in halves
            ],
            axis=0,
        )
        whole_s = sum(best_seconds(*(partial(fit_hawkes, t) for t in timelines), rounds=3))
        lead, speed = ours - theirs, evolution_s / maximum_s
        print(f"Differential evolution, {name}: {evolution_s:.1f} s for {len(halves)} halves")
        show("the maximum alone", f"{speed:.0f} times as fast", "50", speed >= 50)
        show("fit_hawkes, with intervals and KS", f"{evolution_s / whole_s:.0f} times as fast")
        show("least lead in log-likelihood", f"{lead.min():+.6f}", "0", lead.min() > -1e-5)
        show("halves where evolution is over 0.01 lower", str(np.count_nonzero(lead > 0.01)))


def evolve(spells: Spells, in_af: bool, settings: dict[str, float], found: list[float]) -> None:
    likelihood = spells.likelihood(in_af)

    def loss(logs: np.ndarray) -> float:
        *coefficients, beta = map(math.exp, logs.tolist())
        likelihood.use_hawkes(beta)
        return -likelihood.loglik(*coefficients)

    found.append(-differential_evolution(loss, BOUNDS, seed=0, **settings).fun)


def long_logs() -> None:
    fits = (fit_hawkes, fit_weeks, fit_progression, fit_distributions)
    for duration_s in (YEAR_S / 10, YEAR_S):
        timeline = simulated(BUSY, duration_s, seed=0)
        print(f"{duration_s / 86_400:.0f} days, {len(timeline.episodes):,} episodes")
        seconds = best_seconds(*(partial(fit, timeline) for fit in fits), rounds=3)
        for fit, taken_s in zip(fits, seconds, strict=True):
            show(fit.__name__, f"{taken_s:.2f} s")
        show("together", f"{sum(seconds):.2f} s")
    for fit in (fit_hawkes, fit_progression, fit_distributions):
        (taken_s,) = best_seconds(partial(fit, timeline, bootstrap=199), rounds=1)
        show(f"{fit.__name__} with 199 replicates", f"{taken_s:.2f} s")


def logliks(fit: object) -> tuple[float, float]:
    assert isinstance(fit, HawkesFit), fit
    return fit.onsets.loglik, fit.offsets.loglik


if __name__ == "__main__":
    main()
