"""What every method promises."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stagebayes as sb
from stagebayes.bayes.backends.fast.tracing import TracedTarget
from stagebayes.core.registry import METHODS

# Each with the options that add most to its model, and a small design
CASES = {
    "vertical": (
        sb.Vertical(
            durations={"A": 3, "B": 4, "C": 6}, duration_cv=0.1, trend_sd=0.01, resolution="stage"
        ),
        {"kind": "densities"},
    ),
    "cohort": (
        sb.Cohort(known={"duration": {"B": 4}}, spread="growing"),
        {"durations": {"A": 5, "B": 4}, "times": range(0, 70, 5)},
    ),
    "lefkovitch": (
        sb.Lefkovitch(undersampled=["C5"], inflow=True, forecast=1, eigen=True),
        {"censuses": 6, "replicates": 2},
    ),
    "ruesink": (
        sb.Ruesink(durations={"A": 10, "B": 8}, duration_cv=0.1),
        {"times": range(0, 131, 10)},
    ),
    "lifetable": (sb.LifeTable(hazards="free"), {}),
    "catchcurve": (sb.CatchCurve(), {}),
    "survey": (
        sb.Survey(
            durations={"A": 6, "B": 9}, duration_cv=0.1, abundance="~ lat", mortality="~ fish"
        ),
        {
            "stages": ["A", "B", "adult"],
            "years": 4,
            "hauls": 6,
            "cruises": 3,
            "effects": {"fish": 0.2},
        },
    ),
    "twosex": (
        sb.TwoSex(),
        {"insects": 16, "durations": {"egg": 1, "larva": 4}, "longevity": 5, "lost": 0.2},
    ),
}
QUICK = {"draws": 20, "chains": 2, "resamples": 100, "seed": 1}


@pytest.fixture(params=METHODS)
def case(request):
    method, design = CASES[request.param]
    return method, *method.simulate(seed=1, **design)


def test_every_verb_save_and_load(case, tmp_path):
    method, data, truth = case
    both = method.compare(
        data, include=["prior", "posterior_predictive", "log_likelihood"], **QUICK
    )
    summary = both.summary()
    for verb, engine in {
        "estimate": "classical",
        "bootstrap": "classical",
        "sample": "bayes",
    }.items():
        alone = getattr(pickle.loads(pickle.dumps(method)), verb)(data, **QUICK).summary()
        np.testing.assert_array_equal(
            alone["estimate"], summary.loc[summary["engine"] == engine, "estimate"]
        )
    assert set(method.prior_predictive(data, **QUICK).summary()["engine"]) == {"prior"}
    assert not summary.duplicated(["quantity", "stage", "time", "engine"]).any()
    assert len(truth.merge(summary[summary["engine"] == "bayes"])) == len(truth)
    assert set(";".join(summary["flags"]).split(";")) - {""} == set(both.flags)
    observed = both.idata["observed_data"]["abundance"]
    assert both.idata["posterior_predictive"]["abundance"].shape == (2, 20, *observed.shape)

    both.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), summary)
    xr.testing.assert_equal(loaded.idata, both.idata)
    assert type(loaded.data) is type(data)

    settings = dict(plt.rcParams)
    page = loaded.report(sensitivity="none")
    assert page.count("<img") == len(both._figure_kinds)
    assert "http" not in page.replace("data:image", "").split("<img")[0]
    assert dict(plt.rcParams) == settings


def test_groups_of_different_designs_and_one_that_fails(case, tmp_path):
    method, data, _ = case
    frame = data.to_frame()
    groups = [
        frame.assign(g="a"),
        frame.iloc[:-2].assign(g="b"),
        frame.assign(g="c", **dict.fromkeys(data.stages, 0)),
    ]
    reading = (
        {name: name for name in data.stages}
        if isinstance(data, sb.AgeCounts)
        else {"stages": data.stages, "kind": data.kind}
    )
    reading |= {"time": "time"} if "time" in frame else {}
    if isinstance(data, sb.Individuals):
        groups[-1], reading = frame.iloc[:1].assign(g="c"), {}
    result = method.compare(pd.concat(groups), by="g", **reading, **QUICK)
    assert "not_fitted" in result.select("c").flags
    assert "not_fitted" not in result.select("b").flags
    assert (
        result.select("b")
        .idata["posterior"]
        .to_dataset()
        .drop_vars(method._about.curves, errors="ignore")
        .to_stacked_array("x", ["chain", "draw"])
        .notnull()
        .mean()
        > 0.8
    )
    assert result.contrast("a", "b")["lower"].notna().any()
    result.save(tmp_path / "fit.nc")
    assert "<img" in sb.load(tmp_path / "fit.nc").report(sensitivity="none")


@pytest.mark.parametrize(
    ("method", "design"),
    [
        *CASES.values(),
        (sb.Cohort(spread="growing"), {"kind": "composition", "times": range(12, 60, 8)}),
        (
            sb.Lefkovitch(window="all", egg_duration=14, reproductive=["medium", "large"]),
            {"organism": "amphipod", "censuses": 4},
        ),
        (sb.Ruesink(durations={"A": 10, "B": 8, "C": 5}), {"kind": "counts"}),
        (sb.Vertical(durations={"A": 3, "B": 4, "C": 6}, recruitment_cv=0.5, trend=0.01), {}),
        (sb.Cohort(spread="gamma"), {"durations": {"A": 5, "B": 4}, "times": range(0, 70, 7)}),
        (sb.Cohort(sampling="census"), {"durations": {"A": 5, "B": 4}, "times": range(0, 70, 7)}),
        (sb.Lefkovitch(substages=3, window="all", forecast=1), {"censuses": 4}),
        (sb.CatchCurve(selectivity="logistic"), {}),
        (sb.LifeTable(), {}),
        (
            sb.Vertical(
                durations={"egg": 2, "B": 6}, egg_production=1, sexes=["F", "M"], duration_cv=0.1
            ),
            {},
        ),
        (sb.LifeTable(r=0.1, r_sd=0.02), {}),
        (sb.LifeTable(last_class="open"), {"qx": [0.2] * 6}),
        (sb.Lefkovitch(), {"censuses": 6, "replicates": 1}),
    ],
    ids=lambda each: getattr(each, "_name", ""),
)
def test_the_built_model_has_the_samplers_density_and_the_summarys_quantities(method, design):
    from pymc.model.transform.conditioning import remove_value_transforms

    data = method.simulate(seed=1, **design).data
    own, built = method._models(data, {})[""], method.build_model(data)
    traced, model = TracedTarget(own.target()), remove_value_transforms(built)
    # PyTensor cannot interpret a sum of over 32 terms, so they are added up here.
    terms = model.compile_logp(mode="FAST_COMPILE", sum=False)
    ours, start = traced.density.function(), traced.starts[0]

    def flat(points):
        return np.hstack([x.reshape(len(points), -1) for x in traced.variables(points).values()])

    gaps, points = [], start + np.random.default_rng(0).normal(0, 0.2, (3, start.size))
    for point in points:
        steps = 1e-6 * np.eye(start.size)
        jacobian = np.linalg.slogdet((flat(point + steps) - flat(point - steps)) / 2e-6)[1]
        logp = sum(map(np.sum, terms(traced.variables(point))))
        gaps.append(ours(point)[0] - logp - jacobian)
    assert np.ptp(gaps) < 1e-4

    # PyTensor finds roots and eigenvalues in its own way, so this compares two solvers as well.
    reported = own.report(traced.variables(points[None])).isel(chain=0, draw=0)
    outputs = model.replace_rvs_by_values([model[name] for name in reported])
    found = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )(traced.variables(points[0]))
    for (name, variable), value in zip(reported.items(), found, strict=True):
        assert tuple(built.named_vars_to_dims.get(name, ())) == variable.dims
        assert all(list(built.coords[dim]) == list(variable[dim].values) for dim in variable.dims)
        np.testing.assert_allclose(value, variable, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("form", ["png", "svg", "pdf"])
def test_a_figure_of_one_panel_goes_into_the_users_axes(form):
    figure, (left, right) = plt.subplots(1, 2)
    result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
    assert result.plot("catch_curve", ax=left) is result.plot(quantity="Z", ax=right) is figure
    assert left.has_data()
    assert right.has_data()
    figure.savefig(io.BytesIO(), format=form)
    with pytest.raises(sb.InputError, match="one panel"):
        result.plot(ax=left)
