"""The coordinates of a rate that may be near zero, against quadrature of its posterior."""

import numpy as np
import pytest
from scipy import stats

from stagebayes.bayes.centring import Centring, Sketch, Spread
from stagebayes.bayes.softplus import Bend, log_error

ERROR, MEAN, SD = 0.02, np.log(0.005), 2.0
GRID = np.linspace(-60, 2, 200_001)


def log_likelihood(logs, estimate):
    return stats.norm.logpdf(np.exp(logs), estimate, ERROR)


def derivatives(logs, estimate):
    """The mean slope and curvature of the log likelihood in the log rate."""
    rates = np.exp(logs)
    slopes = rates * (estimate - rates) / ERROR**2
    return slopes.mean(axis=0), ((rates / ERROR) ** 2 - slopes).mean(axis=0)


def quantiles(at, log_density, levels):
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    return np.interp(levels, mass / mass[-1], at)


def block_for(estimate):
    posterior = log_likelihood(GRID, estimate) + stats.norm.logpdf(GRID, MEAN, SD)
    draws = quantiles(GRID, posterior, np.linspace(0.005, 0.995, 100))[:, None]
    slope, curvature = derivatives(draws, estimate)
    bend = Bend.of(draws[None], log_error(draws, slope, curvature)[None], np.array([[SD]]))
    information = bend.information(curvature.clip(0), SD)
    sketch = Sketch(information[None], slope + information * draws.mean())
    return Centring.in_turn(sketch, [Spread(np.eye(1), np.array([[SD**2]]), bend)])[0]


@pytest.mark.parametrize("estimate", [0, 0.04])
def test_draws_far_below_the_error_still_show_what_it_is(estimate):
    logs = np.log([[1e-6], [1e-5], [3e-5]])
    assert np.exp(log_error(logs, *derivatives(logs, estimate))) == pytest.approx(ERROR, rel=1e-3)


@pytest.mark.parametrize("estimate", [-0.04, 0, 0.04, 0.2])
@pytest.mark.parametrize("wider", [0.5, 1, 3])
def test_at_any_spread_the_posterior_is_kept_and_has_no_wall(estimate, wider):
    z = np.linspace(-14, 14, 14_001)
    mean, variance = np.full((len(z), 1, 1), MEAN), np.array([[(wider * SD) ** 2]])
    x, shift, term = block_for(estimate).moved(mean, z[:, None], variance)
    logs = np.ravel(x + shift)
    density = log_likelihood(logs, estimate) + term.ravel()

    levels = [0.05, 0.5, 0.95]
    exact = log_likelihood(GRID, estimate) + stats.norm.logpdf(GRID, MEAN, wider * SD)
    found = np.interp(quantiles(z, density, levels), z, logs)
    assert found == pytest.approx(quantiles(GRID, exact, levels), abs=0.02)

    # Steps of 0.25, as in a large pool, are stable up to a curvature of 64.
    visited = density[1:-1] > density.max() - 8
    assert (-np.diff(density, 2)[visited] / (z[1] - z[0]) ** 2).max() < 64
