"""The likelihoods in which each stage has its own patchiness."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from stagebayes.bayes.patchy import PATCHY_COUNTED, PATCHY_UNCOUNTED

SHARES, ALL, UNEVEN = np.array([0.5, 0.3, 0.2]), np.ones(3), np.array([40.0, 40, 6])


@pytest.mark.parametrize("present", [[1, 1, 1, 1], [0, 1, 0, 1], [1, 0, 1, 1]])
def test_with_one_concentration_the_counts_are_dirichlet_multinomial(present):
    shares, present = np.array([0.4, 0.3, 0.2, 0.1]), np.array(present, float)
    counts, kept = np.array([7, 0, 3, 2]) * present, present > 0
    ours = PATCHY_COUNTED.logp(counts, shares, present, np.full(4, 10.0), counts.sum())
    theirs = stats.dirichlet_multinomial.logpmf(counts[kept], 10 * shares[kept], counts.sum())
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_the_counts_probabilities_add_up_and_their_draws_follow_them():
    hauls = np.array([x for x in product(range(6), repeat=3) if sum(x) == 5], float)
    chances = np.exp(PATCHY_COUNTED.logp(hauls, SHARES, ALL, UNEVEN, np.array(5.0)))
    assert chances.sum() == pytest.approx(1)
    many, rng = np.tile(SHARES, (50_000, 1)), np.random.default_rng(0)
    drawn = PATCHY_COUNTED.random(many, ALL, UNEVEN, np.array(5.0), rng)
    np.testing.assert_allclose((drawn[:, None] == hauls).all(-1).mean(0), chances, atol=0.006)


def test_a_patchy_stages_mean_share_is_that_of_gamma_numbers():
    rng, weights = np.random.default_rng(0), UNEVEN * SHARES
    numbers = rng.gamma(weights, SHARES / weights, (100_000, 3))
    expected = (numbers[:, 2] / numbers.sum(axis=1)).mean()
    drawn = PATCHY_COUNTED.random(np.tile(SHARES, (100_000, 1)), ALL, UNEVEN, np.array(100.0), rng)
    assert expected < 0.185
    assert drawn[:, 2].mean() / 100 == pytest.approx(expected, abs=0.004)


def test_the_densities_have_a_distribution_and_their_draws_follow_it():
    rest = ALL, np.array([40.0, 40, 12]), np.array(8.0)

    def density(*shares):
        return np.exp(PATCHY_UNCOUNTED.logp(np.stack(shares, -1), SHARES, *rest))

    drawn = PATCHY_UNCOUNTED.random(np.tile(SHARES, (100_000, 1)), *rest, np.random.default_rng(0))
    edge = integrate.quad(lambda x: density(x, 1 - x, 0.0), 0, 1)[0]
    assert np.mean(((drawn > 0) == [1, 1, 0]).all(axis=1)) == pytest.approx(edge, abs=0.005)
    assert np.mean(drawn[:, 0] == 1) == pytest.approx(density(1.0, 0.0, 0.0), abs=0.003)
    first, last = np.meshgrid(0.4 + (np.arange(80) + 0.5) / 400, 0.1 + (np.arange(80) + 0.5) / 400)
    inside = (abs(drawn[:, 0] - 0.5) < 0.1) & (abs(drawn[:, 2] - 0.2) < 0.1)
    box = density(first, 1 - first - last, last).sum() / 400**2
    assert inside.mean() == pytest.approx(box, abs=0.005)
