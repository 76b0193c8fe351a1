"""Every layout of one cohort reads alike, and an impossible record is refused with its row."""

import io

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.data.reared.reading import is_reared

WIDE = """ID,Egg,L1,L2,Adult,sex
1,2,3,2,4,F,0,7,5,0
2,2,2,3,3,M
3,3,1,,,N
4,2,3,3,3,F,0,0,0
5,2,2,2,2,F,9,1
"""
DAYS = [[2, 3, 2, 4], [2, 2, 3, 3], [3, 1, 0, 0], [2, 3, 3, 3], [2, 2, 2, 2]]
EGGS = [[0, 7, 5, 0], [], [], [0, 0, 0], [9, 1]]


def daily(ending=None):
    rows = []
    for i, (days, sex, eggs) in enumerate(zip(DAYS, "FMNFF", EGGS, strict=True)):
        stages = np.repeat(["Egg", "L1", "L2", {"F": "female"}.get(sex, "male")], days).tolist()
        laid = [np.nan] * (len(stages) - len(eggs)) + eggs
        rows += [(i + 1, day, *own) for day, own in enumerate(zip(stages, laid, strict=True))]
        rows += [(i + 1, len(stages), ending[i], np.nan)] if ending and ending[i] else []
    return pd.DataFrame(rows, columns=["insect", "day", "stage", "eggs"])


def assert_is_the_cohort(insects, copies=1):
    assert np.nan_to_num(insects.values).tolist() == DAYS * copies
    assert "".join(insects.sex) == "FMNFF" * copies
    assert [own[~np.isnan(own)].tolist() for own in insects.eggs] == EGGS * copies


@pytest.fixture
def read(tmp_path):
    def of(text, **options):
        (tmp_path / "moths.csv").write_text(text)
        return sb.read_individuals(tmp_path / "moths.csv", **options)

    return of


@pytest.mark.parametrize(
    "header",
    [
        "",
        ",,,,",
        ",eggs",
        ",1,2,3,4",
        ",day1,day2,day3,day4",
        ",eggs,eggs,eggs,eggs",
        ",Fecundity,,,",
    ],
)
@pytest.mark.parametrize("title", ["", "Moths at 25 degrees\n"])
def test_eggs_under_any_headings_or_none(read, header, title):
    assert_is_the_cohort(read(title + WIDE.replace("sex\n", f"sex{header}\n")))


def test_as_other_programs_and_people_write_it(read):
    padded = pd.read_csv(io.StringIO(WIDE.replace("sex\n", "sex,,,,\n")))
    assert_is_the_cohort(sb.read_individuals(padded))
    assert_is_the_cohort(sb.read_individuals(sb.read_individuals(padded).to_frame()))
    assert_is_the_cohort(read(WIDE.replace(",", ";")))
    assert_is_the_cohort(read(WIDE.replace("3,1,,,N", "3,-1,0,0,N").replace("9,1\n", "9,1,-1\n")))
    assert_is_the_cohort(read(WIDE.replace("F,0,0,0", "female").replace(",M", ",m,0,0,0,0")))
    assert_is_the_cohort(read(WIDE.replace("F,0,7", "F,,7"), blank="zero"))
    padded.insert(4, "Larva", padded["L1"] + padded["L2"])
    padded.insert(1, "temperature", 25)
    assert_is_the_cohort(sb.read_individuals(padded))
    joined = read(WIDE, stages=["Egg", "L1+L2"])
    assert joined.values[:, 1].tolist() == [5, 5, 1, 6, 4]


def test_a_row_for_each_day_in_any_order():
    assert_is_the_cohort(sb.read_individuals(daily()))
    assert_is_the_cohort(sb.read_individuals(daily().sort_values("day", kind="stable")))
    frame = daily()
    frame["sex"] = frame["stage"].map({"female": "F", "male": "M"})
    frame["stage"] = frame["stage"].replace({"female": "adult", "male": "adult"})
    two = pd.concat([frame.assign(diet="a"), frame.assign(diet="b", day=frame["day"] + 1)])
    assert_is_the_cohort(sb.read_individuals(two), 2)


def test_ways_to_say_that_an_insect_was_lost(read):
    wide = sb.read_individuals(daily()).to_frame().drop(columns="censored")
    lost = [False, True, True, False, False]
    alive = daily(["x", "", "", "x", "x"])
    tables = [
        wide.assign(censored=lost),
        wide.assign(event=[1, 0, 0, 1, 1]),
        wide.assign(fate=["dead", "alive", "lost", "dead", ""]),
        daily(["dead", "lost", "", "dead", "dead"]),
        daily().assign(censored=lambda rows: rows["insect"].isin([2, 3]) * 1),
        alive.assign(alive=(alive["stage"] != "x") * 1, stage=alive["stage"].replace("x", "")),
    ]
    for table in tables:
        assert_is_the_cohort(insects := sb.read_individuals(table))
        assert insects.censored.tolist() == lost


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("F,9,1", "F,9,1,4", r"row 6, .*after her death"),
        (",M", ",M,0,3", r"row 3, .*eggs from a male"),
        (",N", ",N,3", r"row 4, .*did not become an adult"),
        ("4,2,3,3,3", "4,2,,3,3", r'row 5, column "L1".*reached a later one'),
        ("4,2,3,3,3", "4,2,0,3,3", r'row 5, column "L1".*reached a later one'),
        ("3,3,1,,,N", "3,,,,,N", r"row 4, .*gives no days"),
        ("2,2,2,3,3,M", "2,2,2.5,3,3,M", r"row 3, .*half days"),
        ("2,2,2,3,3,M", "2,2,-2,3,3,M", r"row 3, .*negative"),
        (",M", ",N", r"row 3, .*has no sex"),
        (",M", ",2", r"row 3, .*is not a sex"),
        ("F,0,7", "F,,7", r'row 2, .*blank to "zero"'),
        ("F,0,7", "F,0,7.5", r"row 2, .*whole number of eggs"),
        ("F,0,7", "F,0,many", r"row 2, .*not a number"),
        ("sex", "kind", "no column of sexes"),
    ],
)
def test_an_impossible_insect(read, old, new, words):
    with pytest.raises(sb.InputError, match=words):
        read(WIDE.replace(old, new))


@pytest.mark.parametrize(
    ("row", "change", "words"),
    [
        (3, {"eggs": 2}, "row 3, .*not yet an adult"),
        (20, {"eggs": 2}, "row 20, .*from a male"),
        (10, {"stage": "dead", "eggs": 0}, "row 11, .*after her death"),
        (9, {"eggs": np.nan}, "row 9, .*is empty"),
        (4, {"stage": "Egg"}, "row 4, .*goes back"),
        (2, {"stage": "L2"}, "row 2, .*skips a stage"),
        (4, {"stage": "dead"}, "row 5, .*after the insect died"),
        (10, {"stage": "male"}, "row 10, .*sex that it had before"),
        (10, {"day": 9}, "row 10, .*second row"),
    ],
)
def test_an_impossible_day(row, change, words):
    frame = daily(["dead"] * 5)
    frame.loc[row, list(change)] = list(change.values())
    frame.loc[11, "eggs"] = 2  # found with her body, unless she was dead the day before
    with pytest.raises(sb.InputError, match=words):
        sb.read_individuals(frame)


def test_a_day_may_be_missed_only_where_nothing_could_happen():
    assert_is_the_cohort(sb.read_individuals(daily().drop(index=3)))
    for row in (2, 8):
        with pytest.raises(sb.InputError, match=f"row {row + 1}, .*after a gap"):
            sb.read_individuals(daily().drop(index=row))


def test_females_alone_need_the_shares():
    females = daily().query("stage == 'female'").drop(columns="stage")
    with pytest.raises(sb.InputError, match="needs sex_ratio"):
        sb.read_individuals(females)
    with pytest.raises(sb.InputError, match="is not the share of eggs"):
        sb.read_individuals(females.assign(survival=80), sex_ratio=0.5)
    insects = sb.read_individuals(females.assign(survival=0.8), sex_ratio=0.5)
    assert insects.values.tolist() == [[7, 4], [8, 3], [6, 2]]


def test_treatments_in_sheets_and_in_files(tmp_path, cli):
    frame = pd.read_csv(io.StringIO(WIDE.replace("sex\n", "sex,,,,\n")))
    frame.columns = [*frame.columns[:6], *[""] * 4]
    (folder := tmp_path / "diets").mkdir()
    with pd.ExcelWriter(book := tmp_path / "diets.xlsx") as sheets:
        pd.DataFrame({"about": ["Two diets"], "by": ["a laboratory"]}).to_excel(
            sheets, sheet_name="notes"
        )
        for diet in ("bean", "pea"):
            frame.to_excel(sheets, sheet_name=diet, index=False)
            (folder / f"{diet}.csv").write_text(WIDE)
    for source in (book, folder, sorted(folder.iterdir())):
        assert_is_the_cohort(sb.read_individuals(source), 2)
        assert sb.TwoSex().estimate(source, progress=False).groups == ["bean", "pea"]
    assert sb.TwoSex().estimate(book, mix="treatment").groups == []
    assert_is_the_cohort(sb.read_individuals(book, sheet="pea"))

    quick = "--engine", "classical", "--resamples", 200
    status, out, _ = cli("twosex", *sorted(folder.iterdir()), *quick, "--out", tmp_path / "out")
    assert (status, "pea" in out, "sxj" in out) == (0, True, False)
    assert {"means.csv", "pairwise.csv", "sxj.png"} <= {
        f.name for f in (tmp_path / "out").iterdir()
    }
    (folder / "pea.csv").write_text(WIDE.replace(",M", ",M,3"))
    with pytest.raises(sb.InputError, match=r"pea\.csv, row 3, .*from a male"):
        sb.read_individuals(folder)


def test_life_table_and_inspect_point_here(tmp_path, cli):
    (path := tmp_path / "moths.csv").write_text(WIDE)
    females = (
        daily().query("stage == 'female'").drop(columns="stage").rename(columns={"day": "age"})
    )
    for source in (path, females, sb.read_individuals(path)):
        with pytest.raises(sb.InputError, match="Use TwoSex"):
            sb.LifeTable().estimate(source)
    totalled = sb.LifeTable().estimate(females.assign(alive=1), alive="alive", offspring="eggs")
    assert "Use TwoSex" in " ".join(totalled.notes)
    assert "stagebayes twosex" in cli("inspect", path)[1]


def table():
    frame = sb.read_individuals(daily()).to_frame().drop(columns=["censored", "insect"])
    return frame.rename(columns={"adult": "Adult"})


def before(frame, column, **new):
    for name, values in new.items():
        frame.insert(frame.columns.get_loc(column), name, values)
    return frame


def with_eggs_under(*headings):
    return table().set_axis([*table().columns[:-4], *headings], axis=1)


def test_other_columns_are_not_taken_for_stages_or_for_eggs():
    total = table().filter(like="day").sum(axis=1).where(table()["sex"] == "F")
    adult, sex = table()["Adult"], table()["sex"]
    tables = [
        with_eggs_under("Day 1", "2", "3", "4"),
        with_eggs_under("Oviposition", "", "", ""),
        with_eggs_under("1st day", "2nd day", "3rd day", "4th day"),
        before(with_eggs_under("", "", "", ""), "sex", Fecundity=total).iloc[
            :, [0, 1, 2, 3, 5, 4, 6, 7, 8, 9]
        ],
        table().rename(columns={"Egg": "Incubation period", "L2": "Pupal duration"}),
        before(table(), "Adult", **{"Pupal wt (mg)": 20, "Total longevity": 11, "Adult wt": 9}),
        before(table(), "Adult", Female=adult.where(sex == "F"), Male=adult.where(sex == "M")).drop(
            columns="Adult"
        ),
        table().assign(Longevity=11),
    ]
    for own in tables:
        assert_is_the_cohort(sb.read_individuals(own))
    dated = with_eggs_under("30-May", "31-May", "1-Jun", "2-Jun")
    assert_is_the_cohort(sb.read_individuals(dated, eggs="30-May"))
    hatched = table().assign(**{f"viable {day}": 0 for day in range(1, 7)})
    assert_is_the_cohort(sb.read_individuals(hatched, eggs="day 1"))


def test_a_heading_that_is_in_doubt_is_asked_about():
    doubts = {
        "with eggs": [
            with_eggs_under("30-May", "31-May", "1-Jun", "2-Jun"),
            with_eggs_under("Day 3", "Day 4", "Day 5", "Day 6"),
            with_eggs_under("Yield", "", "", ""),
            table().assign(**{f"viable {day}": 0 for day in range(1, 7)}),
        ],
        "with stages": [
            before(table(), "Adult", Wandering=[1, 1, 2, 2, 3]),
            table().rename(columns={"Egg": "E"}),
            table().assign(Pupa=3),
        ],
        "same headings": [
            [with_eggs_under("1", "2", "3", "4"), table().iloc[:, :5]],
            [table(), table().rename(columns={"sex": "gender"})],
            [table().assign(treatment="hot"), table()],
        ],
    }
    for mend, sources in doubts.items():
        for source in sources:
            with pytest.raises(sb.InputError, match=mend):
                sb.read_individuals(source)


def test_eggs_that_nobody_counted_carry_a_warning():
    unrecorded = table()
    unrecorded.iloc[4, -4:] = np.nan
    for source in (unrecorded, [table(), table().iloc[:, :-1].iloc[:, :-1]]):
        assert "suspect_data" in sb.TwoSex().estimate(source, progress=False).flags
    assert "suspect_data" not in sb.TwoSex().estimate(unrecorded, blank="zero").flags


def test_a_stage_or_a_fate_that_seems_to_be_left_out_is_asked_about():
    last = daily().groupby("insect")["day"].transform("max") == daily()["day"]
    unknown = daily().assign(L=1 * ~(last & ~(daily()["eggs"] > 0)))
    with pytest.raises(sb.InputError, match='leaves out "L1"'):
        sb.TwoSex().estimate(table(), stages=["Egg", "L2"])
    with pytest.raises(sb.InputError, match="answer with --event L"):
        sb.TwoSex().estimate(unknown)
    assert "suspect_data" in sb.TwoSex().estimate(table(), where="sex=F").flags
    assert "suspect_data" not in sb.TwoSex().estimate(table(), stages=["Egg", "L1+L2"]).flags


def test_rows_after_death_are_not_days_of_life():
    living = daily().assign(dead=0)
    last = living.groupby("insect").tail(1).assign(dead=1, eggs=np.nan)
    frame = pd.concat([living, *(last.assign(day=last["day"] + n) for n in (1, 2))])
    dead = frame.pop("dead")
    dates = pd.Timestamp("2020-05-20") + pd.to_timedelta(frame["day"], unit="D")
    for own in (
        frame.assign(event=dead),
        frame.assign(Survival=1 - dead, oviposition=1),
        frame.assign(alive=1 - dead, censored=0),
        frame.drop(columns="day").assign(date=dates, dead=dead),
    ):
        assert_is_the_cohort(insects := sb.read_individuals(own))
        assert not insects.censored.any()
    with pytest.raises(sb.InputError, match=r"row 22, .*after a gap"):
        sb.read_individuals(daily(["dead"] * 5).drop(index=21))


def test_females_alone_read_back_and_say_where_their_ages_may_start():
    females = daily().query("stage == 'female'").drop(columns="stage")
    shares = {"sex_ratio": 0.5, "survival": 0.8}
    result = sb.TwoSex().estimate(females, **shares)
    pd.testing.assert_frame_equal(
        sb.TwoSex().estimate(result.data.to_frame()).summary(), result.summary()
    )
    with pytest.raises(sb.InputError, match="do the ages start at emergence"):
        sb.TwoSex().estimate(females.rename(columns={"day": "adult age"}), **shares)
    with pytest.raises(sb.InputError, match="Add her earlier days"):
        sb.read_individuals(females, preadult=20, **shares)


@pytest.mark.parametrize(
    "names", ["rep day eggs larvae", "rep age alive eggs", "site age number offspring"]
)
def test_counts_of_a_cohort_are_not_taken_for_individuals(names):
    counts = pd.DataFrame(
        [[rep, day, 9 - day, 3] for rep in (1, 2) for day in range(5)], columns=names.split()
    )
    assert not is_reared(counts, {})
