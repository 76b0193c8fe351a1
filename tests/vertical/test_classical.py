import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stagebayes as sb
from tests.scoring import flagged
from tests.vertical.hauls import DURATIONS, STAGES, WBTS, WBTS_DURATIONS, WBTS_MEAN, patchy_hauls

TWO = sb.Vertical(durations={"A": 2, "B": 3})


def first(result):
    return result.summary().iloc[0]


def solve(ratio, young=2, old=3):
    def miss(m):
        return np.expm1(m * young) / -np.expm1(-m * old) - ratio

    return optimize.brentq(miss, -5.1, 5, xtol=1e-14)


@pytest.fixture
def hauls():
    return patchy_hauls([0.1, 0.08, 0.05, 0.04, 0.1], np.random.default_rng(0), hauls=12)


@pytest.mark.parametrize(
    ("durations", "counts", "mortality"),
    [
        ({"A": 2, "B": 3}, (100, 80), 0.256905),
        ({"A": 2, "B": 3}, (40, 60), 0),
        ({"A": 2, "B": 3}, (40, 80), -0.113992),
        ({"A": 4}, (50, 100), 0.101366),
    ],
)
def test_reference_values(durations, counts, mortality):
    row = first(sb.Vertical(durations=durations).estimate(pd.DataFrame([counts], columns=[*"AB"])))
    assert row.estimate == pytest.approx(mortality, abs=1e-6)
    assert row["flags"] == ("negative" if mortality < 0 else "")


def test_wilkinson_basin(field_data):
    counts = sb.read_counts(field_data("wbts_calanus.csv"), **WBTS)
    mean = sb.Vertical(durations=WBTS_DURATIONS, estimator="mean").estimate(counts).summary()
    np.testing.assert_allclose(mean["estimate"], WBTS_MEAN, atol=1e-6)
    assert list(mean["n"]) == [46, 46, 50, 78, 83]
    pooled = sb.Vertical(durations=WBTS_DURATIONS, estimator="pooled").estimate(counts).summary()
    expected = [0.023985, 0.052102, -0.053308, -0.033126, 0.179694]
    np.testing.assert_allclose(pooled["estimate"], expected, atol=1e-6)


@pytest.mark.parametrize("estimator", ["mean", "pooled"])
def test_interval_is_scipys_given_the_same_replicates(hauls, estimator):
    def statistic(young, old):
        if estimator == "pooled":
            return solve(young.sum() / old.sum(), 3, 3.5)
        return np.mean([solve(ratio, 3, 3.5) for ratio in young / old])

    vertical = sb.Vertical(durations=DURATIONS, estimator=estimator, interval="bca")
    result = vertical.bootstrap(hauls, level=0.9, seed=1)
    replicates = result.idata["bootstrap"]["mortality"].sel(pair="C1/C2").values
    options = {"data": (hauls["C1"], hauls["C2"]), "statistic": statistic, "paired": True}
    theirs = stats.bootstrap(**options, n_resamples=500, rng=1)
    assert stats.ks_2samp(theirs.bootstrap_distribution, replicates).pvalue > 0.001

    theirs.bootstrap_distribution = replicates
    same = stats.bootstrap(**options, n_resamples=0, bootstrap_result=theirs, confidence_level=0.9)
    assert first(result).interval == "bca"
    assert [*first(result)[["lower", "upper"]]] == pytest.approx(same.confidence_interval, abs=2e-4)


def test_trend_and_catchability():
    counts = pd.DataFrame({"A": [60], "B": [80]})
    vertical = sb.Vertical(durations={"A": 2, "B": 3}, trend=0.03, catchability={"A": 0.6})
    assert first(vertical.estimate(counts)).estimate == pytest.approx(0.256905 - 0.03, abs=1e-6)


def test_each_haul_has_the_durations_of_its_own_temperature():
    counts = pd.DataFrame({"CI": [50, 70], "CII": [40, 45], "T": [2.0, 11.0]})
    pace = (counts["T"] + 9.11) ** -2.05
    own = map(solve, counts["CI"] / counts["CII"], (6233 - 5267) * pace, (7370 - 6233) * pace)
    vertical = sb.Vertical(temperature="T", development="calanus-finmarchicus")
    assert first(vertical.estimate(counts)).estimate == pytest.approx(np.mean(list(own)))


def test_a_zero_leaves_a_haul_out_of_its_own_pairs_alone(hauls):
    hauls.loc[0, "C2"] = 0
    summary = sb.Vertical(durations=DURATIONS).estimate(hauls).summary()
    assert list(summary["n"]) == [11, 11, 12, 12, 12]
    assert list(flagged(summary, "samples_left_out")) == [True, True, False, False, False]


def test_identical_hauls_get_a_labelled_interval_of_some_width():
    row = first(TWO.bootstrap(pd.DataFrame({"A": [100] * 6, "B": [80] * 6}), seed=1))
    assert row.lower < row.estimate < row.upper
    assert row.interval == "percentile"
    assert "animals_resampled" in row["flags"]


def test_identical_densities_get_no_interval_and_the_reason():
    densities = pd.DataFrame({"A": [10.5] * 6, "B": [8.1] * 6})
    row = first(TWO.bootstrap(densities, kind="densities", seed=1))
    assert (row.interval, row["flags"]) == ("none", "no_variation")


def test_resamples_without_adults_are_counted():
    counts = pd.DataFrame({"A": [9, 12, 7, 10], "adult": [0, 0, 0, 4]})
    row = first(sb.Vertical(durations={"A": 4}, interval="bca").bootstrap(counts, seed=1))
    assert row.failed_share == pytest.approx(0.75**4, abs=0.02)
    assert row.lower < row.upper
    assert "undefined_resamples" in row["flags"]


def test_one_haul_has_an_estimate_and_says_why_it_has_no_interval():
    row = first(TWO.bootstrap(pd.DataFrame({"A": [100], "B": [80]})))
    assert row.estimate == pytest.approx(0.256905, abs=1e-6)
    assert (row.interval, row["flags"]) == ("none", "one_sample")


def test_an_empty_stage_is_named():
    with pytest.raises(sb.InputError, match="every stage is zero"):
        TWO.compare(pd.DataFrame({"A": [0, 0], "B": [0, 0]}))
    result = TWO.bootstrap(pd.DataFrame({"A": [3, 4], "B": [0, 0]}))
    assert first(result)["flags"] == "never_caught"
    assert any('No animal of "B"' in note for note in result.notes)


def test_unused_rows_are_listed_with_their_reasons():
    counts = pd.DataFrame(
        {"C1": [5, 0, None, 4, 6], "C2": [4, 0, None, 4, 6], "T": [5, 5, 5, None, 280]}
    )
    result = sb.Vertical(temperature="T", development="calanus-finmarchicus").estimate(counts)
    assert list(result.unused["row"]) == [1, 2, 3, 4]
    causes = ["zero", "every stage is missing", '"T" is missing', "outside the range"]
    assert all(c in reason for c, reason in zip(causes, result.unused["reason"], strict=True))
    assert "rows_unused" in result.flags


def test_scaled_whole_numbers_are_flagged():
    assert "scaled_counts" in TWO.estimate(pd.DataFrame({"A": [400, 0], "B": [800, 1200]})).flags


def test_contrast_agrees_with_scipys_two_sample_bca(hauls):
    sites = hauls.assign(site=["north"] * 7 + ["south"] * 5)
    result = sb.Vertical(durations=DURATIONS, interval="bca").bootstrap(
        sites, by="site", seed=1, resamples=40_000
    )
    own = np.log1p(hauls["C5"] / hauls["adult"]) / 12

    def difference(north, south, axis):
        return north.mean(axis) - south.mean(axis)

    theirs = stats.bootstrap((own[:7], own[7:]), difference, n_resamples=40_000, rng=1)
    row = result.contrast("north", "south").iloc[-1]
    assert row.estimate == pytest.approx(own[:7].mean() - own[7:].mean())
    tolerance = 0.1 * theirs.standard_error  # about five Monte Carlo errors of such a quantile
    assert (row.lower, row.upper) == pytest.approx(theirs.confidence_interval, abs=tolerance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either durations"),
        ({"durations": {"C1": -3}}, "positive"),
        ({"durations": {"C1": 3}}, 'none for "C2"'),
        ({"durations": DURATIONS | {"C9": 1}}, '"C9" is not known'),
        ({"durations": DURATIONS, "catchability": {"C9": 0.5}}, '"C9" is not known'),
        ({"durations": DURATIONS, "priors": {"death": (0.1, 1)}}, '"mortality", "mortality_step"'),
        ({"durations": DURATIONS, "priors": {"mortality": (1, 0.1)}}, "smaller number first"),
        ({"durations": DURATIONS, "estimator": "median"}, '"mean", "pooled"'),
    ],
)
def test_bad_options_are_refused(hauls, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Vertical(**options).estimate(hauls, stages=STAGES)


@pytest.mark.parametrize("count", [4, 8, 30])
def test_the_default_interval_is_t_expanded_bca_or_bca_by_the_number_of_hauls(count):
    hauls = patchy_hauls(np.full(5, 0.05), np.random.default_rng(0), count)
    method, call = sb.Vertical(durations=DURATIONS), {"seed": 1, "level": 0.9}
    wider = 2 * stats.norm.cdf(np.sqrt(count / (count - 1)) * stats.t.ppf(0.95, count - 1)) - 1
    like = {4: {"interval": "t"}, 8: {"interval": "bca", "level": wider}, 30: {"interval": "bca"}}
    ours, theirs = (method.bootstrap(hauls, **call | own).summary() for own in ({}, like[count]))
    np.testing.assert_allclose(ours[["lower", "upper"]], theirs[["lower", "upper"]])
    assert list(ours["interval"]) == list(theirs["interval"])


def test_a_pair_that_would_lose_over_a_tenth_of_its_hauls_is_pooled():
    hauls = patchy_hauls(np.full(5, 0.05), np.random.default_rng(0), 10)
    hauls.loc[:1, "adult"], hauls.loc[0, "C1"] = 0, 0
    auto, mean, pooled = (
        sb.Vertical(durations=DURATIONS, estimator=name).bootstrap(hauls, seed=1).summary()
        for name in ("auto", "mean", "pooled")
    )
    numbers = ["estimate", "lower", "upper", "n"]
    np.testing.assert_allclose(auto[numbers], pd.concat([mean[:4], pooled[4:]])[numbers])
