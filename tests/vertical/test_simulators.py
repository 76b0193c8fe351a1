"""The simulation results of Aksnes & Ohman (1996), and the simulator of hauls."""

import numpy as np
import pytest

import stagebayes as sb
from tests.vertical.hauls import DURATIONS, steady_shares


def estimates(runs=1500, duration=10, **options):
    """Each run's own estimate, from eq. 7b. In 120 days all but 1e-4 of any cohort has died."""
    counts = sb.Vertical.simulate_individuals(runs, duration=duration, days=120, seed=1, **options)
    counts = counts[counts["adult"] > 0]  # as published, a run without adults has no estimate
    return np.log1p(counts["juvenile"] / counts["adult"]) / duration


def test_standard_run():
    counts = sb.Vertical.simulate_individuals(1500, seed=1)
    row = sb.Vertical(durations={"juvenile": 10}).estimate(counts).summary().iloc[0]
    assert row.estimate == pytest.approx(0.148, abs=0.005)
    assert row.sd == pytest.approx(0.0116, abs=0.002)


def test_few_recruits():
    assert estimates(recruits=5).std() == pytest.approx(0.028, abs=0.005)


def test_variable_recruitment_adds_scatter_and_no_bias():
    found = estimates(recruits_sd=12)
    assert found.mean() == pytest.approx(0.15, abs=0.003)
    assert found.std() == pytest.approx(0.020, abs=0.003)


def test_variable_durations_bias_the_estimate_down():
    assert 1 - estimates(duration_sd=6).mean() / 0.15 == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize(
    ("juvenile", "adult", "published"),
    [
        (0.17, 0.13, 0.148),
        (0.19, 0.11, 0.146),
        (0.21, 0.09, 0.141),
        (0.13, 0.17, 0.151),
        (0.11, 0.19, 0.152),
        (0.09, 0.21, 0.149),
    ],
)
def test_table_2(juvenile, adult, published):
    found = estimates(500, mortality=juvenile, adult_mortality=adult)
    assert found.mean() == pytest.approx(published, abs=0.007)


@pytest.mark.parametrize(("row", "published"), [*enumerate([0.139, 0.134, 0.121, 0.108, 0.092], 1)])
def test_table_3(row, published):
    counts = sb.Vertical.simulate_individuals(
        1000,
        recruits_sd=2 * row,
        duration_sd=row,
        individual_sd=0.01 * row,
        daily_sd=0.01 * row,
        ratio_cv=0.1 * row,
        seed=1,
    )
    result = sb.Vertical(durations={"juvenile": 10}).estimate(counts, kind="densities")
    assert result.summary()["estimate"][0] == pytest.approx(published, abs=0.006)


def test_lifelong_differences_in_risk_bias_the_estimate_and_daily_ones_do_not():
    assert estimates(500, individual_sd=0.05).mean() < 0.14
    assert estimates(500, daily_sd=0.05).mean() == pytest.approx(0.15, abs=0.005)


def test_simulated_hauls_have_the_published_stage_structure():
    rates = [0.2, 0.1, 0.05, 0.03, 0.1]
    data, truth = sb.Vertical(durations=DURATIONS).simulate(mortality=rates, hauls=4000, seed=1)
    np.testing.assert_allclose(data.values.mean(axis=0) / 150, steady_shares(rates), atol=0.004)
    assert list(truth["truth"]) == rates
