"""The posterior, against quadrature and against truths that the model's code did not make."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import stagebayes as sb
from tests.scoring import engines, flagged
from tests.vertical.hauls import (
    DURATIONS,
    STAGES,
    WBTS,
    WBTS_DURATIONS,
    WBTS_MEAN,
    patchy_hauls,
    steady_shares,
)

RATES = np.array([0.15, 0.1, 0.06, 0.04, 0.08])
# test_errors.py has the typical errors.
Exact = partial(sb.Vertical, assumptions="exact")
VERTICAL = Exact(durations=DURATIONS)


def hauls(count=8, **options):
    return patchy_hauls(RATES, np.random.default_rng(0), count, **options)


def draws(result, name="mortality"):
    values = result.idata["posterior"][name].values
    return values.reshape(-1, *values.shape[2:])


def converged(result):
    return "not_converged" not in result.flags


def test_posterior_agrees_with_quadrature():
    young, old = np.array([12, 30, 0, 21, 9]), np.array([20, 14, 11, 25, 30])
    priors = {"mortality": (0.01, 1.0), "concentration": (2, 200)}
    vertical = Exact(durations={"A": 4}, priors=priors)
    result = vertical.sample(pd.DataFrame({"A": young, "adult": old}), seed=1, draws=4000)

    log_m, log_c = np.meshgrid(np.linspace(-6, 0.5, 500), np.linspace(-2, 9, 200), indexing="ij")
    share, c = -np.expm1(-4 * np.exp(log_m))[..., None], np.exp(log_c)[..., None]
    weight = np.exp(stats.betabinom.logpmf(young, young + old, c * share, c * (1 - share)).sum(-1))
    sigma = np.log(100) / (2 * 1.959964)
    weight *= stats.norm.pdf(log_m, np.log(0.1), sigma) * stats.norm.pdf(log_c, np.log(20), sigma)
    mean = np.average(np.exp(log_m), weights=weight)
    sd = np.sqrt(np.average((np.exp(log_m) - mean) ** 2, weights=weight))

    error = sd / np.sqrt(result.summary()["ess_tail"][0])
    assert draws(result).mean() == pytest.approx(mean, abs=4 * error)
    assert draws(result).std() == pytest.approx(sd, abs=4 * error)


def test_many_hauls_recover_the_rates_through_catchability_and_trend():
    shares = steady_shares(RATES + 0.02) * [0.5, 0.8, 1, 1, 1, 1]
    caught = np.random.default_rng(0).multinomial(2000, shares / shares.sum(), 40)
    vertical = Exact(durations=DURATIONS, trend=0.02, catchability={"C1": 0.5, "C2": 0.8})
    result = vertical.sample(pd.DataFrame(caught, columns=STAGES), seed=1)
    assert converged(result)
    assert (np.abs(draws(result).mean(0) - RATES) < 4 * draws(result).std(0)).all()
    assert draws(result).std(0).max() < 0.005


@pytest.mark.parametrize("assumptions", ["exact", "typical"])
def test_days_and_weeks_give_the_same_answer(assumptions):
    weeks = {stage: days / 7 for stage, days in DURATIONS.items()}
    daily, weekly = (
        sb.Vertical(durations=each, assumptions=assumptions).compare(hauls(), seed=1)
        for each in (DURATIONS, weeks)
    )
    np.testing.assert_allclose(weekly.priors["upper"][:5], 7 * daily.priors["upper"][:5])
    (bayes, classical), (bayes_7, classical_7) = engines(daily.summary()), engines(weekly.summary())
    np.testing.assert_allclose(classical_7["lower"], 7 * classical["lower"], rtol=1e-6)
    gap = np.abs(bayes_7["estimate"] / 7 - bayes["estimate"])
    assert (gap < 0.15 * draws(daily).std(0)).all()


def test_densities_with_counted_inform_as_the_counts_do():
    counts = VERTICAL.sample(hauls(), seed=1)
    scaled = VERTICAL.sample(hauls() * 37.3, kind="densities", counted=150, seed=1)
    np.testing.assert_allclose(draws(scaled).mean(0), draws(counts).mean(0), atol=0.004)
    np.testing.assert_allclose(draws(scaled).std(0), draws(counts).std(0), rtol=0.1)


def test_rescaling_densities_changes_no_rate():
    small, large = (VERTICAL.sample(hauls() * k, kind="densities", seed=1) for k in (2**-9, 2**9))
    np.testing.assert_allclose(draws(small), draws(large))


def test_a_zero_is_data_and_a_missing_cell_is_not():
    zeros, missing = hauls().astype(float), hauls().astype(float)
    zeros.loc[:4, "adult"], missing.loc[:4, "adult"] = 0, np.nan
    with_zeros, with_gaps = (draws(VERTICAL.sample(each, seed=1)) for each in (zeros, missing))
    assert np.quantile(with_gaps[:, -1], 0.001) < RATES[-1] < np.quantile(with_gaps[:, -1], 0.999)
    assert np.median(with_zeros[:, -1]) > np.quantile(with_gaps[:, -1], 0.99)


@pytest.mark.parametrize("copies", [1, 6])
def test_one_haul_or_identical_hauls_have_a_posterior(copies):
    result = VERTICAL.compare(pd.concat([hauls(1)] * copies), seed=1)
    bayes, _ = engines(result.summary())
    assert converged(result)
    assert (bayes["upper"] - bayes["lower"] > 0.005).all()


def test_a_contradiction_is_flagged_and_spares_its_neighbours():
    shares = steady_shares(RATES) * [1, 1, 1, 4, 4, 4]  # animals arrive from elsewhere as C4
    caught = np.random.default_rng(0).multinomial(1000, shares / shares.sum(), 12)
    result = VERTICAL.sample(pd.DataFrame(caught, columns=STAGES), seed=1)
    assert list(flagged(result.summary(), "contradicts_steady_state")) == [0, 0, 1, 0, 0]
    distance = np.abs(draws(result).mean(0) - RATES) / draws(result).std(0)
    assert (np.delete(distance, 2) < 3.5).all()


def test_uncertain_durations_and_trend_set_a_floor_to_the_interval():
    precise = hauls(40, animals=3000, concentration=1e5)
    result = Exact(durations=DURATIONS, duration_cv=0.1).sample(precise, seed=1)
    assert converged(result)
    # The last rate is log(1 + ratio) / duration, so it takes on the duration's CV.
    assert np.log(draws(result)[:, -1]).std() == pytest.approx(0.1, rel=0.25)

    result = Exact(durations=DURATIONS, trend_sd=0.01).sample(precise, seed=1)
    assert converged(result)
    assert draws(result)[:, -1].std() == pytest.approx(0.01, rel=0.15)


def test_rates_by_stage_say_that_they_lean_on_the_prior():
    result = Exact(durations=DURATIONS, resolution="stage").sample(hauls(30), seed=1)
    summary = result.summary()
    stages = summary[summary["quantity"] == "stage_mortality"]
    assert converged(result)
    assert list(stages["stage"]) == STAGES
    assert flagged(stages, "prior_dominated").any()
    last = summary.query("quantity == 'mortality' and stage == 'C5/adult'")
    assert list(flagged(last, "prior_dominated")) == [False]


def test_a_stated_prior_has_the_stated_range():
    vertical = Exact(durations=DURATIONS, priors={"mortality": {"C2/C3": (0.01, 0.5)}})
    row = vertical.prior_predictive(hauls(), seed=1, draws=10_000).summary().iloc[1]
    assert (row.lower, row.upper) == pytest.approx((0.01, 0.5), rel=0.06)


def test_a_missed_gate_is_tried_again_and_then_flagged():
    summary = VERTICAL.sample(hauls(), seed=1, draws=30).summary()
    assert flagged(summary, "not_converged").all()
    assert (summary["attempts"] == 2).all()


def test_groups_are_independent_of_the_cores_and_of_a_group_that_fails():
    low = patchy_hauls(RATES / 2, np.random.default_rng(1), 20)
    sites = {"high": hauls(20), "low": low, "empty": hauls() * 0}
    data = pd.concat([each.assign(site=name) for name, each in sites.items()], ignore_index=True)
    one, two = (VERTICAL.compare(data, by="site", seed=1, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.summary(), two.summary())
    assert (flagged(one.summary(), "not_fitted") == (one.summary()["group"] == "empty")).all()
    assert any('"empty"' in note and "every stage is zero" in note for note in one.notes)

    last = one.contrast("high", "low").tail(2)
    assert list(last["interval"]) == ["bca", "eti"]
    assert ((last["lower"] > 0) & (abs(last["estimate"] - 0.04) < 0.02)).all()


def test_build_model_is_scipys_dirichlet_multinomial():
    model = pm.do(VERTICAL.build_model(hauls()), {"rate": RATES}, prune_vars=True)
    point = {"concentration_log__": np.log(20.0)}
    point["concentration_factor_log__"] = np.zeros(5)
    ours = model.compile_fn(model.observedlogp, mode="FAST_COMPILE")(point)
    theirs = stats.dirichlet_multinomial.logpmf(hauls(), 20 * steady_shares(RATES), 150)
    assert ours == pytest.approx(theirs.sum(), abs=1e-3)


def test_arviz_takes_the_tree_as_it_is():
    import arviz_plots
    import arviz_stats

    groups = ["prior", "posterior_predictive", "log_likelihood"]
    tree = VERTICAL.compare(hauls(20), seed=1, include=groups).idata
    assert arviz_stats.summary(tree, var_names="mortality")["r_hat"].astype(float).max() <= 1.01
    assert 3 < arviz_stats.loo(tree).p < 10  # the model has six parameters
    assert tree["bootstrap"]["mortality"].dims == ("replicate", "pair")
    for plot in ("plot_trace", "plot_ppc_dist", "plot_prior_posterior"):
        assert getattr(arviz_plots, plot)(tree).viz["figure"].item().axes


def test_wilkinson_basin_contradicts_the_steady_state(field_data):
    vertical = Exact(durations=WBTS_DURATIONS, estimator="mean")
    result = vertical.compare(field_data("wbts_calanus.csv"), seed=1, **WBTS)
    bayes, classical = engines(result.summary())
    assert converged(result)
    np.testing.assert_allclose(classical["estimate"], WBTS_MEAN, atol=1e-6)
    contradicted = bayes.loc[flagged(bayes, "contradicts_steady_state"), "stage"]
    assert list(contradicted) == ["CIII/CIV", "CIV/CV"]
