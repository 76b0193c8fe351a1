"""A pool as one PyMC model, which the user may change."""

import numpy as np
import pymc as pm
import pytest

import stagebayes as sb

METHOD, POOL = sb.CatchCurve(assumptions="exact"), {"by": "group", "pool": "~ x"}
DATA = METHOD.simulate(Z=0.5, pool={"groups": 5, "effects": {"x": 0.3}}, seed=1).data


def test_further_data_on_one_group_reweight_the_whole_pool():
    usual = METHOD.sample(DATA, **POOL, seed=1, draws=3000).idata["posterior"]
    first = usual["Z"].sel(group="1")
    seen, error = float(first.mean() + 2 * first.std()), float(first.std())
    with METHOD.build_model(DATA, **POOL) as model:
        bias = pm.Normal("bias", 0, error)
        pm.Normal("tagging", model["Z"][0] + bias, error, observed=seen)
    result = METHOD.sample(DATA, **POOL, model=model, seed=1)
    assert (result.backend, "not_converged" in result.flags) == ("fast", False)
    weights, found = np.exp(-((first - seen) ** 2) / (4 * error**2)), result.idata["posterior"]
    for name in ("Z", "Z:typical", "Z:x"):
        draws = ["chain", "draw"]
        gap = found[name].mean(draws) - usual[name].weighted(weights).mean(draws)
        assert (abs(gap) < 0.2 * usual[name].std(draws)).all()
    assert found["bias"].mean() == pytest.approx(2 * error / 3, abs=0.2 * error)
    assert result.predict({"x": [0]})["upper"].notna().all()
    with pytest.raises(sb.InputError, match="only of a pool with no model"):
        result.loo()


def test_a_model_without_the_pool_is_refused():
    with pytest.raises(sb.InputError, match="same data, by and pool"):
        METHOD.sample(DATA, **POOL, model=METHOD.build_model(DATA, by="group"))


@pytest.mark.calibration
def test_the_pymc_back_end_samples_a_pool():
    fast, plain = (
        METHOD.sample(DATA, **POOL, backend=b, seed=1).summary() for b in ("fast", "pymc")
    )
    assert {*plain["backend"]} == {"pymc"}
    assert ((fast["estimate"] - plain["estimate"]).abs() < 0.05 * fast.eval("upper - lower")).all()


def test_longer_durations_lower_all_of_a_pools_rates_in_proportion_and_leave_its_effects():
    method = sb.Vertical(durations={"A": 4, "B": 6}, assumptions="exact")
    data = method.simulate(pool={"groups": 5, "effects": {"x": 0.3}}, seed=1).data
    result = method.compare(data, **POOL, seed=1, draws=300, resamples=200)
    rows = result.sensitivity().query("assumption == 'durations' and change == '+20%'")
    rates = rows.query("quantity == 'mortality'")
    assert {*rates.query("engine == 'bayes'")["group"]} == {"", *result.groups}
    assert list(rates.eval("estimate / original")) == pytest.approx(
        [1 / 1.2] * len(rates), abs=0.03
    )
    assert rows.query("quantity == 'mortality:x'")["shift"].item() == pytest.approx(0, abs=0.03)
    assert "costs a fit of the whole pool" in result.report()
    assert "durations: " in result.report(sensitivity="all")
