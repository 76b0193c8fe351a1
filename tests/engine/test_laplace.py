"""The back end for large surveys, against NUTS and against distributions that are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import stagebayes as sb
from stagebayes.bayes.backends import laplace
from stagebayes.bayes.backends.fast.tracing import TracedTarget
from stagebayes.bayes.backends.offers import Offers, Weighed
from stagebayes.bayes.sampler import draw
from stagebayes.bayes.target import Batched, Coordinates, Declined, Sampling, Target
from stagebayes.worlds import hauls
from tests.scoring import coverage, with_truth

VERTICAL = sb.Vertical(durations=hauls.DURATIONS, assumptions="exact")
QUIET = {"seed": 1, "progress": False}
SAMPLING = Sampling(4000, 4, 1, 0.9, "laplace")


def survey(count, seed=1):
    patchiness = [0.3, 0.3, 0.3, 0.5, 0.5, 0.8]
    return hauls.survey(np.random.default_rng(seed), hauls=count, patchiness=patchiness)[0]


def target_of(logp, size):
    own = Coordinates([{"x": np.zeros(size)}], lambda point: (dict(point), []))
    return Target(lambda: None, own, batched=Batched(lambda v: [logp(v["x"])], 1, True))


@pytest.fixture(scope="module")
def large():
    return VERTICAL.sample(survey(300), **QUIET)


def test_the_draws_have_a_skewed_posteriors_own_tails_and_not_those_of_a_normal():
    known = stats.loggamma([3, 5, 20])
    found = draw(target_of(known.logpdf, 3), SAMPLING, np.random.default_rng(1))["x"]
    for share in (0.025, 0.5, 0.975):
        below = (found < known.ppf(share)).mean(axis=(0, 1))
        assert below == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 5000))


def test_sifted_offers_follow_the_density_that_they_state():
    known, rng = stats.loggamma(2), np.random.default_rng(1)
    offers = Offers.about(np.zeros(1), np.eye(1))
    points, offered = offers.draw(600, rng)
    offers = offers.improved(Weighed(points, offered, known.logpdf(points[:, 0])))
    points, offered = offers.draw(20_000, rng)
    # Weighed towards quite another distribution, they must have that one's moments.
    weights = softmax(stats.norm.logpdf(points[:, 0], -0.5, 0.6) - offered)
    assert weights @ points[:, 0] == pytest.approx(-0.5, abs=0.03)
    assert weights @ (points[:, 0] + 0.5) ** 2 == pytest.approx(0.36, abs=0.03)
    assert Weighed(points, offered, known.logpdf(points[:, 0])).effective > 0.95 * len(points)


def test_it_declines_a_funnel():
    def funnel(x):
        return stats.norm.logpdf(x[:, 0], 0, 3) + stats.norm.logpdf(
            x[:, 1:], 0, np.exp(x[:, :1] / 2)
        ).sum(axis=1)

    with pytest.raises(Declined, match=r"far from normal|no clear peak"):
        laplace.LaplaceSampler(target_of(funnel, 8), SAMPLING).run(0, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("options", "reading"),
    [
        ({}, {}),
        ({"duration_cv": 0.1, "trend_sd": 0.01, "recruitment_cv": 0.3}, {"kind": "densities"}),
    ],
)
def test_its_density_is_the_one_that_nuts_samples(options, reading):
    target = replace(VERTICAL, **options)._models(survey(8), reading)[""].target()
    density = TracedTarget(target).density
    points = np.random.default_rng(1).normal(0, 0.5, (20, density.centre.size))
    apart = laplace.LaplaceSampler(target, SAMPLING)._logp(points) - density.at_each(points)
    assert np.ptp(apart) < 1e-6


def test_a_large_survey_takes_this_road_and_says_so(large):
    assert (large.backend, "not_converged" in large.flags) == ("laplace", False)
    assert any("Pareto k" in note for note in large.notes)
    page = large.report(sensitivity="none")
    assert ("Tierney" in page, "NUTS (" in page) == (True, False)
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
    monkeypatch.setattr("stagebayes.methods.vertical.generative._MANY_HAULS", 8)
    monkeypatch.setattr(laplace, "MAX_PARETO_K", -np.inf)
    assert VERTICAL.sample(survey(8), **QUIET).backend == "fast"
    with pytest.raises(sb.InputError, match=r"laplace back end declines.*far from normal"):
        VERTICAL.sample(survey(8), backend="laplace", **QUIET)


def test_nuts_takes_over_where_its_draws_miss_the_gate(monkeypatch):
    monkeypatch.setattr("stagebayes.methods.vertical.generative._MANY_HAULS", 30)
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
    assert "2014) in nutpie, or by independence" in result.report(sensitivity="none")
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
