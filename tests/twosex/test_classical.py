"""The published table, its bootstrap, and the tables and projection that follow from it."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb
from stagebayes.results.pairwise import compact_letters, holm
from stagebayes.worlds.rearing import cohort, truth
from tests.scoring import flagged, with_truth
from tests.twosex.by_hand import life_table

TWO_SEX, STAGES = sb.TwoSex(), ["egg", "larva", "pupa"]
QUICK = {"resamples": 2000, "seed": 1, "progress": False}


def reared(insects=50, world="usual", seed=0):
    return cohort(np.random.default_rng(seed), insects, world)


def scalars(result, column="estimate"):
    rows = result.summary().query("time.isna() and stage == ''")
    return rows.set_index("quantity")[column]


def test_insectecols_example(field_data):
    result = TWO_SEX.bootstrap(field_data("reared_insects.csv"), seed=1)
    published = {"r": 0.315410, "R0": 89.5, "fecundity": 195.2727, "GRR": 113.7378}
    published |= {"TPOP": 12.81818, "oviposition_days": 4.54545}
    found, errors = scalars(result), scalars(result, "se")
    assert found[list(published)].to_dict() == pytest.approx(published, rel=2e-6)
    assert (round(found["lambda"], 4), round(found["T"], 2)) == (1.3708, 14.25)
    assert (round(errors["R0"]), round(errors["r"], 3)) == (21, 0.021)


def test_lifertables_example(field_data):
    path = field_data("reared_females.csv")
    with pytest.raises(sb.InputError, match="do the ages start at emergence"):
        TWO_SEX.estimate(path)
    rows = TWO_SEX.estimate(path, preadult=0, progress=False).summary().set_index("quantity")
    assert rows.loc["R0", "estimate"].tolist() == pytest.approx([68.565, 92.295])
    assert flagged(rows.loc["R0"], "exact_shares").all()

    own = pd.read_csv(path).query("Group == 'Group2'").groupby("Age")["Eggs"].agg(["size", "mean"])
    later = TWO_SEX.estimate(path, where="Group=Group2", preadult=20)
    curves = later.table().xs("", level="stage")
    assert curves.index.tolist() == (own.index + 19).tolist()
    assert curves["lx"].tolist() == pytest.approx((0.9 * own["size"] / 8).tolist())
    assert curves["mx"].tolist() == pytest.approx((0.7 * own["mean"]).tolist())
    discount = np.exp(-scalars(later)["r"] * (curves.index.to_numpy() + 1))
    assert discount @ (curves["lx"] * curves["mx"]) == pytest.approx(1)


def test_every_quantity_equals_its_definition():
    expected = life_table(frame := reared(), STAGES)
    result = TWO_SEX.estimate(frame)
    rows = with_truth(result.summary(), expected)
    assert len(rows) == len(expected) > 400
    assert rows["estimate"].tolist() == pytest.approx(rows["truth"].tolist(), rel=1e-9, abs=1e-9)
    assert expected["vxj", "egg", 0] == pytest.approx(scalars(result)["lambda"])


def test_the_interval_and_the_error_are_scipys():
    frame = reared()
    eggs = frame.filter(regex=r"^day\d").sum(axis=1).to_numpy()
    theirs = stats.bootstrap([eggs], np.mean, n_resamples=40_000, rng=np.random.default_rng(1))
    ours = TWO_SEX.bootstrap(frame, seed=1).summary().iloc[0]
    expected = [*theirs.confidence_interval, theirs.standard_error]
    assert ours[["lower", "upper", "se"]].tolist() == pytest.approx(expected, rel=0.02)


def test_resamples_without_eggs_are_counted():
    frame = reared().groupby("sex").head(4)
    layers = (frame.filter(regex=r"^day\d").sum(axis=1) > 0).mean()
    result = TWO_SEX.bootstrap(frame, seed=1)
    lost = scalars(result, "failed_share")
    assert lost["r"] == pytest.approx((1 - layers) ** 12, rel=0.2)
    assert lost["R0"] == 0
    assert f"{lost['r'] * 1e5:.0f} of 100000 resamples have no eggs" in " ".join(result.notes)
    assert "few_insects" in scalars(result, "flags")["r"]


def test_with_losses_the_females_survival_is_kaplan_and_meiers():
    rng = np.random.default_rng(0)
    lives, lost = rng.integers(1, 15, 40), rng.random(40) < 0.3
    lives[0], lost[0] = 16, False
    rows = [(i, 20 + day, 1, 1 * lost[i]) for i in range(40) for day in range(lives[i])]
    frame = pd.DataFrame(rows, columns=["female", "age", "eggs", "censored"])
    ours = TWO_SEX.estimate(frame, sex_ratio=1, survival=1).table()["lx"].dropna()
    # One that was last seen on a day was not at risk of being found dead on the next.
    theirs = stats.ecdf(stats.CensoredData.right_censored(lives - 0.5 * lost, lost)).sf
    assert ours.tolist() == pytest.approx(theirs.evaluate(np.arange(16)).tolist())


def test_losses_bias_nothing_and_an_early_end_is_flagged():
    data, known = TWO_SEX.simulate(insects=3000, lost=0.4, seed=1)
    rows = TWO_SEX.bootstrap(data, level=0.999, **QUICK).summary().merge(known)
    assert rows["truth"].between(rows["lower"], rows["upper"]).all()
    assert (rows["flags"] == "").all()
    as_dead = TWO_SEX.estimate(data.to_frame().drop(columns="censored"))
    assert scalars(as_dead)["R0"] < rows["lower"].iloc[0]

    rows = with_truth(TWO_SEX.estimate(reared(400, "lost")).summary(), truth("lost"))
    marked = set(rows.loc[flagged(rows, "ends_early"), "quantity"])
    assert {"R0", "fecundity", "longevity"} <= marked
    assert not marked & {"duration", "preadult_survival"}


def test_a_treatment_in_which_all_die_young_has_no_r():
    dead = reared().assign(pupa=np.nan, adult=np.nan, sex="N", treatment="hot")
    frame = pd.concat([reared().assign(treatment="mild"), dead.filter(regex=r"^(?!day)")])
    result = TWO_SEX.bootstrap(frame, **QUICK)
    hot = result.select("hot")
    assert scalars(hot)["R0"] == 0
    assert {"undefined", "no_eggs"} <= set(scalars(hot, "flags")["r"].split(";"))
    assert result.means("r")["hot"].item().startswith("–")
    assert "<img" in result.report(sensitivity="none")


def test_the_projection_is_that_of_a_leslie_matrix():
    result = TWO_SEX.bootstrap(reared(), **QUICK)
    curves = result.table().xs("", level="stage")
    alive, eggs = curves["lx"].to_numpy(), curves["mx"].to_numpy()
    leslie = np.diag(alive[1:] / alive[:-1], -1)
    leslie[0] = eggs
    numbers = result.project(400, start=5).pivot(index="time", columns="stage", values="estimate")
    for day in (0, 45, 120):
        expected = 5 * np.linalg.matrix_power(leslie, day)[:, 0].sum()
        assert numbers[""][day] == pytest.approx(expected)
        assert numbers.drop(columns="").loc[day].sum() == pytest.approx(expected)
    total = result.project(120).query("stage == '' and time == 120").iloc[0]
    assert total["lower"] < total["estimate"] < total["upper"]


@pytest.fixture(scope="module")
def diets():
    sizes = {"poor": 30, "rich": 300, "richer": 310}
    frames = {d: TWO_SEX.simulate(insects=80, fecundity=n, seed=n).data for d, n in sizes.items()}
    return TWO_SEX.bootstrap({diet: own.to_frame() for diet, own in frames.items()}, **QUICK)


def test_pairs_have_letters_and_say_how_they_are_adjusted(diets):
    pairs = diets.pairwise("fecundity")
    assert pairs[["a", "b"]].to_numpy().tolist() == [*map(list, combinations(diets.groups, 2))]
    assert (pairs["p_adjusted"] < 0.05).tolist() == [True, True, False]
    assert set(pairs["adjustment"]) == {"Holm, over 3 pairs"}
    contrast = diets.contrast("poor", "rich").query("quantity == 'fecundity'")
    assert pairs["lower"][0] == contrast["lower"].item()

    cells, own = diets.means("fecundity").iloc[0].str.split(), diets.select("rich")
    assert cells.str[-1].tolist() == ["b", "a", "a"]
    expected = [round(scalars(own, column)["fecundity"]) for column in ("estimate", "se")]
    assert [int(cells["rich"][0]), int(cells["rich"][2])] == expected


def test_holms_adjustment():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize("seed", range(20))
def test_groups_share_a_letter_exactly_if_they_do_not_differ(seed):
    pairs, rng = list(combinations("UVWXYZ", 2)), np.random.default_rng(seed)
    differing = [pair for pair in pairs if rng.random() < 0.5]
    letters = compact_letters(list("UVWXYZ"), differing)
    assert [(a, b) for a, b in pairs if not {*letters[a]} & {*letters[b]}] == differing
    assert letters["U"].startswith("a")


def test_groups_far_apart_differ_however_few_the_resamples_and_however_alike_the_insects():
    frame = reared().query("sex != 'N'")
    slower = {f"{days}": frame.assign(pupa=days) for days in (5, 15, 25, 35)}
    cells = TWO_SEX.bootstrap(slower, resamples=100, seed=1, progress=False).means()
    cells = cells.xs("classical").sort_index()
    assert cells.loc[("preadult_duration", "")].str[-1].tolist() == [*"dcba"]
    assert cells.loc[("duration", "pupa"), "5"] == "5 d [no_variation]"
    assert set(cells.loc[("preadult_survival", "")]) == {"1 a [no_variation]"}


def test_a_stored_result_keeps_the_draws_of_its_curves():
    stored = sb.load(Path(__file__).parents[1] / "stored" / "format-2-twosex.nc")
    assert scalars(TWO_SEX.estimate(stored.data))["R0"] == pytest.approx(72 / 5)
    assert stored.idata["posterior_curves"]["lx"].max() == pytest.approx(1)
    assert {*stored.project(4).dropna(subset="upper")["interval"]} == {"percentile", "eti"}


def test_a_stored_result_opens_whole():
    stored = sb.load(Path(__file__).parents[1] / "stored" / "format-1-twosex.nc")
    assert stored.data.eggs[0].tolist() == [5, 3]
    assert scalars(stored)["R0"] == pytest.approx(3)
    assert stored.project(4)["upper"].notna().all()
    assert scalars(TWO_SEX.estimate(stored.data))["r"] == pytest.approx(scalars(stored)["r"])
