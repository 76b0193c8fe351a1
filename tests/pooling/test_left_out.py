"""LOO by group, against a normal model in which a group can be left out exactly."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from stagebayes.bayes.pooling.left_out import integrated, integrated_at_each_draw

GROUPS, SIZE, DRAWS, NOISE = 12, 10, 4000, 0.5


@pytest.mark.parametrize("shared_sd", [0, 0.7])
def test_the_expected_log_density_is_that_of_a_fit_without_the_group(shared_sd):
    """A group's values scatter about one mean, and all groups measure them with the same errors."""
    rng = np.random.default_rng(0)
    loadings = np.column_stack([np.ones(SIZE), shared_sd * np.eye(SIZE)])  # of the mean and errors
    data = loadings @ rng.normal(size=1 + SIZE) + rng.normal(0, np.hypot(1, NOISE), (GROUPS, SIZE))

    def above_the_groups(groups):
        weighted = loadings.T / (1 + NOISE**2)
        covariance = np.linalg.inv(np.eye(1 + SIZE) + len(groups) * weighted @ loadings)
        return covariance @ weighted @ groups.sum(axis=0), covariance

    mean, errors = np.hsplit(rng.multivariate_normal(*above_the_groups(data), DRAWS), [1])
    errors = shared_sd * errors
    precision = 1 + NOISE**-2
    own = rng.normal((mean + (data[0] - errors) / NOISE**2) / precision, precision**-0.5)

    def log_likelihood(points):
        measured = points.reshape(len(points), -1, SIZE).sum(axis=1)
        return stats.norm.logpdf(data[0], measured, NOISE).sum(axis=-1)

    def log_prior(rows, tried):
        return stats.norm.logpdf(tried[..., -SIZE:], mean[rows, None]).sum(axis=-1)

    if shared_sd:
        points = np.hstack([errors, own])
        logs = integrated_at_each_draw(points, SIZE, log_likelihood, log_prior, rng)
    else:
        logs = integrated(own, log_likelihood, log_prior, rng)
    centre, covariance = above_the_groups(data[1:])
    scatter = loadings @ covariance @ loadings.T + (1 + NOISE**2) * np.eye(SIZE)
    exact = stats.multivariate_normal(loadings @ centre, scatter).logpdf(data[0])
    assert np.log(DRAWS) - logsumexp(-logs) == pytest.approx(exact, abs=0.1)
    # The difference between these two is the group's part of p_loo.
    fitted = stats.norm.logpdf(data[0], mean + errors, np.hypot(1, NOISE)).sum(axis=-1)
    assert logsumexp(logs) == pytest.approx(logsumexp(fitted), abs=0.2)
