"""Egg mortality and mortality by sex, against their equations and against individuals."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.scoring import coverage, engines, flagged, with_truth

DAYS = {"egg": 2, "young": 9, "old": 8}
SEXES = ["female", "male"]
TRUTH = {
    ("egg_mortality", "", None): 0.9,
    ("mortality", "old/female", None): 0.1,
    ("adult_mortality", "female", None): 0.1,
    ("adult_mortality", "male", None): 0.25,
}
QUIET = {"seed": 1, "progress": False, "level": 0.9}


def individuals(rng, hauls=12, laid=3.0, female_share=0.5):
    """Recruits arrive at random over 150 days, and each is followed to the day of the haul."""
    rows = []
    for _ in range(hauls):
        age = rng.uniform(0, 150, rng.poisson(150 * 60 * rng.lognormal(0, 0.4)))
        female, grown = rng.random(len(age)) < female_share, age - 17
        hazard = 0.1 * np.minimum(age, 17) + np.where(female, 0.1, 0.25) * grown.clip(0)
        alive = rng.standard_exponential(len(age)) > hazard
        adult = alive & (grown > 0)
        eggs = rng.uniform(0, 2, rng.poisson(laid * 2 * (adult & female).sum()))
        kinds = alive & (age < 9), alive & (age >= 9) & ~adult, adult & female, adult & ~female
        rows.append([(rng.exponential(1 / 0.9, len(eggs)) > eggs).sum(), *map(np.sum, kinds)])
    return pd.DataFrame(rows, columns=[*DAYS, *SEXES])


def estimates(result):
    return result.summary().set_index(["quantity", "stage"])["estimate"]


@pytest.mark.parametrize("estimator", ["mean", "pooled"])
@pytest.mark.parametrize(
    ("ratio", "rate"), [(37.927234, 0.5), (60, 0), (103.09691, -0.5), (1.5, 20)]
)
def test_the_eggs_for_each_female_give_their_mortality(estimator, ratio, rate):
    frame = pd.DataFrame({"egg": [4 * ratio], "adult": [8.0], "b": [30]})
    method = sb.Vertical(durations={"egg": 2}, egg_production="b", estimator=estimator)
    assert estimates(method.estimate(frame))["egg_mortality", ""] == pytest.approx(rate, abs=1e-6)


def test_each_sex_gets_the_rate_of_its_equation():
    juveniles = np.expm1(0.1 * 12) / 0.1
    frame = pd.DataFrame({"C5": [juveniles], "female": [0.4 / 0.1], "male": [0.6 / 0.3 / 2]})
    method = sb.Vertical(
        durations={"C5": 12}, sexes=SEXES, sex_ratio=0.4, catchability={"male": 0.5}
    )
    for reading in ({}, {"stages": ["C5"]}, {"stages": ["C5", "female+male"]}):
        found = estimates(method.estimate(frame, **reading))
        assert found["adult_mortality"].tolist() == pytest.approx([0.1, 0.3])
        assert found["mortality", "C5/female"] == pytest.approx(0.1)


def test_both_engines_recover_what_individuals_did():
    exact = {"assumptions": "exact", "egg_production_cv": 0, "sex_ratio_sd": 0}
    method = sb.Vertical(durations=DAYS, egg_production=3, sexes=SEXES, **exact)
    frame = individuals(np.random.default_rng(0), hauls=40)
    rows = with_truth(method.compare(frame, **QUIET).summary(), TRUTH)
    assert len(rows) == 8
    assert rows["estimate"].tolist() == pytest.approx(rows["truth"].tolist(), rel=0.08)
    assert not flagged(rows, "not_converged").any()


def test_the_doubt_about_production_and_the_sex_ratio_widens_the_posterior():
    """With so many hauls it is nearly all the doubt, and follows from the equations."""
    frame = individuals(np.random.default_rng(1), hauls=150)
    method = sb.Vertical(durations=DAYS, egg_production=3, sexes=SEXES, assumptions="exact")
    draws = method.sample(frame, **QUIET).idata["posterior"]
    rng = np.random.default_rng(0)
    share, factor = rng.beta(49.5, 49.5, 100_000), rng.lognormal(0, np.sqrt(np.log(1.04)), 100_000)
    female = np.log1p(np.expm1(0.8) * share / 0.5) / 8
    male = female * 2.5 * (1 - share) / share
    rates = np.linspace(0.01, 4, 1000)
    eggs = np.interp(factor * 0.9 / -np.expm1(-1.8), rates / -np.expm1(-2 * rates), rates)
    found = [*draws["adult_mortality"].std(["chain", "draw"]).values, draws["egg_mortality"].std()]
    assert found == pytest.approx([female.std(), male.std(), eggs.std()], rel=0.15)


def test_the_production_is_that_of_the_hauls_whose_eggs_were_counted():
    frame = individuals(np.random.default_rng(0)).assign(b=3.0)
    frame.loc[6:, ["egg", "b"]] = np.nan, 30
    result = sb.Vertical(durations=DAYS, egg_production="b", sexes=SEXES).compare(frame, **QUIET)
    assert estimates(result)["egg_mortality"].tolist() == pytest.approx([0.9, 0.9], rel=0.25)


def test_sensitivity_changes_the_gear_for_both_sexes():
    frame, options = individuals(np.random.default_rng(0)), {"durations": DAYS, "sexes": SEXES}
    table = sb.Vertical(**options).estimate(frame).sensitivity()
    moved = table.query("change == '+20% a stage' and stage == 'male'")["estimate"].item()
    gear = {"young": 1.2, "old": 1.2**2, "female": 1.2**3, "male": 1.2**3}
    stated = sb.Vertical(**options, catchability=gear).estimate(frame)
    assert moved == pytest.approx(estimates(stated)["adult_mortality", "male"])


@pytest.mark.parametrize("stages", [["C5", "adult"], ["egg", "female"]])
def test_stages_that_are_not_eggs_and_mixed_adults_are_flagged(stages):
    method = sb.Vertical(durations={stages[0]: 2}, egg_production=30)
    summary = method.estimate(pd.DataFrame([[200, 10]], columns=stages)).summary()
    assert flagged(summary, "suspect_data").tolist() == [False, True]


def test_simulate_gives_what_the_options_describe():
    method = sb.Vertical(
        durations=DAYS, egg_production="b", sexes=SEXES, trend=0.02, estimator="pooled"
    )
    data, truth = method.simulate(animals=10**6, concentration=np.inf, seed=1)
    rows = method.estimate(data).summary().merge(truth)
    assert len(rows) == len(truth) == 5
    assert rows["estimate"].tolist() == pytest.approx(rows["truth"].tolist(), rel=0.05)


def test_with_no_males_the_posterior_gives_a_bound():
    frame = individuals(np.random.default_rng(0), hauls=5).assign(male=0)
    summary = sb.Vertical(durations=DAYS, sexes=SEXES).compare(frame, **QUIET).summary()
    bayes, classical = engines(summary[summary["stage"] == "male"])
    assert flagged(bayes, "bound_only").all()
    assert flagged(classical, "never_caught").all()
    assert classical["estimate"].isna().all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"sexes": ["female"]}, "two columns"),
        ({"sexes": SEXES[::-1]}, "the females', and then"),
        ({"sexes": SEXES, "sex_ratio": 1}, "below 1"),
        ({"sexes": SEXES, "sex_ratio_sd": 0.6}, "Lower sex_ratio_sd"),
        ({"sexes": SEXES, "resolution": "stage"}, "Set resolution"),
        ({"sexes": ["female", "drone"]}, "drone"),
        ({"egg_production": -1}, "positive"),
        ({"egg_production": "eggs a day"}, "eggs a day"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(sb.InputError, match=said):
        sb.Vertical(durations=DAYS, **options).estimate(individuals(np.random.default_rng(0), 2))


def test_the_wilkinson_basins_males_die_faster(field_data):
    method = sb.Vertical(
        durations={"CV": 12}, sexes=["adult_female", "adult_male"], estimator="pooled"
    )
    summary = method.compare(
        field_data("wbts_calanus.csv"), stages=["CV"], kind="densities", **QUIET
    ).summary()
    assert not flagged(summary, "not_converged").any()
    for rows in engines(summary[summary["quantity"] == "adult_mortality"]):
        assert rows["lower"].iloc[1] > rows["upper"].iloc[0] > 0


@pytest.mark.calibration
def test_the_posterior_covers_where_production_and_the_sex_ratio_are_as_uncertain_as_stated():
    method, rows = sb.Vertical(durations=DAYS, egg_production=3, sexes=SEXES), []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        frame = individuals(rng, laid=3 * rng.lognormal(0, 0.2), female_share=rng.normal(0.5, 0.05))
        rows.append(with_truth(method.compare(frame, cores=1, **QUIET).summary(), TRUTH))
    bayes, classical = engines(pd.concat(rows).query("quantity != 'mortality'"))
    for own in (bayes, classical):
        print("\n", own.groupby(["quantity", "stage"]).apply(coverage).round(2).tolist())
    assert (
        0.85
        <= coverage(bayes.assign(lower=bayes["lower"].mask(flagged(bayes, "not_converged"))))
        <= 0.96
    )


def test_hauls_with_a_trend_over_weeks_are_pointed_to_survey():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(0, 60, 6), 3)
    dates = pd.Timestamp("2020-04-01") + pd.to_timedelta(days, "D")

    def flags(growth, **options):
        means = np.exp(growth * days + rng.normal(0, 0.3, len(days)))[:, None] * [200, 100]
        frame = pd.DataFrame(rng.poisson(means), columns=["C5", "adult"]).assign(date=dates)
        return sb.Vertical(durations={"C5": 12}, **options).estimate(frame).flags

    assert "not_steady" in flags(0.05)
    assert "not_steady" not in flags(0)
    assert "not_steady" not in flags(0.05, trend=0.05)
