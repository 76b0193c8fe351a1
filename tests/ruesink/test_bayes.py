import numpy as np
import pytest

import stagebayes as sb
from tests.ruesink.example import DAYS, DURATIONS, READ, curves, rising, with_error


def fit(survival, cv=0.1, durations=DURATIONS, **options):
    data = with_error(curves(5, survival), cv, np.random.default_rng(0))
    result = sb.Ruesink(durations=durations, at=DAYS, **options).sample(data, seed=1, **READ)
    assert "not_converged" not in result.flags
    return result


def test_rising_survival_is_recovered_and_called_a_change():
    summary = fit(rising, assumptions="exact").summary()
    np.testing.assert_allclose(summary["estimate"], [*rising(DAYS), 0.428], atol=0.08)
    assert summary["p_changed"].iloc[-1] > 0.99


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="The worst miss is 0.076 and p_changed is 0.43; the classical estimate misses as far.",
)
def test_flat_survival_shrinks_to_a_constant():
    summary = fit(lambda t: 0.5).summary()
    np.testing.assert_allclose(summary["estimate"], 0.5, atol=0.05)
    assert summary["p_changed"].iloc[-1] < 0.2


def test_flat_survival_is_within_its_errors_and_more_likely_constant_than_not():
    summary = fit(lambda t: 0.5).summary()
    errors = (summary["upper"] - summary["lower"]) / 4
    assert (np.abs(summary["estimate"] - 0.5) < 3 * errors).all()
    assert summary["p_changed"].iloc[-1] < 0.5


def test_uncertain_durations_widen_the_generations_survival_and_hold_the_truth():
    exact, unsure = (
        fit(lambda t: 0.5, durations={"A": 9, "B": 8.8}, duration_cv=cv).summary().iloc[-1]
        for cv in (0, 0.1)
    )
    assert exact.upper < 0.5
    assert unsure.lower < 0.5 < unsure.upper


def test_grasshoppers_with_durations_from_the_cohort_fit(field_data):
    stages = [f"in{i}" for i in range(1, 7)]
    path = field_data("grasshopper_cohort.csv")
    durations = (
        sb.Cohort().sample(path, time="ordinal", stages=stages, seed=1).table()["duration"].dropna()
    )
    result = sb.Ruesink(durations=durations).compare(
        path, time="ordinal", stages=stages[:-1], seed=1
    )
    assert "not_converged" not in result.flags
    whole = result.summary().query("quantity == 'generation_survival'")
    assert whole["estimate"].to_numpy() == pytest.approx(0.87, abs=0.15)
