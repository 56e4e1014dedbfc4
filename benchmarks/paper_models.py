"""The published results on distributions and model fit, again on the labels of AFDB and LTAFDB.

The papers (Henriksson et al. 2021; Butkuvienė 2022) also use SPAFDB, which is not public.
"""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from analyzer.models import (
    DistributionFit,
    Flag,
    HawkesFit,
    fit_distributions,
    fit_hawkes,
    fit_progression,
)
from analyzer.models.families import FAMILIES
from benchmarks.harness import SHARED, show
from benchmarks.model_cases import labelled_records
from stream.core.timeline import Timeline

REPLICATES = 199


def main() -> None:
    if not (SHARED / "physionet").is_dir():
        print("No reference data: put it in ../shared or set AFSTREAM_SHARED")
        return
    records = [r for r in labelled_records(SHARED) if isinstance(fit_hawkes(r[2]), HawkesFit)]
    print("Records with at least 10 episodes:", dict(Counter(r[0] for r in records)))
    timelines = [timeline for _, _, timeline in records]
    hawkes = [fit_hawkes(timeline, bootstrap=REPLICATES) for timeline in timelines]
    progression = [fit_progression(timeline, bootstrap=REPLICATES) for timeline in timelines]
    goodness(hawkes, progression)
    parameters(hawkes, progression, np.array([t.af_s / t.monitored_s for t in timelines]))
    distributions(timelines)


def goodness(hawkes: list, progression: list) -> None:
    few = np.array([fit.episodes < 25 for fit in hawkes])
    rows, distances = {}, {}
    for model, fits in (("Hawkes", hawkes), ("progression", progression)):
        for kind in ("onsets", "offsets"):
            halves = [getattr(fit, kind) for fit in fits]
            distance = distances[model, kind] = np.array([half.ks_distance for half in halves])
            rows[model, kind] = {
                "in band": sum(half.ks_distance < half.ks_band for half in halves),
                "p > 0.05": sum((half.p_value or 0) > 0.05 for half in halves),
                "no p": sum(half.p_value is None for half in halves),
                "mean KS": distance.mean(),
                "under 25 episodes": distance[few].mean(),
                "25 or more": distance[~few].mean(),
            }
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())
    for kind in ("onsets", "offsets"):
        test = wilcoxon(distances["Hawkes", kind], distances["progression", kind])
        show(f"Wilcoxon test of the models' KS distances, {kind}", f"p = {test.pvalue:.2g}")
    ahead = sum(ours.aic < other.aic for ours, other in zip(hawkes, progression, strict=True))
    show("Hawkes has a lower AIC than progression", str(ahead))
    for model, fits in (("Hawkes", hawkes), ("progression", progression)):
        show(f"{model} has a lower AIC than Poisson", str(sum(f.aic < f.poisson_aic for f in fits)))


def parameters(hawkes: list, progression: list, burden: np.ndarray) -> None:
    for name, fits in (("beta1", hawkes), ("mu_ratio", hawkes), ("beta_sr", progression)):
        estimates = [getattr(fit, name) for fit in fits]
        flags = Counter(estimate.flag for estimate in estimates)
        print(name, *(f"{flag}: {flags[flag]}" for flag in Flag), sep=", ")
        values = pd.Series([estimate.value for estimate in estimates], dtype=float)
        # The thesis leaves out values over three scaled median absolute deviations away.
        away = (values - values.median()).abs()
        kept = values[away <= 3 * 1.4826 * away.median()]
        correlation = kept.corr(pd.Series(burden))
        figure = f"mean {kept.mean():.3f}, r with burden {correlation:.2f}"
        show(f"{len(kept)} records without outliers", figure)
        sound = np.log(values[[estimate.flag is None for estimate in estimates]])
        correlation = sound.corr(pd.Series(burden))
        figure = f"median {np.exp(sound.median()):.3f}, r with burden {correlation:.2f}"
        show(f"{len(sound)} records without flags, r of the logarithm", figure)


def distributions(timelines: list[Timeline]) -> None:
    fits = [fit_distributions(timeline, bootstrap=REPLICATES) for timeline in timelines]
    columns = {}
    for kind in fits[0]:
        made = [fit[kind] for fit in fits if isinstance(fit[kind], DistributionFit)]
        for rule in ("p_value", "aic", "bic"):
            counts = Counter(getattr(fit, f"best_by_{rule}") or "none" for fit in made)
            columns[kind, rule] = {family: counts[family] for family in (*FAMILIES, "none")}
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
