"""Coverage on simulated catches. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.catchcurve.fishery import catch_at_age
from tests.scoring import coverage, rmse

pytestmark = pytest.mark.calibration


def covered(z, fish, last, recruitment_cv=0.0, plus=True):
    """The coverage of each estimator's 90% interval for Z, in 200 catches."""
    rng = np.random.default_rng(1)
    catches = pd.concat(
        catch_at_age(rng, z, fish, last, recruitment_cv, plus).assign(year=i) for i in range(200)
    )
    ages = None if plus else (0, last)
    verbs = {
        name: sb.CatchCurve(estimator=name, ages=ages).bootstrap
        for name in ("chapman-robson", "regression", "weighted")
    }
    found = {}
    for name, verb in (
        verbs | {"posterior": sb.CatchCurve(ages=ages, assumptions="exact").sample}
    ).items():
        summary = verb(catches, by="year", level=0.9, seed=1, progress=False).summary()
        rows = summary.query("quantity == 'Z'").assign(truth=z)
        found[name] = coverage(rows)
        print(f"\n{name}: coverage {coverage(rows):.3f}, RMSE {rmse(rows):.4f}", end="")
    return found


@pytest.mark.parametrize(
    "design", [{}, {"recruitment_cv": 0.3}, {"plus": False}], ids=["plus", "uneven", "upper-age"]
)
def test_every_interval_covers_when_the_oldest_fish_are_pooled_or_left_out(design):
    assert all(0.85 <= share <= 0.95 for share in covered(0.25, 500, 10, **design).values())


@pytest.fixture(scope="module")
def few_ages():
    return covered(0.3, 2000, 6)


def test_a_large_catch_of_few_ages_is_covered(few_ages):
    assert all(share >= 0.85 for share in few_ages.values())


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="It covers 98%.")
def test_the_posterior_is_no_wider_than_needed_with_few_ages_and_even_recruitment(few_ages):
    """Seven ages cannot rule out uneven year classes, so the posterior allows for them."""
    assert few_ages["posterior"] <= 0.95


MISSED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="It covers 76%.")


@pytest.mark.parametrize("estimator", [pytest.param("regression", marks=MISSED), "weighted"])
def test_a_regression_allows_for_the_bias_from_empty_ages(estimator):
    rng = np.random.default_rng(1)
    catches = pd.concat(
        catch_at_age(rng, 0.5, 300, 0, plus=False).assign(year=i) for i in range(200)
    )
    method = sb.CatchCurve(estimator=estimator, ages=(0, 15))
    summary = method.bootstrap(catches, by="year", level=0.9, seed=1, progress=False).summary()
    print(f"\n{estimator}:", share := coverage(summary.query("quantity == 'Z'").assign(truth=0.5)))
    assert share >= 0.8
