"""How often the engines are said to disagree on healthy data. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.catchcurve.fishery import catch_at_age
from tests.cohort.seasons import random_season
from tests.lefkovitch import series
from tests.lifetable.test_calibration import cohort
from tests.ruesink import example
from tests.scoring import engines, flagged
from tests.vertical import hauls

pytestmark = pytest.mark.calibration


def flat_season(rng):
    survival = rng.uniform(0.2, 0.9)
    return example.with_error(example.curves(5, lambda t: survival + 0 * t), 0.2, rng)


# The method, a simulator of one data set, how many to draw, and how they are read
WORLDS = {
    "vertical": (
        sb.Vertical(durations=hauls.DURATIONS),
        lambda rng: hauls.patchy_hauls(rng.uniform(0.02, 0.3, 5), rng),
        200,
        {"stages": hauls.STAGES},
    ),
    "cohort": (sb.Cohort(), lambda rng: random_season(rng)[0], 30, {"time": "time"}),
    "ruesink": (sb.Ruesink(durations=example.DURATIONS), flat_season, 40, example.READ),
    "lifetable": (
        sb.LifeTable(),
        lambda rng: cohort(rng)[0].drop(columns="mx"),
        100,
        {"alive": "alive", "offspring": "offspring"},
    ),
    "catchcurve": (sb.CatchCurve(), lambda rng: catch_at_age(rng, 0.25, 500, 10), 200, {}),
    "lefkovitch": (
        sb.Lefkovitch(),
        lambda rng: series.drifting_series(rng)[0],
        10,
        {"stages": series.STAGES, "time": "time", "kind": "densities"},
    ),
}


MISSES = {"lefkovitch": "49%: truncation biases the published estimator, which is flagged for it."}


def case(name):
    miss = pytest.mark.xfail(name in MISSES, strict=True, reason=MISSES.get(name, ""))
    return pytest.param(name, marks=miss)


@pytest.mark.parametrize("name", [case(name) for name in WORLDS])
def test_under_two_rows_in_a_hundred_are_flagged(name):
    method, simulate, count, reading = WORLDS[name]
    rng = np.random.default_rng(15)
    data = pd.concat([simulate(rng).assign(study=i) for i in range(count)], ignore_index=True)
    summary = method.compare(data, by="study", seed=1, progress=False, **reading).summary()
    rows = engines(summary)[0].dropna(subset="estimate")
    marked = flagged(rows, "engines_disagree")
    print(f"\n{name}: {marked.sum()} of {len(rows)} rows, {marked.mean():.4f}")
    print(marked.groupby(rows["quantity"]).mean().round(3).to_dict())
    assert marked.mean() < 0.02
