import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.ruesink.example import DAYS, DURATIONS, READ, curves, with_error
from tests.scoring import flagged

PERCENT = np.array([20, 20, 37, 64, 91])
# Table 1, on days 10, 20, … 130
TABLE = {
    "N1": [1, 20, 44, 50, 50, 50, 42, 32, 22, 12, 2, 0, 0],
    "C1": [1, 21, 65, 115, 165, 215, 257, 289, 311, 323, 325, 325, 325],
    "D1": [0, 1, 21, 65, 115, 165, 215, 257, 289, 311, 323, 325, 325],
    "C2": [0, 0.2, 4.2, 13.0, 23.3, 38.6, 60.4, 84.4, 106.9, 125.3, 136.8, 139.2, 139.2],
    "D2": [0, 0, 0.6, 5.6, 15.0, 25.8, 42.5, 65.2, 89.1, 111.0, 128.2, 138.0, 139.2],
    "N2": [0, 0.2, 3.6, 7.4, 8.3, 12.8, 17.9, 19.2, 17.8, 14.3, 8.6, 1.2, 0],
}


def percent(data, durations=DURATIONS, **options):
    """On the five days, and then over the generation."""
    method = sb.Ruesink(durations=durations, at=DAYS, **{"half_width": 2.5, **options})
    return 100 * method.estimate(data, **READ).summary()["estimate"].to_numpy()


def test_table_1():
    method = sb.Ruesink(durations=DURATIONS)
    data, truth = method.simulate(times=range(131), cv=0)
    found = method.estimate(data).idata["cumulative"].dataset.isel(point=slice(10, None, 10))
    for i in (0, 1):
        np.testing.assert_allclose(data.values[10::10, i], TABLE[f"N{i + 1}"], atol=0.6)
    np.testing.assert_allclose(found["entries"].T, [TABLE["C1"], TABLE["C2"]], atol=0.6)
    np.testing.assert_allclose(found["exits"].T, [TABLE["D1"], TABLE["D2"]], atol=0.6)
    assert truth["truth"].iloc[-1] == pytest.approx(0.428, abs=5e-4)


@pytest.mark.parametrize(("step", "points"), [(2, 1), (5, 2), (10, 4)])
def test_noise_free_survival(step, points):
    found = percent(curves(step))
    assert np.abs(found[:5].round() - PERCENT).max() <= points
    assert found[5] == pytest.approx(42.8, abs=0.5)


def test_the_pattern_of_table_2():
    rng = np.random.default_rng(0)

    def error(step, cv):
        found = [percent(with_error(curves(step), cv, rng))[1:4] for _ in range(15)]
        return np.median(np.abs(found - PERCENT[1:4]))

    assert error(5, 0.05) < error(5, 0.2) < error(5, 0.4)
    misses = [np.nanmax(np.abs(percent(curves(step))[:5] - PERCENT)) for step in (2, 5, 10, 20)]
    assert misses == sorted(misses)
    assert (np.diff(percent(curves(20))[1:5]) > 0).all()


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="It is 2.6 times as bad: 6.2 points against 2.4."
)
def test_a_step_of_20_days_is_three_times_as_bad_as_one_of_5():
    coarse, fine = (np.nanmax(np.abs(percent(curves(step))[:5] - PERCENT)) for step in (20, 5))
    assert coarse > 3 * fine


@pytest.mark.parametrize(
    ("first", "second", "printed"),
    [
        (9, 7.2, 43),
        (9, 8, 38),
        (9, 8.8, 35),
        (10, 7.2, 47),
        (10, 8.8, 39),
        (11, 7.2, 52),
        (11, 8, 47),
    ],
)
def test_table_3(first, second, printed):
    found, right = percent(curves(5), {"A": first, "B": second}), percent(curves(5))
    assert found[5] == pytest.approx(printed, abs=0.7)
    assert found[2] / right[2] == pytest.approx(found[5] / right[5], rel=0.06)


_STRAIGHT_LINES = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Straight lines between dates up to 3 days apart miss one survival by 0.014.",
)


@pytest.mark.parametrize("closer", [pytest.param(1, marks=_STRAIGHT_LINES), 2])
def test_three_stages_on_unequal_dates(closer):
    method = sb.Ruesink(durations={"A": 10, "B": 8, "C": 13}, at=[50, 70, 90], half_width=4)
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 3, 90 * closer)) / closer
    data, truth = method.simulate(survival=[0.7, {40: 0.9, 100: 0.3}], times=times, cv=0)
    np.testing.assert_allclose(
        method.estimate(data).summary().merge(truth).eval("estimate - truth"), 0, atol=0.01
    )


def test_each_stage_can_have_its_own_threshold():
    days, rng = np.arange(0.0, 141), np.random.default_rng(0)
    warmth = 14 + days / 20
    born = rng.triangular(5, 40, 80, 400_000)
    clocks = [np.append(0, np.cumsum((warmth[1:] + warmth[:-1]) / 2 - t)) for t in (5, 10)]
    moulted = np.interp(np.interp(born, days, clocks[0]) + 100, clocks[0], days)
    left = np.interp(np.interp(moulted, days, clocks[1]) + 60, clocks[1], days)
    born, moulted, left = (np.searchsorted(np.sort(each), days) for each in (born, moulted, left))
    data = pd.DataFrame({"time": days, "A": born - moulted, "B": 0.6 * (moulted - left)})
    method = sb.Ruesink(
        durations={"A": 100, "B": 60}, thresholds={"A": 5, "B": 10}, at=[30, 50, 70]
    )
    record = pd.DataFrame({"day": days, "temperature": warmth})
    np.testing.assert_allclose(
        method.estimate(data, temperature_record=record, **READ).summary()["estimate"],
        0.6,
        atol=0.01,
    )


def test_monotone_smoothing_rules_out_negative_survival():
    data = with_error(curves(5), 0.5, np.random.default_rng(1))
    lowest = [
        sb.Ruesink(durations=DURATIONS, half_width=1, monotone=monotone)
        .estimate(data, **READ)
        .summary()["estimate"]
        .min()
        for monotone in (False, True)
    ]
    assert lowest[0] < 0 <= lowest[1]


@pytest.mark.parametrize(
    ("data", "flag"),
    [
        (curves(20), "few_dates"),
        (with_error(curves(10), 0.6, np.random.default_rng(0)), "imprecise"),
        (curves(5)[:17], "cut_off"),
        (curves(5).eval("B = 3 * B"), "out_of_range"),
    ],
)
def test_flags(data, flag):
    method = sb.Ruesink(durations=DURATIONS, at=[40, 60, 80])
    assert flag in method.estimate(data, **READ).flags
    assert method.estimate(curves(5), **READ).flags == {}


def test_times_when_few_moult_are_flagged():
    method = sb.Ruesink(durations=DURATIONS, at=[10, 60, 125], half_width=5)
    assert list(flagged(method.estimate(curves(5), **READ).summary(), "few_moults")) == [1, 0, 1, 0]
