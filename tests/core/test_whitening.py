"""Whitened coordinates, against normal densities whose covariance is known."""

import numpy as np
import pytest

from stagebayes.bayes.backends.fast import whitening
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.tape import Tape

MEAN = np.array([1.0, -2.0, 0.5, 0.0, 3.0, -1.0])
# The last four are standard normals about a mix of the first two, which are correlated.
FACTOR = np.eye(6)
FACTOR[:2] = [[0.1, 0.3, 0.3, -0.4, 0.5, 0], [0, 0.05, 0.4, 0.2, 0, -0.5]]  # no wider than a prior


def normal():
    tape = Tape(6)
    scores = (tape.point - MEAN) @ np.linalg.inv(FACTOR)
    return Density(tape.finish(-0.5 * (scores**2).sum()), np.zeros(6))


def assert_standard(density):
    for z in np.random.default_rng(0).normal(size=(6, 6)):
        slope = density.function()(z)[1] - density.function()(np.zeros(6))[1]
        np.testing.assert_allclose(slope, -z, atol=1e-3)


@pytest.mark.parametrize("count", [6, 2])
def test_whitening_is_a_linear_change_of_coordinates(count):
    rng = np.random.default_rng(0)
    centre, z, axes = rng.normal(size=6), rng.normal(size=6), np.eye(6)
    axes[:count] = rng.standard_normal((count, 6), "f4")
    whitened = normal().whitened(centre, axes[:count])
    np.testing.assert_allclose(whitened.unwhiten(z), centre + z @ axes)
    value, gradient = normal().function()(centre + z @ axes)
    seen, seen_gradient = whitened.function()(z)
    assert seen == pytest.approx(value)
    np.testing.assert_allclose(seen_gradient, axes @ gradient)


@pytest.mark.parametrize("states", [0, 4])
def test_a_normal_posterior_becomes_standard_though_its_states_have_no_axes(states):
    found = whitening.by_curvature(normal(), [np.zeros(6)], states)
    assert len(found.axes) == 6 - states
    np.testing.assert_allclose(found.centre, MEAN, atol=1e-2)
    assert_standard(found)
    assert_standard(whitening.by_draws(found, np.random.default_rng(1).normal(size=(2, 500, 6))))


def test_axes_stretch_to_draws_that_spread_beyond_the_curvature():
    found = whitening.by_curvature(normal(), [np.zeros(6)], 4)
    z = np.random.default_rng(1).normal(size=(2, 5000, 6)) * [3, 1, 1, 1, 1, 1]
    axes = whitening.by_draws(found, z).axes
    np.testing.assert_allclose(axes, found.axes * [[3], [1]], rtol=0.05, atol=0.1)
