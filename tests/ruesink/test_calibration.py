"""Error and coverage on simulated seasons. Run with -s to see the figures."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.ruesink.example import DURATIONS, READ, curves, with_error
from tests.scoring import coverage, flagged, rmse

pytestmark = pytest.mark.calibration

AT = [30, 45, 60, 75, 90]


@pytest.fixture(scope="module")
def scores():
    """The posterior's rows, and the classical RMSE at its best half-width."""
    rng, seasons, truth = np.random.default_rng(1975), [], []
    for i in range(100):
        low, high = rng.uniform(0.1, 0.4), rng.uniform(0.6, 0.95)
        ends = [[low, high], [high, low], [rng.uniform(0.2, 0.9)] * 2][i % 3]
        survival = partial(np.interp, xp=[rng.uniform(20, 50), rng.uniform(80, 110)], fp=ends)
        seasons.append(with_error(curves(5, survival), 0.2, rng).assign(season=i))
        truth += list(survival(AT))

    def scored(verb, **options):
        method = sb.Ruesink(durations=DURATIONS, at=AT, **options)
        result = getattr(method, verb)(pd.concat(seasons), by="season", level=0.9, seed=1, **READ)
        return result.summary()

    errors = []
    for half_width in (2.5, 10, None, 20, 25, 30):
        rows = (
            scored("bootstrap", half_width=half_width)
            .query("quantity == 'survival'")
            .assign(truth=truth)
        )
        errors.append(rmse(rows))
        print(f"half-width {half_width}: RMSE {rmse(rows):.3f}, coverage {coverage(rows):.3f}")
    summary = scored("sample")
    bayes = summary.query("quantity == 'survival'").assign(truth=truth)
    passed = 1 - flagged(bayes, "not_converged").mean()
    changed = summary["p_changed"].dropna().to_numpy() > 0.9
    print(
        f"posterior: RMSE {rmse(bayes):.3f}, coverage {coverage(bayes):.3f}, gate {passed:.2f},",
        f"retried {(bayes['attempts'] > 1).mean():.2f}, called changed",
        [changed[shape::3].mean().round(2) for shape in range(3)],
    )
    return bayes, min(errors)


def test_survival_beats_the_best_half_width_and_covers(scores):
    bayes, classical = scores
    assert 0.85 <= coverage(bayes) <= 0.97
    assert flagged(bayes, "not_converged").mean() <= 0.05
    assert rmse(bayes) < classical


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="It is 0.72: 0.054 against 0.075.")
def test_the_posteriors_error_is_at_most_seven_tenths_of_the_classical(scores):
    bayes, classical = scores
    assert rmse(bayes) <= 0.7 * classical
