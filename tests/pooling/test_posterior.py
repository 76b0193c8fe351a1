"""The pooled posterior: its density against SciPy's, and what a user can do with the result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp

import stagebayes as sb
from stagebayes.bayes.centring import Centring, Sketch, Spread
from stagebayes.bayes.pooling.coordinates import PoolCoordinates, Usual
from stagebayes.bayes.pooling.hierarchy import DF
from stagebayes.bayes.pooling.importance_resampling import refreshed
from stagebayes.bayes.pooling.members import Seen
from stagebayes.worlds.field_hauls import many_sites
from stagebayes.worlds.hauls import survey
from tests.pooling.programmes import EFFECT, KINDS, programme, verb
from tests.scoring import coverage, engines, flagged, rmse, with_truth
from tests.vertical.hauls import DURATIONS, patchy_hauls

STAGES = ["C3", "C4", "C5", "adult"]


def sampler_of(name, frame, formula, **more):
    kind = KINDS[name]
    options = {"by": "survey", "pool": formula, "cores": 1, "progress": False, **kind.reading}
    posterior = kind.method._run(frame, options | more)._pool_posterior
    with posterior._sampler() as sampler:
        return posterior.hierarchy, sampler


def test_with_a_normal_likelihood_the_coordinates_are_standard_normal():
    rng = np.random.default_rng(0)
    root, pull, mean = rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal(size=(1, 3))
    precision = root @ root.T
    blocks = [
        Spread(np.ones((1, 3)), np.array([[0.3]])),
        Spread(np.eye(3), np.array([[0.1, 1, 4]])),
    ]
    steps = Centring.in_turn(Sketch(precision[None], pull[None]), blocks)

    def excess(z):
        x, total = mean, z @ z / 2
        for step, block, own in zip(steps, blocks, np.split(z, [1]), strict=True):
            x, _, term = step.moved(x, own, block.usual_variances)
            total += term.sum()
        return total + x[0] @ pull - x[0] @ precision @ x[0] / 2

    assert np.ptp([excess(z) for z in rng.normal(size=(5, 4))]) < 1e-9


@pytest.mark.parametrize("common", [-1, 1])
def test_with_next_to_no_data_no_stages_spread_meets_a_funnel(common):
    """The posterior is then the prior, and should be standard normal at any spreads."""
    frame, rng = programme("lifetable", 0, groups=6)[0], np.random.default_rng(0)
    options = {"by": "survey", "pool": "~ 1", "alive": "alive"}
    hierarchy = sb.LifeTable()._run(frame, options)._pool_posterior.hierarchy
    size = hierarchy.places[-1].stop
    roots = 1e-6 * rng.normal(size=(6, size, size))
    usual = Usual(np.append(np.zeros(size + 1), common), np.ones(size + 2), np.zeros(6))
    seen = [Seen(Sketch(root @ root.T, np.zeros(size)), np.zeros(size), None) for root in roots]
    coordinates = PoolCoordinates(hierarchy, seen, usual, np.zeros((6, 1, size)))

    z = rng.normal(size=(5, coordinates.size))
    z[:, : size + 2] -= usual.scores
    z[:, coordinates.above : coordinates.above + 6] = 0  # the weights are not normal
    scores = z + np.pad(usual.scores, (0, coordinates.size - size - 2))
    logs = [sum(map(np.sum, coordinates.state(each).terms)) for each in z]
    assert np.ptp(logs + (scores**2).sum(axis=1) / 2) < 1e-6


@pytest.mark.parametrize(("world", "exponent"), [("dirichlet", 1), ("lognormal", 2)])
def test_the_likelihood_of_a_pool_finds_how_scatter_follows_a_stages_share(world, exponent):
    rng, rates = np.random.default_rng(0), (0.05, 0.1, 0.2)
    hauls = {
        "dirichlet": lambda m: patchy_hauls(np.full(5, m), rng, 300, 1000),
        "lognormal": lambda m: survey(rng, mortality=m, hauls=300, animals=1000)[0],
    }[world]
    method = sb.Vertical(durations=DURATIONS, assumptions="exact")
    designs = {m: method._design(sb.read_counts(hauls(m))) for m in rates}
    models = method._pooled_models(designs)

    def cost(x):
        shared = {"taylor_exponent": x[0], "concentration_factor": np.exp(x[1:])}
        total = 0
        for m, model in models.items():
            own = {"excess": np.full(5, m), "concentration": np.array(50.0)}
            parameters = model.parameters(shared | own)
            total -= model.observation.likelihood.logp(model.data["observed"], *parameters).sum()
        return total

    found = optimize.minimize(cost, [1.5, 0, 0, 0, 0, 0], method="L-BFGS-B")
    assert found.x[0] == pytest.approx(exponent, abs=0.15)


def test_the_density_and_its_gradient_are_those_of_the_hierarchy():
    frame, _ = programme("catchcurve", 0, groups=6)
    frame["lake"] = frame["survey"] % 3
    hierarchy, sampler = sampler_of("catchcurve", frame, "~ temperature + (1 | lake)")
    # A wide spread and a few draws bring in the bends, and the whitening of the coefficients.
    sampler.points = [own + np.linspace(-0.1, 0.1, 3)[:, None] for own in sampler.points]
    sampler._adapt(Usual(np.ones(3), np.full(3, 0.3), np.zeros(6)))
    assert sampler._coordinates._groups[-1].bend.used.all()
    density, models = sampler._density, list(hierarchy.models.values())
    warmth = stats.zscore(frame.groupby("survey")["temperature"].first().to_numpy())
    lake = np.arange(1, 7) % 3

    def natural(z):
        state = sampler._coordinates.state(density.unwhiten(z))
        inputs = sampler._inputs(state.pooled, state.rest)
        own = zip(sampler.members, density.parts, inputs, strict=True)
        groups = [member.variables(part.unwhiten(each)) for member, part, each in own]
        return state.values | {n: np.array([g[n] for g in groups]) for n in groups[0]}

    def lognormal(x, lower, upper):
        return stats.lognorm.logpdf(
            x, np.log(upper / lower) / 3.919928, 0, np.sqrt(lower * upper)
        ).sum()

    def by_scipy(v):
        line = v["Z_typical"] + v["Z_effects"] * warmth + v["Z_levels"][lake]
        total = lognormal(np.exp(v["Z_typical"]), 0.02, 4) + v["Z_typical"].sum()
        typical = v["concentration_typical"]
        total += lognormal(np.exp(typical), 0.5, 1000) + typical.sum()
        total += stats.norm.logpdf(v["Z_effects"], 0, 4 / 3.919928).sum()
        total += stats.norm.logpdf(v["Z_levels"], 0, v["Z_term_sd"]).sum()
        total += lognormal(v["Z_term_sd"], 0.03, 1.5) + lognormal(v["Z_own_sd"], 0.03, 1.5)
        total += lognormal(v["concentration_own_sd"], 0.1, 2)
        total += stats.gamma.logpdf(v["group_weight"], DF / 2, 0, 2 / DF).sum()
        scale = v["Z_own_sd"] / np.sqrt(v["group_weight"])
        total += stats.lognorm.logpdf(v["Z"], scale, 0, np.exp(line)).sum()
        k = v["concentration"]
        total += stats.lognorm.logpdf(k, v["concentration_own_sd"], 0, np.exp(typical)).sum()
        for i, model in enumerate(models):
            catch = model.limb.catch
            mean = v["level"][i] * np.exp(-v["Z"][i] * (model.limb.ages - model.mean_age))
            total += stats.nbinom.logpmf(catch, k[i], k[i] / (k[i] + mean)).sum()
            total += lognormal(v["level"][i], 0.005 * catch.max(), 50 * catch.max())
        return total

    def flat(z):
        return np.concatenate([np.ravel(each) for each in natural(z).values()])

    evaluate, size, gaps = density.function(), density.centre.size, []
    for z in np.random.default_rng(0).normal(0, 0.7, (3, size)):
        steps = 1e-5 * np.eye(size)
        jacobian = np.array([flat(z + step) - flat(z - step) for step in steps]) / 2e-5
        logp, gradient = evaluate(z)
        gaps.append(logp - by_scipy(natural(z)) - np.linalg.slogdet(jacobian)[1])
        slopes = [(evaluate(z + step)[0] - evaluate(z - step)[0]) / 2e-5 for step in steps]
        assert gradient == pytest.approx(slopes, abs=1e-4)
    assert np.ptp(gaps) < 2e-3  # the model caps the concentration, which costs about this much


@pytest.fixture(scope="module")
def pooled():
    """Survey 1 has one haul, and survey 12 is full of resting C5."""
    frame, truths = programme("vertical", 2, groups=12)
    frame = frame.drop(index=[0, 1])
    frame.loc[frame["survey"] == 12, "C5"] *= 30
    method = sb.Vertical(durations={"C3": 4.5, "C4": 6.5, "C5": 12}, assumptions="exact")
    options = {"stages": STAGES, "by": "survey", "level": 0.9, "seed": 1, "progress": False}
    return method.compare(frame, pool="~ temperature", resamples=500, **options), truths


def test_thin_groups_borrow_and_a_contradiction_is_kept_out(pooled):
    result, truths = pooled
    bayes, _ = engines(result.summary())
    assert not flagged(bayes, "not_converged").any()
    assert set(bayes.loc[flagged(bayes, "not_pooled"), "group"]) == {"12"}
    assert set(bayes.loc[flagged(bayes, "contradicts_steady_state"), "group"]) == {"12"}
    rows = pd.concat(
        with_truth(bayes[bayes["group"] == str(i)], truths[str(i)]) for i in range(1, 12)
    )
    assert len(rows) == 33
    assert rmse(rows) < 0.9 * rmse(rows.assign(estimate=rows["alone"]))
    assert coverage(rows) > 0.7
    effect = bayes.query("quantity == 'mortality:temperature'").iloc[0]
    assert (effect["group"], effect["stage"]) == ("", "")
    assert effect["lower"] < EFFECT < effect["upper"]


def test_with_typical_errors_a_resting_stage_stays_in_and_shared_errors_cancel_in_the_effect():
    frame, truth = many_sites(np.random.default_rng(0), sites=12, effect=0.4)
    frame.loc[frame["site"] == "s01", "C5"] *= 6
    frame.loc[frame["site"] == "s02", "C1"] //= 30
    call = {"stages": list(frame)[2:], "by": "site", "level": 0.9, "seed": 1, "progress": False}
    result = sb.Vertical(durations=DURATIONS).sample(frame, pool="~ x", **call)
    rows = result.summary()
    assert set(rows.loc[flagged(rows, "not_pooled"), "group"]) == {"s02"}
    assert not flagged(rows, "not_converged").any()
    assert coverage(with_truth(rows[rows["group"] == ""], truth)) > 0.8
    shares = result.budget().query("group == '' and source == 'shared_duration'")
    shares = shares.groupby("quantity")["share"].max()
    assert shares["mortality:x"] < 0.02 < 0.2 < shares["mortality"]
    # Above 1, LOO's weights have no mean.
    assert np.median(result.loo().pareto_k) < 1


def test_a_contrast_uses_the_joint_draws(pooled):
    result, _ = pooled
    draws = result.idata["posterior"]["mortality"].sel(pair="C3/C4")
    first, second = (draws.sel(group=each).values.ravel() for each in "12")
    row = result.contrast("1", "2").query("engine == 'bayes' and stage == 'C3/C4'").iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(first - second, [0.05, 0.95]))
    assert np.corrcoef(first, second)[0, 1] > 0.1


def test_predictions_follow_the_draws_and_survive_saving(pooled, tmp_path):
    result, _ = pooled
    middle = (
        result.data.to_frame()
        .groupby("survey")["temperature"]
        .first()
        .drop("12")
        .astype(float)
        .mean()
    )
    posterior, new = result.idata["posterior"], {"temperature": [middle + 2]}
    line = posterior["mortality:typical"] * np.exp(2 * posterior["mortality:temperature"])
    typical, group = (engines(result.predict(new, of=of))[0] for of in ("typical", "group"))
    assert typical["upper"].tolist() == pytest.approx(line.quantile(0.95, ["chain", "draw"]).values)
    assert (group["upper"] > typical["upper"]).all()
    assert (group["lower"] < typical["lower"]).all()
    result.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.options["pool"] == "~ temperature"
    pd.testing.assert_frame_equal(loaded.predict(new), result.predict(new))
    with pytest.raises(sb.InputError, match="saved result needs include"):
        loaded.loo()


def test_a_stored_pool_predicts_as_it_did():
    stored = Path(__file__).parents[1] / "stored"
    expected = pd.read_csv(stored / "format-1-pool.csv")
    found = sb.load(stored / "format-1-pool.nc").predict(
        expected[["x", "gear", "lake"]][::2], of="typical"
    )
    limits = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(found[limits], expected[limits], 1e-9)


def test_the_figures_the_report_and_arviz_take_a_pool(pooled):
    result, _ = pooled
    effects = result.plot("effects")
    assert [axes.get_xlabel() for axes in effects.axes] == ["temperature"] * 3
    dots = [line for line in result.plot("pooling").axes[0].lines if "pooled" in line.get_label()]
    assert sum(len(line.get_xdata()) for line in dots) == 11
    assert "~ temperature" in result.report().partition("Methods, to adapt")[2]
    assert "mortality:sd" in result.to_arviz(include=[]).posterior
    assert "(all)" in repr(result)
    assert "mortality:sd" not in result.select("3").idata["posterior"]


def thinned(name):
    """Survey 1 keeps too little to be fitted alone."""
    frame, truths = programme(name, 0, groups=5)
    first, stages = frame["survey"] == 1, list(frame)[1:-3]
    if name == "catchcurve":
        frame.loc[first, "catch"] = 3 * (frame["age"] == 0)
        return frame, truths, {}
    middle = frame.loc[first, stages[1]].idxmax()
    kept = {"cohort": [middle], "ruesink": [middle - 1, middle], "lefkovitch": [2, 3]}[name]
    if name != "lefkovitch":
        frame.loc[first, stages[-1]] = 0
    return frame[~first | frame.index.isin(kept)], truths, {"stages": stages}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.calibration] * (name != "catchcurve"))
        for name in ("catchcurve", "cohort", "ruesink", "lefkovitch")
    ],
)
def test_a_group_too_thin_to_be_fitted_alone_gets_a_posterior(name):
    frame, truths, reading = thinned(name)
    fit = verb(name, "compare", draws=250, chains=2, resamples=100, cores=1, **reading)
    bayes, classical = engines(fit(frame, pool="~ 1").summary().query("group == '1'"))
    assert flagged(classical, "not_fitted").all()
    assert bayes["estimate"].notna().all()
    assert coverage(with_truth(bayes, truths["1"])) >= 0.75
    assert flagged(bayes, "borrowed").any() == (name in ("cohort", "ruesink"))


def test_a_second_attempt_adds_to_the_draws_of_the_first():
    frame, _ = programme("catchcurve", 0, groups=5)
    rng = np.random.default_rng(0)
    # Draws that diverged are not kept, and the processor's rounding decides which run diverges.
    for _ in range(3):
        _, sampler = sampler_of("catchcurve", frame, "~ 1", draws=100)
        first = sampler.run(0, rng)
        if not first.stats["diverging"].any():
            break
    else:
        pytest.fail("Three first attempts in a row diverged.")
    second = sampler.run(1, rng)
    old, new = (each.variables["Z_typical"] for each in (first, second))
    assert old.shape == new.shape
    assert 0.2 <= np.isin(new, old).mean() <= 0.5
    kept = np.isin(new[..., 0], old)
    assert (np.isin(second.stats["step_size"], first.stats["step_size"]) == kept).all()
    energy = second.stats["energy"]
    assert abs(energy[kept].mean() - energy[~kept].mean()) < energy.std() / 2


def test_refreshing_moves_a_group_and_keeps_the_posterior_of_nuts():
    frame, _ = programme("lifetable", 0, groups=5)
    hierarchy, sampler = sampler_of("lifetable", frame, "~ 1", chains=2)
    rng = np.random.default_rng(0)
    draws, member, right = sampler.run(0, rng).variables, sampler.members[0], sampler.points[0]
    points = right
    for _ in range(4):
        points, weights = refreshed(hierarchy, 0, member, points, draws, rng)
    assert (points != right).mean() > 1 / 3  # enough for a wrong step to show below
    ours, theirs = (
        np.dstack([own, np.log(weight), own - draws["risk_typical"]]).reshape(2000, -1)
        for own, weight in [(points, weights), (right, draws["group_weight"][..., 0])]
    )
    assert np.abs((ours.mean(0) - theirs.mean(0)) / theirs.std(0)).max() < 0.15
    assert ours.std(0) == pytest.approx(theirs.std(0), rel=0.12)


@pytest.fixture(scope="module")
def catches():
    frame, _ = programme("catchcurve", 3, groups=10)
    return frame, verb("catchcurve", "sample", draws=500)


def test_the_answer_is_the_same_in_any_unit_of_a_covariate(catches):
    frame, sample = catches
    celsius = sample(frame, pool="~ temperature").summary()
    other = sample(frame.eval("temperature = 1000 * temperature + 273150"), pool="~ temperature")
    scale = np.where(celsius["quantity"] == "Z:temperature", 1000, 1)
    gaps = (other.summary()["estimate"] * scale - celsius["estimate"]).abs()
    assert (gaps / (celsius["upper"] - celsius["lower"])).max() < 0.06


def test_leaving_a_group_out_agrees_with_quadrature(catches):
    """The likelihood of two draws differs as a grid over the group's three variables says."""
    frame, sample = catches
    result = sample(frame, pool="~ temperature")
    assert len(result.loo().pareto_k) == 10
    ours = result.to_arviz(include=[], unit="group").log_likelihood["abundance"].sel(by="1")
    above = result._further["1"].args[1].args[-1]
    catch = frame.loc[frame["survey"] == 1, "catch"].to_numpy()
    warmth = stats.zscore(frame.groupby("survey")["temperature"].first().to_numpy())[0]
    z, level, k = np.linspace(-2.5, 0.7, 90), np.linspace(0.5, 4.5, 50), np.linspace(-1, 12, 130)
    ages = np.arange(21) - np.average(range(21), weights=catch)
    mean = np.exp(level[:, None, None] - np.exp(z)[:, None, None, None] * ages)
    shape = np.exp(k)[:, None]
    cells = stats.nbinom.logpmf(catch, shape, shape / (shape + mean)).sum(axis=-1)
    prior = stats.norm.logpdf(level, np.log(catch.max() / 2), np.log(1e4) / 3.919928)
    surface = logsumexp(cells + prior[:, None], axis=1)

    def by_grid(draw):
        v = {name: each[0, draw] for name, each in above.items()}
        of_z = stats.t.logpdf(z, DF, v["Z_typical"] + v["Z_effects"] * warmth, v["Z_own_sd"])
        of_k = stats.norm.logpdf(k, v["concentration_typical"], v["concentration_own_sd"])
        return logsumexp(surface + of_z[:, None] + of_k)

    theirs = np.array([by_grid(draw) for draw in range(100)])
    assert theirs.std() > 0.15
    # Importance sampling leaves each log-likelihood an error of under a tenth.
    assert (ours.values[0, :100] - theirs).std() < theirs.std() / 4


def test_the_prior_of_a_pool_is_the_stated_one(catches):
    frame, _ = catches
    method = sb.CatchCurve(priors={"Z": (0.2, 0.8), "effect": (-0.1, 0.5)})
    options = {"catch": "catch", "by": "survey", "pool": "~ temperature", "seed": 1}
    rows = method.prior_predictive(frame, progress=False, **options).summary().query("group == ''")
    limits = rows.set_index("quantity")[["lower", "upper"]]
    sd = frame.groupby("survey")["temperature"].first().std(ddof=0)
    assert limits.loc["Z"].tolist() == pytest.approx([0.2, 0.8], rel=0.05)
    assert (sd * limits.loc["Z:temperature"]).tolist() == pytest.approx([-0.1, 0.5], abs=0.02)


@pytest.mark.parametrize("name", KINDS)
def test_each_method_simulates_groups_whose_rates_follow_the_design(name):
    design = {"groups": 5, "effects": {"x": 0.2}, "sd": 0, "covariates": {"x": [0, 1, 2, 3, 4]}}
    own = {"lefkovitch": {"drift": 0, "censuses": 4}, "ruesink": {"survival": 0.5}}.get(name, {})
    method = KINDS[name].method
    data, truth = method.simulate(pool=design, seed=1, **own)
    rate = method._pooling(data, {}).rates[0]
    rows = truth[(truth["quantity"] == (rate.classical or rate.quantity)) & (truth["group"] != "")]
    first = rows.groupby("group")["truth"].first()
    linked = np.log(first if rate.link == "log" else first / (1 - first))
    assert np.diff(linked) == pytest.approx([0.2] * 4, abs=0.01)
    assert data.to_frame().groupby("group")["x"].first().tolist() == list("01234")


def test_a_study_scores_the_groups_the_typical_rate_and_the_effect_apart():
    method = sb.CatchCurve()
    settings = {"fish": 2000, "pool": {"groups": 8, "effects": {"x": 0.3}, "sd": 0.05}}
    study = sb.Study(method, {"BCa": method.bootstrap}, settings=settings, replicates=3)
    table = study.run(cores=1, progress=False).table().set_index("quantity")
    assert {"Z", "Z:typical", "Z:x", "Z:sd"} <= {*table.index}
    assert table.loc[["Z", "Z:typical", "Z:x"], "rmse"].max() < 0.15
    assert table["failed"].max() == 0
