"""The regression on age: against exact numbers, against R's mgcv, and its bootstrap."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.worlds.surveys import ALPHA, COEFFICIENTS, B
from tests.scoring import flagged
from tests.survey.programmes import simulated, survey

DAYS = {"A": 4, "B": 6, "C": 9}
MGCV = """
suppressMessages(library(mgcv))
rows <- transform(read.csv(file("stdin")), year = factor(year))
for (own in split(rows, rows$pair)) {
  own$age <- own$age - mean(own$age)
  fit <- gam(y ~ age + s(born) + s(lon, lat) + s(year, bs = "re") + s(year, age, bs = "re"),
             data = own, method = "REML")
  cat(-coef(fit)["age"], sqrt(vcov(fit)["age", "age"]), "\\n")
}
"""


def exact(days, growth=0.05, rate=0.1, **columns):
    """Each stage has its duration times the number at its middle age."""
    days, frame = np.asarray(days, float), {}
    for (stage, duration), age in zip(DAYS.items(), (2, 7, 14.5), strict=True):
        frame[stage] = duration * np.exp(growth * (days - age) - rate * age)
    return pd.DataFrame({**frame, "day": days, **columns})


def rates(frame, **options):
    return sb.Survey(durations=DAYS, **options).estimate(frame, time="day").summary()


def stacked(frame):
    """As the paper lays its data out: a row for each haul and stage of each pair."""
    days = np.outer((frame["temperature"] - ALPHA) ** B, [*COEFFICIENTS.values()])
    ages, places = days.cumsum(axis=1) - days / 2, frame[["lon", "lat"]]
    common = ((places - places.mean()) / places.std()).assign(year=frame["year"])
    return pd.concat(
        common.assign(
            pair=pair,
            age=ages[:, i],
            born=frame["day"] - ages[:, i],
            y=np.log(frame[f"C{i + 1}"].replace(0, np.nan) / frame["effort"] / days[:, i]),
        )
        for pair in range(4)
        for i in (pair, pair + 1)
    ).dropna()


def test_a_trend_in_recruitment_is_not_taken_for_mortality():
    assert rates(exact(range(100, 160, 3)))["estimate"].tolist() == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize("seed", [0, 1])
def test_it_agrees_with_mgcv(seed):
    ready = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(mgcv)"]).returncode
    )
    if not ready:
        pytest.skip("R with mgcv is not installed")
    frame, reading, _ = simulated(seed, moving=True, years=10)
    table = stacked(frame).to_csv(index=False)
    said = subprocess.run(
        ["Rscript", "-e", MGCV], input=table, text=True, capture_output=True, check=True
    )
    theirs, errors = np.loadtxt(io.StringIO(said.stdout)).T
    ours = survey(abundance="~ s(lon, lat)").estimate(frame, **reading).summary()["estimate"]
    print("\ndifferences, in mgcv's standard errors:", ((ours - theirs) / errors).round(2).tolist())
    assert (abs(ours - theirs) < errors / 2).all()


def test_one_cruise_takes_the_middle_of_the_trends_prior_and_says_so():
    frame = exact([100, 100, 101, 101, 102])
    assert rates(frame)["estimate"].tolist() == pytest.approx([0.15, 0.15])
    told = rates(frame, priors={"trend": (0.03, 0.07)})
    assert told["estimate"].tolist() == pytest.approx([0.1, 0.1])
    assert flagged(told, "trend_assumed").all()


def test_places_that_were_each_visited_once_cannot_show_the_trend():
    frame = exact(np.repeat([100, 120, 140], 4), bay=np.repeat(["x", "y", "z"], 4))
    assert not flagged(rates(frame), "trend_assumed").any()
    assert flagged(rates(frame, abundance="~ bay"), "trend_assumed").all()


def test_cruises_that_move_are_flagged_only_if_the_formula_leaves_place_out():
    frame, reading, _ = simulated(0, moving=True)
    default, placed, plain = (
        survey(abundance=own).estimate(frame, **reading) for own in ("auto", "~ s(lon, lat)", "~ 1")
    )
    pd.testing.assert_frame_equal(default.summary(), placed.summary())
    assert ("place_ignored" in default.flags, "place_ignored" in plain.flags) == (False, True)
    assert "place_ignored" not in survey(abundance="~ 1").estimate(simulated(0)[0], **reading).flags


@pytest.mark.parametrize("abundance", ["auto", "~ s(lon, lat)"])
@pytest.mark.parametrize(("east", "cut"), [(180, 180), (0, 360)])
def test_longitudes_may_cross_the_place_where_they_are_cut(abundance, east, cut):
    frame, reading, _ = simulated(0, moving=True)
    moved = frame.assign(lon=(frame["lon"] + east - cut) % 360 + cut - 360)
    assert np.ptp(moved["lon"]) > 350
    here, there = (survey(abundance=abundance).estimate(x, **reading) for x in (frame, moved))
    np.testing.assert_allclose(there.summary()["estimate"], here.summary()["estimate"], rtol=1e-4)


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ({"lon": 3.0, "lat": 60.0}, None),
        ({"lon": np.tile([3.0, 4, 5, 6], 10), "lat": 60.0}, 'of "lon".'),
        ({"lon": np.tile([3.0, 4], 20), "lat": np.tile([60.0, 63], 20)}, 'of "lat".'),
        ({"lon": np.tile([3, 4, 6, np.nan], 10), "lat": np.tile([60, 63, 61, 62], 10)}, "The 10 h"),
    ],
    ids=["one station", "a transect", "two stations", "some missing"],
)
def test_any_positions_will_do_for_the_default(where, said):
    frame = exact(np.repeat(range(100, 160, 6), 4), **where)
    result = sb.Survey(durations=DAYS).estimate(frame, time="day", stages=list(DAYS))
    assert result.summary()["estimate"].tolist() == pytest.approx([0.1, 0.1], abs=1e-4)
    notes = [note for note in result.notes if "between places" in note]
    assert [said in note for note in notes] == [True] * bool(said)


def test_a_haul_with_a_mistyped_effort_is_named():
    frame, reading, _ = simulated(0)
    assert not any("out of line" in note for note in survey().estimate(frame, **reading).notes)
    frame.loc[50, "effort"] /= 1000
    assert any("hauls: row 50. " in note for note in survey().estimate(frame, **reading).notes)


def test_ages_count_from_the_egg_so_a_pair_is_the_same_whichever_stages_are_listed():
    frame, reading, _ = simulated(0)
    every, last = (
        survey().estimate(frame, **reading | {"stages": own}).summary()["estimate"].iloc[-1]
        for own in (reading["stages"], ["C4", "C5"])
    )
    assert last == pytest.approx(every, rel=1e-6)


def test_an_effect_is_on_log_mortality_for_one_unit():
    fish = np.tile([0.0, 2.0, 1.0], 10)
    frame = exact(range(100, 160, 2), rate=0.1 * np.exp(0.05 * fish), fish=fish)
    found = rates(frame, mortality="~ fish").set_index("quantity")["estimate"]
    assert found["mortality:fish"] == pytest.approx(0.05, rel=0.01)


def test_dates_and_days_of_the_year_give_one_answer():
    frame, reading, _ = simulated(0)
    frame["day"], years = frame["day"].round(), 2000 + pd.factorize(frame["year"])[0]
    dates = pd.to_datetime(years.astype(str), format="%Y") + pd.to_timedelta(
        frame["day"].values - 1, "D"
    )
    by_day = survey().estimate(frame, **reading).summary()["estimate"]
    dated = frame.drop(columns="year").assign(day=dates.strftime("%Y-%m-%d"))
    assert survey().estimate(dated, **reading).summary()["estimate"].tolist() == pytest.approx(
        by_day.tolist()
    )

    # In the south, a season runs over the new year.
    south = frame.assign(day=(dates + pd.Timedelta(days=270)).strftime("%Y-%m-%d"))
    wrapped = frame.assign(day=(frame["day"] + 269) % 365 + 1)
    for table, named in ((south, "year"), (south.drop(columns="year"), None), (wrapped, "year")):
        found = survey(year=named).estimate(table, **reading).summary()["estimate"]
        assert found.tolist() == pytest.approx(by_day.tolist(), abs=1e-3)  # for the leap years

    # Days of the year take their years from a column of dates, and from no look-alike.
    beside = frame.drop(columns="year").assign(day_of_year=frame["day"], date=dated["day"])
    found = survey().estimate(beside, **reading).summary()["estimate"]
    assert found.tolist() == pytest.approx(by_day.tolist())


def test_cruises_of_one_name_in_two_years_are_two():
    frame = exact(np.tile([100, 130], 6), year=np.repeat([1, 2, 3], 4), leg=["a", "b"] * 6)
    result = sb.Survey(durations=DAYS, cruise="leg").estimate(frame, time="day")
    assert len(np.unique(result.idata["hauls"]["cruise"])) == 6


def test_the_bootstrap_takes_whole_blocks():
    """Copies of a haul within its year add nothing, as they would if hauls were resampled."""
    frame, reading, _ = simulated(0, years=8, hauls=20)

    def widths(table, **options):
        rows = survey(**options).bootstrap(table, resamples=400, seed=1, **reading).summary()
        return (rows["upper"] - rows["lower"]).mean()

    copied = pd.concat([frame] * 9, ignore_index=True).reset_index(names="haul")
    assert widths(copied) > 0.7 * widths(frame)
    assert widths(copied, block="haul") < 0.5 * widths(frame)


def test_zeros_are_counted_and_the_adults_pair_has_no_estimate():
    frame, reading, _ = simulated(0, adults=True)
    rows = survey().estimate(frame, **reading).summary().set_index("stage")
    assert rows.loc["C4/C5", "zeros"] == (frame[["C4", "C5"]] == 0).sum().sum() > 0
    assert rows.loc["C5/adult", "flags"] == "no_age"


@pytest.mark.parametrize(
    ("options", "reading", "said"),
    [
        ({}, {"time": None}, "needs the time"),
        ({}, {"kind": "composition"}, "use Vertical"),
        ({"abundance": "~ depth"}, {}, "depth"),
        ({"abundance": "~ open('x')"}, {}, "abundance: the formula"),
        ({"abundance": "~ s(day, day)"}, {}, "two columns that differ"),
        ({"mortality": "~ stage:day"}, {}, "mortality: the stages share"),
        ({"mortality": "~ net"}, {}, 'mortality: "net" is the same in every haul'),
        ({}, {"by": "net", "pool": "~ 1"}, "no rates to pool"),
    ],
)
def test_bad_input_gets_one_clear_error(options, reading, said):
    frame = exact(range(100, 160, 3), net="fine")
    with pytest.raises(sb.InputError, match=said):
        sb.Survey(durations=DAYS, **options).estimate(frame, **{"time": "day", **reading})
