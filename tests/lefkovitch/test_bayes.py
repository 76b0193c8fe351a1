import numpy as np
import pytest

import stagebayes as sb
from tests.lefkovitch.series import census, matrix
from tests.lefkovitch.test_classical import NEMATODE, READ
from tests.scoring import flagged

SURVIVAL, GROWTH, START = [0.8, 0.7, 0.85], [0.5, 0.4], [900, 20, 10]


def series(fertilities, cv=0.05):
    matrices = [matrix(SURVIVAL, GROWTH, [each]) for each in fertilities]
    return census(matrices, START, np.random.default_rng(0), 3, cv, 0.03)


def assert_near(result, name, truth):
    draws = result.idata["posterior"][name]
    sd = draws.std(["chain", "draw"])
    assert (np.abs(draws.mean(["chain", "draw"]) - truth) < 3 * sd).all()


def test_constant_rates_are_recovered_across_gaps_and_forecast():
    true = matrix(SURVIVAL, GROWTH, [0.8])
    data = series([0.8] * 14).query("time not in [8, 26, 28]").copy()
    data.loc[[0, 20], "B"] = np.nan
    result = sb.Lefkovitch(window="all", eigen=True, forecast=2).sample(data, seed=1, **READ)
    assert not {"not_converged", "undersampled"} & set(result.flags)
    for name, truth in {"survival": SURVIVAL, "growth": GROWTH, "fertility": 0.8}.items():
        assert_near(result, name, truth)
    assert_near(result, "R0", sb.Lefkovitch.analyse_matrix(true).R0)
    last = data.groupby("time").mean().to_numpy()[-1]
    assert_near(result, "forecast", np.array([true @ last, true @ true @ last]))
    spread = np.log(result.idata["posterior"]["forecast"]).std(["chain", "draw"])
    assert (spread[0] < spread[1]).all()
    assert result.idata["posterior"]["survival"].std(["chain", "draw"]).max() < 0.1


def test_constant_rates_are_easy_to_sample_when_stages_come_and_go():
    data, _ = sb.Population().simulate(seed=1, replicates=5, duration_cv=0.3)
    result = sb.Lefkovitch(window="all", inflow=True, substages=1).sample(data, seed=1)
    assert "not_converged" not in result.flags


@pytest.mark.calibration
def test_a_change_in_fertility_gets_its_probability():
    result = sb.Lefkovitch().sample(series(np.geomspace(0.5, 2, 12)), seed=1, **READ)
    changes = result.change(4, 20).set_index(["quantity", "stage"])["p_greater"]
    assert changes["fertility", "C"] > 0.99
    assert 0.02 < changes["survival", "C"] < 0.98
    assert result.idata["posterior"]["step_fertility"].sizes["step_time"] == 12


@pytest.mark.calibration
def test_an_undersampled_stage_is_pointed_at_and_its_catchability_estimated():
    import arviz_stats

    data, options = series([0.8] * 12).eval("A = A / 2"), {"seed": 1, "include": "log_likelihood"}
    plain = sb.Lefkovitch(window="all").sample(data, **options, **READ)
    summary = plain.summary()
    assert set(summary.loc[flagged(summary, "undersampled"), "stage"]) == {"A"}

    freed = sb.Lefkovitch(window="all", undersampled=["A"]).sample(data, **options, **READ)
    assert_near(freed, "catchability", 0.5)
    assert freed.idata["posterior"]["catchability"].quantile(0.99) < 1
    assert arviz_stats.loo(freed.idata).elpd > arviz_stats.loo(plain.idata).elpd


def test_an_inflow_is_recovered():
    with_source = np.eye(4)  # a fourth stage that never changes, and feeds the first
    with_source[:3, :3], with_source[0, 3] = matrix(SURVIVAL, GROWTH, [0.2]), 1
    data = census([with_source] * 12, [*START, 100], np.random.default_rng(0), 3, 0.05)
    result = sb.Lefkovitch(window="all", inflow=True).sample(data.drop(columns="D"), seed=1, **READ)
    assert_near(result, "inflow", 100)
    assert result.idata["posterior"]["inflow"].quantile(0.01) > 30


def test_eggs_with_two_reproductive_stages():
    matrices = [matrix([0.8, 0.7, 0.85, 0.6], [0.5, 0.4, 0.3], [0.5, 2])] * 10
    data = census(matrices, [900, 20, 10, 80], np.random.default_rng(0), 3, 0.05).eval(
        "c = C\nd = 4 * D"
    )
    method = sb.Lefkovitch(
        window="all", reproductive=["C", "D"], egg_duration=4, carried=["c", "d"]
    )
    result = method.sample(data, stages=[*"ABCD"], seed=1, **READ)
    assert_near(result, "fertility", [0.5, 2])
    row = result.summary().query("quantity == 'growth'").iloc[0]
    assert (row.estimate, row["flags"]) == (pytest.approx(0.5), "fixed")


def test_the_nematode_has_a_posterior_inside_the_bounds():
    result = sb.Lefkovitch(window="all").sample(NEMATODE, seed=1, **READ)
    assert "not_converged" not in result.flags
    table = result.table()
    assert ((table["survival"] > 0) & (table["survival"] < 1)).all()
    row = result.summary().query("quantity == 'lambda'").iloc[0]
    assert row.lower < 0.981452 < row.upper
