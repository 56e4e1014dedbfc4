import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import minimize

from analyzer.inputs.labels import labelled_timeline
from analyzer.models import (
    Flag,
    HawkesModel,
    NoFit,
    fit_distributions,
    fit_hawkes,
    fit_progression,
    fit_weeks,
    simulate_episodes,
)
from analyzer.models.excitation import Excitation
from analyzer.models.runs import Runs, Spells
from analyzer.models.search import DROP
from benchmarks.model_cases import BRIEF, PAPER, random_gaps, seconds_for, simulated, timeline_of
from stream.core.timeline import Timeline
from stream.formats.read import read_recording
from tests.support import plain_models

WEEK_S = 7 * 86_400


def whole(episodes_s, gaps_s=()):
    return timeline_of(episodes_s, episodes_s[-1, 1] + 100, gaps_s)


def spells_of(timeline):
    return Spells.of(Runs.of(timeline, 3).window(), 3)


def test_the_reported_likelihood_is_that_of_the_reported_model(episodes_s):
    fit = fit_hawkes(whole(episodes_s))
    assert (fit.episodes, fit.onsets.transitions, fit.offsets.transitions) == (40, 39, 40)
    for of_offsets, half in enumerate((fit.onsets, fit.offsets)):
        assert half.loglik == pytest.approx(plain_models.loglik(fit.model, episodes_s, of_offsets))


def test_the_kernel_equals_its_twin_with_gaps(episodes_s):
    turns_s = episodes_s.ravel()
    roomy = [i for i in range(1, 78) if np.diff(turns_s[i - 1 : i + 2]).min() > 60]
    gaps_s = sorted(
        [(turns_s[i] - 10, turns_s[i] + 10) for i in roomy[::3]]
        + [(turns_s[i] + 20, turns_s[i] + 40) for i in roomy[::2]]
    )
    spells = spells_of(whole(episodes_s, gaps_s))
    halves = [
        (PAPER.beta1, (PAPER.mu1, PAPER.alpha11, PAPER.alpha12)),
        (PAPER.beta2, (PAPER.mu2, PAPER.alpha21, PAPER.alpha22)),
    ]
    for in_af, (beta, coefficients) in enumerate(halves):
        likelihood = spells.likelihood(in_af)
        likelihood.use_hawkes(beta)
        expected = plain_models.loglik(PAPER, episodes_s, in_af, gaps_s)
        assert likelihood.loglik(*coefficients) == pytest.approx(expected)
        assert expected != pytest.approx(plain_models.loglik(PAPER, episodes_s, in_af), abs=1)


@pytest.mark.parametrize("seed", range(12))
def test_no_decay_rate_and_no_other_optimiser_does_better(seed):
    rng = np.random.default_rng(seed)
    spells = spells_of(whole(np.cumsum(3 + rng.lognormal(4, 2, 50)).reshape(-1, 2)))
    for in_af in (False, True):
        best = Excitation.fit(spells, in_af).profile
        assert max(map(best.loglik_at, np.geomspace(1e-6, 1, 500))) < best.loglik + 1e-4
        likelihood = spells.likelihood(in_af)
        likelihood.use_hawkes(1e-3)
        other = minimize(lambda x, f=likelihood: -f.loglik(*np.exp(x)), [-7, -7, -7], method="BFGS")
        assert -other.fun - 1e-8 <= likelihood.maximise() < -other.fun + 0.01


def test_the_listed_fits_are_reached(shared):
    listed = pd.read_csv(shared / "expected/hawkes.csv", dtype={"record": str})
    assert len(listed) == 43
    for row in listed.itertuples():
        recording = read_recording(shared / "physionet" / row.database / f"{row.record}.hea")
        fit = fit_hawkes(labelled_timeline(recording))
        halves = fit.onsets, fit.offsets
        assert fit.episodes == row.episodes
        assert [h.loglik for h in halves] == pytest.approx([row.loglik1, row.loglik2], abs=1e-3)
        assert [h.ks_distance for h in halves] == pytest.approx([row.ks1, row.ks2], abs=2e-3)
        assert (fit.mu_ratio.value is None) == (min(row.mu1, row.mu2) < 1e-10)


def test_the_likelihood_falls_by_the_right_amount_at_the_limits():
    half = Excitation.fit(spells_of(simulated(PAPER, seconds_for(PAPER, 200), seed=1)), False)
    level = half.profile.loglik - DROP
    for beta in (half.beta.low, half.beta.high):
        assert half.profile.loglik_at(beta) == pytest.approx(level, abs=0.01)
    for mu in half.mu_limits:
        logliks = []
        for beta in np.geomspace(half.beta.low, half.beta.high, 100):
            half.likelihood.use_hawkes(beta)
            logliks.append(half.likelihood.maximise(mu))
        assert max(logliks) == pytest.approx(level, abs=0.05)


def test_a_clear_pattern_is_not_flagged_and_beats_poisson():
    fit = fit_hawkes(simulated(PAPER, seconds_for(PAPER, 3000), seed=0))
    assert (fit.flags, fit.notes) == ({}, ())
    assert fit.aic < fit.poisson_aic - 100
    assert fit.mu_ratio.low < fit.mu_ratio.value == fit.model.mu1 / fit.model.mu2
    assert fit.mu_ratio.value < fit.mu_ratio.high


def test_quiet_time_after_the_last_offset_lowers_only_the_lower_limit(episodes_s):
    short, long = fit_hawkes(whole(episodes_s)), fit_hawkes(timeline_of(episodes_s, 1e8))
    assert (long.model, long.mu_ratio.high) == (short.model, short.mu_ratio.high)
    assert long.mu_ratio.low < short.mu_ratio.low / 100


def test_without_excitation_the_decay_is_not_identified():
    poisson = HawkesModel(1e-3, 2e-3, 0, 0, 0, 0)
    fits = [fit_hawkes(simulated(poisson, 3e5, seed)) for seed in range(20)]
    assert sum(fit.beta1.flag == Flag.NOT_IDENTIFIED for fit in fits) >= 17
    assert sum(fit.poisson_aic < fit.aic for fit in fits) >= 17


def test_a_base_rate_of_zero_gives_no_ratio_but_still_simulates():
    pauses_s = 3 + 5000 / np.arange(1, 61) ** 2  # ever faster, with nothing left for a base rate
    fit = fit_hawkes(whole(np.cumsum(np.column_stack((pauses_s, [50] * 60))).reshape(-1, 2)))
    assert (fit.mu_ratio.value, fit.mu_ratio.flag) == (None, Flag.ON_BOUND)
    assert fit.flags["mu1"] == fit.flags["beta1"] == Flag.ON_BOUND
    assert any("μ1/μ2 has no value" in note for note in fit.notes)
    assert len(simulate_episodes(fit.model, 86_400)) > 10


def test_ten_episodes_are_needed(episodes_s):
    assert fit_hawkes(whole(episodes_s[:10])).episodes == 10
    for timeline in (whole(episodes_s[:9]), timeline_of(episodes_s[:10], episodes_s[9, 1])):
        refusal = fit_hawkes(timeline)
        assert refusal.episodes == 9
        assert "at least 10 episodes" in refusal.reason
    assert fit_hawkes(Timeline.from_changes([])).episodes == 0


def test_episodes_of_exactly_the_minimum_duration_give_no_rate():
    onsets_s = np.arange(1, 21) ** 2 * 10.0
    assert "outlast" in fit_hawkes(whole(np.column_stack((onsets_s, onsets_s + 3)))).reason


def test_gaps_of_one_bad_beat_hardly_move_the_fit():
    duration_s = seconds_for(BRIEF, 300)
    episodes_s = simulate_episodes(BRIEF, duration_s, seed=2)
    starts_s = np.arange(7, duration_s - 10, 31.7)
    clean = fit_hawkes(timeline_of(episodes_s, duration_s))
    noisy = fit_hawkes(timeline_of(episodes_s, duration_s, starts_s[:, None] + [0, 0.9]))
    assert noisy.episodes == pytest.approx(clean.episodes, abs=2)
    assert noisy.beta1.value == pytest.approx(clean.beta1.value, rel=0.02)
    assert noisy.mu_ratio.value == pytest.approx(clean.mu_ratio.value, rel=0.02)


def test_a_past_that_gaps_keep_hiding_is_reported():
    fit = fit_hawkes(simulated(PAPER, seconds_for(PAPER, 1000), 0, mean_gap_s=600, share=2 / 3))
    assert any(note.startswith("Gaps") for note in fit.notes)


def test_each_week_is_fitted_alone():
    first_s = simulate_episodes(PAPER, WEEK_S, seed=1)
    third_s = simulate_episodes(BRIEF, 86_400, seed=1)
    weeks = fit_weeks(timeline_of(np.vstack((first_s, third_s + 2 * WEEK_S)), 15 * 86_400))
    assert [(week.start_s / 86_400, week.end_s / 86_400) for week in weeks] == [
        (0, 7),
        (7, 14),
        (14, 15),
    ]
    assert weeks[0].fit.model == fit_hawkes(timeline_of(first_s, WEEK_S)).model
    assert isinstance(weeks[1].fit, NoFit)
    assert weeks[2].fit.aic == pytest.approx(fit_hawkes(timeline_of(third_s, 86_400)).aic)
    assert fit_weeks(timeline_of(first_s, WEEK_S)) == ()


@given(
    lengths_s=st.lists(
        st.sampled_from([1e-6, 1, 3, 3.000001, 60, 1e7]) | st.floats(3, 1e4),
        min_size=30,
        max_size=80,
    ),
    gap_share=st.sampled_from([0.01, 0.3]),
    min_duration_s=st.sampled_from([0, 3]),
)
def test_any_pattern_gives_finite_figures_or_a_reason(lengths_s, gap_share, min_duration_s):
    duration_s = sum(lengths_s)
    gaps_s = random_gaps(duration_s, duration_s / 50, np.random.default_rng(0), gap_share)
    timeline = timeline_of(np.cumsum(lengths_s), duration_s, gaps_s)
    figures = []
    for fit in (f(timeline, min_duration_s=min_duration_s) for f in (fit_hawkes, fit_progression)):
        if not isinstance(fit, NoFit):
            for half in (fit.onsets, fit.offsets):
                assert half.loglik >= half.poisson_loglik - 1e-3 * half.transitions
                figures += [half.aic, half.ks_distance]
    for fit in fit_distributions(timeline, min_duration_s=min_duration_s, bootstrap=3).values():
        for family in getattr(fit, "families", ()):
            figures += [family.aic, family.anderson_darling, *family.parameters.values()]
    assert all(map(math.isfinite, figures))
