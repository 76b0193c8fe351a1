"""A model that a user assembles from the public components."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import stagebayes as sb
from stagebayes import components
from stagebayes.bayes.interpreter import INTERPRETED
from stagebayes.methods.catchcurve.inference import CatchCurveModel


def test_a_catch_curve_made_of_them_gives_the_methods_own_posterior():
    trout, priors = sb.example("catchcurve"), {"Z": (0.1, 2)}
    method = sb.CatchCurve(ages=(2, 6), assumptions="exact", priors=priors)
    with pm.Model(coords={"row": range(5), "stage": ["catch"]}) as model:
        z, level = (
            pm.LogNormal("Z", np.log(0.2) / 2, np.log(20) / 3.92),
            pm.LogNormal("top", 4, 2.4),
        )
        components.counts(
            (level * pt.exp(-z * np.arange(-1, 4)))[:, None], np.c_[[112, 45, 58, 12, 8]]
        )
    ours, theirs = (method.sample(trout, model=m, seed=1).summary().iloc[0] for m in (None, model))
    assert theirs.backend == "fast"
    columns = ["lower", "estimate", "upper"]
    assert list(theirs[columns]) == pytest.approx(list(ours[columns]), abs=0.06)


def test_each_error_has_the_size_that_was_asked_for():
    with pm.Model(coords={"juvenile": ["A", "B"], "date": range(3)}):
        parts = [
            pt.log(components.duration_factors(0.1, 0.2)),
            components.catchability_errors(["A", "B", "C"], 0.1),
            components.smooth("waves", np.linspace(3, 9, 200), 0.5),
            components.weather(),
        ]
    days, gear, wander, weather = pm.draw(parts, 2000, random_seed=1, mode=INTERPRETED)
    own, shared = np.log1p(0.1**2), np.log1p(0.2**2)
    assert np.cov(days.T) == pytest.approx(shared + own * np.eye(2), rel=0.12)
    assert gear.var(axis=0) == pytest.approx(own * np.arange(3), rel=0.12)
    assert (wander.std(), weather.mean()) == pytest.approx((0.5, 1), rel=0.05)


def test_an_equation_that_pytensor_cannot_follow_and_a_table_of_another_shape_are_refused():
    with pm.Model(coords={"row": range(3), "stage": ["catch"]}):
        z = pm.Normal("z", shape=3)
        with pytest.raises(TypeError, match=r"cannot use add\.accumulate"):
            components.equation(np.add.accumulate)(z)
        with pytest.raises(sb.InputError, match=r"of shape \(3, 1\)"):
            components.counts(z, [3, 2, 1])


def test_a_term_with_any_prior_needs_nothing_but_its_line_in_the_model(monkeypatch):
    """The catches cannot tell this term from Z, so it keeps its prior."""
    monkeypatch.setattr(
        components, "recruitment_trend", lambda *_: _as_trend(pm.Uniform("u", 0, 0.1))
    )
    monkeypatch.setattr(CatchCurveModel, "shown", ("u",))
    method = sb.CatchCurve(ages=(2, 6), assumptions="exact", priors={"Z": (0.01, 50)})
    result = method.sample(sb.example("catchcurve"), seed=1, include=["prior"])
    assert (result.backend, "not_converged" in result.flags) == ("fast", False)
    for group in ("prior", "posterior"):
        draws = result.idata[group]["u"].values.ravel()
        assert np.quantile(draws, [0.1, 0.5, 0.9]) == pytest.approx([0.01, 0.05, 0.09], abs=0.006)


def _as_trend(variable):
    return pm.Deterministic("trend", variable)
