"""Five made-up insects, in the ways that laboratories keep them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import stagebayes as sb

INSECTS = pd.DataFrame(
    {
        "ID": ["A1", "A2", "A3", "A4", "A5"],
        "Sex": [*"FMNFF"],
        "ImmatureDays": [7, 8, 4, 6, 8],
        "AdultDays": [5, 6, None, 4, 6],
    }
)
LAID = {"A1": [0, 12, 9, 4, 0], "A4": [3, 15, 8, 1], "A5": [0, 0, 11, 10, 5, 2]}
EGGS = pd.DataFrame(
    [(name, day, eggs) for name, own in LAID.items() for day, eggs in enumerate(own, 1)],
    columns=["ID", "AdultDay", "Eggs"],
)
AGES = EGGS["AdultDay"] + EGGS["ID"].map(INSECTS.set_index("ID")["ImmatureDays"])
START = pd.Timestamp("2023-06-01")
ALONE = "--sex-ratio 1 --survival 1"


def euler_lotka(ages, insects):
    return brentq(lambda r: EGGS["Eggs"] @ np.exp(-r * ages) - insects, 0, 1)


def after(days):
    return START + pd.to_timedelta(days, "D")


def moults():
    emerged = after(INSECTS["ImmatureDays"])
    died = emerged + pd.to_timedelta(INSECTS["AdultDays"].fillna(0), "D")
    own = {"start": START, "emerged_on": emerged.mask(INSECTS["Sex"] == "N"), "died_on": died}
    return INSECTS[["ID", "Sex"]].assign(**own)


def estimates(source, **options):
    rows = sb.TwoSex().estimate(source, **options).summary()
    return rows.groupby("quantity")["estimate"].first()


DATED = EGGS.drop(columns="AdultDay").assign(date=after(AGES - 1))
BY_DATE = DATED.pivot(index="ID", columns="date", values="Eggs").rename(
    columns=lambda d: f"{d:%d/%m/%Y}"
)


@pytest.mark.parametrize(
    ("insects", "eggs"),
    [
        (INSECTS, EGGS),
        (INSECTS, EGGS[::-1].eval("AdultDay = AdultDay - 1")),
        (INSECTS, EGGS.drop(columns="AdultDay").assign(age=AGES)),
        (
            INSECTS,
            EGGS.pivot(index="ID", columns="AdultDay", values="Eggs")
            .add_prefix("day ")
            .reset_index(),
        ),
        (moults(), EGGS),
        (moults(), DATED),
        (
            moults().join(BY_DATE.rename(columns=lambda d: "-".join(d.split("/")[::-1])), on="ID"),
            None,
        ),
    ],
    ids=["adult days", "from 0", "ages", "wide", "moults", "dates", "dated columns"],
)
def test_eggs_that_are_kept_apart(insects, eggs):
    found = estimates(insects, join=eggs)
    assert found[["R0", "r"]].tolist() == pytest.approx([16, euler_lotka(AGES, 5)])
    assert found["r"] == pytest.approx(0.2892, abs=1e-4)


@pytest.mark.parametrize("order", [reversed, sorted])
def test_the_columns_may_be_in_another_order(order):
    insects = pd.read_csv(sb.example("twosex"))
    pd.testing.assert_series_equal(
        estimates(insects[[*order(insects.columns)]]), estimates(insects)
    )


def test_in_a_second_sheet(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "a.xlsx") as book:
        INSECTS.to_excel(book, sheet_name="insects", index=False)
        EGGS.to_excel(book, sheet_name="eggs", index=False)
    assert estimates(file, sheet="insects", join=f"{file}#eggs", on="ID")["R0"] == pytest.approx(16)
    with pytest.raises(sb.InputError, match=r'join, as in "a\.xlsx#eggs"'):
        estimates(file)


@pytest.mark.parametrize(
    ("eggs", "complaint"),
    [
        (EGGS.replace({"A4": "A9"}), '"A9" is not an insect'),
        (pd.concat([EGGS, EGGS[1:2]]), "second row for that day"),
        (EGGS.drop(index=2), "is empty, though she was alive"),
        (EGGS.replace({"A4": "A2"}), "eggs from a male"),
    ],
)
def test_a_faulty_second_table_is_refused(eggs, complaint):
    with pytest.raises(sb.InputError, match=complaint):
        estimates(INSECTS, join=eggs)


def test_egg_may_head_both_the_stage_and_the_eggs(run):
    rows = "1,F,2,5,5,0,12,9,4,0|2,M,2,6,6|3,N,2,2,|4,F,2,4,4,3,15,8,1|5,F,2,6,6,0,0,11,10,5,2"
    said = run("twosex", f"number,sex,egg,larva,adult,egg|{rows}")
    assert said.estimates("R0") + said.estimates("r") == pytest.approx([16, 0.2892], abs=1e-4)


@pytest.mark.parametrize("engine", ["classical", "bayes"])
def test_dates_of_moults_without_eggs_give_all_but_the_growth(run, engine):
    said, error = run("twosex", moults(), engine), 0 if engine == "classical" else 0.15
    found = said.estimates("preadult_duration") + said.estimates("preadult_survival")
    assert found == pytest.approx([7.25, 0.8], rel=error + 1e-9)
    assert np.isnan(said.estimates("R0")).all()


def test_the_dates_of_several_moults():
    days = {
        "laid": [0, 0],
        "pupated": [12, None],
        "hatched": [3, 4],
        "emerged": [18, None],
        "died": [25, 9],
    }
    insects = sb.read_individuals(pd.DataFrame(days).apply(after).assign(sex=["M", "N"]))
    assert insects.stages == ["egg", "larva", "pupa", "adult"]
    np.testing.assert_array_equal(insects.values, [[3, 9, 6, 7], [4, 5, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ([f"2023-06-{day:02}" for day in range(6, 12)], "--eggs 2023-06-06 --preadult 5"),
        ([f"day {day}" for day in range(1, 7)], "--preadult 5"),
        ([f"age{day}" for day in range(5, 11)], ""),
    ],
)
def test_a_column_for_each_day(run, names, options):
    females = pd.DataFrame(LAID.values(), columns=names).rename_axis("tube").reset_index()
    said = run(f"twosex {options} {ALONE}", females)
    expected = [80 / 3, euler_lotka(EGGS["AdultDay"] + 5, 3)]
    assert said.estimates("R0") + said.estimates("r") == pytest.approx(expected)
    assert expected[1] == pytest.approx(0.4234, abs=1e-4)


def test_rows_after_death_and_a_mother_who_is_found_beside_her_young(run):
    young = [
        [7, 2],
        [3, 3, 3, 7],
        [8, 6, 2, 2, 4],
        [5, 6, 5, 3, 3, 6, 7],
        [2, 2, 5],
        [4, 8, 5, 4, 5, 6],
    ]
    rows = [
        (mother, day, int(day < len(own) + 2), [0, 0, *own, 3 * (mother == 1), *[0] * 9][day])
        for mother, own in enumerate(young)
        for day in range(10)
    ]
    text = pd.DataFrame(rows, columns=["replicate", "time", "Nsurv", "Nrepro"])
    command = f"twosex --individual replicate --age time --eggs Nrepro --preadult 0 {ALONE}"
    said, sums = run(f"{command} --event Nsurv", text), text.groupby("time").sum()[:9]
    assert said.estimates("longevity") == pytest.approx([6.5])
    assert said.estimates("GRR") == pytest.approx([(sums["Nrepro"] / sums["Nsurv"]).sum()])
    assert said.estimates("GRR") == pytest.approx([35.33], abs=0.005)
    assert "answer with --event Nsurv" in run(command, text).notes


def test_an_insect_that_is_entered_twice_is_refused_by_both_rows(run):
    insects = pd.read_csv(sb.example("twosex"))
    said = run("twosex", pd.concat([insects, insects[1:2]]))
    assert (said.status, "row 82" in said.notes, "as row 3" in said.notes) == (2, True, True)


def test_a_row_that_may_stand_for_several_insects_is_asked_about():
    with pytest.raises(sb.InputError, match='does "count" hold the number of insects'):
        estimates(INSECTS.assign(count=[1, 1, 12, 1, 1]), join=EGGS)
