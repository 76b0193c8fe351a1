"""Surveys of simulated individuals, and real ones. Run with -s to see the figures."""

import pytest

import stagebayes as sb
from tests.kept import benchmarks_study
from tests.scoring import coverage, engines, flagged, rmse, shares
from tests.survey.programmes import survey

pytestmark = pytest.mark.calibration

ENGINES = {"posterior": "bayes", "regression": "classical", "steady state": "steady"}


@pytest.fixture
def study(request):
    """The standing comparison's fits. Only the posterior has a rate for each stage."""

    def rows(name, count):
        fits = benchmarks_study(request, f"survey/{name}", count).dataset
        found = fits.isel(replicate=slice(count)).to_dataframe().reset_index()
        found = found.assign(engine=found["estimator"].map(ENGINES))
        given = (found["engine"] == "bayes") | (found["quantity"] != "stage_mortality")
        return reported(name, found[given].dropna(subset="truth"))

    return rows


def reported(name, rows):
    """A refusal or a missed gate counts as a miss."""
    rows = rows.assign(lower=rows["lower"].mask(rows["failure"] != ""))
    for (quantity, engine), own in rows.dropna(subset="estimate").groupby(["quantity", "engine"]):
        flags = {flag: round(share, 2) for flag, share in shares(own).items()}
        print(
            f"{name}, {quantity}, {engine}: RMSE {rmse(own):.4f}, covers {coverage(own):.3f}", flags
        )
    return rows


def pairs(rows, engine):
    return rows[(rows["quantity"] == "mortality") & (rows["engine"] == engine)]


def passes_gate(rows):
    return (pairs(rows, "bayes")["failure"] == "").mean()


def test_under_a_peak_that_moves_between_years(study):
    rows = study("peak", 50)
    error = rmse(bayes := pairs(rows, "bayes"))
    assert error <= 0.3 * rmse(pairs(rows, "steady"))
    assert error <= 0.8 * rmse(pairs(rows, "classical"))
    assert 0.85 <= coverage(bayes) <= 0.96
    assert passes_gate(rows) >= 0.95
    assert max(shares(bayes).values(), default=0) <= 0.1


def test_where_cruises_move_through_patchy_space(study):
    assert coverage(pairs(study("moving", 20), "bayes")) >= 0.8


def test_where_recruitment_is_flat_it_agrees_with_vertical(study):
    rows = study("flat", 10)
    ours, theirs = pairs(rows, "bayes"), pairs(rows, "steady")
    assert coverage(ours.assign(truth=theirs["estimate"].to_numpy())) >= 0.9
    assert coverage(ours) >= 0.85


def test_one_cruise_falls_back_on_the_trends_prior_and_says_so(study):
    rows = study("one-cruise", 20)
    assert flagged(rows[rows["engine"] != "steady"], "trend_assumed").all()
    assert coverage(pairs(rows, "bayes")) >= 0.8


def test_densities_with_zeros_give_mortality_and_an_effect_on_it(study):
    bayes, _ = engines(study("densities", 10))
    assert coverage(pairs(bayes, "bayes")) >= 0.8
    assert coverage(bayes[bayes["quantity"] == "mortality:predators"]) >= 0.7


@pytest.mark.parametrize("name", ["adults", "earlier-adults", "diapause"])
def test_with_an_old_stage_that_may_not_fit_a_rate_is_right_or_flagged(study, name):
    rows = pairs(study(name, 6), "bayes")
    holds = rows["truth"].between(rows["lower"], rows["upper"])
    assert (holds | (rows["flags"] != "")).mean() >= 0.8


def test_the_atlantic_zones_spring_and_summer_pass_the_gate(field_data):
    result = survey(temperature="T0_50", abundance="~ REGION").sample(
        field_data("azmp_calanus.csv"),
        stages=[f"Cfin_C{numeral}" for numeral in ("I", "II", "III", "IV", "V")],
        kind="densities",
        time=["YEAR", "MONTH", "DAY"],
        where="SEASON=Spring|Summer",
        seed=1,
    )
    assert "not_converged" not in result.flags


def test_the_bering_seas_spring_passes_the_gate(field_data):
    """In three years many tows lack their second net, whose stages would be read as zeros."""
    days = {"C1": 4, "C2": 5, "C3": 6, "C4": 9, "C5": 18}
    result = sb.Survey(durations=days, abundance="~ s(LON, LAT)").sample(
        field_data("bering_calanus.csv"),
        stages=list(days),
        stage_column="STAGE_NAME",
        value_column="EST_NUM_PERM2",
        sample=["CRUISE", "STATION_NAME", "HAUL_NAME"],
        repeats="mean",
        absent="zero",
        not_counted={"C1": "YEAR<2012"},
        time=["YEAR", "MONTH", "DAY"],
        where=["MONTH>=4", "MONTH<=7", "YEAR!=1994|2002|2005"],
        seed=1,
    )
    assert "not_converged" not in result.flags
