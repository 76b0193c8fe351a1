"""The choice of back end, its fallbacks, and the agreement of the two."""

import numpy as np
import nutpie
import pymc as pm
import pytest
from scipy import stats

import stagebayes as sb
from stagebayes.bayes import interpreter
from stagebayes.bayes.backends.fast import nuts, sampler
from stagebayes.cli.analysis import Analysis
from stagebayes.core.registry import METHODS
from tests.engine.test_edited import CATCH, TROUT, standard_errors_apart


def test_the_result_says_which_ran(tmp_path):
    CATCH.sample(TROUT, seed=1).save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert (loaded.backend, loaded.options["backend"], *{*loaded.summary()["backend"]}) == (
        "fast",
    ) * 3
    assert CATCH.estimate(TROUT).backend is None
    with pytest.raises(sb.InputError, match='"jax" is not known'):
        CATCH.sample(TROUT, backend="jax")


def counted():
    """A conjugate model, small enough to compile quickly. Its posterior is Gamma(14, 20)."""
    with pm.Model() as model:
        pm.Poisson("deaths", 10 * pm.Gamma("Z", 8, 10), observed=6)
    return model


def assert_conjugate(result):
    row = result.summary().iloc[0]
    expected = stats.gamma(14, scale=1 / 20).ppf([0.025, 0.5, 0.975])
    assert list(row[["lower", "estimate", "upper"]]) == pytest.approx(expected, abs=0.04)
    assert (result.backend, row["flags"]) == ("pymc", "")


def test_a_model_that_the_tape_declines_goes_to_pymc():
    with counted() as model:
        pm.Dirichlet("shares", [2, 3, 5])
        pm.MvNormal("pair", [0, 0], [[1, 0.8], [0.8, 1]])
    with pytest.raises(sb.InputError, match="fast back end declines"):
        CATCH.sample(TROUT, model=model, backend="fast")
    assert_conjugate(result := CATCH.sample(TROUT, model=model, seed=1))
    assert any("in place of the fast one" in note for note in result.notes)
    shares, pair = (result.idata["posterior"][name].values for name in ("shares", "pair"))
    assert shares.mean((0, 1)) == pytest.approx([0.2, 0.3, 0.5], abs=0.02)
    assert np.corrcoef(pair.reshape(-1, 2).T)[0, 1] == pytest.approx(0.8, abs=0.05)


def test_changes_in_nutpie_cost_only_time(monkeypatch):
    def changed(*_, **__):
        raise TypeError("an argument is gone")

    monkeypatch.setattr(nuts, "_as_nutpie", changed)
    monkeypatch.setattr(nutpie, "compile_pymc_model", changed)
    assert_conjugate(result := CATCH.sample(TROUT, model=counted(), seed=1, backend="fast"))
    said = " ".join(result.notes)
    assert ("internals have changed" in said, "PyMC's own sampler ran" in said) == (True, True)
    assert "2014) in PyMC" in result.report()


@pytest.mark.calibration
def test_a_discrete_variable_goes_to_pymcs_own_sampler():
    with counted() as model:
        pm.Bernoulli("wet", 0.3)
    assert_conjugate(result := CATCH.sample(TROUT, model=model, seed=1))
    assert result.idata["posterior"]["wet"].mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("module", "name", "value", "reason"),
    [
        (sampler, "PAYS_UP_TO", 10, "too large for the tape to pay"),
        (nuts, "_TRIED", "0.0.", "has not been tried with nutpie"),
        (interpreter, "checked", lambda value, *_: value + 1, "differs from PyMC's"),
    ],
)
def test_the_tape_steps_aside(monkeypatch, module, name, value, reason):
    def stop(self, target, sampling, notes):
        raise StopAsyncIteration(*notes)

    monkeypatch.setattr("stagebayes.bayes.backends.pymc.PyMCSampler.__init__", stop)
    monkeypatch.setattr(module, name, value)
    with pytest.raises(StopAsyncIteration, match=reason):
        CATCH.sample(TROUT, model=CATCH.build_model(TROUT))


def demo(name):
    analysis = Analysis.from_toml(sb.example(name).with_suffix(".toml"))
    reading = {n: v for n, v in analysis.options.items() if n in analysis.method._reading()}
    return analysis._method, analysis._method._read(analysis.file, [], reading)


@pytest.mark.calibration
@pytest.mark.parametrize("name", METHODS)
def test_the_back_ends_agree_on_each_demo(name):
    method, data = demo(name)
    first, second = (method.sample(data, seed=1, backend=each) for each in ("fast", "pymc"))
    gaps, rows = standard_errors_apart(first, second), second.summary()
    print(
        f"\n{name}: {len(gaps)} means, at most {gaps.max():.1f} errors apart, RMS",
        f"{np.sqrt(np.mean(gaps**2)):.2f}; attempts {rows['attempts'].max()}",
        [note for note in second.notes if "gate" in note or "own sampler" in note],
    )
    assert (first.backend, second.backend) == ("fast", "pymc")
    assert gaps.max() < 4


@pytest.mark.calibration
@pytest.mark.parametrize("name", METHODS)
def test_pymc_samples_each_built_model_as_it_stands(name):
    method, data = demo(name)
    trace = pm.sample(
        5, tune=10, chains=2, model=method.build_model(data), random_seed=1, max_treedepth=4
    )
    quantities = method.prior_predictive(data, draws=10).summary()["quantity"].unique()
    assert all(np.isfinite(trace.posterior[each]).any() for each in quantities)
