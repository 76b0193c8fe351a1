import numpy as np
import pytest
from scipy import stats

import stagebayes as sb
from tests.cohort.seasons import STAGES, TRUTH, counted, curves
from tests.scoring import flagged

UNEQUAL = np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 330)) - 5
EXACT = {"time": "time", "kind": "densities"}


def values(result, quantity, column="estimate"):
    summary = result.summary()
    return summary.loc[summary["quantity"] == quantity, column].to_numpy()


def assert_recovered(result, truth):
    for name in ("duration", "mortality"):
        np.testing.assert_allclose(values(result, name), truth[name], rtol=0.01, atol=1e-4)
    for name in ("entrants", "entry_time", "entry_sd"):
        assert values(result, name)[0] == pytest.approx(truth[name], rel=0.01)


@pytest.mark.parametrize(
    ("options", "mortality"),
    [
        ({}, TRUTH["mortality"]),
        ({}, [0, 0.05, 0, 0.03, 0.06, 0.1]),
        ({"known": {"duration": {"B": 4}}}, TRUTH["mortality"]),
        ({"known": {"duration": {"B": 4}}, "closure": "sigma"}, TRUTH["mortality"]),
        ({"mortality": "shared"}, [0.08] * 6),
        ({"shared": ["E", "adult"]}, [0.08, 0.05, 0.1, 0.03, 0.1, 0.1]),
        ({"known": {"survival": {"C": np.exp(-0.6)}}}, TRUTH["mortality"]),
        ({"known": {"entry_time": {"C": 29}}}, TRUTH["mortality"]),
        ({"known": {"entrants": 800, "entry_sd": 4}}, TRUTH["mortality"]),
        ({"adults": "cumulative"}, [0.08, 0.05, 0.1, 0.03, 0.06, 0]),
    ],
)
def test_each_closure_recovers_noise_free_truth(options, mortality):
    truth = TRUTH | {"mortality": mortality}
    result = sb.Cohort(**options).estimate(curves(UNEQUAL, **truth), **EXACT)
    assert_recovered(result, truth)
    assert not {"cut_off", "solver_ran_away"} & set(result.flags)


def test_knm_is_exact_under_one_mortality():
    result = sb.Cohort(estimator="knm").estimate(
        curves(UNEQUAL, **TRUTH | {"mortality": [0.08] * 6}), **EXACT
    )
    np.testing.assert_allclose(values(result, "survival"), np.exp(-0.08 * TRUTH["duration"]), 0.01)
    np.testing.assert_allclose(values(result, "duration"), TRUTH["duration"], 0.01)


def test_rigler_cooley_is_exact_without_deaths():
    data = curves(UNEQUAL, **TRUTH | {"mortality": [0] * 5 + [0.1]})
    result = sb.Cohort(estimator="rigler-cooley", known={"duration": {"B": 4}}).estimate(
        data, **EXACT
    )
    np.testing.assert_allclose(values(result, "duration"), TRUTH["duration"], 0.01)
    np.testing.assert_allclose(values(result, "entrants"), 800, 0.01)


def test_the_median_methods_are_exact_only_when_all_enter_at_once():
    pulse = curves(np.arange(15, 170, 0.02), **TRUTH | {"entry_sd": 0.05})
    by_median = sb.Cohort(estimator="hairston-twombly", known={"duration": {"B": 4}})
    found = values(by_median.estimate(pulse, **EXACT), "duration")
    np.testing.assert_allclose(found, TRUTH["duration"], 0.01)

    adults = sb.Cohort(estimator="mean-median")
    assert values(adults.estimate(pulse, **EXACT), "mortality") == pytest.approx([0.1], 0.01)
    gap = 10 - stats.exponnorm.median(10 / 4, scale=4)
    spread = adults.estimate(curves(UNEQUAL, **TRUTH), **EXACT)
    assert values(spread, "mortality") == pytest.approx([0.30685 / gap], 0.01)


@pytest.mark.parametrize("replicates", [1, 3])
def test_the_bootstrap_has_the_width_of_the_sampling_distribution(replicates):
    rng, knm = np.random.default_rng(0), sb.Cohort(estimator="knm")
    expected = curves(np.repeat(np.arange(0.0, 120, 2), replicates), **TRUTH)
    results = [
        knm.bootstrap(counted(expected, rng), time="time", seed=1, resamples=200) for _ in range(30)
    ]
    estimates = np.array([values(result, "survival") for result in results])
    errors = [result.idata["bootstrap"]["survival"].std("replicate") for result in results]
    assert np.mean(np.mean(errors, axis=0) / estimates.std(axis=0)) == pytest.approx(1, abs=0.3)
    assert ("parametric_bootstrap" in results[0].flags) == (replicates == 1)


def test_a_cut_off_season_is_flagged_and_names_the_stages():
    result = sb.Cohort().estimate(curves(np.arange(18.0, 170), **TRUTH), **EXACT)
    assert flagged(result.summary(), "cut_off").all()
    assert any('curve of "A", "B"' in note for note in result.notes)


def test_a_solver_that_runs_away_says_so():
    backwards = curves(UNEQUAL, **TRUTH)
    result = sb.Cohort().estimate(backwards, stages=["E", "D", "C", "B", "A", "adult"], **EXACT)
    assert "solver_ran_away" in result.flags


@pytest.mark.parametrize(
    ("options", "reading", "message"),
    [
        ({}, {}, "time option"),
        ({}, {"time": "time", "kind": "composition"}, "area under each curve"),
        ({"spread": "growing"}, EXACT, "known duration or shared"),
        ({"known": {"duration": {"adult": 3}}}, EXACT, '"adult" is not known'),
        ({"known": {"survival": {"A": 40}}}, EXACT, "below 1"),
        ({"estimator": "rigler-cooley"}, EXACT, "one known duration"),
    ],
)
def test_refusals(options, reading, message):
    data = curves(UNEQUAL, **TRUTH)
    with pytest.raises(sb.InputError, match=message):
        sb.Cohort(**options).estimate(data, **{"kind": "densities", "stages": STAGES, **reading})
