"""Catches as fishery scientists write them down."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stagebayes as sb
from tests.scoring import engines, flagged

PLUS = "age,catch|1,300|2,1000|3,741|4,549|5,407|6,301|7,223|8+,638"
LARGEST = "age,catch|1,300|2,1000|3,819|4,670|5,549|6,449|7,368|8+,1661"
ESTIMATORS = ["chapman-robson", "regression", "weighted"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("text", "z"), [(PLUS, 0.3), (LARGEST, 0.2)], ids=["plus", "largest"])
@pytest.mark.parametrize("ages", ["", "--ages 2:6"])
def test_a_plus_group_or_an_upper_age_does_not_steepen_the_curve(run, estimator, text, z, ages):
    said = run(f"catchcurve --estimator {estimator} {ages}", text)
    assert said.estimates("Z") == pytest.approx([z], abs=1e-3)
    assert said.estimates("A") == pytest.approx([1 - np.exp(-z)], abs=1e-3)


@pytest.mark.parametrize("ages", ["", "--ages 2:6"])
def test_nor_does_it_in_the_posterior(run, ages):
    said = run(f"catchcurve {ages} --assumptions exact", PLUS, "both")
    assert said.estimates("Z") == pytest.approx([0.3, 0.3], abs=0.02)
    assert said.flagged("engines_disagree", "Z") == [False, False]


@pytest.mark.parametrize("label", ["8+", ">=8", "≥8", ">7", "8 plus", "8 and older"])
def test_the_spellings_of_a_plus_group(run, label):
    assert run("catchcurve", PLUS.replace("8+", label)).estimates("Z") == pytest.approx(
        [0.3], abs=1e-3
    )


def test_an_unmarked_plus_group_is_warned_of_and_can_be_declared(run):
    unmarked = PLUS.replace("+", "")
    assert run("catchcurve", unmarked).flagged("suspect_data", "Z") == [True]
    assert run("catchcurve --last-class open", unmarked).estimates("Z") == pytest.approx(
        [0.3], abs=1e-3
    )


def test_an_upper_age_gives_the_truncated_geometrics_maximum_likelihood(run):
    catch = np.array([1120, 450, 580, 120, 80])

    def loss(z):
        return -catch @ stats.boltzmann.logpmf(np.arange(5), z, 5)

    best = optimize.minimize_scalar(loss, bounds=(0.1, 2), method="bounded").x
    text = pd.DataFrame({"age": range(5), "catch": catch})
    assert run("catchcurve --ages 0:4 --last-class cut", text).estimates("Z") == pytest.approx(
        [best], abs=1e-3
    )


def test_a_plus_group_cannot_be_closed(run):
    said = run("catchcurve --last-class closed", PLUS)
    assert (said.status, "holds all older fish" in said.notes) == (2, True)


def test_the_regressions_interval_is_what_its_standard_error_implies(run):
    catch = [20000, 4000, 2600, 400, 210, 30, 14, 3, 1]
    said = run(
        "catchcurve --estimator regression", pd.DataFrame({"age": range(1, 10), "catch": catch})
    )
    line = stats.linregress(range(9), np.log(catch))
    expected = stats.t.interval(0.95, 7, -line.slope, line.stderr)
    assert list(said.rows("Z").iloc[0][["lower", "upper"]]) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("column", ["length_cm", "TL_mm", "weight_g"])
def test_lengths_are_not_taken_for_ages_in_silence(run, column):
    said = run(
        f"catchcurve --age {column}", f"{column},catch|10,20|12,90|14,200|16,150|18,90|20,40"
    )
    assert "lengths" in said.warnings
    assert said.flagged("suspect_data", "Z") == [True]


def test_a_row_for_each_fish(run):
    ages = np.repeat(range(1, 8), [10, 40, 20, 10, 5, 2, 1])
    said = run("catchcurve", pd.DataFrame({"fish": range(1, 89), "age": ages}))
    assert said.estimates("Z") == pytest.approx([0.787], abs=5e-4)
    assert "each row counts as one fish" in said.notes


def test_a_table_of_years_by_ages_is_the_long_table(run):
    wide = "year,age1,age2,age3,age4,age5|2001,900,500,240,130,60|2002,700,450,260,110,70"
    long = pd.DataFrame(
        {
            "year": np.repeat([2001, 2002], 5),
            "age": [1, 2, 3, 4, 5] * 2,
            "catch": [900, 500, 240, 130, 60, 700, 450, 260, 110, 70],
        }
    )
    first, second = (run("catchcurve --by year", text).estimates("Z") for text in (wide, long))
    assert first == second
    assert len(first) == 2


@pytest.mark.calibration
def test_every_year_of_the_menhaden_has_an_answer_or_a_reason(field_data):
    result = sb.CatchCurve().compare(field_data("menhaden.csv"), by="year", seed=1)
    bayes, classical = engines(result.summary().query("quantity == 'Z'"))
    assert bayes["estimate"].notna().sum() == 41
    assert flagged(classical, "not_fitted").all()
    assert sum("whole numbers of fish" in note for note in result.notes) == 41


def test_the_regression_answers_for_every_year_of_the_menhaden(field_data):
    result = sb.CatchCurve(estimator="regression").estimate(field_data("menhaden.csv"), by="year")
    assert result.summary().query("quantity == 'Z'")["estimate"].between(0.3, 4).sum() == 41
