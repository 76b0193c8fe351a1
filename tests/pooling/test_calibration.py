"""Pooled fits on simulated programmes and on real files. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logit

import stagebayes as sb
from stagebayes.bayes.sampler import draw
from stagebayes.bayes.target import Sampling, Target
from tests.kept import kept_rows
from tests.pooling.programmes import EFFECT, KINDS, programme, verb
from tests.scoring import coverage, engines, flagged, rmse, with_truth

pytestmark = pytest.mark.calibration


def scored(name, seed):
    frame, truths = programme(name, seed)
    rate, fit = KINDS[name].rate, verb(name, "compare", level=0.9, seed=seed, cores=1)
    summary = fit(frame, pool="~ temperature + salinity", resamples=1000).summary()
    effects = {(f"{rate}:temperature", "", None): EFFECT, (f"{rate}:salinity", "", None): 0}
    truths[""] = effects
    rows = pd.concat(with_truth(own, truths[group]) for group, own in summary.groupby("group"))
    return rows.query("flags != 'fixed'")


@pytest.fixture
def study(request):
    def rows(name, count):
        return measures(name, kept_rows(request, name, scored, name, count))

    return rows


def measures(name, rows):
    """A missed gate counts as a miss. A group that is kept out of the pool is scored as it is."""
    bayes, classical = engines(rows)
    failed = flagged(bayes, "not_converged")
    bayes = bayes.assign(lower=bayes["lower"].mask(failed))
    groups = bayes[bayes["group"] != ""]
    alone = groups["alone"].mask(flagged(groups, "not_pooled"), groups["estimate"])
    both = groups[alone.notna()]
    found = {
        "rmse": rmse(both) / rmse(both.assign(estimate=alone)),
        "groups": coverage(groups),
        "gate": 1 - failed.groupby(bayes["set"]).any().mean(),
        "retried": (bayes["attempts"] > 1)[bayes["group"] == ""].mean(),
        "kept out": flagged(groups, "not_pooled").mean(),
    }
    for engine, own in {"": bayes, "classical ": classical}.items():
        effect, none = (own[own["quantity"].str.endswith(x)] for x in ("temperature", "salinity"))
        found[f"{engine}effect"], found[f"{engine}false"] = coverage(effect), 1 - coverage(none)
        found[f"{engine}effect's rmse"] = rmse(effect)
    print(f"\n{name}:", {key: round(float(value), 3) for key, value in found.items()})
    return found


def test_fifty_programmes_of_sixty_thin_surveys(study):
    found = study("vertical", 50)
    assert found["rmse"] <= 0.6
    assert found["groups"] >= 0.85
    assert found["false"] <= 0.18
    assert found["gate"] >= 0.95


def missed(figure):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=figure)


@missed("95.3%. These groups' stages do not differ, and the prior allows that they may.")
def test_in_those_programmes_the_groups_intervals_are_not_too_wide(study):
    """Of the fits that pass the gate, since a fit that misses it must not hide a wide interval."""
    found = study("vertical", 50)
    assert found["groups"] / found["gate"] <= 0.95


@missed("80%, where a regression on the true rates covers 86%. The next fifty cover 94%.")
def test_in_those_programmes_the_interval_holds_the_effect(study):
    assert study("vertical", 50)["effect"] >= 0.82


def test_in_twice_as_many_programmes_the_interval_holds_the_effect(study):
    """Fifty cannot tell a narrow interval from bad luck: 80% is only two errors below 90%."""
    assert study("vertical", 100)["effect"] >= 0.82


@pytest.mark.parametrize("name", [name for name in KINDS if name != "vertical"])
def test_a_smaller_study_of_each_other_method(study, name):
    """Of 10 intervals at 90%, four or more miss by chance only once in 80 times."""
    found = study(name, 10)
    assert found["rmse"] < 1
    assert found["effect"] >= 0.7
    assert 1 - found["false"] >= 0.7
    assert found["gate"] >= 0.9


SPARSE = pytest.param(
    "ruesink", marks=missed("79%, as alone. The dates are further apart than a stage lasts.")
)


@pytest.mark.parametrize("name", ["catchcurve", "lifetable", "cohort", "lefkovitch", SPARSE])
def test_in_those_smaller_studies_the_groups_intervals_hold(study, name):
    assert study(name, 10)["groups"] >= 0.8


def test_pymc_gives_the_same_posterior_from_the_built_model():
    """It is sampled on PyMC's own scales, with none of the pool's coordinates."""
    import pymc as pm

    frame, _ = programme("lifetable", 0, groups=6)
    frame["site"] = frame["survey"] % 3
    options = {"by": "survey", "pool": "~ temperature + (1 | site)", "alive": "alive"}
    ours = sb.LifeTable().sample(frame, seed=1, progress=False, **options).idata["posterior"]
    model = sb.LifeTable().build_model(frame, **options)
    assert model.named_vars_to_dims["qx"] == ("group", "age")
    theirs = draw(Target(lambda: model), Sampling(1000, 4, 1, 0.9), np.random.default_rng(1))
    warmth = frame.groupby("survey")["temperature"].first().std(ddof=0)
    free = {
        n: (["chain", "draw", *(f"{n}{i}" for i in range(2, x.ndim))], x) for n, x in theirs.items()
    }
    labels = {"chain": range(4), "draw": range(1000)}
    risks = pm.compute_deterministics(
        xr.Dataset(free, labels), var_names=["qx"], model=model, progressbar=False
    )["qx"]
    varies = ours["qx"].std(["chain", "draw"]).values > 1e-9
    assert varies.sum() >= 25
    pairs = [
        (ours["qx"].values[..., varies], risks.values[..., varies]),
        (logit(ours["qx:typical"].values), theirs["risk_typical"]),
        (ours["qx:temperature"].values[..., None] * warmth, theirs["risk_effects"]),
        (np.log(ours["qx:sd(site)"].values[..., None]), np.log(theirs["risk_term_sd"])),
    ]
    first, second = (np.dstack(each).reshape(4000, -1) for each in zip(*pairs, strict=True))
    assert np.abs((first.mean(0) - second.mean(0)) / second.std(0)).max() < 0.12
    assert first.std(0) == pytest.approx(second.std(0), rel=0.1)


@pytest.fixture(scope="module")
def atlantic(field_data):
    vertical = sb.Vertical(
        temperature="T0_50", development="calanus-finmarchicus", assumptions="exact"
    )
    result = vertical.sample(
        field_data("azmp_calanus.csv"),
        stages=[f"Cfin_C{numeral}" for numeral in ("I", "II", "III", "IV", "V", "VI")],
        kind="densities",
        by=["REGION", "TRANSECT", "YEAR", "SEASON"],
        pool="~ T0_50 + SEASON + (1 | REGION) + (1 | YEAR)",
        seed=1,
    )
    return result.summary()


def test_the_atlantic_zones_pooled_surveys_pass_the_gate(atlantic):
    assert not (flagged(atlantic, "not_converged") & ~flagged(atlantic, "not_pooled")).any()
    assert flagged(atlantic[atlantic["quantity"] == "mortality:T0_50"], "circular").all()


def test_all_the_atlantic_zones_surveys_pass_the_gate(atlantic):
    assert not flagged(atlantic, "not_converged").any()


@pytest.fixture(scope="module")
def timing(field_data):
    path, stages = field_data("grasshoppers_chautauqua.csv"), [f"in{i}" for i in range(1, 7)]
    options = {"time": "ordinal", "stages": stages, "by": ["species", "year"], "seed": 1}
    result = sb.Cohort(mortality="shared").sample(path, pool="~ (1 | species)", **options)
    return result.summary().query("group != '' and quantity == 'entry_time'")


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Eight are kept out, and are too thin to fit alone."
)
def test_nine_in_ten_sparse_grasshopper_series_have_timing(timing):
    sparse = timing[timing["alone"].isna()]
    answered = sparse.dropna(subset="estimate")["group"].nunique()
    assert answered >= 0.9 * sparse["group"].nunique() > 0


def test_sparse_grasshopper_series_get_their_timing_from_the_others(timing):
    series = timing.groupby("group").first()
    sparse = series[series["alone"].isna()]
    odd = sparse[flagged(sparse, "not_pooled")]
    print(f"\nof {len(sparse)} with no fit alone in the pool, {len(odd)} are not one generation")
    print(f"{series['estimate'].notna().sum()} of {len(series)} series have timing")
    assert len(sparse) > len(odd)
    assert sparse.drop(odd.index)["estimate"].notna().all()
    assert not flagged(timing, "not_converged").any()
    # Only these species pass the winter as nymphs.
    assert odd.index.str.match("Arphia conspersa|Erit+et+ix").all()
