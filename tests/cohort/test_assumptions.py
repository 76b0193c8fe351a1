"""Gamma durations, and a closed cohort that is counted again and again."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb
from stagebayes.methods.cohort.animals import histories
from stagebayes.methods.cohort.census import likelihood
from stagebayes.methods.cohort.checks import is_recounted
from stagebayes.methods.cohort.gamma import gamma_log_curves, gamma_schedule
from stagebayes.worlds import cohorts
from tests.scoring import coverage, engines, flagged, with_truth

METHOD = sb.Cohort(sampling="census")


@pytest.mark.parametrize("cv", [0.15, 0.5])
def test_the_gamma_curves_are_those_of_simulated_animals(cv):
    mortality, many = np.array([0.08, 0.02, 0.1, 0.03, 0.12]), 300_000
    frame, _ = cohorts.census(
        np.random.default_rng(0), animals=many, duration_cv=cv, mortality=mortality, entry_sd=2
    )
    cohort = gamma_schedule(np.array([5.0, 4, 6, 7]), mortality, np.array(2.0), np.array(cv))
    times = frame["time"].to_numpy() - 4.0
    curves = np.exp(gamma_log_curves(times, cohort, np.array(0.0), np.tri(5, 4, -1)))
    simulated = frame[cohorts.STAGES].to_numpy() / many
    assert (np.abs(curves - simulated).max(axis=0) < 0.05 * simulated.max(axis=0)).all()


def test_so_they_are_with_a_skewed_entry():
    world = {"entry": "skewed", "entrants": 1e6, "animals": 300_000, "extra_cv": 0, "every": 1}
    frame, _ = cohorts.field(np.random.default_rng(0), **world)
    cohort = gamma_schedule(
        np.array([5.0, 4, 6, 7]), np.full(5, 0.05), np.array(4.0), np.array(0.3)
    )
    times = frame["time"].to_numpy() - 15.0
    curves = np.exp(gamma_log_curves(times, cohort, np.sqrt(2), np.tri(5, 4, -1)))
    simulated = frame[cohorts.STAGES].to_numpy() / 1e6
    assert (np.abs(curves - simulated).max(axis=0) < 0.1 * simulated.max(axis=0)).all()


@pytest.mark.parametrize("change", [-12, -1, 0, 3])
def test_the_total_changes_by_scipys_skellam(change):
    before, hazard, entries = np.array([[50.0]]), np.array([[0.1]]), np.array([[2.0]])
    ours = likelihood(1).logp(before + change, entries, np.ones((1, 1)), before, hazard)
    assert ours == pytest.approx(stats.skellam.logpmf(change, 2, 5 + change / 20), abs=0.06)


def test_the_animals_histories_add_up_to_the_counts_and_never_go_back():
    counts = cohorts.census(np.random.default_rng(0))[0][cohorts.STAGES].to_numpy()
    lives = histories(counts, np.random.default_rng(1))
    np.testing.assert_array_equal((lives[..., None] == range(5)).sum(axis=0), counts)
    for life in lives:
        alive = np.flatnonzero(life >= 0)
        assert (np.diff(alive) == 1).all()
        assert (np.diff(life[alive]) >= 0).all()


def test_the_adults_mortality_is_as_uncertain_as_their_deaths_make_it():
    frame, truth = cohorts.census(np.random.default_rng(0), days=140)
    result = METHOD.compare(frame, time="time", seed=1, resamples=300, level=0.68)
    rows = with_truth(result.summary(), truth).query("quantity == 'mortality' and stage == 'adult'")
    bayes, classical = ((r["upper"] - r["lower"]).item() / 2 for r in engines(rows))
    error = 0.06 / np.sqrt(frame["adult"].sum() * 2 * 0.06)
    assert "not_converged" not in result.flags
    assert [flagged(each, "one_spread").all() for each in engines(rows)] == [False, True]
    assert bayes == pytest.approx(error, rel=0.25)
    assert 0.7 < classical / error < 2


def test_a_cohort_that_moults_in_step_converges():
    frame, truth = cohorts.in_step(np.random.default_rng(0))
    result = sb.Cohort(sampling="census", known={"entry_time": 0}).sample(
        frame, time="time", seed=1
    )
    rows = with_truth(result.summary(), truth).query("quantity == 'duration'")
    assert "not_converged" not in result.flags
    np.testing.assert_allclose(rows["estimate"], rows["truth"], atol=0.3)


def test_recounts_are_told_from_samples():
    rng = np.random.default_rng(0)
    for world in (
        cohorts.census,
        cohorts.in_step,
        cohorts.field,
        partial(cohorts.field, extra_cv=0),
    ):
        found = {is_recounted(sb.read_counts(world(rng)[0], time="time")) for _ in range(10)}
        assert found == {world in (cohorts.census, cohorts.in_step)}


def test_a_census_from_day_0_needs_no_option_and_its_intervals_reach_no_deaths():
    frame, truth = cohorts.in_step(np.random.default_rng(1))
    result = sb.Cohort().compare(frame, time="time", seed=1, resamples=200)
    bayes, classical = engines(with_truth(result.summary(), truth))
    assert coverage(bayes) == 1
    assert (classical.query("quantity == 'duration'").eval("upper - lower").dropna() > 0.2).all()


def test_animals_moult_out_of_a_last_stage_that_is_a_juvenile():
    frame, truth = cohorts.census(np.random.default_rng(0), animals=600)
    result = sb.Cohort().sample(frame[["time", "L1", "L2", "L3"]], time="time", seed=1)
    row = result.summary().query("quantity == 'mortality' and stage == 'L3'").iloc[0]
    assert row.lower < truth["mortality", "L3", None] < row.upper < 1 / 6  # that of its moults
    assert result.idata["posterior"]["last_duration"].median() == pytest.approx(6, rel=0.15)


def test_what_is_no_census_is_refused():
    frame = METHOD.simulate(entrants=50, seed=1).data.to_frame()
    for complaint, data in {
        "one row a date": pd.concat([frame] * 2),
        "whole": frame.assign(L1=0.5),
    }.items():
        with pytest.raises(sb.InputError, match=complaint):
            METHOD.estimate(data, time="time")
