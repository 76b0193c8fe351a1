"""The back end for large surveys, against NUTS and against distributions that are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import stagebayes as sb
from stagebayes.bayes.backends import laplace
from stagebayes.bayes.sampler import draw
from stagebayes.bayes.target import Coordinates, Declined, Factors, Sampling, Target
from stagebayes.worlds import field_hauls, hauls
from tests.scoring import coverage, with_truth
from tests.vertical.hauls import BY_TEMPERATURE

VERTICAL = sb.Vertical(durations=hauls.DURATIONS, assumptions="exact")
QUIET = {"seed": 1, "progress": False}
SAMPLING = Sampling(4000, 4, 1, 0.9, "laplace")


def survey(count, seed=1):
    patchiness = [0.3, 0.3, 0.3, 0.5, 0.5, 0.8]
    return hauls.survey(np.random.default_rng(seed), hauls=count, patchiness=patchiness)[0]


def target_of(log_likelihood, size):
    """With a flat prior."""

    def build():
        with pm.Model() as model:
            pm.Potential("data", log_likelihood(pm.Flat("x", shape=size)))
        return model

    own = Coordinates([{"x": np.zeros(size)}], lambda point: (dict(point), []))
    return Target(build, own, factors=Factors(lambda _: [], lambda v: v["x"], True))


@pytest.fixture(scope="module")
def large():
    return VERTICAL.sample(survey(300), **QUIET)


def test_the_draws_have_a_skewed_posteriors_own_tails_and_not_those_of_a_normal():
    shapes = np.array([3, 5, 20])
    target = target_of(lambda x: shapes * x - pm.math.exp(x), 3)
    found = draw(target, SAMPLING, np.random.default_rng(1))["x"]
    for share in (0.025, 0.5, 0.975):
        below = (found < stats.loggamma(shapes).ppf(share)).mean(axis=(0, 1))
        assert below == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 5000))


def test_it_declines_a_funnel():
    def funnel(x):
        return -(x[0] ** 2) / 18 - (x[1:] ** 2 * pm.math.exp(-x[0]) + x[0]).sum() / 2

    with pytest.raises(Declined, match=r"far from normal|no clear peak"):
        laplace.LaplaceSampler(target_of(funnel, 8), SAMPLING).run(0, np.random.default_rng(1))


@pytest.mark.parametrize("kind", ["counts", "densities"])
def test_the_likelihood_is_nearly_a_function_of_the_predictors_alone(kind):
    frame, _ = field_hauls.warm_and_cold(np.random.default_rng(1), hauls=1000)
    target = BY_TEMPERATURE._models(frame, {"kind": kind})[""].target()
    sampler = laplace.LaplaceSampler(target, replace(SAMPLING, draws=200))
    kept = sampler.run(0, np.random.default_rng(1)).variables["oldest_mortality"]
    assert len(np.unique(kept)) > 0.7 * kept.size  # equal weights give 1


def test_it_agrees_with_nuts_where_the_assumed_errors_are_far_from_normal():
    frame, _ = field_hauls.warm_and_cold(np.random.default_rng(2), hauls=300)
    fits = [BY_TEMPERATURE.sample(frame, backend=each, **QUIET) for each in ("auto", "fast")]
    assert [(each.backend, "not_converged" in each.flags) for each in fits] == [
        ("laplace", False),
        ("fast", False),
    ]
    ours, theirs = (each.summary() for each in fits)
    width = theirs["upper"] - theirs["lower"]
    for column, most in {"estimate": 0.05, "lower": 0.1, "upper": 0.1}.items():
        assert ((ours[column] - theirs[column]).abs() < most * width).all()


def test_a_large_survey_takes_this_road_and_says_so(large):
    assert (large.backend, "not_converged" in large.flags) == ("laplace", False)
    assert any("Pareto k" in note for note in large.notes)
    page = large.report(sensitivity="none")
    assert "corrected by importance weights" in page
    assert large.to_arviz()["posterior"]["mortality"].sizes["draw"] == 1000


def test_it_agrees_with_nuts(large):
    theirs = VERTICAL.sample(survey(300), backend="fast", draws=500, **QUIET)
    ours, theirs = large.summary(), theirs.summary()
    width = theirs["upper"] - theirs["lower"]
    for column, most in {"estimate": 0.05, "lower": 0.1, "upper": 0.1}.items():
        assert ((ours[column] - theirs[column]).abs() < most * width).all()


def test_one_seed_fixes_its_numbers_on_any_number_of_cores(large):
    pd.testing.assert_frame_equal(
        VERTICAL.sample(survey(300), cores=1, **QUIET).summary(), large.summary(), check_exact=True
    )


def test_nuts_takes_over_where_it_declines(monkeypatch):
    monkeypatch.setattr("stagebayes.methods.vertical.inference._MANY_HAULS", 8)
    monkeypatch.setattr(laplace, "MAX_PARETO_K", -np.inf)
    assert VERTICAL.sample(survey(8), **QUIET).backend == "fast"
    with pytest.raises(sb.InputError, match=r"laplace back end declines.*far from normal"):
        VERTICAL.sample(survey(8), backend="laplace", **QUIET)


def test_nuts_takes_over_where_its_draws_miss_the_gate(monkeypatch):
    monkeypatch.setattr("stagebayes.methods.vertical.inference._MANY_HAULS", 30)
    assert VERTICAL.sample(survey(30), draws=50, **QUIET).backend == "fast"
    kept = VERTICAL.sample(survey(30), draws=50, backend="laplace", **QUIET)
    assert (kept.backend, "not_converged" in kept.flags) == ("laplace", True)


def test_groups_may_take_different_roads(tmp_path):
    both = pd.concat([survey(300).assign(place="many"), survey(8, 2).assign(place="few")])
    fitted = VERTICAL.sample(both, by="place", **QUIET)
    fitted.save(path := tmp_path / "both.nc")
    result = sb.load(path)
    ran = result.summary().groupby("group")["backend"].first().to_dict()
    assert (result.backend, ran) == ("auto", {"many": "laplace", "few": "fast"})
    assert "2014) in nutpie, or by a normal approximation" in result.report(sensitivity="none")
    assert not fitted.to_arviz()["sample_stats"]["diverging"].any()


def test_another_methods_model_is_refused():
    with pytest.raises(sb.InputError, match="vertical method's own model"):
        sb.CatchCurve(ages=(2, 6)).sample(sb.example("catchcurve"), backend="laplace")


@pytest.mark.calibration
def test_over_many_large_surveys_it_covers_as_often_as_nuts():
    found = {"laplace": [], "fast": []}
    for seed in range(40):
        frame, truth = hauls.survey(np.random.default_rng(seed), hauls=300)
        for backend, own in found.items():
            fit = VERTICAL.sample(frame, backend=backend, level=0.9, seed=seed, progress=False)
            own.append(with_truth(fit.summary().query("quantity == 'mortality'"), truth))
    ours, theirs = (coverage(pd.concat(own)) for own in found.values())
    print(f"\ncoverage: laplace {ours:.1%}, NUTS {theirs:.1%}")
    assert ours == pytest.approx(theirs, abs=0.025)
