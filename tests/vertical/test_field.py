"""Default options in simulated fields, and on real life histories. Run with -s for the figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.worlds import field_hauls, surveys
from tests.kept import kept_rows
from tests.scoring import coverage, flagged, interval_score, shares, with_truth
from tests.vertical import life_histories
from tests.vertical.hauls import BY_TEMPERATURE, DURATIONS, STAGES, patchy_hauls

pytestmark = pytest.mark.calibration

SETS = 100
VERTICAL = sb.Vertical(durations=DURATIONS)
EXACT = replace(VERTICAL, assumptions="exact")
FIELDS = {
    "5-hauls": (VERTICAL, {"hauls": 5}),
    "12-hauls": (VERTICAL, {}),
    "100-hauls": (VERTICAL, {"hauls": 100}),
    "exact": (replace(EXACT, outliers="keep"), {}),
    **{pattern: (VERTICAL, {"rates": pattern}) for pattern in ("zigzag", "step", "jagged")},
    "resting": (VERTICAL, {"resting": 0.6}),
    "resting-told": (replace(VERTICAL, resting="C5"), {"resting": 0.6, "report_resting": True}),
}


def stream(seed):
    return np.random.default_rng([1996, seed])


def fitted(method, data, seed, **call):
    return method.sample(data, level=0.9, seed=seed, progress=False, **call)


def in_a_field(name, seed):
    method, settings = FIELDS[name]
    data, truth = field_hauls.field(stream(seed), **settings)
    return with_truth(fitted(method, data, seed).summary(), truth)


def covers(name, rows):
    """An unconverged fit counts as a miss."""
    rows = rows.assign(lower=rows["lower"].mask(flagged(rows, "not_converged")))
    by_stage = {stage: round(coverage(own), 2) for stage, own in rows.groupby("stage")}
    width, score = (rows["upper"] - rows["lower"]).mean(), interval_score(rows).mean()
    flags = {flag: round(share, 3) for flag, share in shares(rows).items()}
    print(f"\n{name}: {coverage(rows):.3f}, width {width:.3f}, score {score:.3f}", by_stage, flags)
    return coverage(rows)


@pytest.fixture
def rows_of(request):
    def rows(scored, name, count=SETS, method="vertical"):
        return kept_rows(request, method, scored, name, count)

    return rows


@pytest.mark.parametrize("name", ["5-hauls", "12-hauls", "100-hauls"])
def test_it_covers_however_many_the_hauls(rows_of, name):
    assert 0.85 <= covers(name, rows_of(in_a_field, name)) <= 0.96


def test_it_has_at_most_half_the_interval_score_of_exact_assumptions(rows_of):
    typical, exact = (rows_of(in_a_field, name) for name in ("12-hauls", "exact"))
    covers("exact", exact)
    assert interval_score(typical).mean() <= interval_score(exact).mean() / 2


@pytest.mark.parametrize("name", ["zigzag", "step", "jagged"])
def test_it_covers_where_neighbouring_stages_differ_fourfold(rows_of, name):
    assert covers(name, rows_of(in_a_field, name)) >= 0.8


def alternating_pairs(_, seed):
    """Each pair's ratio is moved to that of its own rate. No rates by stage could give this."""
    rng = stream(seed)
    level = np.exp(rng.uniform(np.log(0.04), np.log(0.15)))
    rates = level * 2.0 ** (rng.choice([-1, 1]) * (-1) ** np.arange(5))
    exact = {"hauls": 1, "animals": 10**12, "patchiness": 0}
    state = rng.integers(2**32)
    runs = [field_hauls.field(stream(state), mortality=rate, **exact)[0] for rate in rates]
    ratios = [run.iloc[0, i + 1] / run.iloc[0, i] for i, run in enumerate(runs)]
    counts = field_hauls.catch(rng, np.cumprod([1, *ratios]), 12, 150, field_hauls.error_sizes(rng))
    return (
        fitted(VERTICAL, pd.DataFrame(counts, columns=STAGES), seed).summary().assign(truth=rates)
    )


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="75%: they pass for noise.")
def test_and_where_neighbouring_pairs_do(rows_of):
    assert covers("alternating pairs", rows_of(alternating_pairs, "pairs")) >= 0.8


@pytest.mark.parametrize(("name", "least"), [("resting", 0.75), ("resting-told", 0.85)])
def test_the_pairs_of_a_resting_stage_cover(rows_of, name, least):
    rows = rows_of(in_a_field, name)
    covers(f"{name}, all rows", rows)
    assert covers(name, rows[rows["stage"].isin(["C4/C5", "C5/adult"])]) >= least


def at_many_temperatures(_, seed):
    data, truth = field_hauls.warm_and_cold(stream(seed), hauls=300)
    return with_truth(fitted(BY_TEMPERATURE, data, seed).summary(), truth)


def test_it_covers_where_mortality_rises_with_each_hauls_temperature(rows_of):
    assert 0.85 <= covers("warm and cold", rows_of(at_many_temperatures, "warm")) <= 0.96


def between_sites(_, seed):
    data, truth = field_hauls.two_sites(stream(seed))
    return with_truth(fitted(VERTICAL, data, seed, by="site").contrast("a", "b"), truth)


def test_a_contrast_covers_where_the_groups_share_their_errors(rows_of):
    assert 0.85 <= covers("contrast", rows_of(between_sites, "two")) <= 0.96


def in_a_pool(_, seed):
    data, truth = field_hauls.many_sites(stream(seed))
    rows = fitted(VERTICAL, data, seed, stages=STAGES, by="site", pool="~ x").summary()
    return with_truth(rows[rows["group"] == ""], truth)


def test_so_do_a_pools_typical_rates_and_its_effect(rows_of):
    assert covers("pool", rows_of(in_a_pool, "pool", 10)) >= 0.8


@pytest.mark.parametrize("durations", ["own", "borrowed"])
def test_it_covers_on_real_life_histories(rows_of, field_data, durations):
    cases = life_histories.cases(field_data("known_truth"))

    def of_real_animals(_, seed):
        name, individuals = cases[seed % len(cases)]
        borrowed = durations == "borrowed"
        data, stated, truth = life_histories.hauls_from(
            individuals, stream(seed), borrowed=borrowed
        )
        rows = with_truth(fitted(sb.Vertical(durations=stated), data, seed).summary(), truth)
        return rows.assign(stage=name + " " + rows["stage"])

    assert covers(f"real, {durations}", rows_of(of_real_animals, durations)) >= 0.8


def in_a_healthy_world(name, seed):
    world = sb.WORLDS[f"vertical/{name}"]
    data, truth = world.population(stream(seed))
    return with_truth(
        fitted(replace(world.method, assumptions="exact"), data, seed).summary(), truth
    )


TOO_WIDE = pytest.mark.xfail(strict=True, raises=AssertionError, reason="99%: too wide.")


@pytest.mark.parametrize(
    "name", ["even", "3-hauls", "5-hauls", "mortality-0.2", pytest.param("paper", marks=TOO_WIDE)]
)
def test_exact_assumptions_cover_where_they_hold(rows_of, name):
    assert 0.85 <= covers(f"exact, {name}", rows_of(in_a_healthy_world, name)) <= 0.95


@pytest.mark.parametrize("hauls", [3, 5, 8])
def test_so_does_the_classical_interval_from_few_hauls(hauls):
    rng, rates = stream(hauls), np.full(5, 0.08)
    sets = [patchy_hauls(rates, rng, hauls).assign(set=i) for i in range(2 * SETS)]
    call = {"stages": STAGES, "by": "set", "level": 0.9, "seed": 1, "progress": False}
    auto, plain = (
        VERTICAL.bootstrap(pd.concat(sets), interval=kind, **call).summary().assign(truth=0.08)
        for kind in ("auto", "bca")
    )
    assert covers(f"plain BCa, {hauls}", plain) < 0.85 <= covers(f"auto, {hauls}", auto)


def in_a_survey(name, seed):
    world = sb.WORLDS["survey/peak"]
    settings = {"years": 4, "hauls": 40, "duration_error": True, "diapause": name == "diapause"}
    data, truth = surveys.programme(stream(seed), **settings)
    rows = with_truth(fitted(world.method, data, seed, **world.reading).summary(), truth)
    return rows[rows["quantity"] == "mortality"]


@pytest.mark.parametrize("name", ["durations", "diapause"])
def test_a_survey_covers_with_wrong_durations(rows_of, name):
    assert covers(f"survey, {name}", rows_of(in_a_survey, name, 20, "survey")) >= 0.85
