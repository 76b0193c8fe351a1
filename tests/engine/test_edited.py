"""Models that the user has changed."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import stagebayes as sb
from tests.core.test_contract import CASES
from tests.scoring import engines
from tests.vertical.hauls import DURATIONS, WBTS, WBTS_DURATIONS

TROUT, CATCH = sb.example("catchcurve"), sb.CatchCurve(ages=(2, 6), assumptions="exact")


def standard_errors_apart(first, second):
    """The differences between two posteriors' means, for every element of every quantity."""
    import arviz_stats

    gaps = []
    for name in first.summary()["quantity"].unique():
        a, b = (each.idata["posterior"][name] for each in (first, second))
        usable = np.isfinite(a + b).all(["chain", "draw"]) & (a.std(["chain", "draw"]) > 1e-9)
        errors = (arviz_stats.mcse(x.where(usable, x["draw"])) for x in (a, b))
        gap = (a - b).mean(["chain", "draw"]) / np.hypot(*errors)
        gaps.append(np.ravel(gap)[np.ravel(usable)])
    return np.abs(np.concatenate(gaps))


@pytest.fixture(scope="module")
def usual():
    return CATCH.sample(TROUT, seed=1, draws=5000).idata["posterior"]["Z"].values.ravel()


def test_further_data_reweight_the_posterior_and_give_a_whole_result(usual, tmp_path):
    with CATCH.build_model(TROUT) as model:
        pm.Normal("tagging", model["Z"], 0.08, observed=0.75)
        pm.Deterministic("half_life", np.log(2) / model["Z"])
    result = CATCH.compare(TROUT, model=model, seed=1, include=["prior", "log_likelihood"])
    posterior, weights = result.idata["posterior"], stats.norm.pdf(0.75, usual, 0.08)
    assert posterior["Z"].mean() == pytest.approx(np.average(usual, weights=weights), abs=0.008)
    np.testing.assert_allclose(posterior["half_life"], np.log(2) / posterior["Z"])
    assert (result.backend, result.flags) == ("fast", {})
    assert any('adds "' in note and "tagging" in note for note in result.notes)
    assert engines(result.summary())[0][["r_hat", "prior_share"]].notna().all(axis=None)

    result.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert ("fitted" in loaded.idata, loaded.report().count("<img")) == (True, 4)
    assert "changed that model" in loaded.report()


def test_a_precise_tagging_study_converges_with_the_default_errors():
    with sb.CatchCurve().build_model(TROUT) as model:
        pm.Normal("tagging", model["Z"], 0.002, observed=0.9)
    row = sb.CatchCurve().sample(TROUT, model=model, seed=1).summary().iloc[0]
    assert (row.lower, row.upper) == pytest.approx((0.896, 0.904), abs=5e-4)
    assert "not_converged" not in row["flags"]


def test_a_new_variable_gets_pymcs_transform(usual):
    with CATCH.build_model(TROUT) as model:
        natural = pm.Gamma("M", 20, 100, initval=0.2)
        pm.Deterministic("F", model["Z"] - natural)
    posterior = CATCH.sample(TROUT, model=model, seed=1).idata["posterior"]
    assert (
        stats.kstest(posterior["M"].values.ravel()[::8], stats.gamma(20, scale=0.01).cdf)[1] > 1e-3
    )
    assert posterior["F"].mean() == pytest.approx(usual.mean() - 0.2, abs=0.02)


def test_a_replaced_prior_may_have_another_support():
    model = CATCH.build_model(TROUT)
    with model:
        signed = pm.Normal("signed", -0.2, 0.001)
    result = CATCH.compare(TROUT, model=pm.do(model, {"Z": 1.0 * signed}), seed=1)
    assert engines(result.summary())[0]["estimate"].iloc[0] == pytest.approx(-0.2, abs=0.001)
    assert "Z" not in list(result.priors["parameter"])
    assert "engines_disagree" in result.flags


def test_a_model_from_scratch_is_fitted_without_the_methods_checks():
    catch = np.array([112, 45, 58, 12, 8])
    with pm.Model() as model:
        z, level = pm.Flat("Z"), pm.Flat("log_level", initval=5)
        pm.Poisson("fish", pm.math.exp(level - z * np.arange(5)), observed=catch)
    result = CATCH.compare(TROUT, model=model, seed=1)
    grid = np.linspace(0.3, 1, 500)
    weights = np.exp(stats.boltzmann.logpmf(np.arange(5), grid[:, None], 5) @ catch + 300)
    assert result.idata["posterior"]["Z"].mean() == pytest.approx(
        np.average(grid, weights=weights), abs=0.006
    )
    assert any("checks and fitted curves are left out" in note for note in result.notes)
    with pytest.warns(UserWarning, match="flat prior"):
        assert result.to_arviz()["log_likelihood"]["fish"].shape == (4, 1000, 5)
    assert result.report(sensitivity="none").count("<img") == 3


def test_a_posterior_that_misses_the_gate_is_flagged():
    with CATCH.build_model(TROUT) as model:
        # Every trajectory that meets the cliff diverges, however short its steps.
        pm.Potential("cliff", pm.math.switch(pm.Normal("walker") < 0.5, 0, -1e6))
    assert "not_converged" in CATCH.sample(TROUT, model=model, seed=1, draws=100).flags


def test_groups_are_a_dimension_and_can_be_tied():
    data = pd.DataFrame(
        {"age": [*range(5), *range(4)], "catch": [400, 210, 95, 50, 26, 60, 14, 9, 1]}
    ).assign(lake=[*"aaaaabbbb"])
    method = sb.CatchCurve(ages=(0, 4), assumptions="exact")
    with method.build_model(data, by="lake") as model:
        pm.Normal("alike", model["Z"][0] - model["Z"][1], 0.01, observed=0)
        pm.Deterministic("F", model["Z"] - 0.2, dims="group")
        pm.Deterministic("high", model["Z"][model["Z"] > 0.72].sum())  # of a varying length
    assert model.named_vars_to_dims["Z"] == ("group",)
    with pytest.raises(sb.InputError, match='Change "group0::Z"'):
        method.sample(data, by="lake", model=pm.do(model, {"Z": np.array([0.1, 0.2])}))
    apart, tied = (method.sample(data, by="lake", model=m, seed=1) for m in (None, model))
    assert abs(tied.contrast("a", "b")["estimate"][0]) < 0.01
    assert abs(apart.contrast("a", "b")["estimate"][0]) > 0.2
    assert tied.idata["posterior"]["Z"].dims == apart.idata["posterior"]["Z"].dims
    z, found = tied.idata["posterior"]["Z"], tied.idata["posterior"]
    np.testing.assert_allclose(found["F"], z - 0.2)
    np.testing.assert_allclose(found["high"].isel(group=0), z.where(z > 0.72, 0).sum("group"))
    assert tied.report().count("<img") == 3


def test_a_model_of_other_data_or_groups_is_refused():
    hauls, method = (
        pd.read_csv(sb.example()).assign(site=[*"ab"] * 4),
        sb.Vertical(durations=DURATIONS),
    )
    whole, split = method.build_model(hauls), method.build_model(hauls, by="site")
    for complaint, (data, by, model) in {
        "other data": (hauls[1:], None, whole),
        "is of one group": (hauls, "site", whole),
        "must have the dims": (hauls, None, split),
        "none of": (hauls, None, CATCH.build_model(TROUT)),
        "must be a pymc.Model": (hauls, None, "steady"),
    }.items():
        with pytest.raises(sb.InputError, match=complaint):
            method.sample(data, by=by, model=model)
    assert any("model has no effect" in n for n in method.estimate(hauls, model=whole).notes)


def test_the_built_model_of_the_wilkinson_basin_is_the_one_fitted(field_data):
    method = sb.Vertical(durations=WBTS_DURATIONS)
    data = sb.read_counts(field_data("wbts_calanus.csv"), **WBTS)
    first, second = (
        method.compare(data, model=m, seed=1) for m in (None, method.build_model(data))
    )
    assert standard_errors_apart(first, second).max() < 4
    # In the last two pairs the engines are on the edge of disagreeing, so the draws decide that.
    flags = (
        each.summary()["flags"].str.replace(";?engines_disagree", "", regex=True)
        for each in (first, second)
    )
    assert list(next(flags)) == list(next(flags))
    assert list(first.summary()["flags"][:6]) == list(second.summary()["flags"][:6])
    assert any('"CV" is too common' in note for note in second.notes)


@pytest.mark.parametrize("name", CASES)
def test_every_methods_model_can_be_drawn_from_and_given_back(name):
    method, design = CASES[name]
    data = method.simulate(seed=1, **design).data
    model, quick = method.build_model(data), {"draws": 20, "chains": 2, "seed": 1}
    prior = pm.sample_prior_predictive(
        5, model, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    assert np.isfinite(prior.prior_predictive["abundance"]).mean() > 0.5
    result = method.sample(data, model=model, include=["prior"], **quick)
    assert {*result.summary()["quantity"]} <= {*prior.prior}
    assert (
        result.backend,
        result.notes.count("The posterior is of the model that was given."),
    ) == ("fast", 1)
    assert not any("left out" in note for note in result.notes)
