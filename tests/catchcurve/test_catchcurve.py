import numpy as np
import pytest
from scipy import stats

import stagebayes as sb
from tests.lifetable.test_classical import read

TROUT = read(catch=[39, 93, 112, 45, 58, 12, 8])  # Quinlan (1999); the results are those of FSA
SPARSE = read(catch=[40, 18, 9, 0, 2, 0, 1])


@pytest.mark.parametrize(
    ("estimator", "z", "survival"),
    [
        ("chapman-robson", 0.701826, 0.494600),
        ("regression", 0.659987, None),
        ("weighted", 0.643018, None),
    ],
)
def test_brook_trout(estimator, z, survival):
    summary = sb.CatchCurve(ages=(2, 6), estimator=estimator).bootstrap(TROUT, seed=1).summary()
    survival = survival or np.exp(-z)
    assert list(summary["estimate"]) == pytest.approx([z, survival, 1 - survival], abs=1e-6)
    assert (
        (summary["lower"] < summary["estimate"]) & (summary["estimate"] < summary["upper"])
    ).all()
    if estimator == "regression":
        assert summary["se"][0] == pytest.approx(0.136741, abs=1e-6)


@pytest.mark.parametrize(("estimator", "first"), [("chapman-robson", 3), ("regression", 2)])
def test_the_first_age_suits_the_estimator_and_is_stated(estimator, first):
    notes = sb.CatchCurve(estimator=estimator).estimate(TROUT).notes
    assert any(f"Ages {first} to 6 are used" in note for note in notes)


def test_a_scaled_catch_is_refused_by_chapman_robson_alone():
    scaled = read(catch=np.array([100, 50, 25, 12, 6]) / 1000)
    with pytest.raises(sb.InputError, match="whole numbers of fish"):
        sb.CatchCurve(estimator="chapman-robson").compare(scaled)
    summary = sb.CatchCurve(assumptions="exact").compare(scaled, seed=1).summary()
    assert list(summary["estimate"][:2]) == pytest.approx([0.705, 0.705], abs=0.03)


def test_empty_ages_are_left_out_of_the_regression_and_kept_by_the_posterior():
    poisson = {"concentration": (1e5, 1e6), "Z": (0.01, 100)}
    method = sb.CatchCurve(estimator="regression", assumptions="exact", priors=poisson)
    result = method.compare(SPARSE, seed=1)
    classical, bayes = result.summary().iloc[:2].itertuples()
    assert (classical.estimate, classical.flags) == (
        pytest.approx(0.628, abs=5e-4),
        "ages_left_out",
    )
    assert any("left out 2" in note for note in result.notes)
    assert bayes.estimate == pytest.approx(0.862, abs=0.02)


def test_the_posterior_agrees_with_quadrature():
    priors = {"Z": (0.1, 2), "concentration": (5, 5.001)}
    method = sb.CatchCurve(ages=(2, 6), assumptions="exact", priors=priors)
    result = method.sample(TROUT, seed=1, draws=4000)
    catch = np.array([112, 45, 58, 12, 8])
    log_z, log_level = np.meshgrid(np.linspace(-3, 1, 300), np.linspace(2, 7, 300))
    mean = np.exp(
        log_level[..., None]
        - np.exp(log_z)[..., None] * (np.arange(5) - catch @ np.arange(5) / 235)
    )
    weight = stats.nbinom.pmf(catch, 5, 5 / (5 + mean)).prod(axis=-1)
    weight *= stats.norm.pdf(log_z, np.log(0.2) / 2, np.log(20) / 3.92)
    weight *= stats.norm.pdf(log_level, np.log(56), np.log(1e4) / 3.92)
    draws = result.idata["posterior"]["Z"].values
    error = draws.std() / np.sqrt(result.summary()["ess_bulk"][0])
    assert draws.mean() == pytest.approx(np.average(np.exp(log_z), weights=weight), abs=4 * error)


def test_ages_two_years_apart_give_a_rate_for_one():
    catch = [112, 45, 58, 12, 8]
    one, two = (
        sb.CatchCurve().estimate(read(np.arange(5) * k, catch=catch)).summary() for k in (1, 2)
    )
    assert two["estimate"][0] == pytest.approx(one["estimate"][0] / 2)
