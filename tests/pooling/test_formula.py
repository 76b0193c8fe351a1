"""Formulas and covariates: what they mean, and how bad ones are refused."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.pooling.programmes import programme, verb

bootstrap = verb("vertical", "bootstrap", resamples=200)
STAGES = ["C1", "C2", "C3", "C4", "C5", "adult"]


@pytest.fixture(scope="module")
def surveys():
    frame, _ = programme("vertical", 0, groups=12)
    survey = frame["survey"]
    return frame.assign(
        fahrenheit=(frame["temperature"] * 1.8 + 32).round(2),
        depth=50,
        region=np.array(["north", "south", "west"])[survey % 3],
        shore=np.array(["in", "off"])[survey % 2],
        net=np.array(["a", "b", "c"])[frame.index % 3],
        gappy=frame["temperature"].mask(frame.index == 7),
        typo=frame["temperature"].astype(object).mask(frame.index == 4, "warm"),
        sd=survey,
    )


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("~ temprature", 'has no column "temprature"'),
        ("~ gappy", '"gappy".* is missing, and pool needs it'),
        ("~ typo", "is not a number"),
        ("~ depth", '"depth" is the same in every group'),
        ("~ temperature + fahrenheit", '"fahrenheit" is collinear with "temperature"'),
        ("~ net", '"net" is both "a" and "b" in the group "1".* Add it to by'),
        ("~ (1 | shore)", "has 2 levels, too few for a spread"),
        ("~ (1 | survey)", "has a level for each group"),
        ("~ region + (1 | region)", "collinear with the plain terms"),
        ("~ C(survey)", "12 groups are too few for a spread"),
        ("~ sd", 'own use for "sd"'),
        ("mortality ~ temperature", "has a name before the ~"),
        ("~ 0 + region", "has no intercept"),
        ("~ temperature +", "cannot be read"),
        ("~ s(temperature, k=99)", "from 3 to 30"),
        ("~ s(temperature):region", r"has s\(\) in a product"),
        ("~ log(region)", "is not a number"),
        ("~ temperature**2", "raises a column to a power"),
        ("~ (1 | region) + (1 | REGION)", "in two ways"),
        (True, "must be a formula"),
    ],
)
def test_bad_input_gets_one_clear_error(surveys, formula, said):
    with pytest.raises(sb.InputError, match=said):
        bootstrap(surveys, stages=STAGES, pool=formula)


def test_options_that_cannot_go_with_a_pool_are_refused(surveys):
    with pytest.raises(sb.InputError, match="pool needs groups"):
        bootstrap(surveys, stages=STAGES, by=None, pool="~ 1")
    with pytest.raises(sb.InputError, match="Only constant rates"):
        sb.Lefkovitch().estimate(
            programme("lefkovitch", 0)[0], time="time", by="survey", pool="~ temperature + salinity"
        )


def test_neither_a_formula_nor_a_name_nor_a_cell_is_run(surveys, tmp_path):
    code = f"open('{tmp_path / 'ran'}', 'w')"
    for formula in (f"~ {code}", f"~ log({code})", f"~ I({code})", f"~ {{{code}}}"):
        with pytest.raises(sb.InputError):
            bootstrap(surveys, stages=STAGES, pool=formula)
    named = surveys.rename(columns={"temperature": code}).replace({"north": f"={code}"})
    result = bootstrap(named, stages=STAGES, pool=f"~ `{code}` + region")
    result.save(tmp_path / "fit.nc")
    quantities = set(sb.load(tmp_path / "fit.nc").summary()["quantity"])
    assert f"mortality:{code}" in quantities
    assert not (tmp_path / "ran").exists()


def exact_catches(log_z, **columns):
    """So large that each group's Z is known to five figures."""
    ages = np.arange(61)
    frames = [
        pd.DataFrame(
            {"survey": i, "age": ages, "catch": np.rint(1e9 * np.exp(-np.exp(own) * ages))}
        )
        for i, own in enumerate(log_z)
    ]
    table = pd.concat(frames, ignore_index=True)
    return table.assign(**{name: np.asarray(own)[table["survey"]] for name, own in columns.items()})


def overall(table, formula):
    result = sb.CatchCurve().estimate(
        table, catch="catch", by="survey", pool=formula, progress=False
    )
    return result, result.summary().query("group == ''").set_index("quantity")["estimate"]


def test_effects_are_in_the_covariates_own_units_and_against_the_first_level():
    x, warm = np.tile([3.0, 5, 9, 11], 3), np.repeat([0, 1, 0], 4)
    season = np.repeat(["spring", "summer", "winter"], 4)  # winter comes first in a year
    log_z = -1 + 0.05 * x + np.repeat([0.1, 0.3, 0], 4) + 0.02 * warm * (x - 7)
    result, found = overall(exact_catches(log_z, x=x, season=season), "~ x * season")
    expected = {
        "Z": np.exp(log_z.mean()),
        "Z:x": 0.05 + 0.02 / 3,  # the mean slope of the groups
        "Z:season[spring]": 0.1,
        "Z:season[summer]": 0.3,
        "Z:x:season[spring]": 0,
        "Z:x:season[summer]": 0.02,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    new = result.predict({"x": [10, 20], "season": ["summer", "winter"]})
    assert new["estimate"].tolist() == pytest.approx(np.exp([-0.14, 0]), rel=2e-3)
    assert new["flags"].tolist() == ["", "extrapolated"]
    with pytest.raises(sb.InputError, match='No group has "fall" for "season"'):
        result.predict({"x": [10], "season": ["fall"]})


@pytest.mark.parametrize("term", ["s(x)", "bs(x, df=5)", "poly(x, 2)"])
def test_a_smooth_follows_a_hump_that_a_line_would_miss(term):
    x = np.linspace(0, 10, 16)
    result, _ = overall(exact_catches(-0.2 - 0.03 * (x - 4) ** 2, x=x), f"~ {term}")
    found = result.predict({"x": [1.5, 4, 8.5]})["estimate"]
    assert np.log(found).tolist() == pytest.approx([-0.3875, -0.2, -0.8075], abs=0.01)
