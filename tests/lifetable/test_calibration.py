"""Coverage on simulated cohorts. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import stagebayes as sb
from tests.scoring import coverage, engines, flagged, score_ratio

pytestmark = pytest.mark.calibration

AGES = np.arange(10)


def cohort(rng):
    """50 animals under a Siler hazard: high in infancy, low in the prime, and rising with age."""
    hazard = rng.uniform(0.1, 0.7) * np.exp(-2 * AGES) + rng.uniform(0.03, 0.15)
    hazard = hazard + 0.02 * np.exp(rng.uniform(0.25, 0.5) * AGES)
    lx = np.exp(-np.append(0, hazard[:-1].cumsum()))
    mx = rng.uniform(0.4, 1.2) * (rng.integers(1, 4) <= AGES) * np.exp(-(((AGES - 4) / 5) ** 2))
    alive = (rng.random((50, 1)) < lx).sum(axis=0)
    r = brentq(lambda r: lx * mx @ np.exp(-r * AGES) - 1, -2, 2)
    data = pd.DataFrame(
        {"age": AGES, "alive": alive, "offspring": rng.poisson(alive * mx), "mx": mx}
    )
    return data, [lx.sum() - 0.5, lx @ mx, r]


@pytest.mark.parametrize("births", [{"offspring": "offspring"}, {"fecundity": "mx"}])
def test_life_expectancy_and_growth_cover(births):
    rng = np.random.default_rng(1966)
    cohorts = [cohort(rng) for _ in range(200)]
    data = pd.concat([each.assign(cohort=i) for i, (each, _) in enumerate(cohorts)])
    summary = (
        sb.LifeTable()
        .compare(data, alive="alive", by="cohort", level=0.9, seed=1, **births)
        .summary()
    )
    for i, name in enumerate(["ex", "R0", "r"]):
        rows = summary[(summary["quantity"] == name) & summary["stage"].isin(["0", ""])]
        bayes, classical = engines(rows.assign(truth=np.repeat([t[i] for _, t in cohorts], 2)))
        print(
            f"\n{name}: coverage {coverage(bayes):.3f} (BCa "
            f"{coverage(classical):.3f}), score ratio",
            f"{score_ratio(bayes, classical):.2f}, gate "
            f"{1 - flagged(bayes, 'not_converged').mean():.3f}",
        )
        assert 0.85 <= coverage(bayes) <= 0.95
