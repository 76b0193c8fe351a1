import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb

THAR = [205, 96, 94, 89, 79, 68, 55, 43, 32, 22, 15, 10, 6]  # Caughley (1966)
DALL = [121, 7, 8, 7, 18, 28, 29, 42, 80, 114, 95, 55, 2, 2]  # Murie (1944)
BARNACLE = {  # Connell (1970)
    "lx": [1, *np.array([62, 34, 20, 15.5, 11, 6.5, 2, 2]) / 1e6],
    "fecundity": [0, 4600, 8700, 11600, *[12700] * 5],
}


def read(age=None, **columns):
    age = range(len(next(iter(columns.values())))) if age is None else age
    return sb.read_ages(pd.DataFrame({"age": age, **columns}), **{name: name for name in columns})


def table(data, **options):
    return sb.LifeTable(**options).estimate(data).table()


def whole(result):
    return result.summary().query("stage == ''").set_index("quantity")["estimate"]


def test_thar():
    found = table(read(alive=THAR))
    assert list(found) == ["nx", "dx", "qx", "sx", "lx", "kx", "Lx", "Tx", "ex"]
    assert found.loc["0", "ex"] == pytest.approx(3.47, abs=0.005)
    assert list(found.loc["0"][:6]) == pytest.approx(
        [205, 109, 109 / 205, 96 / 205, 1, np.log10(205 / 96)]
    )


def test_dall_sheep():
    found = table(read(deaths=DALL))
    assert found.loc["1", "lx"] == pytest.approx(487 / 608)
    assert found.loc["0", "ex"] == pytest.approx(7.0707, abs=5e-5)


def test_barnacle_has_point_values_only_and_says_why():
    result = sb.LifeTable().compare(read(**BARNACLE))
    found = whole(result)
    assert (found["R0"], found["r_approx"]) == pytest.approx((1.283, 0.081), abs=5e-4)
    assert found["generation_time"] == pytest.approx(3.07, abs=5e-3)
    assert found["r"] == pytest.approx(0.0847, abs=5e-5)
    assert set(result.summary()["interval"]) == {"none"}
    assert "no_counts" in result.flags
    stable = found["lambda"] ** -np.arange(9) * BARNACLE["lx"]
    np.testing.assert_allclose(result.table()["cx"], stable / stable.sum())


def test_the_six_ways_of_collecting_agree():
    alive, growth = np.array([6400, 3200, 2400, 800]), 0.5 ** np.arange(4)
    deaths = -np.diff(alive, append=0)
    ways = [
        table(read(deaths=deaths)),
        table(read(alive=alive)),
        table(read([*range(4)] * 2, deaths=[*(deaths - 100), *[100] * 4])),
        table(read(alive=[50, 20, 9, 7], deaths=[25, 5, 6, 7])),
        table(read(deaths=deaths * growth), r=np.log(2)),
        table(read(alive=alive * growth), r=np.log(2)),
    ]
    for found in ways:
        np.testing.assert_allclose(found[["lx", "ex"]].T, [alive / 6400, [1.5, 1.5, 5 / 6, 0.5]])


def test_survivors_that_reach_zero():
    assert list(table(read(alive=[100, 50, 0]))["ex"][:2]) == [1, 0.5]


def test_the_closing_of_the_last_class_is_stated_and_can_be_changed():
    closed = sb.LifeTable().estimate(read(alive=[100, 50, 25]))
    assert any('"2", is closed' in note for note in closed.notes)
    assert closed.table()["ex"].iloc[0] == 1.25
    assert list(table(read(["0", "1", "2+"], alive=[100, 50, 25]))["ex"]) == pytest.approx(
        [1.5] * 3
    )


def test_no_deaths_get_no_unflagged_interval_of_zero_width():
    summary = sb.LifeTable().bootstrap(read(alive=[20, 20, 15, 15, 0]), seed=1).summary()
    assert not (summary["lower"] == summary["upper"]).any()
    row = summary.query("quantity == 'qx'").iloc[0]
    assert (row.estimate, row.interval) == (0, "none")
    assert row["flags"] == "no_variation"


def test_rising_counts_are_flagged_and_can_be_smoothed():
    data = read(alive=[100, 60, 70, 0, 20])
    result = sb.LifeTable().estimate(data)
    assert {"rising_counts", "negative"} <= set(result.flags)
    assert list(result.table()["lx"]) == pytest.approx([1, 0.6, 0.7, 0, 0.2])
    assert list(table(data, smooth=True)["nx"]) == pytest.approx([100, 65, 65, 10, 10])
    with pytest.raises(sb.InputError, match=r'cannot grow.*age "2"'):
        table(data, table="cohort")


@pytest.mark.parametrize(
    ("ages", "options"),
    [
        (["0-1", "1-5", "5-10"], {}),
        (["<1", "1–4", "5–9"], {}),
        (["egg", "larva", "pupa"], {"durations": {"egg": 1, "larva": 4, "pupa": 5}}),
    ],
)
def test_classes_of_unequal_width(ages, options):
    found = table(read(ages, alive=[100, 50, 20]), **options)
    assert list(found.index) == ages
    assert found["ex"].iloc[0] == pytest.approx(0.75 + 4 * 0.35 + 5 * 0.1)


def test_named_stages_have_no_expectation_of_life():
    assert "ex" not in table(read(["egg", "larva", "pupa"], alive=[100, 50, 20]))


def test_births_can_count_later():
    data = read(alive=[100, 50], fecundity=[0, 8])
    for offset in (0, 0.5, 1):
        result = sb.LifeTable(birth_age_offset=offset).bootstrap(data, seed=1)
        assert whole(result)["r"] == pytest.approx(np.log(4) / (1 + offset))
    assert "exact_fecundity" in result.flags


def test_the_interval_of_life_expectancy_is_scipys_over_the_animals():
    lives = np.repeat(np.arange(14) + 0.5, DALL)
    theirs = stats.bootstrap((lives,), np.mean, n_resamples=20_000, rng=1)
    summary = sb.LifeTable().bootstrap(read(deaths=DALL), seed=1, resamples=20_000).summary()
    row = summary.query("quantity == 'ex'").iloc[0]
    assert (row.lower, row.upper) == pytest.approx(
        theirs.confidence_interval, abs=0.1 * theirs.standard_error
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"alive": [1, 0.5]}, "whole number of animals"),
        ({"alive": [10, None, 3]}, 'missing at age "1"'),
        ({"alive": [10, 5], "deaths": [3, 6]}, "More die than are alive"),
        ({"age": [0, 1, "2y?"], "alive": [9, 5, 2]}, "is not an age"),
        ({"catch": [9, 5]}, '"catch" is not known'),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(sb.InputError, match=message):
        table(read(**columns))
