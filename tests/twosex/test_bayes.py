"""The generative model: its likelihood, the population that it implies, and its posterior."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.methods.twosex.days import waiting
from stagebayes.methods.twosex.likelihood import COLUMNS
from stagebayes.worlds.rearing import cohort, truth
from tests.scoring import engines, flagged, with_truth

TWO_SEX = sb.TwoSex()
QUIET = {"seed": 1, "progress": False, "resamples": 500}


@pytest.mark.parametrize("skew", [None, np.array(0.5)])
def test_a_wait_far_under_a_day_ends_at_the_first_check(skew):
    days = np.arange(1.0, 30)
    chances = waiting(days, days > 0, np.array(0.005), np.array(0.05), skew=skew)
    assert chances[0] == pytest.approx(1)


@pytest.fixture(scope="module")
def at_a_point():
    """A model with every effect at work, and the values of its variables."""
    model = TWO_SEX._models(cohort(np.random.default_rng(0), 40), {})[""]
    rng = np.random.default_rng(1)
    point = {
        n: x + rng.normal(0, 0.6 - 0.55 * x.any(), x.shape) for n, x in model.starts()[0].items()
    }
    return model, model.constrain(point)[0] | {"survival": np.array(0.7), "fertile": np.array(0.8)}


def replicated(model, values, cohorts):
    draws = {name: np.broadcast_to(x, (cohorts, *np.shape(x))) for name, x in values.items()}
    return np.concatenate(list(model.replicate(draws, np.random.default_rng(2))))


def test_the_population_is_that_of_insects_drawn_from_the_model(at_a_point):
    model, values = at_a_point
    columns = ["egg", "larva", "pupa", *COLUMNS]
    insects = pd.DataFrame(np.concatenate(replicated(model, values, 1500)), columns=columns)
    age, layers = insects[columns[:3]].sum(axis=1), insects["first egg"] > 0
    life, female = age + insects["adult days"], insects["is female"] > 0
    found = model.reported(values)
    pairs = [
        (found["R0"], insects["all eggs"]),
        (found["fecundity"], insects["all eggs"][female]),
        (found["TPOP"], (age + insects["first egg"] - 1)[layers]),
        (found["duration"][1], insects["larva"][insects["pupa"] > 0]),
        (found["longevity"][0], insects["adult days"][female]),
        (found["sex_ratio"], female[insects["adult days"] > 0]),
        (found["lifespan"], life),
        (found["exj"][0, 0], life),
        (found["lx"][20], life > 20),
        (found["sxj"][3, 36], female & (age <= 36) & (life > 36)),
    ]
    for expected, drawn in pairs:
        assert expected == pytest.approx(drawn.mean(), abs=4 * drawn.sem())
    assert found["vxj"][0, 0] == pytest.approx(found["lambda"])


@pytest.mark.parametrize("lost_at", [1000, 36, 15])
def test_the_likelihood_is_that_of_the_insects_that_are_drawn(at_a_point, lost_at):
    """Under their own distribution, the mean ratio of any other likelihood to it is 1."""
    model, values = at_a_point
    lost = model.observation.likelihood.random.__self__.tables.lost_at
    lost[:] = lost_at
    rows = replicated(model, values, 150)
    data = {"daily": 0 * model.data["daily"]}
    lost[:] = 1000

    def logp(at):
        return model.observation.likelihood.logp(rows, *model.parameters(data | at)).ravel()

    usual = logp(values)
    for name, value in values.items():
        ratio = pd.Series(np.exp(logp(values | {name: value * 0.99}) - usual))
        assert ratio.mean() == pytest.approx(1, abs=4 * ratio.sem() + 1e-12), name


def test_a_large_cohort_gives_its_populations_rates_and_curves():
    result = TWO_SEX.compare(cohort(np.random.default_rng(0), 200, "gamma"), level=0.999, **QUIET)
    bayes, classical = engines(result.summary())
    rows = with_truth(bayes, truth("gamma"))
    assert rows["truth"].between(rows["lower"], rows["upper"]).all()
    assert "not_converged" not in result.flags
    both = bayes.merge(classical, on=["quantity", "stage", "time"]).query("quantity == 'sxj'")
    assert (both["estimate_x"] - both["estimate_y"]).abs().mean() < 0.02


@pytest.mark.parametrize(
    ("name", "reading"), [("reared_insects.csv", {}), ("reared_females.csv", {"preadult": 0})]
)
def test_the_published_examples_pass_the_gate(field_data, name, reading):
    result = TWO_SEX.compare(field_data(name), **reading, **QUIET)
    assert not {"not_converged", "poor_fit"} & {*result.flags}
    bayes, classical = engines(result.summary().query("quantity in ('R0', 'r')"))
    assert (bayes["lower"].to_numpy() < classical["estimate"].to_numpy()).all()
    assert (classical["estimate"].to_numpy() < bayes["upper"].to_numpy()).all()


def test_what_no_insect_reached_is_withheld():
    frame = cohort(np.random.default_rng(0), 20)[["egg", "larva"]].assign(adult=np.nan, sex="N")
    rows = TWO_SEX.sample(frame, draws=200, **QUIET).summary().set_index(["quantity", "stage"])
    assert rows.loc[[("R0", ""), ("r", ""), ("duration", "larva")], "estimate"].isna().all()
    assert rows.loc[[("preadult_survival", "")], "upper"].item() < 0.25
    assert rows.loc[[("duration", "egg")], "estimate"].item() == pytest.approx(4.8, abs=0.5)


def test_a_mean_that_the_model_misses_is_flagged():
    frame = cohort(np.random.default_rng(0), 30)
    rows = (
        sb.TwoSex(priors={"duration": {"egg": (5.9, 6)}})
        .sample(frame, draws=200, **QUIET)
        .summary()
    )
    assert flagged(rows[rows["quantity"] == "duration"], "poor_fit").tolist()[0]


@pytest.mark.calibration
def test_further_evidence_on_a_quantity_stays_on_the_fast_back_end():
    import pymc as pm

    data = TWO_SEX.simulate(insects=20, durations={"egg": 2, "larva": 4}, longevity=5, seed=1).data
    with TWO_SEX.build_model(data) as model:
        pm.Normal("elsewhere", model["preadult_survival"], 0.01, observed=0.6)
    result = TWO_SEX.sample(data, model=model, backend="fast", draws=100, chains=2, **QUIET)
    assert result.idata["posterior"]["preadult_survival"].mean() == pytest.approx(0.6, abs=0.01)


@pytest.mark.calibration
def test_a_series_of_temperatures_is_pooled():
    design = {"covariates": {"temperature": [16, 19, 22, 25, 28, 31]}, "sd": 0.03}
    design["effects"] = {"duration:temperature": -0.06, "fecundity:temperature": 0.05}
    data, known = TWO_SEX.simulate(insects=25, pool=design, seed=1)
    result = TWO_SEX.compare(data, by="group", pool="~ temperature", level=0.99, **QUIET)
    rows = engines(result.summary())[0].merge(known)
    effects = rows[rows["quantity"].str.endswith(":temperature")]
    print(effects[["quantity", "estimate", "lower", "upper", "truth"]])
    assert len(effects) == 4
    assert effects["truth"].between(effects["lower"], effects["upper"]).all()
    assert effects["upper"].iloc[0] < 0
    assert rows["truth"].between(rows["lower"], rows["upper"]).mean() > 0.9
    assert "not_converged" not in result.flags
    assert len(result.predict({"temperature": [20]}))
