"""Strata, nets, and stages that were not counted."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb

STRATA = pd.DataFrame(
    {
        "tow": ["a", "a", "b", "b"],
        "top": [0, 10, 0, 20],
        "bottom": [10, 200, 20, 100],
        "C5": [10, 20, 12, 19],
        "adult": [50, 2, 48, 3],
    }
)
CASTS = {"sample": "tow", "integrate": ["top", "bottom"]}
INTEGRALS = [[10 * 10 + 20 * 190, 50 * 10 + 2 * 190], [12 * 20 + 19 * 80, 48 * 20 + 3 * 80]]


def long(wide):
    return wide.melt([c for c in wide if c[0] != "C" and c != "adult"], var_name="stage")


@pytest.mark.parametrize("shaped", [lambda wide: wide, long])
def test_strata_are_summed_by_their_thickness(shaped):
    counts = sb.read_counts(shaped(STRATA), **CASTS)
    assert (counts.kind, counts.values.tolist()) == ("densities", INTEGRALS)
    assert list(counts.to_frame()) == ["tow", "C5", "adult"]
    assert counts.steps.iloc[-1].tolist() == ["integrate top, bottom, by tow", 4, 2]


def test_a_missing_stratum_is_not_a_zero():
    values = sb.read_counts(STRATA.assign(C5=[None, 20, 12, 19]), **CASTS).values
    np.testing.assert_array_equal(values, [[np.nan, INTEGRALS[0][1]], INTEGRALS[1]])


def test_counts_in_strata_are_divided_by_their_volumes():
    counts = sb.read_counts(STRATA.assign(volume=[2, 38, 4, 16]), effort="volume", **CASTS)
    np.testing.assert_allclose(counts.values, [[150, 260], [155, 255]])
    assert counts.dataset["counted"].values.tolist() == [82, 82]


def test_a_casts_temperature_is_the_mean_over_its_animals():
    method = sb.Vertical(temperature="T", development="calanus-finmarchicus")
    data = method.estimate(STRATA.assign(T=[24.0, 4, 10, 5]), **CASTS).data
    expected = [np.average([24, 4], weights=[600, 4180]), np.average([10, 5], weights=[1200, 1760])]
    assert data.to_frame()["T"].astype(float).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "options", "complaint"),
    [
        ({"top": [0, 0, 0, 20]}, {}, "0–200 overlap 0–10"),
        ({"top": [0, None, 0, 20]}, {}, 'row 1, column "top": "" is no depth'),
        ({"top": [0, -999, 0, 20]}, {}, "is negative"),
        ({"top": [10, 10, 0, 20]}, {}, "no thickness"),
        ({"day": [1, 2, 3, 3]}, {"time": "day"}, "is not the time of its sample"),
        ({"species": list("xyxy")}, {}, "several species"),
        ({}, {"sample": None}, "Name the columns that a cast's strata share"),
        ({}, {"kind": "counts"}, "needs densities"),
    ],
)
def test_strata_that_cannot_be_summed_are_refused(change, options, complaint):
    with pytest.raises(sb.InputError, match=complaint):
        sb.read_counts(STRATA.assign(**change), **CASTS | options)


def test_two_nets_may_cover_one_depth_for_different_stages(table):
    text = "tow,top,bottom,stage,n|a,0,10,C5,1|a,10,30,C5,2|a,0,25,adult,4"
    counts = sb.read_counts(table(text), absent="zero", **CASTS)
    assert counts.values.tolist() == [[50, 100]]


def years():
    """C4 is 0 before 2012, when it was not counted."""
    numbers = np.random.default_rng(1).poisson([30, 20, 10], (18, 3))
    wide = pd.DataFrame(numbers, columns=["C4", "C5", "adult"])
    wide = wide.assign(year=np.repeat([2010, 2011, 2012], 6), haul=range(18))
    return wide.assign(C4=wide["C4"] * (wide["year"] == 2012))


@pytest.mark.parametrize("form", ["wide", "long"])
def test_a_stage_that_was_not_counted_is_suspected_and_can_be_declared(run, form):
    text = years() if form == "wide" else long(years()).query("value > 0")
    line = "vertical --durations C4=3,C5=4 --by year" + " --absent zero" * (form == "long")
    suspect = run(line, text)
    assert 'set not_counted to "C4: year<2012"' in suspect.warnings
    assert suspect.flagged("suspect_data") == [True, False, True, False, False, False]
    told = run(f"{line} --not-counted C4:year<2012", text)
    assert told.warnings == ""
    assert told.flagged("not_counted") == [True, False, True, False, False, False]
    assert told.estimates(stage="C5/adult") == suspect.estimates(stage="C5/adult")


def test_a_season_is_not_suspected_for_its_late_stages():
    result = sb.Cohort().estimate(
        pd.read_csv(sb.example("cohort")).assign(
            date=lambda t: pd.Timestamp("2020-03-01") + pd.to_timedelta(t.pop("day"), "D")
        ),
        time="date",
    )
    assert "not_counted" not in " ".join(result.notes)


def test_a_net_that_does_not_count_a_stage_leaves_it_to_the_other(table):
    text = "tow,mesh,stage,n|a,150,C1,30|a,500,C1,2|a,500,adult,9|b,500,adult,7|c,150,adult,5"
    counts = sb.read_counts(
        table(text), sample="tow", absent="zero", not_counted={"C1": "mesh=500"}
    )
    np.testing.assert_array_equal(counts.values, [[30, 9], [np.nan, 7], [0, 5]])
    assert "that 1 such rows list are left out" in counts.dataset.attrs["notes"]


def test_the_nets_of_a_pair_can_be_averaged(table):
    text = "tow,net,stage,n|a,1,C5,30|a,2,C5,15|a,1,adult,9"
    counts = sb.read_counts(table(text), sample="tow", repeats="mean")
    assert counts.values.tolist() == [[22.5, 9]]


def test_samples_without_the_species_are_owned_up_to_or_counted(run):
    wide = pd.read_csv(sb.example("cohort"))
    finds = wide.melt("day", var_name="stage").query("value > 0").assign(species="ours")
    others = pd.DataFrame({"day": wide["day"], "stage": "adult", "value": 1, "species": "other"})
    text, line = pd.concat([finds, others]), "cohort --time day --where species=ours --absent zero"
    assert "raises the means" in run(line, text).warnings
    whole = run(f"{line} --empty-samples zero", text)
    assert whole.warnings == ""
    assert whole.estimates() == pytest.approx(run("cohort --time day", wide).estimates())


def warnings(counts):
    return " ".join(note for note in counts._notes if note.startswith("Warning"))


def test_raw_counts_are_not_integrated_in_silence(run):
    raw = STRATA.assign(volume=[2, 38, 4, 16])
    with pytest.raises(sb.InputError, match="answer with --effort volume"):
        sb.read_counts(raw, **CASTS)
    assert "--effort volume" in run("inspect --durations C5=10", raw).out.splitlines()[-1]


def test_strata_under_a_square_metre_are_only_added():
    named = STRATA.rename(columns={"C5": "C5 [#/m**2]", "adult": "adult [#/m**2]"})
    for table in (named, long(STRATA).assign(unit="ind m-2")):
        assert sb.read_counts(table, **CASTS).values.tolist() == [[30, 52], [31, 51]]
    with pytest.raises(sb.InputError, match="different units"):
        sb.read_counts(long(STRATA.assign(unit=["ind/m3", "ind/1000m3"] * 2)), **CASTS)


def test_each_nets_counts_are_divided_by_its_own_volume(table):
    text = "tow,volume,stage,n|a,2,C5,30|a,10,adult,20|b,4,C5,8|b,4,adult,2"
    counts = sb.read_counts(table(text), sample="tow", effort="volume")
    assert (counts.kind, counts.values.tolist()) == ("densities", [[15, 2], [2, 0.5]])
    assert counts.dataset["counted"].values.tolist() == [50, 10]


def test_size_classes_are_not_taken_for_hauls_in_silence(table):
    text = "eventID,lifeStage,individualCount|e,C4,30|e,C5,20|e,C5,10|e,adult,8"
    assert 'set repeats to "sum"' in warnings(sb.read_counts(table(text)))


def test_adults_are_neither_lost_nor_counted_twice(table):
    text = "tow,stage,n|1,C5,40|1,Adult,2|1,Female;_Adult,15"
    assert "Female;_Adult" in warnings(sb.read_counts(table(text), stages=["C5", "adult"]))
    total = table("C5,female,male,adults,temp|20,5,3,8,1|9,2,2,4,3")
    assert sb.read_counts(total).values.tolist() == [[20, 8], [9, 4]]
    sexed = table("C4,C5 female,C5 male|20,5,3")
    assert sb.read_counts(sexed, stages=["C4", "C5"]).values.tolist() == [[20, 8]]


def test_a_misspelt_net_blanks_no_stage():
    with pytest.raises(sb.InputError, match='finds no "bngo"'):
        sb.read_counts(STRATA.assign(gear="bongo"), not_counted="C5: gear!=bngo")
