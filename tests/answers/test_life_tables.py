"""Life tables that are censored, start late, have gaps, or come from a census."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb
from tests.scoring import engines, flagged

FROM_ADULTS = "age,lx,mx|10,0.6,0|11,0.6,10|12,0.5,8|13,0.3,4|14,0.1,1"
PERIOD = (
    "age,population,deaths|0,20000,200|10,18000,180|20,16500,165|30,15000,300|40,12000,480"
    "|50+,8000,800"
)
CENSORED = "day,died|1,1|2,1|2,0|2,0|3,0|3,1|4,0|4,0|4,0|4,1"
GAP = "age,deaths|0,10|1,10|2,10|20,10|21,10"


def kaplan_meier(ages, died, at):
    """Those alive at the start of each age."""
    curve = stats.ecdf(stats.CensoredData.right_censored(ages, died == 0)).sf
    return curve.evaluate(np.asarray(at) - 0.5)


def test_lx_that_starts_below_one_keeps_the_deaths_before_it(run):
    said = run("lifetable --lx lx --fecundity mx", FROM_ADULTS)
    (r0,), (r,) = said.estimates("R0"), said.estimates("r")
    assert (r0, r) == pytest.approx((11.3, 0.2101), abs=1e-4)
    assert said.estimates("T") == pytest.approx([np.log(r0) / r])
    assert said.estimates("doubling_time") == pytest.approx([np.log(2) / r])
    released = run("lifetable --lx lx --fecundity mx --radix 0.6", FROM_ADULTS)
    assert released.estimates("R0") == pytest.approx([11.3 / 0.6])


def test_growth_is_printed_before_the_ages(run):
    assert run("lifetable --lx lx --fecundity mx", FROM_ADULTS).out.split("\n")[1][:4] == ",R0,"


def test_time_lived_adds_up_to_the_expectation_of_life(run):
    said = run("lifetable", "age,lx|0,1|1,0.5|2,0.2")
    assert said.estimates("Lx") == pytest.approx([0.75, 0.35, 0.1])
    assert said.estimates("Tx") == pytest.approx([1.2, 0.45, 0.1])


@pytest.mark.parametrize("engine", ["classical", "bayes"])
def test_an_interval_from_egg_totals_is_flagged(run, engine):
    text = "age,alive,eggs|0,200,0|1,200,0|2,200,3000|3,200,2000"
    said = run("lifetable --offspring eggs --assumptions exact", text, engine)
    assert said.flagged("mothers_pooled", "R0") == said.flagged("mothers_pooled", "r") == [True]
    assert not any(said.flagged("mothers_pooled", "lx"))


def test_growth_from_a_table_that_assumed_it_is_circular(run):
    text = "age,alive,mx|0,200,0|1,120,1|2,60,2|3,20,1|4,2,0"
    for table, circular in (("static", True), ("cohort", False)):
        said = run(f"lifetable --fecundity mx --table {table}", text)
        assert [said.flagged("circular", name) for name in ("R0", "r", "lambda")] == [
            [circular]
        ] * 3


def test_a_years_deaths_in_a_population(run):
    assert "exposure" in run("lifetable --alive population --deaths deaths", PERIOD).warnings
    rates = np.array([0.01, 0.01, 0.01, 0.02, 0.04, 0.1])
    lx = np.exp(-np.append(0, 10 * rates[:-1].cumsum()))
    e0 = np.sum(-np.diff(lx, append=0) / rates)
    said = run("lifetable --exposure population --deaths deaths", PERIOD, "both")
    classical, bayes = said.estimates("ex", "0")
    assert (classical, bayes) == (pytest.approx(e0), pytest.approx(e0, abs=0.3))


def test_censored_animals(run):
    assert "event" in run("lifetable --age day --deaths died", CENSORED).warnings
    said = run("lifetable --age day --event died", CENSORED)
    assert said.estimates("lx", "4") == pytest.approx([2 / 3])


def test_any_censoring_gives_kaplan_meier(run):
    rng = np.random.default_rng(0)
    lives, watched = rng.geometric(0.15, 80), rng.integers(1, 15, 80)
    ages, died = np.minimum(lives, watched), (lives <= watched).astype(int)
    rows = run("lifetable --event died", pd.DataFrame({"age": ages, "died": died})).rows("lx")
    assert list(rows["estimate"]) == pytest.approx(
        kaplan_meier(ages, died, rows["stage"].astype(float))
    )


def test_the_flies_give_kaplan_meier_beside_a_converged_posterior(field_data):
    flies = pd.read_csv(field_data("flies_censored.csv"))
    summary = sb.LifeTable().compare(flies, age="T", event="E", by="group", seed=1).summary()
    bayes, classical = engines(summary.query("quantity == 'lx' and stage == '50'"))
    expected = [float(kaplan_meier(own["T"], own["E"], 50)) for _, own in flies.groupby("group")]
    assert sorted(classical["estimate"]) == pytest.approx(sorted(expected))
    assert sorted(classical["estimate"]) == pytest.approx([0.0588, 0.7651], abs=5e-5)
    assert list(bayes["estimate"]) == pytest.approx(list(classical["estimate"]), abs=0.02)
    assert not flagged(summary, "not_converged").any()


def test_a_study_that_stops_early_is_flagged(run):
    alive = np.rint(200 * 0.9 ** np.arange(60)).astype(int)
    for ages, early in ((7, True), (60, False)):
        said = run("lifetable", pd.DataFrame({"age": range(ages), "alive": alive[:ages]}))
        assert said.flagged("ends_early", "ex")[0] == early


def test_ages_with_no_row_had_no_deaths(run):
    assert run("lifetable", GAP).estimates("ex", "0") == pytest.approx([9.3])
    assert run("lifetable --gaps wide", GAP).estimates("ex", "0") == pytest.approx([11.0], abs=0.1)


def test_a_fecundity_that_is_not_used_is_pointed_out(run):
    text = "age,lx,mx|0,1,0|1,0.5,1|2,0.3,2|3,0.1,3"
    assert 'name "mx" as fecundity' in run("lifetable", text).notes
    assert run("lifetable --fecundity mx", text).estimates("R0") == pytest.approx([1.4])


def test_numbered_instars_among_named_stages(run):
    text = "stage,alive|egg,400|1,300|2,250|3,190|4,140|5,130|pupa,100|adult,80"
    rows = run("lifetable --age stage", text).rows("lx")
    assert list(rows["stage"]) == ["egg", *"12345", "pupa", "adult"]
    assert rows["estimate"].iloc[-1] == pytest.approx(0.2)


def test_groups_that_shrink_can_be_contrasted():
    data = pd.DataFrame(
        {"g": [*"aaaabbbb"], "age": [0, 1, 2, 3] * 2, "alive": [90, 50, 20, 0] * 2}
    ).assign(mx=[0, 1, 1, 0, 0, 3, 3, 0])
    result = sb.LifeTable().compare(data, fecundity="mx", by="g", seed=1)
    rows = result.contrast("b", "a").query("quantity == 'R0'")
    assert list(rows["estimate"].abs()) == pytest.approx([14 / 9] * 2, abs=0.1)
    assert flagged(result.select("a").summary(), "not_growing").any()
