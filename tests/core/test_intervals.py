"""The classical intervals beside BCa, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagebayes as sb
from tests.core.test_contract import CASES

HAULS = pd.read_csv(sb.example("vertical"))[["C5", "adult"]]
RATES = np.log1p(HAULS["C5"] / HAULS["adult"]) / 12
VERTICAL = sb.Vertical(durations={"C5": 12})


def limits(result):
    return list(result.summary().iloc[0][["lower", "upper"]])


@pytest.mark.parametrize("kind", ["t", "jackknife"])
def test_for_the_mean_of_the_hauls_both_are_the_plain_t_interval(kind):
    result = VERTICAL.bootstrap(HAULS, interval=kind, level=0.9)
    assert limits(result) == pytest.approx(stats.ttest_1samp(RATES, 0).confidence_interval(0.9))
    assert list(result.summary().iloc[0][["interval", "df"]]) == [kind, 7]
    assert "Student's t".replace("'", "&#x27;") in result.report(sensitivity="none")


def test_the_jackknife_leaves_out_each_haul_from_the_pooled_estimate():
    left = HAULS.sum() - HAULS
    each = np.log1p(left["C5"] / left["adult"]) / 12
    method = sb.Vertical(durations={"C5": 12}, estimator="pooled", interval="jackknife")
    assert method.bootstrap(HAULS).summary()["se"][0] == pytest.approx(np.sqrt(7 * np.var(each)))


def test_percentile_limits_are_the_replicates_quantiles():
    result = VERTICAL.bootstrap(HAULS, interval="percentile", seed=1)
    replicates = result.idata["bootstrap"]["mortality"]
    assert limits(result) == pytest.approx(np.quantile(replicates, [0.025, 0.975]))
    assert not result.flags


def test_a_contrast_of_t_intervals_is_welchs():
    sites = HAULS.assign(site=[*"aaabbbbb"])
    row = VERTICAL.bootstrap(sites, by="site", interval="t").contrast("a", "b").iloc[0]
    welch = stats.ttest_ind(RATES[:3], RATES[3:], equal_var=False).confidence_interval()
    assert (row.lower, row.upper) == pytest.approx(welch)


def test_a_catch_regressions_t_interval_is_the_textbooks():
    method = sb.CatchCurve(ages=(2, 6), estimator="regression", interval="t")
    line = stats.linregress(range(5), np.log([112, 45, 58, 12, 8]))
    expected = stats.t.interval(0.95, 3, -line.slope, line.stderr)
    assert limits(method.bootstrap(sb.example("catchcurve"))) == pytest.approx(expected)


def test_very_few_hauls_are_flagged_only_if_a_bootstrap_interval_is_asked_for():
    def said(hauls, **options):
        return "few_samples" in VERTICAL.bootstrap(hauls, **options).flags

    assert said(HAULS[:4], interval="bca")
    assert not said(HAULS[:4])
    assert not said(HAULS[:4], interval="t")
    assert not said(HAULS[:5], interval="bca")


@pytest.mark.parametrize("name", CASES)
def test_every_methods_kinds_are_of_like_width(name):
    method, design = CASES[name]
    data, widths = method.simulate(seed=1, **design).data, {}
    for kind in ("percentile", "t", "jackknife"):
        rows = method.bootstrap(data, interval=kind, resamples=200, seed=1).summary()
        assert {*rows["interval"]} - {"none"} == {kind}
        widths[kind] = rows["upper"] - rows["lower"]
    for kind in ("t", "jackknife"):
        assert 0.7 < (widths[kind] / widths["percentile"]).median() < 3
