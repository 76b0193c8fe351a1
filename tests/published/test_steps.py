"""Selecting rows, joining tables and renaming."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb

HAULS = pd.DataFrame(
    {
        "haul": range(1, 7),
        "species": ["CALANUS_PACIFICUS"] * 3 + ["Metridia", "Metridia", "a|b"],
        "year": [1994, 1995, 1996, 1995, None, 2001],
        "date": [19940630, 19950101, 19960701, 19951231, 19970101, 20010505],
        "size<2": ["x", "y", "x", "y", "x", "y"],
        "C5": [40, 52, 47, 30, 33, 20],
        "adult": [11, 9, 14, 8, 7, 6],
    }
)
STAGES = {"stages": ["C5", "adult"]}
VERTICAL = sb.Vertical(durations={"C5": 10})


def said(counts):
    return counts.dataset.attrs["notes"]


@pytest.mark.parametrize(
    ("where", "hauls"),
    [
        ("species=Calanus pacificus", [1, 2, 3]),
        ("species != Metridia", [1, 2, 3, 6]),
        ("species=='Metridia'", [4, 5]),
        ("species=calanus*", [1, 2, 3]),
        ("species=a|b", [6]),
        ("year=1994.0|2001", [1, 6]),
        ("YEAR>=1995", [2, 3, 4, 6]),
        ("year<1995", [1]),
        ("year!=1995", [1, 3, 5, 6]),
        ("year=", [5]),
        ("date<=1995", [1, 2, 4]),
        ("date>1995-12-31", [3, 5, 6]),
        ("date=1996-07", [3]),
        ("size<2=x", [1, 3, 5]),
        (["C5>30", "adult<=11", "species=Metridia|CALANUS_PACIFICUS"], [1, 2, 5]),
    ],
)
def test_conditions_keep_their_rows(where, hauls):
    assert sb.read_counts(HAULS, where=where, **STAGES).to_frame()["haul"].tolist() == [
        str(haul) for haul in hauls
    ]


@pytest.mark.parametrize(
    ("where", "complaint"),
    [
        ("species=Calanus", 'holds "CALANUS_PACIFICUS", "Metridia"'),
        ("species=Metridia|Metrida", 'no row for "Metrida"'),
        ("year>2020", '"1994", "1995", "1996", "2001"'),
        (["year<1995", "species=Metridia"], "that the earlier conditions left"),
        ("species>3", "For words, use ="),
        ("depth<3", 'no column "depth"'),
        ("species", "is not a condition"),
        ("year>1990 or __import__('os').mkdir('made')", "cannot be tested"),
    ],
)
def test_a_bad_condition_says_what_there_is(where, complaint):
    with pytest.raises(sb.InputError) as refusal:
        sb.read_counts(HAULS, where=where, **STAGES)
    assert complaint in str(refusal.value)


def test_a_condition_owns_up_to_what_it_leaves_out():
    mixed = HAULS.assign(site=["Bay", "BAY", "Bay", "Fjord", "Bay", "Bay"])
    notes = said(sb.read_counts(mixed, where=["site=Bay", "year>1900"], **STAGES))
    assert 'does not count "BAY"' in notes
    assert '1 have no value of "year"' in notes


def test_a_bad_cell_matters_only_in_a_row_that_is_kept():
    bad = HAULS.assign(C5=[40, 52, 47, "many", 33, 20])
    assert len(sb.read_counts(bad, where="haul<4", **STAGES)) == 3
    with pytest.raises(sb.InputError, match='row 3, column "C5"'):
        sb.read_counts(bad, where="haul>2", **STAGES)


def test_a_date_is_selected_as_it_is_written():
    late = HAULS.assign(date="2012-06-11T22:45:00-0700")
    assert len(sb.read_counts(late, where="date=2012-06-11", **STAGES)) == 6


def test_a_join_agrees_with_pandas_and_counts_the_unmatched():
    warmth = pd.DataFrame({"Year": ["1995.0", "1994", "1996", "1996"], "may": [5.5, 4, 6, 6]})
    counts = sb.read_counts(HAULS.drop(columns="date"), join=warmth)
    right = warmth.drop_duplicates().assign(year=lambda t: t["Year"].astype(float))
    expected = HAULS.merge(right, how="left", on="year")["may"]
    np.testing.assert_array_equal(pd.to_numeric(counts.to_frame()["may"]), expected)
    assert counts.stages == ["C5", "adult"]
    assert "2 of 6 rows found no match" in said(counts)


def test_a_join_never_multiplies_rows():
    ctd = pd.DataFrame({"tow": [1, 1, 2, 2], "depth": [0, 50, 0, 50], "T": [9, 4, 8, 3]})
    with pytest.raises(sb.InputError, match=r"rows 0 and 1: .* multiply"):
        sb.read_counts(HAULS, join=ctd, on="haul=tow", **STAGES)
    deep = sb.read_counts(HAULS, join=ctd, on="haul=tow", where="depth=50", **STAGES)
    assert deep.to_frame()["T"].tolist() == ["4", "3"]


@pytest.mark.parametrize(
    ("other", "on", "complaint"),
    [
        ({"tow": [1], "T": [9]}, None, "share no column"),
        ({"haul": [1], "T": [9]}, "year", 'do not both have "year"'),
        ({"haul": ["H1"], "T": [9]}, None, 'The first has "1", "2", "3", and the second "H1"'),
    ],
)
def test_a_join_that_cannot_match_is_refused(other, on, complaint):
    with pytest.raises(sb.InputError, match=complaint):
        sb.read_counts(HAULS, join=pd.DataFrame(other), on=on, **STAGES)


def test_joins_match_dates_and_months_however_they_are_written(table):
    days = table("date;T|1994-06-30;4,125|1995-01-01;5,5", "days.csv")
    months = table("year,June,July|1994,7,8|1996,9,10", "sst.csv")
    hauls = HAULS.assign(month=[6, 1, 7, 12, 1, 5])
    counts = sb.read_counts(hauls, join=[days, months], on=["date", "year", "month"], **STAGES)
    assert counts.to_frame()[["T", "sst"]][:3].values.tolist() == [
        ["4.125", "7"],
        ["5.5", ""],
        ["", "10"],
    ]


def test_a_bad_joined_cell_is_refused_with_its_own_place(table):
    volumes = table("haul,volume|2,3|1,lost|3,1|4,1|5,1|6,1", "volumes.csv")
    with pytest.raises(sb.InputError, match=r'volumes.csv, row 3, column "volume": "lost"'):
        sb.read_counts(HAULS, join=volumes, effort="volume", **STAGES)


def test_stages_given_one_name_are_added_up(table):
    text = "tow,stage,n|1,20,5|1,F,2|1,M,1|2,20,20|2,F,4"
    counts = sb.read_counts(table(text), rename={"20": "C5", "F": "adult", "M": "adult"})
    assert (counts.stages, counts.values.tolist()) == (["C5", "adult"], [[5, 3], [20, 4]])


def test_columns_are_renamed_and_never_merged():
    assert sb.read_counts(HAULS, rename={"C5": "CV"}, stages=["CV", "adult"]).stages[0] == "CV"
    with pytest.raises(sb.InputError, match='two columns named "adult"'):
        sb.read_counts(HAULS, rename={"C5": "adult"})
    with pytest.raises(sb.InputError, match='no column or value "C4"'):
        sb.read_counts(HAULS, rename={"C4": "CIV"})


def test_tables_by_age_take_the_same_steps(run, table):
    table("lake,depth|A,5|B,50", "lakes.csv")
    text = "lake,years,catch|A,1,9|A,2,9|B,0,1|B,1,100|B,2,50|B,3,25|B,4+,24"
    flags = "--join lakes.csv --where depth>10 --rename years=age --where age>=1"
    chosen = run(f"catchcurve {flags}", text).estimates("Z")
    assert chosen == run("catchcurve", "age,catch|1,100|2,50|3,25|4+,24").estimates("Z")


def test_the_steps_are_in_the_result_its_file_and_its_report(cli, table, tmp_path):
    (tmp_path / "in").mkdir()
    table(HAULS.drop(columns="size<2").replace("a|b", "c"), "in/hauls.csv")
    table("haul,site|1,<b>|2,<b>|3,B", "in/sites.csv")
    lines = [
        'method = "vertical"|file = "hauls.csv"|engine = "classical"|durations = {CV = 10}',
        'stages = ["CV", "adult"]|join = "sites.csv"|on = "haul"|rename = {C5 = "CV"}',
        'where = ["species=Calanus pacificus", "site=<b>"]|sensitivity = "none"',
    ]
    assert cli("run", table("|".join(lines), "in/a.toml"), "--out", "out")[0] == 0
    assert sb.load("out/result.nc").steps.values.tolist() == [
        ["rename C5=CV", 6, 6],
        ["where species=Calanus pacificus", 6, 3],
        ["join sites.csv on haul (0 unmatched)", 3, 3],
        ["where site=<b>", 3, 2],
    ]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "where site=&lt;b&gt;" in page
    assert "&quot;join&quot;: [&quot;sites.csv&quot;]" in page


@pytest.mark.parametrize(
    "natural",
    [
        ["-2", "9", "9.5", "10"],
        ["St 2", "St 10", "T1"],
        ["Feb", "May", "August"],
        ["spring", "summer", "autumn"],
        ["30/12/2011", "13/1/2012", "2/2/2012"],
    ],
)
def test_groups_come_in_a_natural_order(natural):
    hauls = pd.DataFrame({"g": natural[::-1], "C5": 40, "adult": 11})
    assert VERTICAL.estimate(hauls, by="g").groups == natural


def test_plain_words_keep_their_order():
    hauls = pd.DataFrame({"food": ["low", "high", "low"], "n": [10, 1, 2], "C5": 40, "adult": 11})
    assert VERTICAL.estimate(hauls, by=["food", "n"]).groups == ["low|2", "low|10", "high|1"]


def test_a_repeated_key_lets_no_excluded_sample_through():
    flags = pd.DataFrame({"haul": [1, 1, 2, 3], "flag": ["good", "good", "bad", "good"]})
    kept = sb.read_counts(HAULS, join=flags, where="haul<4 & flag!=bad", **STAGES)
    assert kept.to_frame()["haul"].tolist() == ["1", "3"]


@pytest.mark.parametrize(
    "dates",
    [
        ["05/06/2012", "06/05/2012", "25/06/2012"],
        ["2012-06-05T23:00-0700", "2012-05-06T10:00Z", "2012-06-25"],
    ],
)
def test_dates_are_joined_by_what_they_mean(dates):
    daily = pd.DataFrame({"date": ["05/06/2012", "06/05/2012", "06/25/2012"], "T": [5, 12, 15]})
    counts = sb.read_counts(HAULS[:3].assign(date=dates), join=daily, **STAGES)
    assert counts.to_frame()["T"].tolist() == ["12", "5", "15"]


def test_conditions_obey_the_order_of_dates_and_every_spelling_of_a_stage(table):
    text = "date,stage,n|01/02/2012,CV,1|01/02/2012,Female;_Adult,2|01/07/2012,C5,3|01/03/2012,C5,4"
    text += "|01/04/2012,C5,5"
    where = ["date<=2012-06", "stage=C5|adult"]
    counts = sb.read_counts(table(text), where=where, date_order="dmy", absent="zero")
    assert counts.values.tolist() == [[1, 2], [4, 0], [5, 0]]
