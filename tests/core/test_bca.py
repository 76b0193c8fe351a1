import numpy as np
import pytest
from scipy import stats

from stagebayes.bootstrap.bca import bca, influence_sums


def jackknife(sample, statistic):
    return np.array([statistic(np.delete(sample, i)) for i in range(len(sample))])


@pytest.mark.parametrize("statistic", [np.mean, np.std, stats.gmean])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_agrees_with_scipy(statistic, level):
    sample = np.random.default_rng(0).lognormal(size=25)
    theirs = stats.bootstrap((sample,), statistic, confidence_level=level, rng=1)
    influence = influence_sums(jackknife(sample, statistic))
    ours = bca(statistic(sample), theirs.bootstrap_distribution, influence, level)
    assert (ours.kind, ours.flags) == ("bca", ())
    assert (ours.lower, ours.upper) == pytest.approx(theirs.confidence_interval)


@pytest.mark.parametrize(
    ("estimate", "jackknifed"),
    [(0.0, [0.0, 0.1, 0.3]), (0.5, [0.5, 0.5, 0.5])],
    ids=["bound", "tied"],
)
def test_falls_back_to_percentiles_and_says_so(estimate, jackknifed):
    found = bca(estimate, np.linspace(0, 1, 1001), influence_sums(np.array(jackknifed)), 0.9)
    assert (found.kind, found.flags) == ("percentile", ("percentile_fallback",))
    assert (found.lower, found.upper) == pytest.approx((0.05, 0.95))


@pytest.mark.parametrize(
    ("replicates", "flag"),
    [([1.0] * 9, "no_variation"), ([0.5, 2] + [np.nan] * 7, "bootstrap_failed")],
)
def test_gives_no_interval_where_there_is_none(replicates, flag):
    found = bca(1.0, np.array(replicates), np.array([1.0, 0.0]), 0.9)
    assert (found.kind, found.flags) == ("none", (flag,))
