import numpy as np
import pytest
from scipy import integrate, stats

from stagebayes.bayes.likelihoods import COUNTED, COUNTS, DENSITIES, UNCOUNTED


def test_a_missing_stage_leaves_the_dirichlet_multinomial_of_the_others():
    shares, present = np.array([0.5, 0.3, 0.2]), np.array([1.0, 0, 1])
    ours = COUNTED.logp(np.array([7.0, 0, 2]), shares, present, np.array(10.0), np.array(9.0))
    assert ours == pytest.approx(stats.dirichlet_multinomial.logpmf([7, 2], [5, 2], 9), abs=1e-4)


def test_the_model_of_densities_is_a_distribution_and_its_draws_follow_it():
    shares, rest = np.array([0.8, 0.2]), (np.ones(2), np.array(8.0), np.array(3.0))

    def density(first):
        return np.exp(UNCOUNTED.logp(np.array([first, 1 - first]), shares, *rest))

    inside = integrate.quad(density, 0, 1)[0]
    assert density(0.0) + inside + density(1.0) == pytest.approx(1)

    first = UNCOUNTED.random(np.tile(shares, (100_000, 1)), *rest, np.random.default_rng(0))[:, 0]
    assert np.mean(first == 0) == pytest.approx(density(0.0), abs=0.004)
    assert np.mean(first == 1) == pytest.approx(density(1.0), abs=0.006)
    low = np.mean((first > 0) & (first < 0.6))
    assert low == pytest.approx(integrate.quad(density, 0, 0.6)[0], abs=0.005)


def test_counts_are_scipys_negative_binomial():
    counts, mean = np.array([0.0, 3, 40]), np.array([0.4, 2, 11])
    ours = COUNTS.logp(counts, mean, np.ones(3), np.array(4.0), np.array(2.5))
    assert ours == pytest.approx(stats.nbinom.logpmf(counts, 4, 4 / (4 + 2.5 * mean)).sum(), 1e-5)


def test_the_model_of_abundant_densities_has_the_right_mass_and_mean():
    mean, rest = np.array([3.0]), (np.ones(1), np.array(5.0), np.array(0.5))

    def density(value):
        return np.exp(DENSITIES.logp(np.array([value]), mean, *rest))

    assert density(0.0) == pytest.approx(stats.nbinom.pmf(0, 5, 5 / 6.5), 1e-5)
    assert density(0.0) + integrate.quad(density, 0, np.inf)[0] == pytest.approx(1)
    assert integrate.quad(lambda x: x * density(x), 0, np.inf)[0] == pytest.approx(3)
    drawn = DENSITIES.random(np.full((100_000, 1), 3.0), *rest, np.random.default_rng(0))
    below = density(0.0) + integrate.quad(density, 0, 2)[0]
    assert np.mean(drawn < 2) == pytest.approx(below, abs=0.006)
