"""Default options in simulated fields, and on real animals. Run with -rP for the figures."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.catchcurve import stocks
from tests.cohort import field
from tests.kept import kept_rows
from tests.lifetable import daphnia
from tests.scoring import (
    coverage,
    engines,
    flagged,
    interval_score,
    score_ratio,
    shares,
    with_truth,
)

pytestmark = pytest.mark.calibration

INSECTS = [("aedes", f"{t}C") for t in ("13.35", "17.12", "23.75", "27.50", "32.18")]
INSECTS.append(("hornworm_field", "all"))
COHORT, TIMED = sb.Cohort(), {"time": "day"}
CATCH = sb.CatchCurve()
RELEASED = replace(CATCH, assumptions="exact", outliers="keep")


def keyed(truth):
    scored = {name: own for name, own in truth.items() if name not in ("stock", "year")}
    by_stage = {n: own if isinstance(own, dict) else {"": own} for n, own in scored.items()}
    return {(n, stage, None): x for n, own in by_stage.items() for stage, x in own.items()}


def drawn(name, rng, seed, real):
    """The method, the table, the options that read it, and the truth."""
    if world := sb.WORLDS.get(name.replace(":", "/")):
        table, truth = world.population(rng)
        return world.method, table, world.reading, truth
    species, group = INSECTS[seed % len(INSECTS)]
    method, reading, make = {
        "fishery": (CATCH, {}, stocks.fishery),
        "fishery, exact": (RELEASED, {}, stocks.fishery),
        "stocks": (CATCH, {}, lambda rng: stocks.assessed_year(rng, real("ices_stocks.csv"))),
        "season": (COHORT, TIMED, field.season),
        "censuses": (COHORT, TIMED, lambda _: field.census(real(f"{species}_counts.csv"), group)),
        "resampled": (
            COHORT,
            TIMED,
            lambda rng: field.resampled(rng, real(f"{species}_individuals.csv"), group),
        ),
        "daphnia": (
            sb.LifeTable(),
            {role: role for role in ("alive", "offspring", "censored")},
            lambda rng: daphnia.cohort(rng, real("daphnia_individuals.csv")),
        ),
    }[name]
    table, truth = make(rng)
    if name == "season":
        truth["mortality"] = dict.fromkeys(field.STAGES, truth["mortality"])
    return method, table, reading, keyed(truth)


def scored(real, name, seed):
    """A refusal or an unconverged fit has no interval, and so is a miss."""
    method, table, reading, truth = drawn(name, np.random.default_rng([1975, seed]), seed, real)
    try:
        rows = method.sample(table, **reading, level=0.9, seed=seed, cores=1, progress=False)
    except sb.InputError:
        rows = pd.DataFrame(list(truth), columns=["quantity", "stage", "time"])
        return rows.assign(group="", truth=truth.values(), flags="not_fitted", lower=np.nan)
    rows = with_truth(rows.summary(), truth)
    return rows.assign(lower=rows["lower"].mask(flagged(rows, "not_converged")))


@pytest.fixture
def measured(request, field_data):
    def rows(method, name, count):
        own = partial(scored, lambda file: field_data(f"known_truth/{file}"))
        own.__module__ = __name__
        found = kept_rows(request, method, own, name, count)
        each = {quantity: round(coverage(x), 3) for quantity, x in found.groupby("quantity")}
        warned = {flag: round(share, 3) for flag, share in shares(found).items()}
        print(
            f"{name}: {coverage(found):.3f}, score {interval_score(found).mean():.3f}", each, warned
        )
        return found

    return rows


@pytest.mark.parametrize(
    ("method", "name", "count"), [("cohort", "season", 40), ("catchcurve", "fishery", 100)]
)
def test_a_field_in_which_every_assumption_is_a_little_wrong(measured, method, name, count):
    assert 0.85 <= coverage(measured(method, name, count)) <= 0.96


_SLOW_MIXING = pytest.mark.xfail(strict=True, reason="90% of the seasons' fits converge.")


@pytest.mark.parametrize(
    ("method", "name", "count"),
    [pytest.param("cohort", "season", 40, marks=_SLOW_MIXING), ("catchcurve", "fishery", 100)],
)
def test_and_nearly_all_of_its_fits_converge(measured, method, name, count):
    rows = measured(method, name, count)
    assert rows.groupby("set")["lower"].count().astype(bool).mean() >= 0.97


def test_the_catch_curves_width_is_worth_it(measured):
    typical, exact = (measured("catchcurve", name, 100) for name in ("fishery", "fishery, exact"))
    assert interval_score(typical).mean() <= interval_score(exact).mean()


@pytest.mark.parametrize(
    ("world", "count"),
    [
        ("cohort:lognormal", 40),
        ("cohort:census", 100),
        ("cohort:in-step", 100),
        ("catchcurve:selectivity", 100),
        ("catchcurve:trend", 100),
        ("ruesink:wrong-durations", 100),
        ("lifetable:unequal-mothers", 100),
    ],
)
def test_a_world_that_breaks_one_assumption(measured, world, count):
    assert coverage(measured(world.split(":")[0], world, count)) >= 0.82


@pytest.mark.parametrize(
    ("method", "name", "count", "least"),
    [
        ("cohort", "censuses", 6, 0.8),
        ("cohort", "resampled", 60, 0.8),
        ("lifetable", "daphnia", 100, 0.85),
        ("catchcurve", "stocks", 100, 0.75),
    ],
)
def test_real_animals(measured, method, name, count, least):
    assert coverage(measured(method, name, count)) >= least


def test_eggs_that_are_laid_in_batches_cost_the_posterior_nothing():
    world, parts = sb.WORLDS["twosex/batches"], []
    for seed in range(100):
        table, truth = world.population(np.random.default_rng([1975, seed]))
        both = world.method.compare(table, level=0.9, seed=seed, resamples=2000, progress=False)
        parts.append(with_truth(both.summary(), truth))
    for name in ("R0", "r", "T", "fecundity"):
        bayes, classical = engines(pd.concat(parts).query("quantity == @name"))
        bayes = bayes.assign(lower=bayes["lower"].mask(flagged(bayes, "not_converged")))
        print(name, coverage(bayes), coverage(classical), ratio := score_ratio(bayes, classical))
        assert coverage(bayes) >= 0.82
        assert ratio < 1.1


def test_the_priors_admit_whales(field_data):
    counts = sb.read_counts(
        field_data("known_truth/orca_counts.csv"), stages=["juvenile", "adult", "old"], time="year"
    )
    result = sb.Lefkovitch(window="all", reproductive=["adult"]).sample(counts, seed=1, level=0.9)
    truth = pd.read_csv(field_data("known_truth/orca_truth.csv"))["survival"].to_numpy()
    assert not {"prior_conflict", "not_converged"} & {*result.flags}
    assert coverage(result.summary().query("quantity == 'survival'").assign(truth=truth)) == 1


@pytest.mark.parametrize(
    "world",
    ["cohort:whole-season", "catchcurve:flat", "ruesink:paper", "lifetable:cohort", "twosex:moth"],
)
def test_where_the_assumptions_hold_no_warning_is_common(measured, world):
    assert max(shares(measured(world.split(":")[0], world, 10)).values(), default=0) <= 0.1
