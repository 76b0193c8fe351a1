"""Tables of stages that are easily misread."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb

TWO = "vertical --durations C4=5,C5=10"
ALPHA = pd.DataFrame({"C4": [200, 220, 190], "C5": [100, 104, 98], "adult": [20, 22, 19]})
BETA = pd.DataFrame({"C4": [50, 46, 55], "C5": [90, 84, 96], "adult": [400, 380, 430]})
HAULS = pd.DataFrame({"C4": [61, 55, 70], "C5": [40, 47, 41], "adult": [22, 19, 26]})
SPECIES = pd.concat([ALPHA.assign(species="Alpha"), BETA.assign(species="Beta")])
BLANKS = "fish,L1,L2,adult|1,3,,|2,2,1,|3,4,,|4,1,1,1|5,,1,|6,5,,|7,2,2,1|8,3,,|9,1,1,1|10,4,,"


def long(wide, sample="haul", stage="stage", value="count"):
    kept = [sample, *wide.select_dtypes(exclude="number")]
    return wide.assign(**{sample: [f"h{i}" for i in wide.index]}).melt(kept, None, stage, value)


def darwin(wide):
    return long(wide, "eventID", "lifeStage", "individualCount")


@pytest.mark.parametrize("text", [long(SPECIES), SPECIES], ids=["long", "wide"])
@pytest.mark.parametrize("column", ["species", "Taxon", "scientificName"])
def test_species_are_never_pooled_unasked(run, text, column):
    text = text.rename(columns={"species": column})
    refused = run(TWO, text)
    assert (refused.status, column in refused.notes) == (2, True)
    for flags in ("", "--sample haul"):
        found = run(f"{TWO} --by {column} {flags}", text).estimates()
        assert found == pytest.approx([0.202, 0.179, 0.015, 0.020], abs=6e-4)
    assert run(f"{TWO} --mix {column}", text).estimates() == pytest.approx([0.109, 0.099], abs=6e-4)


@pytest.mark.parametrize("command", ["lifetable --alive n", "catchcurve --catch n"])
def test_nor_are_they_by_age(run, command):
    text = "species,age,n|a,0,90|a,1,40|a,2,9|b,0,70|b,1,50|b,2,30"
    assert "several species" in run(command, text).notes


@pytest.mark.parametrize("option", ["absent", "blank"])
def test_a_blank_may_mean_none(run, option):
    command = "vertical --durations L1=5,L2=5 --estimator pooled"
    assert run(f"{command} --{option} zero", BLANKS).estimates() == pytest.approx(
        [0.285, 0.22], abs=6e-4
    )
    assert "blank" in run(command, BLANKS).warnings


def test_stages_in_any_order_of_rows(run):
    names = ["calyptopis 1", "calyptopis 2", "calyptopis 3", "furcilia 1"]
    wide = pd.DataFrame([[120, 80, 60, 45], [130, 85, 58, 41], [110, 78, 62, 44]], columns=names)
    command = f"vertical --durations '{','.join(f'{name}=4' for name in names)}'"
    said = run(command, long(wide.iloc[:, [1, 0, 3, 2]]))
    assert said.estimates() == pytest.approx([0.098, 0.075, 0.082], abs=6e-4)


def test_an_order_that_only_the_rows_give_is_warned_of(run):
    wide = HAULS.set_axis(["small", "medium", "big"], axis=1)
    assert "order" in run("inspect", long(wide)).out


def test_depth_strata_are_not_taken_for_hauls_in_silence(run):
    text = (
        "tow,depth_min,depth_max,C5,adult|a,0,10,10,50|a,10,200,20,2|b,0,10,12,48|b,10,200,19,2.2"
    )
    said = run("vertical --kind densities --durations C5=10", text)
    assert ("strata" in said.warnings, said.flagged("suspect_data")) == (True, [True])


@pytest.mark.parametrize("engine", ["classical", "bayes"])
def test_two_nets(run, engine):
    first = {"C2": (407, 7), "C3": (266, -4), "C4": (163, 3), "C5": (106, -2)}
    text = pd.DataFrame(
        [
            (f"t{tow}_{'fine' if stage < 'C4' else 'coarse'}", f"t{tow}", stage, n + tow * step)
            for tow in range(6)
            for stage, (n, step) in first.items()
        ],
        columns=["eventID", "parentEventID", "lifeStage", "individualCount"],
    )
    command = "vertical --durations C2=4,C3=4,C4=4,C5=4"
    said = run(command, text, engine)
    assert '"C3" and "C4" never share a sample' in said.warnings
    assert all(said.flagged("suspect_data"))
    joined = run(f"{command} --sample parentEventID --assumptions exact", text, engine).estimates()
    assert joined == pytest.approx(
        [0.126, 0.102, 0.130], abs=1e-3 if engine == "classical" else 5e-3
    )


def test_counts_are_read_and_not_the_biomass_beside_them(run):
    text = darwin(HAULS).assign(
        organismQuantity=darwin(HAULS * [41, 153, 207])["individualCount"],
        organismQuantityType="ug C",
    )
    said = run("vertical --durations C4=6.5,C5=12", text)
    assert said.estimates() == pytest.approx([0.112, 0.090], abs=6e-4)
    assert 'from "individualCount"' in said.notes
    for unit in ("", "joules"):
        unsure = run("vertical --durations C4=6.5,C5=12", text.assign(organismQuantityType=unit))
        assert unsure.estimates() == said.estimates()
    alone = run("vertical --durations C4=6.5,C5=12", text.drop(columns="individualCount"))
    assert "ug C" in alone.notes
    assert alone.status == 2 or all(alone.flagged("suspect_data"))


@pytest.mark.parametrize("word", ["notDetected", "absent"])
def test_not_detected_is_zero(run, word):
    text = darwin(pd.DataFrame({"C5": [10, 8, 12], "adult": [4, np.nan, 6]}))
    text["occurrenceStatus"] = np.where(text["individualCount"].isna(), word, "detected")
    said = run("vertical --durations C5=10 --estimator pooled", text)
    assert said.estimates() == pytest.approx([np.log(4) / 10])


def test_pupae_and_adults_by_their_letters(run):
    text = "day,L1,L2,L3,L4,P,A|1,30,4,0,0,0,0|4,6,22,5,0,0,0|10,0,0,4,17,5,0|16,0,0,0,0,4,18"
    assert '4 samples of "L1", "L2", "L3", "L4", "P", "A"' in run("inspect", text).out


def test_a_survey_is_never_in_the_future(table):
    text = "date,C5,adult|13/4/75,40,22|20/4/75,47,19|13/4/76,41,26"
    counts = sb.read_counts(table(text), time="date")
    assert list(counts.dataset["time"].values) == [103, 110, 469]
    assert "1975-04-13 to 1976-04-13" in counts.dataset.attrs["notes"]


def test_a_loggers_code_is_no_temperature(table):
    with pytest.raises(sb.InputError, match='row 4, column "tmin": "-9999"'):
        sb.degree_days(table("day,tmin,tmax|1,12,24|2,12,24|3,-9999,24|4,12,24|5,12,24"), 10)


def test_one_site_spelled_three_ways(run):
    text = "site,C5,adult|Bay,40,22|BAY,47,19|bay,41,26|Shelf,52,31|Shelf,44,27"
    said = run("vertical --by site --durations C5=10", text)
    assert '"Bay", "BAY", "bay"' in said.warnings
    assert said.flagged("suspect_data") == [True, True, True, False]


def test_a_stage_left_out_and_a_juvenile_taken_as_the_adult(run):
    text = "C2,C3,C4,C5|90,70,50,40|95,66,52,37"
    skipped = run("vertical --stages C2,C4,C5 --durations C2=4,C4=4,C5=4", text)
    assert skipped.flagged("stages_not_adjacent") == [True, False]
    assert run("vertical --durations C2=4,C3=4,C4=4", text).flagged("not_adult") == [0, 0, 1]


def test_belehradeks_constants_by_stage(run, table):
    table("stage,c,alpha,b|CIV,9000,9.5,-2.05|CV,11000,9.5,-2.05|CVI,15000,9.5,-2.05", "b.csv")
    text = HAULS.set_axis(["CIV", "CV", "CVI"], axis=1).assign(temp=8)
    said = run("vertical --temperature temp --development b.csv", text)
    assert said.estimates() == pytest.approx([0.1338, 0.0951], abs=6e-5)


def test_a_last_stage_with_no_development_time_is_the_adult(run, table):
    table("temperature,JUV|8,30|16,15|24,8", "d.csv")
    command = "vertical --stages JUV,SPECIESX --temperature temp --development d.csv"
    said = run(command, "temp,JUV,SPECIESX|10,100,50|15,90,60|20,80,70")
    assert said.estimates() == pytest.approx([0.0564], abs=6e-5)


def test_a_row_of_units(run):
    text = (
        "tow,depth,C4,C5,adult|unitless,meters,count,count,count|t1,50,200,100,20|t2,60,220,104,22"
    )
    said = run(TWO, text)
    assert said.estimates() == run(TWO, ALPHA[:2]).estimates()
    assert "Left out as units: row 2" in said.notes


def test_a_stage_that_was_not_counted_costs_only_its_pair(run):
    text = pd.concat([ALPHA.assign(year=2001), ALPHA.assign(year=2002, C1=[400, 420, 390])])
    command = "vertical --durations C1=3,C4=5,C5=10 --by year --assumptions exact"
    rows = run(command, text, "both").rows("mortality")
    first = rows[rows["group"] == "2001"]
    assert list(first["estimate"]) == pytest.approx(
        [np.nan, np.nan, 0.2, 0.2, 0.18, 0.18], abs=0.01, nan_ok=True
    )
    assert list(first["flags"].str.contains("not_counted")) == [1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(("name", "engine"), [("cohort", "classical"), ("ruesink", "both")])
def test_a_season_whose_first_stage_was_not_counted_loses_only_that(run, name, engine):
    season = pd.read_csv(sb.example(name))
    durations = "--durations egg=4,larva=10,pupa=8" if name == "ruesink" else ""
    stages = ",".join(season.columns[1:])
    said = run(
        f"{name} --time day --stages egg,{stages} {durations}", season.assign(egg=None), engine
    )
    without = run(f"{name} --time day {durations.replace('egg=4,', '')}", season, engine)
    assert said.estimates("survival") == pytest.approx(without.estimates("survival"), nan_ok=True)
    assert '"egg" was not counted' in said.warnings


def test_rows_with_no_stage_are_left_out(run):
    other = {"eventID": ["h0", "h1"], "scientificName": "Gamma delta", "individualCount": [7, 3]}
    text = pd.concat([darwin(ALPHA[:2].assign(scientificName="Alpha beta")), pd.DataFrame(other)])
    said = run(f"{TWO} --by scientificName", text)
    assert said.estimates() == pytest.approx([0.205, 0.177], abs=6e-4)
    assert "name no stage: rows 8, 9" in said.notes


def test_a_table_with_no_numbers(run):
    text = "eventID,lifeStage,sex|e1,adult,female|e1,C5,indeterminate|e2,adult,male"
    assert "The header is row 1.\nThere is no column of numbers." in run("inspect", text).out


def test_a_day_of_the_month_is_not_the_time(run):
    days = {"year": 2010, "month": [5, 5, 5, 6, 6, 6, 7, 7], "day": [10, 20, 30] * 2 + [10, 25]}
    text = pd.DataFrame(days).assign(C1=range(8, 0, -1), C2=range(8))
    assert 'the 8 times in "year", "month", "day"' in run("inspect", text).out


def test_fractions_are_densities_unless_counts_are_stated(run):
    said = run(TWO, ALPHA / 7)
    assert said.estimates() == pytest.approx(run(TWO, ALPHA).estimates())
    assert "read as densities" in said.notes
    assert run(f"{TWO} --kind counts", ALPHA / 7).status == 2


def test_covariates_say_that_they_fit_nothing(run):
    assert "fits nothing" in run(f"{TWO} --covariates T", ALPHA.assign(T=[4, 5, 6])).notes


def test_engines_that_disagree_say_so_and_why(run):
    said = run(f"{TWO} --prior mortality:C4/C5=0.01:0.0102", pd.concat([ALPHA] * 2), "both")
    assert said.flagged("engines_disagree")[:2] == [True, True]
    assert "The likely cause: the prior" in said.notes
    assert not any(run(TWO, pd.concat([ALPHA] * 2), "both").flagged("engines_disagree"))
