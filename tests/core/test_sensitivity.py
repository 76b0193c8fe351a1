"""Sensitivity, against the equations and against whole refits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.core.test_contract import CASES
from tests.vertical.hauls import DURATIONS, STAGES, patchy_hauls

HAULS = patchy_hauls(np.full(5, 0.1), np.random.default_rng(0), 30)
VERTICAL = sb.Vertical(durations=DURATIONS, assumptions="exact")


@pytest.fixture(scope="module")
def result():
    return VERTICAL.compare(HAULS, seed=1)


def under(table, assumption, change, engine="bayes"):
    chosen = table[["assumption", "change", "engine"]] == [assumption, change, engine]
    return table[chosen.all(axis=1)]


@pytest.mark.parametrize(("engine", "noise"), [("classical", 1e-9), ("bayes", 0.005)])
def test_durations_scale_the_rates_and_a_trend_shifts_them(result, engine, noise):
    longer = under(result.sensitivity(), "durations", "+20%", engine)
    np.testing.assert_allclose(longer["estimate"], longer["original"] / 1.2, atol=noise)
    rising = under(result.sensitivity(), "trend", "+0.02", engine)
    np.testing.assert_allclose(rising["shift"], [-0.02] * 5, atol=noise)


def test_uneven_recruitment_widens_the_posterior_as_a_whole_refit_does(result):
    short = under(result.sensitivity(), "recruitment", "CV 0.5")
    whole = replace(VERTICAL, recruitment_cv=0.5).sample(HAULS, seed=2).summary()
    widths = [(rows["upper"] - rows["lower"]).to_numpy() for rows in (short, whole)]
    np.testing.assert_allclose(*widths, rtol=0.25)


def test_a_moved_prior_is_followed_as_in_a_whole_refit():
    def fit(ends):
        return sb.CatchCurve(ages=(2, 6), priors={"Z": ends}).sample(trout, seed=1)

    trout, ends = sb.example("catchcurve"), np.array([0.5, 0.8])
    moved = under(fit(ends).sensitivity(), "prior of Z", "+1 SD").iloc[0]
    refit = fit(ends * (0.8 / 0.5) ** (1 / 3.92)).summary().iloc[0]
    assert moved["shift"] > 0.04
    assert moved["estimate"] == pytest.approx(refit["estimate"], abs=0.015)


def test_a_saved_result_gives_the_same_table_figure_and_section(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.sensitivity(), result.sensitivity())
    assert len(loaded.plot("sensitivity").axes) == 5
    assert "durations: −20%, +20%" in loaded.report()
    assert "durations: −20%" not in loaded.report(sensitivity="none")


def test_the_table_has_every_group_and_the_report_the_first():
    sites = HAULS.assign(site=[*"ab"] * 15)
    result = VERTICAL.estimate(sites, stages=STAGES, by="site")
    assert "for 1 of the 2 groups" in result.report()
    assert "of the 2 groups" not in result.report(sensitivity="all")
    table = result.sensitivity()
    pd.testing.assert_frame_equal(
        result.select("b").sensitivity(), table[table["group"] == "b"].reset_index(drop=True)
    )


def test_a_model_that_was_given_is_not_passed_off_as_refitted():
    method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
    result = method.sample(trout, model=method.build_model(trout), seed=1)
    with pytest.raises(sb.InputError, match="cannot be refitted"):
        result.sensitivity()
    assert "cannot be refitted" in result.report()


def test_a_prior_that_the_data_contradict_is_told_from_one_that_they_leave_alone():
    def flags(ends):
        priors = {"Z": ends, "concentration": (20, 200)}
        method = sb.CatchCurve(ages=(2, 6), assumptions="exact", priors=priors)
        return method.sample(sb.example("catchcurve"), seed=1).flags

    assert "prior_conflict" in flags((0.1, 0.25))
    assert {*flags((0.6, 0.7))} == {"prior_dominated"}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "verb", ["estimate", pytest.param("sample", marks=pytest.mark.calibration)]
)
def test_every_methods_estimates_move(name, verb):
    method, design = CASES[name]
    method = sb.LifeTable(r=0.1) if name == "lifetable" else method
    result = getattr(method, verb)(method.simulate(seed=1, **design).data)
    table = result.sensitivity()
    moved = table["shift"].abs().groupby([table["assumption"], table["change"]]).max()
    assert len(moved) >= 2
    assert (moved > 0).all()
    assert result.report().count("<img") == len(result._figure_kinds) + 1


def test_a_refit_that_ends_on_a_bound_says_so():
    table = sb.Cohort().estimate(sb.Cohort().simulate(seed=1).data).sensitivity()
    stuck = table.query("quantity == 'mortality' and abs(estimate) < 1e-9")
    assert (stuck["original"] > 0).any()
    assert stuck["flags"].str.contains("on_bound").all()
