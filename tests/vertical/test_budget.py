"""The sources of a posterior's variance, and errors that cancel between groups."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.vertical.hauls import DURATIONS, patchy_hauls

VERTICAL = sb.Vertical(durations=DURATIONS)
EXACT = replace(VERTICAL, assumptions="exact")


def hauls(count, mortality=0.1, seed=0, **options):
    return patchy_hauls(np.full(5, mortality), np.random.default_rng(seed), count, **options)


def shares(result):
    return result.budget().pivot_table("share", "stage", "source", sort=False)


def variance(result):
    return result.idata["posterior"]["mortality"].var(["chain", "draw"]).values


def test_the_shares_are_those_that_refits_without_each_error_give():
    data, doubts = hauls(12, 0.15), {"trend_sd": 0.015, "catchability_cv": 0.1}
    both = replace(EXACT, **doubts).sample(data, seed=1, draws=3000)
    found = shares(both)
    for source, option in {"trend": "trend_sd", "catchability": "catchability_cv"}.items():
        without = replace(EXACT, **doubts | {option: 0}).sample(data, seed=1, draws=3000)
        assert found[source].values == pytest.approx(
            1 - variance(without) / variance(both), abs=0.08
        )
    assert found.sum(axis=1).values == pytest.approx(np.ones(5))


def test_more_hauls_leave_sampling_a_smaller_share():
    few, many = (shares(VERTICAL.sample(hauls(n), seed=1))["sampling"] for n in (2, 200))
    assert (few > 5 * many).all()
    assert many.max() < 0.03
    assert (shares(EXACT.sample(hauls(8), seed=1)) == 1).all(axis=None)


def test_no_number_of_hauls_would_fix_a_rate_by_stage():
    budget = replace(EXACT, resolution="stage").sample(hauls(100), seed=1).budget()
    prior = budget[budget["source"] == "prior"].groupby("quantity")["share"]
    assert prior.max()["mortality"] == 0
    assert prior.median()["stage_mortality"] > 0.7


@pytest.mark.parametrize("count", [3, 8])
def test_classical_letters_agree_with_the_intervals_from_few_hauls(count):
    sites = pd.concat(hauls(count, seed=seed).assign(site=seed) for seed in range(6))
    rows = VERTICAL.bootstrap(sites, by="site", level=0.9, seed=1).pairwise()
    apart = (rows["lower"] > 0) | (rows["upper"] < 0)
    assert apart.any()
    assert (apart == (rows["p"] < 0.1)).mean() > 0.95


def test_a_saved_result_has_it_in_its_report_and_a_classical_one_refuses(tmp_path):
    sites = pd.concat([hauls(6).assign(site="$a_1$"), hauls(4, seed=1).assign(site="<b>")])
    result = VERTICAL.sample(sites, by="site", seed=1)
    assert list(result.budget()) == ["group", "quantity", "stage", "time", "source", "share"]
    result.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.budget(), result.budget())
    assert len(loaded.select("<b>").budget()) == len(result.budget()) / 2
    assert len(loaded.plot("budget").axes[0].get_yticklabels()) == 10
    assert "<h2>Where the uncertainty comes from</h2>" in loaded.report(sensitivity="none")
    with pytest.raises(sb.InputError, match="of a posterior"):
        VERTICAL.estimate(sites).budget()


def test_an_error_that_two_groups_share_cancels():
    precise = {"animals": 2000, "concentration": 1e4}
    sites = pd.concat(
        [
            hauls(10, 0.12, 1, **precise).assign(site="a"),
            hauls(10, 0.1, 2, **precise).assign(site="b"),
        ]
    )
    method = replace(EXACT, shared_duration_cv=0.2)
    result = method.sample(sites, by="site", level=0.9, seed=1)
    # With one factor on all the durations, each rate is the exact one over that factor.
    exact = EXACT.sample(sites, by="site", seed=1).idata["posterior"]["mortality"]
    factor = result.select("a").idata["posterior"]["shared_duration_factor"].values.ravel()
    joint = np.concatenate((exact[:, :, 0] - exact[:, :, 1]).values) / factor[:, None]
    rows = result.contrast("a", "b")
    expected = np.quantile(joint, [0.05, 0.95], axis=0).T
    assert rows[["lower", "upper"]].to_numpy() == pytest.approx(expected, abs=0.002)
    assert (rows["lower"] > 0).all()  # though each group's own interval holds the other's estimate
    np.testing.assert_allclose(result.contrast("b", "a")["lower"], -rows["upper"])
    assert (result.pairwise()["letters_a"] != result.pairwise()["letters_b"]).all()
