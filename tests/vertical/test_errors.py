"""The typical errors, diapause and outlying cells, against independent simulators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import stagebayes as sb
from stagebayes.worlds.field_hauls import RANGES, field
from tests.scoring import engines, flagged
from tests.vertical.hauls import DURATIONS, WBTS, WBTS_DURATIONS, patchy_hauls

VERTICAL = sb.Vertical(durations=DURATIONS)
EXACT = replace(VERTICAL, assumptions="exact")
NO_ERRORS = dict.fromkeys(RANGES, 0.0)


def hauls(count=12, mortality=0.08, **options):
    return patchy_hauls(np.full(5, mortality), np.random.default_rng(0), count, **options)


def widths(rows):
    return (rows["upper"] - rows["lower"]).to_numpy()


def test_many_hauls_narrow_an_exact_posterior_and_hardly_the_default():
    few, many = hauls(12), hauls(192)
    typical, exact = (
        widths(each.sample(many, seed=1).summary()) / widths(each.sample(few, seed=1).summary())
        for each in (VERTICAL, EXACT)
    )
    assert exact.max() < 0.4
    assert typical.min() > 0.75


def test_an_option_overrides_the_assumptions_either_way():
    def errors(method):
        return {*method.prior_predictive(hauls(), draws=10).priors["parameter"]}

    assert errors(VERTICAL) - errors(replace(VERTICAL, duration_cv=0)) == {"duration_factor"}
    assert errors(replace(EXACT, catchability_cv=0.2)) - errors(EXACT) == {"catchability_factor"}
    assert VERTICAL.estimate(hauls()).options["shared_duration_cv"] == 0.15
    assert EXACT.estimate(hauls()).options["shared_duration_cv"] == 0


def test_a_shared_error_in_durations_scales_every_rate_alike():
    precise = hauls(40, animals=5000, concentration=1e6)
    result = replace(EXACT, shared_duration_cv=0.2).sample(precise, seed=1)
    logs = np.log(np.concatenate(result.idata["posterior"]["mortality"].values))
    assert logs.std(axis=0) == pytest.approx(np.full(5, np.sqrt(np.log1p(0.2**2))), rel=0.15)
    assert np.corrcoef(logs.T).min() > 0.95


def test_variation_between_animals_biases_the_published_rate_and_not_the_posterior():
    varied = NO_ERRORS | {"duration_cv": 0.5}
    data, _ = field(np.random.default_rng(0), mortality=0.15, animals=10**5, **varied)
    bayes, classical = engines(replace(EXACT, individual_cv=0.5).compare(data, seed=1).summary())
    assert classical["estimate"].iloc[-1] < 0.85 * 0.15
    assert bayes["estimate"].to_numpy() == pytest.approx(np.full(5, 0.15), rel=0.03)


def test_an_error_in_the_trend_has_lasted_ten_mean_durations():
    model = sb.Vertical(durations={"A": 4}, assumptions="exact", trend_sd=0.05)._models(
        pd.DataFrame({"A": [30, 40], "adult": [70, 60]}), {}
    )[""]
    values = {"excess": np.array([0.03]), "trend": np.array(-0.05)}  # endless, it would diverge
    young, adults = model.expected(values)[0]

    def alive(age):
        return np.exp(-0.03 * age + 0.05 * min(age, 4 + 40))

    ratio = integrate.quad(alive, 0, 4)[0] / integrate.quad(alive, 4, 2000, points=[44])[0]
    assert young / adults == pytest.approx(ratio, rel=1e-6)


def test_each_rate_has_the_stated_prior_and_neighbours_differ_by_the_step():
    priors = {"mortality": (0.001, 10), "mortality_step": (0.299, 0.301)}
    prior = replace(VERTICAL, priors=priors).prior_predictive(hauls(), seed=1, draws=5000)
    logs = np.log(np.concatenate(prior.idata["prior"]["mortality"].values))
    expected = stats.norm(np.log(0.1), np.log(100) / 1.96)
    assert min(stats.kstest(each, expected.cdf).pvalue for each in logs.T) > 0.001
    assert np.diff(logs).std(axis=0) == pytest.approx(np.full(4, 0.3), rel=0.03)


def test_too_few_rates_to_show_their_spread_do_not_borrow():
    def borrows(*stages):
        method = sb.Vertical(durations={stage: DURATIONS[stage] for stage in stages})
        priors = method.prior_predictive(hauls(), stages=[*stages, "adult"], draws=10).priors
        return "mortality_step" in set(priors["parameter"])

    assert (borrows("C3", "C4", "C5"), borrows("C2", "C3", "C4", "C5")) == (False, True)


def test_the_step_follows_how_much_the_rates_differ():
    def step(rates):
        data = patchy_hauls(np.array(rates), np.random.default_rng(0), 30, 2000)
        return VERTICAL.sample(data, seed=1).idata["posterior"]["mortality_step"].median()

    assert step([0.6, 0.15, 0.5, 0.1, 0.02]) > 2 * step([0.15] * 5)


@pytest.fixture(scope="module")
def dormant():
    return field(np.random.default_rng(0), mortality=0.08, resting=0.85, **NO_ERRORS)[0]


def test_a_resting_stage_is_allowed_for_and_said_to_be(dormant):
    result = VERTICAL.compare(dormant, seed=1)
    bayes, classical = engines(result.summary())
    assert classical["estimate"].iloc[3] < 0
    assert ((bayes["lower"] < 0.08) & (bayes["upper"] > 0.08)).all()
    assert any('"C5" is too common' in note for note in result.notes)
    assert not any("diapause" in note for note in VERTICAL.sample(hauls(), seed=1).notes)


def test_the_share_of_a_named_stage_is_reported(dormant, cli, tmp_path):
    dormant.to_csv(file := tmp_path / "hauls.csv", index=False)
    durations = ",".join(f"{stage}={days}" for stage, days in DURATIONS.items())
    flags = ["--durations", durations, "--resting", "CV", "--seed", 1, "--sensitivity", "none"]
    cli("vertical", file, *flags, "--out", tmp_path)
    row = sb.load(tmp_path / "result.nc").summary().query("quantity == 'resting_share'").iloc[0]
    assert row["stage"] == "C5"
    assert 0.4 < row["lower"] < 0.85 < row["upper"]


def test_with_no_resting_stage_the_same_hauls_contradict_the_method(dormant):
    rows = replace(VERTICAL, resting="none").sample(dormant, seed=1).summary()
    assert list(flagged(rows, "contradicts_steady_state")) == [0, 0, 0, 1, 0]
    assert list(flagged(rows, "piles_up")) == [0, 0, 0, 0, 1]
    assert (rows["upper"][:3] > 0.08).all()  # the others are not dragged down
    with pytest.raises(sb.InputError, match='resting: "C9" is not known'):
        replace(VERTICAL, resting="C9").estimate(dormant)


@pytest.mark.parametrize("kind", ["counts", "densities"])
@pytest.mark.parametrize(
    ("factors", "named"),
    [([1, 1, 10, 1, 1, 1], 'row 3, "C3"'), ([0.05, 1, 1, 1, 30, 0.1], "row 3")],
    ids=["mistyped", "wild"],
)
def test_an_outlying_cell_is_named_and_does_not_move_the_posterior(factors, named, kind):
    clean = hauls(concentration=150)
    wrong = clean.copy()
    wrong.iloc[3] = (wrong.iloc[3] * factors).round().astype(int)
    before, after = (EXACT.compare(each, kind=kind, seed=1) for each in (clean.drop(3), wrong))
    assert not any("out of line" in note for note in before.notes)
    assert any("out of line" in note and named in note for note in after.notes)
    (then, _), (now, classical) = engines(before.summary()), engines(after.summary())
    assert (abs(now["estimate"] - then["estimate"]) < 0.15 * widths(then)).all()
    assert flagged(classical, "suspect_data").any()
    assert not flagged(now, "suspect_data").any()
    kept = replace(EXACT, outliers="keep").sample(wrong, kind=kind, seed=1).summary()
    assert (abs(kept["estimate"].values - then["estimate"]) > 0.15 * widths(then)).any()


def test_missing_cells_neither_invent_diapause_nor_hide_a_contradiction():
    healthy, piled = hauls(40, 0.12).astype(float), hauls(20).astype(float)
    healthy.iloc[4:, :4], piled["C3"] = np.nan, piled["C3"] * 6
    piled.iloc[5:, 2:] = np.nan
    assert not any("diapause" in note for note in VERTICAL.sample(healthy, seed=1).notes)
    rows = VERTICAL.sample(piled, seed=1).summary()
    assert list(flagged(rows, "contradicts_steady_state")) == [0, 1, 0, 0, 0]


def test_a_young_copepodite_is_never_taken_to_rest():
    young = hauls()[["C1", "C2", "C3", "C4"]].assign(C3=lambda own: own["C3"] * 12)
    result = sb.Vertical(durations={name: DURATIONS[name] for name in young}).sample(young, seed=1)
    assert list(flagged(result.summary(), "contradicts_steady_state")) == [0, 1, 0]


def test_patchy_hauls_seldom_have_an_outlying_cell():
    tables = [field(np.random.default_rng(seed), hauls=30)[0] for seed in range(60)]
    named = [any("out of line" in n for n in VERTICAL.estimate(each).notes) for each in tables]
    assert np.mean(named) <= 0.1


def test_wilkinson_basin_in_summer_is_not_taken_for_a_steady_state(field_data):
    table = pd.read_csv(field_data("wbts_calanus.csv"))
    summer = table[pd.to_datetime(table["eventDate"]).dt.month.isin([6, 7, 8])]
    result = sb.Vertical(durations=WBTS_DURATIONS).compare(summer, seed=1, **WBTS)
    bayes, classical = engines(result.summary())
    assert "not_converged" not in result.flags
    assert (bayes["lower"] > 0).all()
    assert bayes["estimate"].iloc[-1] < classical["estimate"].iloc[-1] / 2
    assert any('"CV" is too common' in note for note in result.notes)
