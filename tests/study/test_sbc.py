"""Simulation-based calibration of every generative model. Run with -s to see the figures."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import stagebayes as sb

DURATIONS = {"A": 3, "B": 4, "C": 6}
SCATTER = {"concentration": (5, 200)}
# The priors are narrowed to seasons that the design would catch.
COHORT = {"entry_time": (10, 25), "entry_sd": (2, 6), "duration": (3, 10)}
COHORT |= {"mortality": (0.02, 0.2), "entrants": (100, 1000)}
SEASON = {"durations": DURATIONS, "times": range(0, 70, 5)}
MODELS = {
    "vertical": (sb.Vertical(durations=DURATIONS), {}),
    "vertical-densities": (
        sb.Vertical(durations=DURATIONS, duration_cv=0.1),
        {"kind": "densities"},
    ),
    "vertical-recruitment": (sb.Vertical(durations=DURATIONS, recruitment_cv=0.5), {}),
    "cohort": (sb.Cohort(priors=COHORT | SCATTER), SEASON),
    "cohort-gamma": (sb.Cohort(spread="gamma", priors=COHORT | SCATTER), SEASON),
    "cohort-census": (
        sb.Cohort(sampling="census", priors=COHORT),
        SEASON | {"times": range(0, 70, 2)},
    ),
    "lefkovitch": (
        sb.Lefkovitch(priors={"fertility": (0.3, 2), **SCATTER}),
        {"censuses": 6, "replicates": 2, "kind": "counts"},
    ),
    "lefkovitch-substages": (
        sb.Lefkovitch(window="all", substages=2, priors={"fertility": (0.3, 2), **SCATTER}),
        {"censuses": 6, "replicates": 2, "kind": "counts"},
    ),
    "ruesink": (
        sb.Ruesink(durations={"A": 10, "B": 8}, at=[40, 80], priors=SCATTER),
        {"times": range(0, 131, 10), "kind": "counts"},
    ),
    "lifetable": (sb.LifeTable(), {"animals": 50}),
    "catchcurve": (sb.CatchCurve(ages=(0, 8)), {}),
    "catchcurve-logistic": (sb.CatchCurve(selectivity="logistic", priors={"Z": (0.1, 1)}), {}),
}


APPROXIMATE = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="A census's likelihood is approximate: p is 0.001 for durations, and 0 for itself.",
)


@pytest.mark.calibration
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[APPROXIMATE] * (n == "cohort-census")) for n in MODELS]
)
def test_each_model_is_calibrated(name):
    method, design = MODELS[name]
    found = sb.calibrate(method, method.simulate(seed=1, **design).data, replicates=100)
    print(f"\n{name}: {found}")
    assert found.passed


def test_the_plot_holds_every_element_and_keeps_names_as_text():
    stages = [rf"$\{i}_$" for i in range(41)]  # more panels than ArviZ allows by default
    values = np.random.default_rng(0).random((1, 20, len(stages)))
    ranks = xr.Dataset({"share": (("chain", "draw", "stage"), values)}, {"stage": stages})
    figure = sb.Calibration(xr.DataTree.from_dict({"prior_sbc": ranks}), 0).plot()
    figure.canvas.draw()  # mathematics would be parsed here, and refused
    assert [a.get_title().split("\n")[1] for a in figure.axes if a.get_title()] == stages


@pytest.mark.calibration
def test_a_right_model_passes_and_a_wrong_one_fails():
    method, _ = MODELS["vertical"]
    data, options = method.simulate(seed=1).data, {"replicates": 60, "cores": 1}
    right = sb.calibrate(method, data, **options)
    assert right.passed
    assert right.plot(var_names=["mortality"]).axes
    assert not sb.calibrate(
        method, data, simulator=replace(method, catchability={"A": 0.6}), **options
    ).passed
