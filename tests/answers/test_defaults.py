"""What the posteriors allow for with no option set. The data are simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb
from stagebayes.bayes.priors import Prior
from stagebayes.methods.lefkovitch import pace
from tests.twosex import batches

QUIET = {"seed": 1, "progress": False}
FISH = pd.DataFrame({"age": range(9), "catch": [30, 210, 400, 230, 150, 85, 52, 30, 19]})
SERIES = {
    "cohort": (sb.Cohort(mortality="shared"), {"durations": {"larva": 9, "pupa": 6}}, "duration"),
    "ruesink": (sb.Ruesink(durations={"larva": 10, "pupa": 8}), {}, "generation_survival"),
    "lefkovitch": (sb.Lefkovitch(window="all", rates="constant", substages=1), {}, "survival"),
}


def moved(before, after, quantity):
    """In the first posterior's SDs."""
    old, new = (each.idata["posterior"][quantity] for each in (before, after))
    over = ["chain", "draw"]
    return float(abs((new.mean(over) - old.mean(over)) / old.std(over)).max())


@pytest.mark.parametrize("name", SERIES)
def test_a_mistyped_count_is_named_and_not_followed(name):
    method, design, quantity = SERIES[name]
    data = method.simulate(seed=1, **design).data
    clean, stage = data.to_frame(), data.stages[1]
    slipped, at = clean.copy(), int(clean[stage].argmax())
    slipped.iloc[at, slipped.columns.get_loc(stage)] *= 10
    reading = {"time": "time", "stages": data.stages, "kind": data.kind}
    before, after = (method.sample(each, **reading, **QUIET) for each in (clean, slipped))
    named = [[note for note in each.notes if "far from" in note] for each in (before, after)]
    assert (named[0], f'"{stage}" ({slipped[stage].max():g})' in named[1][0]) == ([], True)
    assert "not_converged" not in after.flags
    assert moved(before, after, quantity) < 1


@pytest.mark.parametrize("age", [2, 5])
def test_so_is_a_mistyped_catch(age):
    slipped = FISH.assign(catch=FISH["catch"] * np.where(FISH["age"] == age, 10, 1))
    before, after = (sb.CatchCurve().sample(each, **QUIET) for each in (FISH, slipped))
    assert f"the catch at age {age} " in " ".join(after.notes)
    assert moved(before, after, "Z") < 1


def test_a_catch_that_ends_early_is_fitted_as_cut():
    catch = pd.DataFrame({"age": range(8), "catch": np.rint(5000 * np.exp(-0.2 * np.arange(8)))})
    assert sb.CatchCurve().estimate(catch).summary()["estimate"][0] == pytest.approx(0.2, abs=1e-3)


def test_no_number_of_fish_can_rule_out_a_trend():
    result = sb.CatchCurve(trend_sd=0.1).sample(FISH.assign(catch=1000 * FISH["catch"]), **QUIET)
    shares = result.budget().query("quantity == 'Z'").set_index("source")["share"]
    spread = float(result.idata["posterior"]["Z"].std())
    assert spread * shares["trend"] ** 0.5 == pytest.approx(0.1, rel=0.2)


def test_a_classical_interval_stays_in_its_range():
    steep = pd.DataFrame({"age": range(3), "catch": [900.5, 0.6, 1.2]})
    rows = sb.CatchCurve().bootstrap(steep, seed=1).summary().set_index("quantity")
    assert rows.loc["S", ["lower", "upper"]].between(0, 1).all()
    assert (rows.loc["S", "upper"], rows.loc["Z", "lower"]) == (1, 0)


@pytest.mark.parametrize("births", [{"offspring": "eggs"}, {"fecundity": "mx"}])
def test_the_mean_of_a_few_unequal_mothers_is_that_uncertain(births):
    table = pd.DataFrame({"age": range(4), "alive": [40, 40, 40, 0], "mx": [0, 500, 500, 0]})
    table["eggs"] = table["alive"] * table["mx"]
    method = sb.LifeTable(mother_cv=1, priors={"qx": (1e-5, 1e-4)}, last_class="closed")
    result = method.sample(table[:3], alive="alive", **births, **QUIET)
    assert result.idata["posterior"]["R0"].std() == pytest.approx(1000 / np.sqrt(40), rel=0.07)
    assert not {"mothers_pooled", "exact_fecundity"} & {*result.flags}


def test_animals_that_outlive_the_table_live_on():
    table = pd.DataFrame({"age": range(6), "alive": np.rint(2000 * 0.8 ** np.arange(6))})
    result = sb.LifeTable().compare(table, **QUIET, resamples=200)
    classical, bayes = result.summary().query("quantity == 'ex' and stage == '0'").itertuples()
    assert ("ends_early" in classical.flags, "ends_early" in bayes.flags) == (True, False)
    assert classical.upper < bayes.estimate < 1 / 0.2 - 0.5 < 1.15 * bayes.upper


def test_a_given_survival_has_the_error_of_a_count():
    females = pd.read_csv(sb.example("twosex")).query("sex == 'F' and treatment == 'bean'")
    result = sb.TwoSex().sample(females, sex_ratio=1, survival=0.5, **QUIET)
    draws = result.idata["posterior"]
    assert "given_sex_ratio" not in draws
    assert draws["given_survival"].std() == pytest.approx(0.5 / np.sqrt(2 * len(females)), rel=0.15)
    np.testing.assert_allclose(draws["R0"], draws["fecundity"] * draws["given_survival"], rtol=1e-3)


def test_the_pace_of_life_has_scipys_density_and_is_drawn_from_it():
    rng, signs, usual = (
        np.random.default_rng(0),
        np.array([-1, -1, -1, 1, 1]),
        [1.4] * 3 + [-0.8] * 2,
    )
    shapes = {"logit_survival": np.zeros((20_000, 3)), "logit_growth": np.zeros((20_000, 2))}
    draws = pace.dependent(shapes, rng)
    both = np.hstack(list(draws.values()))
    parts = [
        (weight, usual + mean * signs, 0.64 * np.eye(5) + sd**2 * np.outer(signs, signs))
        for weight, mean, sd in [(0.7, 0, 0.6), (0.3, -1, 3)]
    ]
    exact = np.log(sum(w * stats.multivariate_normal.pdf(both, *own) for w, *own in parts))
    priors = dict.fromkeys(draws, Prior(1.5, 1.5, log=False))
    ours = pace.log_dependence(*draws.values(), priors) + stats.norm.logpdf(both, 1.5, 1.5).sum(1)
    assert np.ptp(ours - exact) < 1e-8
    np.testing.assert_allclose(both.mean(axis=0), usual - 0.3 * signs, atol=0.05)


def slipped_at(table, row, column, factor):
    return table.assign(
        **{column: (table[column] * np.where(table.index == row, factor, 1)).round()}
    )


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("column", ["alive", "offspring"])
def test_a_mistyped_cell_of_a_life_table_is_named_and_not_followed(column, factor):
    clean = sb.LifeTable().simulate(seed=1, animals=400).data.to_frame().reset_index(drop=True)
    reading = {"age": "age", "alive": "alive", "offspring": "offspring"}
    slipped = slipped_at(clean, 4, column, factor)
    before, after = (sb.LifeTable().sample(each, **reading, **QUIET) for each in (clean, slipped))
    named = [[note for note in each.notes if "far from" in note] for each in (before, after)]
    assert (named[0], f'{column} at age "4"' in named[1][0]) == ([], True)
    assert moved(before, after, "R0") < 1
    kept = sb.LifeTable(outliers="keep").estimate(slipped, **reading)
    assert not any("far from" in note for note in kept.notes)


@pytest.mark.parametrize(
    "eggs",
    [[0, 0, 0, 900, 0, 0, 0, 0], [0, 0, 30, 400, 45, 10, 0, 0], [9, 300, 8, 280, 7, 250, 9, 200]],
    ids=["one brood", "a short peak", "broods in step"],
)
def test_a_real_peak_of_births_is_kept(eggs):
    table = pd.DataFrame({"age": range(8), "alive": 100, "offspring": eggs})
    found = sb.LifeTable().estimate(table, alive="alive", offspring="offspring").summary()
    assert found.query("quantity == 'R0'")["estimate"].item() == pytest.approx(sum(eggs) / 100)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_mistyped_count_leaves_a_census_a_census(factor):
    design = {"durations": {"larva": 9, "pupa": 6}, "entrants": 200, "times": range(0, 70, 2)}
    clean = sb.Cohort(sampling="census").simulate(seed=1, **design).data.to_frame()
    clean = clean.reset_index(drop=True)[["time", "larva", "pupa", "adult"]]
    slipped = slipped_at(clean, clean["pupa"].argmax(), "pupa", factor)
    before, after = (sb.Cohort().sample(each, time="time", **QUIET) for each in (clean, slipped))
    assert all("fitted as a census" in " ".join(each.notes) for each in (before, after))
    assert f'"pupa" ({slipped["pupa"][clean["pupa"].argmax()]:g})' in " ".join(after.notes)
    assert moved(before, after, "duration") < 1


def test_stages_that_were_never_caught_are_left_off_the_ends():
    data = sb.Cohort().simulate(seed=1, durations={"A": 5, "B": 6, "C": 7, "D": 5}).data.to_frame()
    data, inner = data.assign(A=0, adult=0), {"stages": ["B", "C", "D"], "time": "time"}
    result = sb.Cohort().estimate(data, time="time", stages=[*"ABCD", "adult"])
    assert 'No animal of "A", "adult" was seen' in " ".join(result.notes)
    assert "not_adult" in result.flags
    pd.testing.assert_frame_equal(result.table(), sb.Cohort().estimate(data, **inner).table())


def test_a_table_that_starts_late_gives_no_growth_until_the_early_deaths_are_given():
    table = pd.DataFrame({"age": [20, 21, 22], "alive": [50, 30, 10], "mx": [2, 4, 1]})
    whole = pd.concat([pd.DataFrame({"age": [0], "alive": [100], "mx": [0]}), table])
    late, complete = (
        sb.LifeTable().estimate(each, fecundity="mx").summary().set_index("quantity").loc["R0"]
        for each in (table, whole)
    )
    assert (np.isnan(late["estimate"]), "starts_late" in late["flags"]) == (True, True)
    assert complete["estimate"] == pytest.approx(2.3)


@pytest.mark.parametrize("cell", ["eggs", "days"])
def test_a_mistyped_cell_of_a_rearing_is_named_and_not_followed(cell):
    clean = batches.rearing(np.random.default_rng(1))[0]
    column = clean.filter(like="day ").max().idxmax() if cell == "eggs" else "larva"
    row = clean.query("sex == 'F'")[column].idxmax()
    slipped = slipped_at(clean, row, column, 10)
    before, after = (sb.TwoSex().sample(each, **QUIET) for each in (clean, slipped))
    named = [[note for note in each.notes if "far beyond" in note] for each in (before, after)]
    assert (named[0], f"{slipped[column][row]:g} {cell}" in named[1][0]) == ([], True)
    assert max(moved(before, after, name) for name in ("fecundity", "duration")) < 1


def test_eggs_that_are_laid_in_batches_give_back_the_samples_own_means():
    table, truth = batches.rearing(np.random.default_rng(1), insects=300)
    result = sb.TwoSex().compare(table, **QUIET, resamples=2000, draws=400)
    rows = result.summary().set_index(["quantity", "engine"]).sort_index()
    for name in ("fecundity", "T", "oviposition_days"):
        bayes, classical = rows.loc[name].itertuples()
        assert bayes.estimate == pytest.approx(classical.estimate, abs=classical.se)
        widths = bayes.upper - bayes.lower, classical.upper - classical.lower
        # The model takes the days of rest as independent, so it is cautious about their number.
        assert name == "oviposition_days" or widths[0] < 1.25 * widths[1]
    assert (
        rows.loc[("R0", "bayes"), "lower"].item()
        < truth["R0"]
        < rows.loc[("R0", "bayes"), "upper"].item()
    )
