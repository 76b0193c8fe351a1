import numpy as np
import pytest
from scipy import integrate, optimize, stats

import stagebayes as sb
from stagebayes.methods.cohort import equations
from tests.cohort.seasons import STAGES, TRUTH, curves


def quadrature(function, low, high):
    area, first, second = (
        integrate.quad(lambda t, p=p: t**p * function(t), low, high, limit=200)[0] for p in range(3)
    )
    return area, first / area, second / area - (first / area) ** 2


def cohort(duration_cv=0.0):
    given = (TRUTH[name] for name in ("duration", "mortality", "entry_sd"))
    one = equations.schedule(*map(np.array, given), np.array(duration_cv))
    return one._replace(log_entrants=one.log_entrants + np.log(800), entry_time=one.entry_time + 20)


@pytest.mark.parametrize("rate", [0, 1e-9, 1.6e-3, 1.7e-3, 0.1, 2, -0.1])
def test_eq_5_6_12_and_16_for_one_animal(rate):
    def alive(t):
        return np.exp(-rate * t)

    expected = quadrature(alive, 0, 6)
    assert equations.time_in_stage(np.array(rate), 6.0) == pytest.approx(expected, rel=1e-7)
    median = equations.median_in_stage(np.array(rate), 6.0)
    assert integrate.quad(alive, 0, median)[0] == pytest.approx(expected[0] / 2)


def test_eq_5_without_its_misprint():
    assert equations.time_in_stage(np.array(0.1), 6.0)[1] == pytest.approx(2.701785, abs=1e-6)


@pytest.mark.parametrize("stage", range(6))
def test_the_curves_have_the_moments_of_eq_12_13_and_16(stage):
    def curve(t):
        return np.exp(equations.log_curves(np.array([t]), cohort(), False))[0, stage]

    log_area, mean, variance = (each[stage] for each in equations.moments(cohort(), False))
    assert quadrature(curve, -20, 300) == pytest.approx((np.exp(log_area), mean, variance), 1e-6)


def test_the_curves_agree_with_convolution_and_stay_finite_in_the_tails():
    times = np.arange(0.0, 100)
    ours = np.exp(equations.log_curves(times, cohort(), False))
    np.testing.assert_allclose(ours, curves(times, **TRUTH)[STAGES], atol=0.01)
    assert np.isfinite(equations.log_curves(np.array([-1e4, 1e4]), cohort(0.3), True)).all()


def test_growing_spread_agrees_with_simulated_individuals():
    data, truth = sb.Cohort(spread="growing").simulate(
        mortality=TRUTH["mortality"], entrants=800, entry_time=20, cv=0, kind="densities", seed=1
    )
    ours = np.exp(equations.log_curves(data.dataset["time"].values, cohort(0.2), True))
    assert (np.abs(ours - data.values).max(axis=0) < 0.015 * ours.max(axis=0)).all()
    entry = truth.loc[truth["quantity"] == "entry_time", "truth"]
    np.testing.assert_allclose(entry, cohort(0.2).entry_time, atol=0.1)


@pytest.mark.parametrize(("sd", "printed"), [(5, [1.00, 0.92, 0.76]), (10, [1.88, 1.26, 0.93])])
def test_table_1(sd, printed):
    for rate, difference in zip([0.1, 0.2, 0.3], printed, strict=True):
        adults = equations.schedule(np.array([1.0]), np.array([0, rate]), np.array(sd), np.array(0))

        def passed(time, adults=adults, rate=rate):
            def curve(t):
                return np.exp(equations.log_curves(np.array([t + 1]), adults, False))[0, 1]

            return rate * integrate.quad(curve, -80, time)[0]

        median = optimize.brentq(lambda t: passed(t) - 0.5, 0, 30)
        assert median == pytest.approx(stats.exponnorm.median(1 / (rate * sd), scale=sd))
        ours = median - equations.median_in_stage(np.array(rate), np.inf)
        assert ours == pytest.approx(difference, abs=0.06)
