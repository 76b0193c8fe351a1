"""A method of one short file gets all that the others have."""

import inspect

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import stagebayes as sb
from stagebayes.core.registry import METHODS, register
from stagebayes.results.about import ABOUTS
from tests.engine import toy
from tests.scoring import coverage, engines

RATIOS = np.array([2.0, 1.0, 0.5])
rng = np.random.default_rng(7)
DATA = pd.DataFrame(rng.gamma(20, 5 * RATIOS / 20, (40, 3)), columns=["L1", "L2", "L3"])
DATA["site"] = ["bay", "shelf"] * 20


@pytest.fixture
def registered():
    register(toy.Profile)
    yield
    del METHODS["profile"], ABOUTS["profile"]


def test_it_is_short_and_has_no_coordinates_of_its_own():
    source = inspect.getsource(toy)
    assert (len(source.splitlines()) <= 80, "constrain" in source) == (True, False)


def test_every_verb_by_group(registered):
    method, options = toy.Profile(), {"by": "site", "seed": 1, "level": 0.99}
    both = method.compare(DATA, **options)
    bayes, classical = engines(both.summary().assign(truth=np.tile(np.repeat(RATIOS, 2), 2)))
    assert (coverage(bayes), coverage(classical), both.flags) == (1, 1, {})
    assert list(bayes["estimate"]) == pytest.approx(list(classical["estimate"]), rel=0.01)
    assert both.contrast("bay", "shelf")["lower"].lt(0).all()
    for verb, rows in {"estimate": classical, "bootstrap": classical, "sample": bayes}.items():
        alone = getattr(method, verb)(DATA, **options).summary()
        assert list(alone["estimate"]) == list(rows["estimate"])
    prior = method.prior_predictive(DATA, draws=100, **options)
    assert prior.idata["prior_predictive"]["abundance"].shape == (1, 400, 40, 3)
    assert (prior.summary()["upper"] > 20).all()

    with method.build_model(DATA, by="site") as model:
        pm.Normal("known", model["ratio"][0, 0], 0.001, observed=3)
    edited = method.sample(DATA, model=model, **options).summary()["estimate"]
    assert (edited[0], edited[3]) == pytest.approx((3, bayes["estimate"].iloc[3]), abs=0.01)


def test_a_command_a_report_and_a_saved_file(registered, cli, tmp_path):
    DATA.to_csv(tmp_path / "densities.csv", index=False)
    flags = "--prior shape=5:100 --seed 1 --include log_likelihood,posterior_predictive --out"
    status, out, _ = cli("profile", tmp_path / "densities.csv", *flags.split(), tmp_path)
    assert (status, "Stage profile" in out, "profile" in cli("--help")[1]) == (0, True, True)
    assert "log effects that sum to zero" in (tmp_path / "report.html").read_text("utf-8")
    loaded = sb.load(tmp_path / "result.nc")
    assert loaded.idata["log_likelihood"]["abundance"].shape == (4, 1000, 40, 3)
    replicated = loaded.idata["posterior_predictive"]["abundance"].values
    assert replicated.mean((0, 1, 2)) == pytest.approx(DATA.iloc[:, :3].mean(), rel=0.02)
    assert replicated.std((0, 1, 2)) == pytest.approx(5 * RATIOS / 20**0.5, rel=0.25)


def test_its_result_opens_where_the_method_is_not_known(tmp_path):
    toy.Profile().bootstrap(DATA, seed=1).save(tmp_path / "fit.nc")
    assert "Stage profile" in sb.load(tmp_path / "fit.nc").report()
