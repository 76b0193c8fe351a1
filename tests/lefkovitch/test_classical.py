import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import stagebayes as sb
from tests.lefkovitch.series import census, matrix
from tests.scoring import flagged

SURVIVAL, GROWTH = [0.8, 0.7, 0.85, 0.9, 0.75, 0.6], [0.5, 0.4, 0.35, 0.3, 0.25]
START = [900, 20, 300, 10, 200, 40]
READ = {"time": "time", "kind": "densities"}
# Caswell (2001), example 6.3
NEMATODE = pd.DataFrame(
    {
        "time": range(0, 12, 2),
        "J2": [5.32, 0.33, 2.41, 2.06, 1.70, 3.16],
        "J3+J4": [24.84, 18.16, 17.14, 3.25, 2.08, 11.23],
        "adult": [115.50, 167.16, 159.25, 112.87, 132.62, 149.62],
    }
)


def values(result, quantity):
    summary = result.summary()
    return summary.loc[summary["quantity"] == quantity, "estimate"].to_numpy()


def exact(fertility=(2.0,), steps=7):
    return census([matrix(SURVIVAL, GROWTH, fertility)] * steps, START)


def noisy(steps=8):
    return census(
        [matrix(SURVIVAL, GROWTH, [2.0])] * steps, START, np.random.default_rng(0), 1, 0.1
    )


def assert_exact(result, fertility):
    for name, truth in {"survival": SURVIVAL, "growth": GROWTH, "fertility": fertility}.items():
        found = values(result, name).reshape(-1, len(truth))
        np.testing.assert_allclose(found, np.broadcast_to(truth, found.shape), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"window": "all"}, {"estimator": "constrained"}])
def test_a_noise_free_series_gives_back_its_matrix(options):
    result = sb.Lefkovitch(truncation=0, **options).estimate(exact(), **READ)
    assert_exact(result, [2.0])
    np.testing.assert_allclose(values(result, "duration")[:5], 2 / np.array(GROWTH), rtol=1e-6)
    assert result.flags == {}


@pytest.mark.parametrize(
    "eggs",
    [
        {},
        {"egg_duration": 4},
        {"egg_duration": 4, "carried": ["d", "e", "f"]},
        {"temperature": "T", "development": pd.DataFrame({"temperature": [10, 20], "egg": [6, 2]})},
    ],
)
def test_three_reproductive_stages(eggs):
    data = exact([0.5, 1.5, 3.0]).eval("d = 0.5 * D\ne = 1.5 * E\nf = 3 * F\nT = 15")
    method = sb.Lefkovitch(truncation=0, reproductive=[*"DEF"], **eggs)
    assert_exact(method.estimate(data, stages=[*"ABCDEF"], **READ), [0.5, 1.5, 3.0])


def test_the_replicates_are_all_256_reassignments_less_the_outliers():
    data = noisy(4)
    result = sb.Lefkovitch(truncation=0).bootstrap(data, **READ)
    design, response = data[["C", "B"]].to_numpy()[:-1], data["C"].to_numpy()[1:]
    fitted = design @ np.linalg.lstsq(design, response)[0]
    theirs = [
        np.linalg.lstsq(design, fitted + each)[0][0]
        for each in itertools.product(response - fitted, repeat=4)
    ]
    low, high = np.quantile(theirs, [0.25, 0.75])
    kept = [x for x in theirs if low - 3 * (high - low) <= x <= high + 3 * (high - low)]
    ours = result.idata["bootstrap"]["stasis"].sel(stage="C").values.ravel()
    np.testing.assert_allclose(np.sort(ours[~np.isnan(ours)]), np.sort(kept))


def test_bias_correction_subtracts_the_replicates_bias():
    plain, corrected = (
        sb.Lefkovitch(bias_correction=b).bootstrap(noisy(), **READ) for b in (False, True)
    )
    mean = plain.idata["bootstrap"]["stasis"].mean("replicate").values.ravel()
    np.testing.assert_allclose(values(corrected, "stasis"), 2 * values(plain, "stasis") - mean)


def test_smoothing_narrows_the_intervals():
    widths = [
        sb.Lefkovitch(smoothing=sd, truncation=0.2)
        .bootstrap(noisy(20), **READ)
        .summary()
        .eval("upper - lower")
        .median()
        for sd in (0, 1.5)
    ]
    assert widths[1] < widths[0] / 2


def test_nematode():
    result = sb.Lefkovitch(estimator="constrained", window="all").bootstrap(
        NEMATODE, seed=1, **READ
    )
    np.testing.assert_allclose(values(result, "stasis"), [0, 0.461345, 0.966435], atol=1e-6)
    np.testing.assert_allclose(values(result, "progression"), [1, 0.538655], atol=1e-6)
    assert values(result, "fertility") == pytest.approx([0.014231], abs=1e-6)
    assert values(result, "lambda") == pytest.approx([0.981452], abs=1e-6)
    assert "on_bound" in result.flags


def test_the_constrained_estimator_agrees_with_slsqp():
    data = noisy(4)
    numbers = data[[*"ABCDEF"]].to_numpy() / 1000

    def cost(x):
        return ((numbers[1:] - numbers[:-1] @ matrix(x[:6], x[6:11], x[11:]).T) ** 2).sum()

    theirs = optimize.minimize(
        cost, [0.5] * 12, method="SLSQP", bounds=[(0, 1)] * 11 + [(0, None)], tol=1e-15
    )
    result = sb.Lefkovitch(estimator="constrained").estimate(data, **READ)
    ours = np.concatenate([values(result, name) for name in ("survival", "growth", "fertility")])
    assert cost(ours) == pytest.approx(theirs.fun, rel=1e-4)


def test_an_undersampled_first_stage_gives_the_papers_symptom():
    summary = sb.Lefkovitch(truncation=0).estimate(exact().eval("A = A / 2"), **READ).summary()
    survival = summary[summary["quantity"] == "survival"]
    assert set(survival.loc[flagged(survival, "out_of_range"), "stage"]) == {"A"}
    assert survival["estimate"].max() == pytest.approx(0.4 + 2 * 0.4)


def test_a_gap_costs_only_the_windows_that_it_touches():
    summary = sb.Lefkovitch(truncation=0).estimate(exact(steps=11).drop(index=2), **READ).summary()
    assert set(summary.loc[flagged(summary, "gap"), "time"]) == {4, 6, 8}
    assert (summary["estimate"].isna() == flagged(summary, "gap")).all()


def test_twice_a_week_is_accepted_with_a_flag_and_worse_is_refused():
    result = sb.Lefkovitch().estimate(exact().assign(time=[0, 3, 7, 10, 14, 17, 21, 24]), **READ)
    assert flagged(result.summary(), "uneven_steps").all()
    with pytest.raises(sb.InputError, match="nearly equal steps"):
        sb.Lefkovitch().estimate(exact().assign(time=[0, 2, 4, 7, 9, 11, 16, 18]), **READ)


def test_what_cannot_be_identified_is_named():
    with pytest.raises(
        sb.InputError, match="stasis, progression and fertility cannot be identified"
    ):
        sb.Lefkovitch().compare(exact(steps=1), **READ)
    geometric = census([1.1 * np.eye(3)] * 6, [100, 50, 20])
    result = sb.Lefkovitch().estimate(geometric, **READ)
    assert flagged(result.summary(), "collinear").all()
    assert any('"A", "B", "C" cannot be told apart' in note for note in result.notes)


def test_windows_differ_when_their_intervals_do_not_overlap():
    matrices = [matrix(SURVIVAL, GROWTH, [2.0])] * 5 + [matrix(SURVIVAL, GROWTH, [6.0])] * 5
    data = census(matrices, START, np.random.default_rng(0), 1, 0.005)
    result = sb.Lefkovitch(truncation=0).bootstrap(data, **READ)
    row = result.change(4, 16).query("quantity == 'fertility'").iloc[0]
    assert (row.differs, row.estimate) == (True, pytest.approx(4, abs=0.3))


def test_forecast_and_eigen_analysis_of_an_exact_series():
    method = sb.Lefkovitch(truncation=0, window="all", eigen=True, forecast=3)
    result = method.estimate(exact(), **READ)
    own = sb.Lefkovitch.analyse_matrix(matrix(SURVIVAL, GROWTH, [2.0]))
    np.testing.assert_allclose(
        values(result, "forecast"), exact(steps=10).iloc[8:, :6].values.ravel()
    )
    np.testing.assert_allclose(values(result, "stable_stage"), own.stable_stage)
    assert values(result, "generation_time") == pytest.approx([2 * own.generation_time])
    total = sum(
        values(result, f"elasticity_{name}").sum()
        for name in ("stasis", "progression", "fertility")
    )
    assert total == pytest.approx(1)
