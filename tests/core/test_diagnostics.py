import numpy as np
import pytest
import xarray as xr

from stagebayes.inference.diagnostics import convergence, prior_share
from stagebayes.inference.priors import Prior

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


def test_prior_share_is_the_ratio_of_precisions_for_a_normal_posterior():
    posterior, prior = 3 + NOISE.reshape(-1, 1), Prior(np.array(0.0), np.array(2.0), log=False)
    assert prior_share(posterior, {"x": posterior}, {"x": prior}) == pytest.approx(0.25, abs=0.02)
