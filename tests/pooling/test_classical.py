"""The weighted regression, against SciPy and against known truths."""

import numpy as np
import pytest
from scipy import optimize, stats

from stagebayes.bootstrap.regression import Estimates, WeightedRegression
from tests.pooling.programmes import programme, verb
from tests.scoring import flagged


def regression(y, variance, design, term_of=None, link=(lambda x: x, np.ones_like)):
    estimates = Estimates(y[:, None], variance[:, None], np.full((len(y), 1), 1e9))
    term_of = np.full(design.shape[1], -1) if term_of is None else term_of
    return WeightedRegression.fit(estimates, design[:, None], term_of, 0.0 * term_of, *link)


def test_it_agrees_with_restricted_maximum_likelihood():
    rng = np.random.default_rng(1)
    design, variance = np.vander(rng.normal(size=200), 2), rng.uniform(0.02, 0.3, 200)
    y = design @ [0.5, 1] + rng.normal(0, np.sqrt(variance + 0.1))

    def gls(between):
        weights = 1 / (variance + between)
        normal = design.T * weights @ design
        return weights, normal, np.linalg.solve(normal, design.T @ (weights * y))

    def cost(between):
        weights, normal, beta = gls(between)
        return (
            weights @ (y - design @ beta) ** 2
            - np.log(weights).sum()
            + np.linalg.slogdet(normal)[1]
        )

    between = optimize.minimize_scalar(cost, bounds=(0, 1)).x
    fit = regression(y, variance, design)
    assert fit.between[0] == pytest.approx(between, rel=0.02)
    assert fit.solved(np.ones((1, 200)))[0] == pytest.approx(gls(between)[2], abs=1e-3)


def test_estimates_below_zero_are_kept_on_a_log_link():
    rng = np.random.default_rng(2)
    design = np.vander(rng.normal(size=3000), 2)
    y = np.exp(design @ [0.3, -0.5]) + rng.normal(0, 0.6, 3000)
    assert (y < 0).mean() > 0.1
    fit = regression(y, np.full(3000, 0.36), design, link=(np.exp, np.exp))
    assert fit.solved(np.ones((1, 3000)))[0] == pytest.approx([0.3, -0.5], abs=0.04)


def test_replicates_hold_the_doubt_about_random_levels():
    """A covariate of the year is known only as well as a regression of the years' means tells."""
    rng, year = np.random.default_rng(3), np.repeat(range(20), 10)
    x = rng.normal(size=20)
    y = 0.5 * x[year] + rng.normal(0, 0.5, 20)[year] + rng.normal(0, 0.2, 200)
    design = np.hstack([np.vander(x[year], 2), np.eye(20)[year]])
    fit = regression(y, np.full(200, 0.01), design, np.repeat([-1, 0], [2, 20]))
    replicates = fit.solved(rng.multinomial(200, np.full(200, 1 / 200), 1000), rng)
    of_means = stats.linregress(x, y.reshape(20, 10).mean(axis=1))
    assert replicates[:, 0].std() == pytest.approx(of_means.stderr, rel=0.1)


def test_a_group_that_contradicts_the_method_is_kept_out():
    frame, _ = programme("vertical", 1, groups=15)
    fit = verb("vertical", "bootstrap", pool="~ temperature + salinity", resamples=200)
    odd = frame.copy()
    odd.loc[odd["survey"] == 15, ["C1", "C2", "C3", "C4", "C5"]] = [1, 4, 16, 64, 256]
    clean, spoilt = (fit(each).summary() for each in (frame[frame["survey"] < 15], odd))
    assert set(spoilt.loc[flagged(spoilt, "not_pooled"), "group"]) == {"15"}
    effects = (each.query("quantity == 'mortality:temperature'") for each in (clean, spoilt))
    assert np.ptp([each["estimate"].item() for each in effects]) < 1e-3
