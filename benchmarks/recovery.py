"""A seeded study: do the fits recover known parameters, and do intervals and p-values hold?"""

import math
from dataclasses import asdict, dataclass

import numpy as np

from analyzer.models import (
    Estimate,
    HawkesFit,
    HawkesModel,
    Model,
    NoFit,
    ProgressionModel,
    fit_hawkes,
    fit_progression,
)
from benchmarks.harness import show
from benchmarks.model_cases import BRIEF, PAPER, seconds_for, simulated

RUNS = {50: 1000, 200: 1000, 1000: 400}  # by the episodes in a pattern
FEWER_RUNS = 200
GAPS_S = {"no gaps": 0, "1 min gaps": 60, "10 min gaps": 600, "5 h gaps": 18_000}


@dataclass(frozen=True)
class Recovery:
    """The share of intervals that hold the truth, and each parameter's median relative error."""

    coverage: dict[str, float]
    error: dict[str, float]
    warned: float  # the share of fits whose notes blame the gaps


def study(
    model: Model, episodes: int, runs: int, mean_gap_s: float = 0, share: float = 0.2
) -> Recovery:
    """Simulate and fit `runs` patterns that have about so many episodes, hidden ones included."""
    fit = fit_hawkes if isinstance(model, HawkesModel) else fit_progression
    duration_s = seconds_for(model, episodes)
    fits = [fit(simulated(model, duration_s, seed, mean_gap_s, share)) for seed in range(runs)]
    fits = [each for each in fits if not isinstance(each, NoFit)]
    truth = _figures(model)
    estimates = [_figures(each.model) for each in fits]
    reported = ("beta1", "mu_ratio") if isinstance(model, HawkesModel) else ("beta_sr",)
    return Recovery(
        {name: np.mean([_holds(getattr(f, name), truth[name]) for f in fits]) for name in reported},
        {name: np.median([abs(e[name] / truth[name] - 1) for e in estimates]) for name in truth},
        np.mean([any(note.startswith("Gaps") for note in each.notes) for each in fits]),
    )


def rejections(runs: int, mean_gap_s: float = 0) -> tuple[float, float]:
    """How often a true model is rejected at 5%: by the bootstrap, and by the paper's band."""
    duration_s, halves = seconds_for(PAPER, 60), []
    for seed in range(runs):
        fit = fit_hawkes(simulated(PAPER, duration_s, seed, mean_gap_s), bootstrap=19, seed=seed)
        halves += [fit.onsets, fit.offsets] if isinstance(fit, HawkesFit) else []
    by_bootstrap = np.mean([half.p_value <= 0.05 for half in halves])
    return by_bootstrap, np.mean([half.ks_distance > half.ks_band for half in halves])


def main() -> None:
    show_errors()
    show_coverage()
    show_progression_coverage()
    show_limits()
    show_rejections()


def show_errors() -> None:
    for name, model in (("paper", PAPER), ("brief", BRIEF), ("progression", ProgressionModel())):
        print(f"Median relative error, {name} pattern, 40 runs")
        for episodes in (50, 500, 5000):
            errors = study(model, episodes, runs=40).error
            print(f"  {episodes:5}", *(f"{key} {error:.0%}" for key, error in errors.items()))


def show_coverage() -> None:
    for name, model in (("paper", PAPER), ("brief", BRIEF)):
        print(f"Coverage of 95% intervals, {name} pattern; gaps take a fifth of the time")
        for episodes, runs in RUNS.items():
            for gaps, mean_gap_s in GAPS_S.items():
                _show(
                    f"{episodes} episodes, {gaps}, {runs} runs",
                    study(model, episodes, runs, mean_gap_s),
                )


def show_progression_coverage() -> None:
    print("Coverage, progression model, 500 runs")
    for gaps in ("no gaps", "5 h gaps"):
        _show(f"500 episodes, {gaps}", study(ProgressionModel(), 500, 500, GAPS_S[gaps]))


def show_limits() -> None:
    print(f"Coverage with two thirds of the time in gaps, 1000 episodes, {FEWER_RUNS} runs")
    for what, model, mean_gap_s in (
        ("paper pattern, 16 h gaps", PAPER, 57_600),
        ("paper pattern, 10 min gaps", PAPER, 600),
        ("brief pattern, 1 min gaps", BRIEF, 60),
    ):
        _show(what, study(model, 1000, FEWER_RUNS, mean_gap_s, share=2 / 3), judged=False)


def show_rejections() -> None:
    print(f"A true model rejected at 5%, 60 episodes, {FEWER_RUNS} runs")
    for gaps in ("no gaps", "10 min gaps"):
        show(gaps, "bootstrap {:.1%}, band {:.1%}".format(*rejections(FEWER_RUNS, GAPS_S[gaps])))


def _figures(model: Model) -> dict[str, float]:
    figures = asdict(model)
    del figures["min_duration_s"]
    return figures | ({"mu_ratio": model.mu1 / model.mu2} if isinstance(model, HawkesModel) else {})


def _holds(estimate: Estimate, truth: float) -> bool:
    return (estimate.low or 0) <= truth <= (estimate.high or math.inf)


def _show(what: str, recovery: Recovery, judged: bool = True) -> None:
    figure = ", ".join(f"{name} {share:.1%}" for name, share in recovery.coverage.items())
    met = all(0.90 <= share <= 0.98 for share in recovery.coverage.values())
    show(what, f"{figure}, warned {recovery.warned:.0%}", "90 to 98%", met if judged else None)


if __name__ == "__main__":
    main()
