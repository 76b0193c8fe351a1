import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from stagebayes.bayes.diagnostics import Hold, convergence
from stagebayes.bayes.priors import Prior

NOISE = np.random.default_rng(0).standard_normal((4, 1000))


@pytest.mark.parametrize(
    ("draws", "divergences", "failure"),
    [
        (NOISE, 1, "1 divergences"),
        (NOISE + np.arange(4)[:, None], 0, "R-hat"),
        (NOISE[:, :50], 0, "ESS"),
        (NOISE * 0, 0, "no chain moved"),
    ],
)
def test_each_part_of_the_gate_can_fail(draws, divergences, failure):
    found = convergence(xr.Dataset({"x": (("chain", "draw"), draws)}), divergences)
    assert failure in " ".join(found.failures)


def test_independent_draws_pass_the_gate():
    assert convergence(xr.Dataset({"x": (("chain", "draw"), NOISE)}), 0).failures == []


@pytest.mark.parametrize("length", [21, 100, 999])
def test_the_measures_equal_those_of_arviz(length):
    noise = np.random.default_rng(1).standard_normal((4, length, 6))
    series = [lfilter([1], [1, -memory], noise, axis=1) for memory in (-0.6, 0, 0.5, 0.97)]
    draws = np.dstack([*series, series[2].round(), noise + np.arange(4)[:, None, None]])
    found = convergence(xr.Dataset({"x": (("chain", "draw", "k"), draws)}), 0).by_variable["x"]
    expected = {
        "ess_bulk": array_stats.ess(draws, 0, 1, method="bulk"),
        "ess_tail": array_stats.ess(draws, 0, 1, method="tail", prob=(0.05, 0.95)),
        "r_hat": array_stats.rhat(draws, 0, 1),
    }
    for name, each in expected.items():
        np.testing.assert_allclose(found[name], each, rtol=1e-6, err_msg=name)


def test_prior_share_is_the_ratio_of_precisions_for_a_normal_posterior():
    posterior, prior = 3 + NOISE.reshape(-1, 1), Prior(np.array(0.0), np.array(2.0), log=False)
    hold = Hold({"x": prior}, {"x": posterior})
    assert hold.share(hold.shifts(posterior.T)) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(("observed", "conflict"), [(2.0, False), (4.0, True)])
def test_conflict_is_the_datas_distance_from_what_the_prior_predicts(observed, conflict):
    # With a standard normal prior and one observation of variance 1, that distance is y / √2.
    posterior = observed / 2 + NOISE.reshape(-1, 1) / np.sqrt(2)
    hold = Hold({"x": Prior(np.array(0.0), np.array(1.0), log=False)}, {"x": posterior})
    unrelated = np.random.default_rng(1).permutation(posterior)
    found = hold.conflicts(hold.shifts(np.hstack([posterior, unrelated]).T))
    assert found == [{"x"} if conflict else set(), set()]
