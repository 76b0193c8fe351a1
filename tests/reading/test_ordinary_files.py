"""Made-up files of ordinary kinds, which need no option and deserve no doubt."""

import csv
import shlex

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.reading.test_misreadings import HAULS, V, occurrences, season


def test_a_heading_may_spell_parquets_signature(table):
    assert (
        len(sb.read_counts(table("PAR1,C5,adult|310,20,10|290,25,12"), stages=["C5", "adult"])) == 2
    )


def test_an_identifier_may_hold_the_stages_name(run):
    rows = occurrences()
    rows.insert(0, "occurrenceID", "e" + rows["eventID"].astype(str) + "_" + rows["lifeStage"])
    assert run(f"vertical {V}", rows).estimates() == run(f"vertical {V}", HAULS).estimates()


def test_hauls_that_are_each_at_one_depth_are_not_strata(run):
    depths = dict.fromkeys(["minimumDepthInMeters", "maximumDepthInMeters"], [12, 20, 35] * 3)
    said = run(f"vertical {V}", occurrences(**depths))
    assert (said.status, said.warnings) == (0, "")


def test_a_season_over_the_new_year_keeps_its_true_zeros(run):
    counts = season()
    dates = pd.Timestamp("2016-12-01") + pd.to_timedelta(counts.pop("day"), "D")
    said = run("cohort --time date", pd.concat([counts.assign(date=dates)] * 3))
    assert (said.status, "not_counted" in said.notes) == (0, False)


@pytest.mark.parametrize("step", [1, -1])
def test_a_loggers_file(table, step):
    hours = pd.date_range("2023-06-13", periods=13, freq="4h").strftime("%m/%d/%Y %H:%M:%S")
    warmth = np.resize([18, 23.2, 23.2, 18, 12.8, 12.8], 13)
    record = pd.DataFrame(
        {"#": range(1, 14), "Date-Time (CET)": hours, "Ch: 1 - Temperature (°C)": warmth}
    )
    assert sb.degree_days(table(record[::step]), 10)["degree_days"].max() == pytest.approx(16)


def test_a_logger_may_run_through_the_change_of_the_clocks():
    hours = pd.date_range("2023-10-28", periods=74, freq="h", tz="Europe/Oslo")
    record = pd.DataFrame({"time": hours, "temp": 20})
    assert sb.degree_days(record, 10)["degree_days"].iloc[-1] == pytest.approx(30)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,1,2,3,4,5,6|2010,12,80,45,22,13,5|2011,9,66,41,19,9,6", "catchcurve"),
        (
            "Afoo_CIV,Afoo_CV,Afoo_%CV/CV-VI,Bbar_CIV,Bbar_CV|29,7,0.27,79,70|30,50,0.58,5,25",
            "Afoo_CIV,Afoo_CV, or",
        ),
    ],
)
def test_inspect_knows_a_catch_and_a_share(run, text, expected):
    assert expected in run("inspect", text).out.splitlines()[-1]


def test_inspect_offers_a_life_table_for_the_numbers_entering_each_stage(run):
    text = "Stage,N_initial,N_pass,Duration|Egg,120,96,4|L1,96,90,3|L2,90,72,3|Pupa,72,66,7"
    _, method, _, *flags = shlex.split(run("inspect", text).out.splitlines()[-1])
    assert run(shlex.join([method, *flags]), text).estimates("sx") == pytest.approx(
        [96 / 120, 90 / 96, 72 / 90, 66 / 72]
    )


def test_inspect_keeps_the_beetles_cultures_apart(cli, field_data):
    assert cli("inspect", field_data("tribolium.xlsx"))[1].endswith("--by Label\n")


DATED = pd.concat([HAULS] * 4, ignore_index=True).assign(
    date=np.repeat(["15/01/2020", "15/07/2020", "15/12/2020", "15/04/2021"], 3)
)
VERTICAL = sb.Vertical(durations={"C4": 5, "C5": 8})


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        lambda rows: rows.reset_index().melt(["index", "date"], var_name="stage", value_name="n"),
        sb.read_counts,
    ],
    ids=["wide", "long", "read already"],
)
@pytest.mark.parametrize(
    ("by", "groups"),
    [
        ("year", ["2020", "2021"]),
        ("Month", ["1", "4", "7", "12"]),
        ("season", ["winter", "spring", "summer"]),
    ],
)
def test_dates_offer_their_year_month_and_season(form, by, groups):
    assert VERTICAL.estimate(form(DATED), by=by).groups == groups


def test_they_serve_where_and_formulas_and_ages():
    assert len(sb.read_counts(DATED, where="season=winter & year<2021")) == 6
    assert len(sb.read_counts(DATED.assign(lat=-60), where="season=winter")) == 3
    years = pd.concat(
        [HAULS.assign(date=f"{2000 + i}-05-01", C4=HAULS["C4"] + 9 * i) for i in range(8)]
    )
    own, stated = (
        VERTICAL.estimate(rows, by="date", pool="~ year").summary()["estimate"]
        for rows in (years, years.assign(year=years["date"].str[:4]))
    )
    pd.testing.assert_series_equal(own, stated)
    fish = pd.DataFrame(
        {"age": [1, 1, 1, 2, 2, 3] * 2, "caught": ["2020-05-01"] * 6 + ["2021-05-01"] * 6}
    )
    assert sb.CatchCurve(ages=(1, 3)).estimate(fish, by="year").groups == ["2020", "2021"]


def test_a_tables_own_season_comes_first_and_two_dates_are_a_question():
    assert VERTICAL.estimate(DATED.assign(season="wet"), by="season").groups == ["wet"]
    both = DATED.rename(columns={"date": "towed"}).assign(sorted_on="2024-01-31")
    with pytest.raises(sb.InputError, match="several columns of dates"):
        VERTICAL.estimate(both, by="year")


def written(rng, frame):
    """As one of many programs and locales would save it."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    delimiter, decimal = pick([",.", ";,", ";.", "\t.", "\t,", "|."])
    end = pick(["\n", "\r\n", "\r"])
    text = frame.to_csv(
        index=rng.random() < 0.3,
        sep=delimiter,
        decimal=decimal,
        na_rep=pick(["", "NA", "#N/A"]),
        lineterminator=end,
        quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
        date_format=pick(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"]),
    )
    padding = delimiter * (frame.shape[1] - 1)
    above = pick(["", f"Net hauls, 2021{end}{end}", f"Hauls{padding}{end}", f"# Exported{end}"])
    below = pick(["", end * 2, padding + end, f"{end}Counted in the laboratory{end}"])
    return (above + text + below).encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(60))
def test_a_random_table_in_a_random_form_is_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size = 100_000 if seed < 2 else int(10 ** rng.uniform(1, 4.3))
    stages = ["C2", "C3", "C4", "C5", "adult"][rng.integers(4) :]
    long = rng.random() < 0.4
    numbers = rng.lognormal(3, 2, (max(size // len(stages) ** long, 4), len(stages))).round(
        rng.choice([0, 2])
    )
    numbers[1:][rng.random(numbers[1:].shape) < rng.choice([0, 0.1])] = np.nan
    sites = rng.choice(["Bodø", "St. 2, north", 'the "Deep"', "a;b", "Île d'Yeu"], len(numbers))
    days = np.append(135, rng.integers(1, 300, len(numbers) - 1))
    dates = pd.Timestamp("2020-12-31") + pd.to_timedelta(days, "D")
    frame = pd.DataFrame({"haul": range(len(days)), "site": sites, "date": dates})
    frame = frame.join(pd.DataFrame(numbers, columns=stages))
    frame = frame.melt(list(frame)[:3], var_name="stage", value_name="density") if long else frame
    (path := tmp_path / "hauls.csv").write_bytes(written(rng, frame))
    counts = sb.read_counts(path, time="date")
    assert (counts.stages, counts.to_frame()["site"].tolist()) == (stages, sites.tolist())
    np.testing.assert_array_equal(counts.values, numbers)
    np.testing.assert_array_equal(counts._times, days)
