"""The simulators of imperfect fields, against steady states that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.random import default_rng

from stagebayes.worlds import field_hauls, surveys
from stagebayes.worlds.field_hauls import RANGES, field, many_sites, two_sites
from stagebayes.worlds.hauls import DURATIONS, STAGES
from tests.vertical.life_histories import hauls_from

EXACT = dict.fromkeys(RANGES, 0) | {"hauls": 1, "animals": 10**12}
STATED = np.array([*DURATIONS.values()])
RATES = np.array([0.2, 0.05, 0.1, 0.15, 0.04, 0.08])


def shares(rates, surviving):
    """Each stage's steady share, given the chance of living through each juvenile stage."""
    stock = -np.diff(np.cumprod([1, *surviving, 0])) / rates
    return stock / stock.sum()


def textbook(counts, durations=STATED):
    """Each pair's rate from its ratio, as Aksnes and Ohman (1996) find it."""

    def excess(m, young, old, ratio):
        return np.expm1(m * young) / -np.expm1(-m * old) - ratio

    counts = np.asarray(counts, dtype=float)
    pairs = zip(durations, [*durations[1:], np.inf], counts[:-1] / counts[1:], strict=True)
    return np.array([scipy.optimize.brentq(excess, 1e-6, 5, args=pair) for pair in pairs])


def pairs(truth):
    return [value for (quantity, *_), value in truth.items() if quantity == "mortality"]


@pytest.mark.parametrize("cv", [0, 0.25])
def test_the_stock_is_the_steady_state_of_fixed_or_gamma_durations(cv):
    table, _ = field(default_rng(1), mortality=RATES, **EXACT | {"duration_cv": cv})
    hazard = RATES[:-1] * STATED
    surviving = (1 + hazard * cv**2) ** -(cv**-2) if cv else np.exp(-hazard)
    assert table.to_numpy()[0] / 10**12 == pytest.approx(shares(RATES, surviving), rel=1e-3)


@pytest.mark.parametrize("rates", ["smooth", "zigzag", "step", "jagged"])
def test_without_errors_the_textbook_finds_the_truth(rates):
    table, truth = field(default_rng(2), rates=rates, **EXACT)
    assert textbook(table.iloc[0]) == pytest.approx(pairs(truth), rel=1e-3)


@pytest.mark.parametrize(("rates", "jumps"), [("zigzag", 5), ("step", 1), ("jagged", 5)])
def test_rough_rates_jump_fourfold(rates, jumps):
    for seed in range(30):
        steps = np.diff(np.log(field_hauls._rates(default_rng(seed), rates))) / np.log(4)
        assert sorted(abs(steps)) == pytest.approx([0] * (5 - jumps) + [1] * jumps)
        assert rates != "zigzag" or steps[1:] == pytest.approx(-steps[:-1])


def test_a_common_error_in_durations_scales_every_estimate_alike():
    table, truth = field(default_rng(3), **EXACT | {"common_error": 0.3})
    factors = textbook(table.iloc[0]) / pairs(truth)
    assert factors == pytest.approx(factors[0], rel=1e-3)
    assert abs(np.log(factors[0])) > 0.05


def test_resting_animals_swell_c5_and_leave_the_rates():
    active, rates = field(default_rng(4), **EXACT)
    table, truth = field(default_rng(4), resting=0.6, report_resting=True, **EXACT)
    swelling = (table / active).to_numpy()[0]
    assert swelling / swelling[0] == pytest.approx([1, 1, 1, 1, 2.5, 1], rel=1e-3)
    assert truth == rates | {("resting_share", "C5", None): 0.6}


def test_recruitment_has_the_spread_and_memory_asked_for():
    sizes = {"recruitment_cv": 0.5, "recruitment_correlation": 0.7, "trend_sd": 0}
    daily = field_hauls.recruitment(default_rng(5), 50_000, sizes)
    assert daily.std() / daily.mean() == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(np.log([daily[1:], daily[:-1]]))[0, 1] == pytest.approx(0.7, abs=0.02)


def test_two_sites_share_their_error_in_durations():
    table, truth = two_sites(default_rng(3), **EXACT | {"common_error": 0.3})
    a, b = (textbook(table.set_index("site").loc[site]) for site in "ab")
    factors = (a - b) / pairs(truth)
    assert factors == pytest.approx(factors[0], rel=0.01)
    assert factors[0] > 0


def test_many_sites_follow_their_covariate():
    table, truth = many_sites(default_rng(7), sites=40, effect=0.5, **EXACT)
    logs = np.log([textbook(row)[0] for row in table[STAGES].to_numpy()])
    line = scipy.stats.linregress(table["x"], logs)
    assert line.slope == pytest.approx(truth["mortality:x", "", None], abs=0.12)
    assert line.intercept == pytest.approx(np.log(pairs(truth)[0]), abs=0.12)
    assert np.std(logs - line.slope * table["x"]) == pytest.approx(0.25, abs=0.07)


def test_a_survey_s_eggs_die_on_their_way_to_c1():
    site = pd.Series({"day": 100, "warmth": 0, "amplitude": 0})
    coefficients = np.array([surveys.LAYING_TO_C1, *surveys.COEFFICIENTS.values()])
    early, *days = coefficients * (8 - surveys.ALPHA) ** surveys.B
    stock = surveys._stock(site, coefficients.cumsum(), RATES, 1, True, False, False)
    assert stock / stock.sum() == pytest.approx(shares(RATES, np.exp(-RATES[:-1] * days)), rel=0.01)
    # In a steady state, as many die from C1 onwards as reach it.
    eggs = surveys._laying(site, np.zeros(1), True)[0]
    assert stock @ RATES == pytest.approx(eggs * np.exp(-0.1 * early), rel=0.01)


def test_a_survey_s_truth_is_at_its_true_durations(monkeypatch):
    monkeypatch.setattr(surveys, "_patchiness", lambda rng, hauls: 1e8)
    monkeypatch.setattr(surveys, "duration_factors", lambda *_: 1.3)
    design = {"years": 1, "hauls": 1, "flat": True, "adults": True, "mortality": RATES}
    table, truth = surveys.programme(default_rng(8), duration_error=True, **design)
    pace = (table["temperature"][0] - surveys.ALPHA) ** surveys.B
    days = 1.3 * pace * np.array([*surveys.COEFFICIENTS.values()])
    assert textbook(table[STAGES].iloc[0], days) == pytest.approx(pairs(truth), rel=0.01)


def reared(population, moult):
    """One animal dies as a larva, one as an adult, and one is lost."""
    rows = [(1, "larva", 0, 3, "died"), (2, "larva", 0, 2, "censored")]
    rows += [(3, "larva", 0, moult, "moulted"), (3, "adult", moult, moult + 5, "died")]
    frame = pd.DataFrame(rows, columns=["id", "stage", "enter", "exit", "outcome"])
    return frame.assign(id=population + frame["id"].astype(str), group="all", population=population)


def test_life_histories_fill_each_stage_by_its_days_at_risk():
    table, stated, truth = hauls_from(reared("a", 8), default_rng(9), **EXACT)
    assert stated == {"larva": 7.5}
    assert table["larva"][0] / table["adult"][0] == pytest.approx((2.5 + 7.5) / 5, rel=0.02)
    # Larvae die at 1 / 10 a day and adults at 1 / 5.
    assert pairs(truth) == pytest.approx([np.log1p(2 * np.expm1(0.75)) / 7.5])


def test_borrowed_durations_come_from_animals_that_are_not_caught():
    both = pd.concat([reared("a", 8), reared("b", 13)], ignore_index=True)
    table, stated, _ = hauls_from(both, default_rng(10), borrowed=True, **EXACT)
    caught = {7.5: 12.5, 12.5: 7.5}[stated["larva"]]
    assert table["larva"][0] / table["adult"][0] == pytest.approx((2.5 + caught) / 5, rel=0.02)
