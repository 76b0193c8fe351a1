"""Made-up files that could give a wrong number with no sign of it, each with the right one."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stagebayes as sb

V, W = "--durations C4=5,C5=8", "--durations CIV=6,CV=10 --estimator pooled"
HAULS = pd.DataFrame({"C4": [60, 45, 80], "C5": [41, 40, 44], "adult": [30, 12, 35]})
CLASSES = Path(__file__).parents[1] / "published" / "from_r" / "classes.rda"
TERMS = "http://rs.tdwg.org/dwc/terms"


def occurrences(**more):
    long = HAULS.rename_axis("eventID").melt(ignore_index=False, var_name="lifeStage")
    return long.rename(columns={"value": "individualCount"}).reset_index().assign(**more)


def archive(tmp_path, *parts):
    """Each part is a file's name, its element and further attributes, and its rows."""
    meta = ""
    with zipfile.ZipFile(path := tmp_path / "archive.zip", "w") as packed:
        for name, element, attributes, rows in parts:
            packed.writestr(name, rows.to_csv().replace("STRAY", '"ring of 12""'))
            fields = (f'<field index="{i}" term="{TERMS}/{t}"/>' for i, t in enumerate(rows, 1))
            meta += (
                f'<{element} rowType="{TERMS}/Occurrence" ignoreHeaderLines="1" {attributes}>'
                f'<files><location>{name}</location></files><id index="0"/>{"".join(fields)}'
                f"</{element}>"
            )
        packed.writestr("meta.xml", f"<archive>{meta}</archive>")
    return path


def test_gbifs_verbatim_copy_is_not_counted(tmp_path):
    rows = occurrences()
    source = archive(
        tmp_path, ("occurrence.txt", "core", "", rows), ("verbatim.txt", "extension", "", rows)
    )
    assert sb.read_counts(source).values.tolist() == HAULS.values.tolist()


def test_a_stray_quotation_mark_in_an_archive_is_refused_by_its_row(tmp_path):
    rows = occurrences(occurrenceRemarks=["", "", "STRAY", "", "", "a, b", "", "", ""])
    with pytest.raises(sb.InputError, match="row 4: a quotation mark"):
        sb.read_counts(archive(tmp_path, ("occurrence.txt", "core", "", rows)))


def test_an_archives_dates_follow_its_date_format(tmp_path):
    rows = occurrences(eventDate=["20052020", "27052020", "03062020"] * 3)
    source = archive(tmp_path, ("occurrence.txt", "core", 'dateFormat="DDMMYYYY"', rows))
    assert sb.read_counts(source, time="eventDate")._times.tolist() == [141, 148, 155]


def test_an_archives_sample_size_is_its_effort(tmp_path, cli):
    rows = occurrences(sampleSizeValue=[1, 1, 10] * 3, sampleSizeUnit="cubic metre")
    source = archive(tmp_path, ("occurrence.txt", "core", "", rows))
    assert sb.read_counts(source)._effort.tolist() == [1, 1, 10]
    assert "--effort sampleSizeValue" in cli("inspect", source, *V.split())[1].splitlines()[-1]


@pytest.mark.parametrize("form", ["%a %m/%d/%Y", "%A, %d.%m.%y", "%m/%d/%y %I:%M %p", "%d%b%Y"])
def test_a_column_has_one_date_format(form):
    dates = pd.to_datetime(["2024-05-01", "2024-05-08", "2024-05-15"]).strftime(form)
    assert sb.read_counts(HAULS.assign(date=dates), time="date")._times.tolist() == [122, 129, 136]


@pytest.mark.parametrize(
    "dates",
    [
        ["13/05/2024", "14/05/2024", "05/15/2024"],
        ["13/05/2024", "14/05/2024", "2024-01-06"],
        ["13 May 2024", "14 May 2024", "May 2024"],
    ],
)
def test_a_date_in_another_format_is_refused(dates):
    with pytest.raises(sb.InputError, match=f'row 2, column "date": "{dates[2]}"'):
        sb.read_counts(HAULS.assign(date=dates), time="date")


def test_fahrenheit_is_refused(run):
    said = run(
        "vertical --temperature temp --development calanus-finmarchicus", HAULS.assign(temp=42.8)
    )
    assert (said.status, "outside the range of development, in °C" in said.notes) == (2, True)
    with pytest.raises(sb.InputError, match="in °F"):
        sb.degree_days(pd.DataFrame({"day": [1, 2], "mean": [68, 71]}), 10)


@pytest.mark.parametrize("joint", [" and ", " AND ", "&", " && "])
def test_conditions_may_be_joined(joint):
    hauls = HAULS.assign(site=["a", "Mull and Iona", "c"], year=[1996, 1996, 1990])
    for first in ("site!=a", "site=Mull and Iona"):
        assert sb.read_counts(hauls, where=f"{first}{joint}year>1995").values[:, 0].tolist() == [45]


@pytest.mark.parametrize("where", ["site!=a or year>1995", "site!=a, year>1995", "site!=a,b"])
def test_other_ways_to_join_them_are_refused(where):
    with pytest.raises(sb.InputError, match="Join conditions with &"):
        sb.read_counts(HAULS.assign(site=[*"abc"], year=1996), where=where)


LATE = pd.DataFrame(
    {
        "entry": [0] * 6 + [2] * 3 + [3] * 3,
        "age": [0, 1, 1, 2, 3, 4, 3, 4, 4, 4, 5, 5],
        "event": [1] * 5 + [0] + [1] * 6,
    }
)
WEIGHTS = "age,event,n|0,1,40|1,1,25|1,0,5|2,1,15|3,1,8|3,0,4|4,1,3"


@pytest.mark.parametrize(
    ("text", "option", "lx"),
    [
        (LATE, "--entry entry", [1, 5 / 6, 0.5, 5 / 12]),
        (WEIGHTS, "--count n", [1, 0.6, 0.35, 0.175]),
    ],
)
def test_late_entry_and_a_count_on_each_row(run, text, option, lx):
    command = "lifetable --age age --event event"
    assert run(f"{command} {option}", text).estimates("lx")[:4] == pytest.approx(lx)
    asked = run(command, text)
    assert (asked.status, f"answer with {option}" in asked.notes) == (2, True)
    assert run(f"{command} --ignore {option.split()[1]}", text).status == 0
    assert run("inspect", text).out.splitlines()[-1].endswith(option)


def test_late_entry_agrees_with_scipy_where_all_enter_at_one_later_age():
    from scipy.stats import CensoredData, ecdf

    rng = np.random.default_rng(0)
    ages, event = 3 + rng.integers(0, 9, 60), rng.random(60) < 0.7
    animals = pd.DataFrame({"age": ages, "event": event * 1, "marked": 3})
    rows = sb.LifeTable().estimate(animals, event="event", entry="marked").summary()
    lx = rows.query("quantity == 'lx'")
    theirs = ecdf(CensoredData.right_censored(ages, ~event)).sf.evaluate(np.arange(3, 12) - 0.5)
    assert (lx["stage"].iloc[0], lx["estimate"].tolist()) == ("3", pytest.approx(theirs))


def test_late_entry_widens_the_posterior_of_the_ages_that_few_were_watched_through():
    many = pd.concat([LATE, *[LATE[6:]] * 30], ignore_index=True)
    rows = sb.LifeTable(hazards="free").sample(many, event="event", entry="entry", seed=1).summary()
    width = rows.query("quantity == 'qx'").eval("upper - lower").to_numpy()
    assert width[1] > 3 * width[3]


def test_rs_coding_of_a_status(run):
    said = run("lifetable --age time --event status", "time,status|1,2|1,2|2,1|2,2|3,2|3,1|4,2|5,2")
    assert said.estimates("lx") == pytest.approx([1, 1, 0.75, 0.625, 0.469, 0.234], abs=1e-3)


def test_an_empty_class_has_no_expectation_of_life(run, recwarn):
    said = run("lifetable", "age,alive|0,100|1,60|2,0|3,25|4,10")
    assert said.estimates("ex") == pytest.approx([1.45, 13 / 12, np.nan, 0.9, 0.5], nan_ok=True)
    assert not recwarn.list


@pytest.mark.parametrize(
    ("method", "meant"), [("lifetable", "--gaps wide"), ("catchcurve", "--ages 0:4")]
)
def test_an_age_far_beyond_the_rest_is_asked_about(run, method, meant):
    text = f"age,{'alive' if method == 'lifetable' else 'catch'}|0,100|1,60|2,40|3,25|4,10|50,3"
    asked = run(method, text)
    assert (asked.status, "age of 50 in row 7" in asked.notes) == (2, True)
    assert run(f"{method} {meant}", text).status == 0


@pytest.mark.parametrize("method", ["lifetable --event dead", "catchcurve"])
def test_an_animal_that_is_entered_twice_is_refused(run, method):
    animals = pd.DataFrame({"id": [*range(9), 4], "age": [0, 0, 0, 0, 0, 1, 1, 2, 3, 0], "dead": 1})
    said = run(method, animals)
    assert (said.status, "row 11" in said.notes, "as row 6" in said.notes) == (2, True, True)


INSTARS = "day,in1,in2,in3,{}|1,9,0,0,{}|8,40,8,0,{}|15,22,30,5,{}|22,0,5,19,{}"


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("DI", [1, 1.17, 1.7, 2.79]),
        ("doy_adult", [148] * 4),
        ("% in3", [0, 0, 9, 79]),
        ("pH", [7, 8, 7, 8]),
    ],
)
def test_a_measure_beside_the_stages_is_not_one(table, name, cells):
    assert sb.read_counts(table(INSTARS.format(name, *cells))).stages == ["in1", "in2", "in3"]


@pytest.mark.parametrize("name", ["Weibchen", "parasitised in3", "Metridia C5"])
def test_an_unknown_name_beside_known_stages_is_asked_about(run, name):
    text = INSTARS.format(name, 0, 3, 2, 7)
    asked = run("cohort --time day", text)
    assert (asked.status, "answer with --stages in1,in2,in3 " in asked.notes) == (2, True)
    assert run("cohort --time day --stages in1,in2,in3", text).status == 0


def season():
    return pd.read_csv(sb.example("cohort"))


@pytest.mark.parametrize(
    "method", ["cohort", "lefkovitch", "ruesink --durations L1=4,L2=5,L3=6,L4=7,pupa=9,adult=9"]
)
@pytest.mark.parametrize("order", ["as sampled", "sorted"])
def test_days_that_start_again_at_the_new_year_are_refused(run, method, order):
    wrapped = season().eval("day = (day + 319) % 365 + 1")
    said = run(f"{method} --time day", wrapped.sort_values("day") if order == "sorted" else wrapped)
    assert (said.status, "start again at the new year" in said.notes) == (2, True)


@pytest.mark.parametrize("column", ["volume", "sweeps", "trap_days", "area_m2"])
def test_an_unused_effort_is_asked_about(run, column):
    counts = season().assign(**{column: lambda rows: 10 + rows.index % 3})
    asked = run("cohort --time day", counts)
    assert (asked.status, f"answer with --effort {column}" in asked.notes) == (2, True)
    plain = run("cohort --time day", season()).estimates()
    assert run(f"cohort --time day --ignore {column}", counts).estimates() == plain
    assert run(f"cohort --time day --effort {column}", counts).estimates() != plain


def test_a_date_is_the_day_that_is_written():
    dates = pd.date_range("2020-04-28", periods=5).strftime("%Y-%m-%dT00:00+02:00")
    record = pd.DataFrame({"date": dates, "temperature": [20, 11, 30, 12, 25]})
    sums = sb.degree_days(record, 10, start_date="2020-04-29")["degree_days"]
    assert sums.tolist() == pytest.approx([np.nan, 1, 21, 23, 38], nan_ok=True)


@pytest.mark.parametrize("sheet", ["zoned", "clock"])
def test_and_so_is_one_of_rs(sheet):
    weather = pd.DataFrame({"date": pd.date_range("2020-04-25", periods=36), "temperature": 20})
    rule = {"temperature_record": weather, "threshold": 10, "start_date": "2020-04-28"}
    counts = sb.read_counts(CLASSES, sheet=sheet, time="date", **rule)
    assert counts._times.tolist() == pytest.approx([40, 110, 180, 250])


def test_rs_other_classes():
    assert sb.read_counts(CLASSES, sheet="long_integers").values[:, 0].tolist() == [60, 45, 80, 52]
    assert sb.read_counts(CLASSES, sheet="seconds", time="day")._times.tolist() == [0, 7, 14, 21]
    assert sb.read_counts(CLASSES, sheet="factors").stages == ["small", "medium", "large"]
    scaled = sb.read_counts(CLASSES, sheet="scaled").to_frame()["temp"].astype(float)
    assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1))


def test_a_factor_orders_groups_and_named_ages_too():
    order = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    dose = pd.Series(["high", "low", "mid"], dtype=order)
    result = sb.Vertical(durations={"C4": 5, "C5": 8}).estimate(HAULS.assign(dose=dose), by="dose")
    assert result.groups == ["low", "mid", "high"]
    rows = sb.LifeTable().estimate(pd.DataFrame({"age": dose, "alive": [10, 100, 50]})).summary()
    assert rows.query("quantity == 'lx'")["estimate"].tolist() == pytest.approx([1, 0.5, 0.1])


def test_a_record_with_a_long_gap_or_of_months_is_refused():
    dates = pd.date_range("2024-04-01", "2024-04-20").union(pd.date_range("2024-07-10", periods=20))
    gappy = pd.DataFrame({"date": dates, "mean": 15})
    with pytest.raises(sb.InputError, match="gap of 81 days, from 2024-04-20 to 2024-07-10"):
        sb.degree_days(gappy, 10)
    assert sb.degree_days(gappy, 10, start_date="2024-07-10")["degree_days"].iloc[-1] == 100
    for months in ({"month": [4, 5, 6]}, {"date": ["2024-04-01", "2024-05-01", "2024-06-01"]}):
        with pytest.raises(sb.InputError, match="by months"):
            sb.degree_days(pd.DataFrame(months | {"mean": [12, 15, 20]}), 10)


def test_a_spreadsheets_error_is_missing_and_not_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["C4", "C5", "adult"], [60, "#DIV/0!", 30], [45, 40, None]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "a.csv").write_text("C4,C5,adult\n60,#DIV/0!,30\n45,40,\n")
    for file in tmp_path.iterdir():
        found = sb.read_counts(file, blank="zero").values
        np.testing.assert_array_equal(found, [[60, np.nan, 30], [45, 40, 0]])


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_merged_cell_holds_for_all_its_rows(tmp_path, suffix):
    both = pd.concat({"north": HAULS, "south": HAULS}, names=["site", "haul"])
    both.to_excel(file := tmp_path / f"a.{suffix}", merge_cells=True)
    assert sb.read_counts(file).to_frame()["site"].tolist() == ["north"] * 3 + ["south"] * 3


def test_a_number_that_is_merged_across_stages_is_refused(tmp_path):
    HAULS.to_excel(file := tmp_path / "a.xlsx", index=False)
    book = openpyxl.load_workbook(file)
    book.active.merge_cells("A3:B3")
    book.save(file)
    with pytest.raises(sb.InputError, match='row 3, column "C5": "merged with the cell before"'):
        sb.read_counts(file)


def test_a_label_that_stands_only_on_its_first_row_is_asked_about(run):
    both = pd.concat([HAULS, HAULS]).assign(site=["north", "", "", "south", "", ""])
    said = run(f"vertical {V} --by site", both)
    assert (said.status, "holds for the rows below it" in said.notes) == (2, True)


@pytest.mark.parametrize("units", [",1,1,1", ",-,-,-"])
def test_a_row_of_units_is_no_haul(table, units):
    text = f"station,C4,C5,adult|{units}|A,60,41,30|B,45,40,12|C,80,44,35"
    assert len(sb.read_counts(table(text))) == 3


@pytest.mark.parametrize("start", ["", "A,2020-05-01T10:00:00Z,"])
def test_a_file_with_no_header_is_refused(table, start):
    with pytest.raises(sb.InputError, match="has no header"):
        sb.read_counts(table("|".join(start + row for row in ("60,41,30", "45,40,12", "80,44,35"))))


def test_inspect_takes_no_label_for_a_stage(run):
    objects = pd.DataFrame({"object_id": range(8), "object_annotation_category": "Calanidae"})
    objects = objects.assign(sample_id=["s0", "s1"] * 4, sample_other_ref=["l21", "l22"] * 4)
    assert run("inspect", objects).out.splitlines()[-1].startswith("No stage is named")


def test_a_survey_is_the_same_on_either_side_of_the_date_line():
    hauls = pd.read_csv(sb.example("survey")).query("year == 1")
    survey = sb.Survey(temperature="temperature", development="calanus-finmarchicus")
    west, across = (
        survey.estimate(
            hauls.eval(f"lon = (lon - lon.mean() + {at + 180}) % 360 - 180"), time="day"
        )
        for at in (170, 180)
    )
    assert across.summary()["estimate"].tolist() == pytest.approx(
        west.summary()["estimate"].tolist()
    )


def test_text_that_is_not_unicode_keeps_its_numbers_and_says_so(tmp_path):
    text = HAULS.assign(site=["Šťáhlavy", "Łódź", "a"]).to_csv(index=False, sep=";")
    (tmp_path / "a.csv").write_bytes(text.encode("cp1250"))
    guessed, told = (sb.read_counts(tmp_path / "a.csv", encoding=each) for each in (None, "cp1250"))
    assert guessed.values.tolist() == HAULS.values.tolist()
    assert "set encoding" in guessed._notes[0]
    assert (
        told.to_frame()["site"].tolist() == pd.read_csv(io.StringIO(text), sep=";")["site"].tolist()
    )
