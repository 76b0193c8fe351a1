"""Every option of every command changes the answer, is refused, or is said to have no effect."""

import re
import shlex
import tomllib

import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.cli.commands import stagebayes as commands
from stagebayes.cli.flags import FILE_FLAGS
from stagebayes.core.registry import METHODS

# A value that is not the default. FIRST and SECOND stand for stages, and "other" is a column.
VALUES = {
    "abundance": "~other",
    "absent": "zero",
    "adults": "cumulative",
    "age": "other",
    "ages": "1:5",
    "alive": "other",
    "at": "30,50",
    "backend": "pymc",
    "bias_correction": "",
    "birth_age_offset": "0.5",
    "blank": "zero",
    "block": "other",
    "by": "site",
    "carried": "other",
    "catch": "other",
    "catchability": "FIRST=0.5",
    "censored": "other",
    "chains": "3",
    "closure": "means",
    "counted": "100",
    "count_first_day": "",
    "count_rows": "",
    "covariates": "other",
    "cruise": "other",
    "daily_curve": "average",
    "date_order": "dmy",
    "deaths": "other",
    "decimal": "comma",
    "delimiter": "semicolon",
    "development": "calanus-finmarchicus",
    "draws": "500",
    "duration_cv": "0.2",
    "durations": "FIRST=2,SECOND=3",
    "effort": "other",
    "egg_duration": "3",
    "egg_production": "30",
    "egg_production_cv": "0.4",
    "eggs": "other",
    "eigen": "",
    "empty_samples": "zero",
    "encoding": "utf-16",
    "event": "other",
    "exposure": "other",
    "assumptions": "exact",
    "catchability_cv": "0.3",
    "fecundity": "other",
    "figures": "pdf",
    "forecast": "2",
    "format": "csv",
    "gaps": "wide",
    "ignore": "other",
    "entry": "other",
    "count": "other",
    "completed": "other",
    "half_width": "12",
    "hazards": "free",
    "header": "2",
    "include": "log_likelihood",
    "individual": "other",
    "individual_cv": "0.4",
    "inflow": "",
    "integrate": "other,site",
    "interval": "t",
    "join": "data.csv",
    "kind": "densities",
    "known": "duration:SECOND=4",
    "last_class": "open",
    "level": "0.8",
    "lx": "other",
    "mix": "site",
    "monotone": "",
    "mortality": "shared",
    "mother_cv": "0.3",
    "mothers": "other",
    "newborns": "fertility",
    "not_counted": "FIRST:other>5",
    "offspring": "other",
    "on": "site",
    "outliers": "keep",
    "pool": "~1",
    "preadult": "20",
    "r": "0.1",
    "r_sd": "0.1",
    "radix": "1000",
    "rates": "constant",
    "recruitment_correlation": "0.2",
    "recruitment_cv": "0.5",
    "recruitment_memory": "5",
    "rename": "site=place",
    "repeats": "sum",
    "reproductive": "SECOND",
    "resamples": "2500",
    "resolution": "stage",
    "sample": "site",
    "resting": "SECOND",
    "sampling": "census",
    "seed": "2",
    "selectivity": "logistic",
    "sensitivity": "none",
    "sex": "other",
    "sex_ratio": "0.4",
    "sex_ratio_sd": "0.1",
    "sexes": "C5,adult",
    "shared": "FIRST,SECOND",
    "shared_duration_cv": "0.3",
    "sheet": "one",
    "smooth": "",
    "smoothing": "1",
    "spread": "growing",
    "stage_column": "site",
    "stages": "SECOND,FIRST",
    "start_date": "3",
    "substages": "2",
    "survival": "0.8",
    "table": "static",
    "temperature": "other",
    "temperature_record": "data.csv",
    "threshold": "5",
    "thresholds": "FIRST=2,SECOND=3",
    "time": "other",
    "timing": "~other",
    "transposed": "",
    "trend": "0.02",
    "trend_sd": "0.02",
    "truncation": "0.01",
    "undersampled": "FIRST",
    "upper_threshold": "30",
    "value_column": "other",
    "warming": "0",
    "where": "other>4",
    "window": "all",
    "year": "site",
}
PRIORS = {"lefkovitch": "survival", "ruesink": "survival", "lifetable": "qx", "catchcurve": "Z"}
PRIORS["twosex"] = "fertile"
# These are about how the work is done or where it goes, and have tests of their own.
ELSEWHERE = {"file", "cores", "out", "engine"}


def flags(name, others):
    own = commands.get_command(None, name).params
    return [each for each in own if each.name not in {*ELSEWHERE, *others}]


def value_of(flag, name):
    if flag.name == "estimator":
        return flag.type.choices[{"vertical": -1, "catchcurve": 2}.get(name, 1)]
    if flag.name == "priors":
        return f"{PRIORS.get(name, 'mortality')}=0.3:0.6"
    return VALUES[flag.name]


@pytest.fixture
def ignored(cli, tmp_path, monkeypatch):
    """The options that change nothing in what a command says, on its example."""
    monkeypatch.chdir(tmp_path)

    def find(name, *base, others=()):
        example = sb.example("vertical" if name == "inspect" else name)
        table = pd.read_csv(example)
        table = table.assign(other=range(len(table) + 3, 3, -1), site="bay")
        table.to_csv("data.csv", index=False)
        demo = tomllib.loads(example.with_suffix(".toml").read_text("utf-8"))
        first, second = demo.get("stages", ["0", "1"])[:2]
        for key in {"method", "file", *["durations", "seed"] * (name == "inspect")}:
            demo.pop(key)
        typed = [part for key, value in demo.items() for part in (f"--{key}", as_typed(key, value))]

        def said(*more):
            status, out, notes = cli(name, "data.csv", *typed, *base, *more)
            return status, out, re.sub(r"(?m)^(Compiling|Sampling).*\n", "", notes)

        usual = said()
        assert usual[0] == 0
        assert said() == usual
        for flag in flags(name, others):
            value = value_of(flag, name).replace("FIRST", first).replace("SECOND", second)
            now = said(flag.opts[0], *shlex.split(value))
            if now == usual and f"option {flag.name} has no effect" not in now[2]:
                yield flag.name

    return lambda *arguments, **options: set(find(*arguments, **options))


def as_typed(key, value):
    if isinstance(value, dict):
        return ",".join(f"{stage}={days}" for stage, days in value.items())
    return (
        (":" if key == "ages" else ",").join(map(str, value)) if isinstance(value, list) else value
    )


SLOW = [
    pytest.param(name, marks=pytest.mark.calibration)
    for name in ("cohort", "lefkovitch", "survey", "twosex")
]


@pytest.mark.parametrize("name", ["vertical", "ruesink", "lifetable", "catchcurve", *SLOW])
def test_the_classical_engine_ignores_none(ignored, name):
    # How a file is opened is the same for all, so the slow methods leave it to the quick ones.
    others = [flag.name for flag in FILE_FLAGS] * (
        name not in ("vertical", "lifetable", "catchcurve")
    )
    quick = "--engine", "classical", "--resamples", 100, "--format", "json"
    # The published estimators are the same for counts and for densities.
    assert ignored(name, *quick, others=others) <= {"kind"}


def test_inspect_ignores_none(ignored):
    assert ignored("inspect") == set()


@pytest.mark.calibration
@pytest.mark.parametrize("name", METHODS)
def test_the_posterior_ignores_none(ignored, name):
    # What is included shows only in the saved file.
    assert ignored(name, "--engine", "bayes", "--draws", 600, "--format", "json") <= {"include"}
