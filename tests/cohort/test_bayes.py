import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.cohort.seasons import STAGES, TRUTH, counted, curves
from tests.scoring import engines, flagged

# Dennis, Kemp & Beckwith (1986), with the corrections of Candy (1991)
BUDWORM = pd.DataFrame(
    [
        [58, 16, 0, 0, 0, 0, 0, 0],
        [82, 10, 0, 0, 0, 0, 0, 0],
        [107, 23, 7, 0, 0, 0, 0, 0],
        [155, 3, 44, 0, 0, 0, 0, 0],
        [237, 0, 6, 45, 13, 0, 0, 0],
        [307, 0, 2, 9, 48, 15, 0, 0],
        [342, 0, 0, 1, 34, 37, 0, 0],
        [388, 0, 0, 1, 10, 87, 5, 0],
        [442, 0, 0, 0, 7, 53, 21, 0],
        [518, 0, 0, 0, 0, 10, 65, 1],
        [609, 0, 0, 0, 0, 0, 14, 26],
        [685, 0, 0, 0, 0, 0, 0, 42],
    ],
    columns=["time", "L2", "L3", "L4", "L5", "L6", "pupa", "adult"],
)
BUDWORM_ENTRY = [120.0, 204.7, 264.6, 341.3, 464.5, 595.7]  # Boersch-Supan (2021)


def season(times, **truth):
    return counted(curves(times, **TRUTH | truth), np.random.default_rng(0))


def assert_near_truth(result, names=("duration", "mortality"), truth=TRUTH):
    assert "not_converged" not in result.flags
    for name in names:
        draws = result.idata["posterior"][name]
        miss = np.abs(draws.mean(["chain", "draw"]) - truth[name])
        assert (miss <= 3.5 * draws.std(["chain", "draw"]) + 1e-9).all()


def test_a_cut_off_season_with_missing_cells_is_no_trouble():
    data = season(np.arange(20.0, 62, 2)).astype(float)
    data.loc[[3, 4, 9], "C"] = np.nan
    result = sb.Cohort().compare(data, time="time", seed=1)
    assert_near_truth(result)
    bayes, classical = engines(result.summary())
    assert flagged(classical, "cut_off").all()
    assert flagged(classical, "interpolated").all()
    assert not flagged(bayes, "poor_fit").any()
    assert flagged(bayes, "prior_dominated").any()


@pytest.mark.calibration
def test_a_densely_sampled_season_needs_no_second_attempt():
    result = sb.Cohort().sample(season(np.arange(0.0, 100, 0.5)), time="time", seed=1)
    assert_near_truth(result)
    assert (result.summary()["attempts"] == 1).all()


def test_known_numbers_ranges_and_cumulative_adults_with_densities():
    truth = TRUTH | {"mortality": [0.08, 0.05, 0.1, 0.03, 0.06, 0]}
    data = season(np.arange(8.0, 70, 3), **truth)
    data[STAGES] *= 0.37
    cohort = sb.Cohort(known={"duration": {"A": 5, "B": (3.98, 4.02)}}, adults="cumulative")
    result = cohort.sample(data, time="time", kind="densities", seed=1)
    assert_near_truth(result, truth=truth)
    fixed, ranged = result.summary().query("quantity == 'duration'").iloc[:2].itertuples()
    assert (fixed.estimate, fixed.interval, fixed.flags) == (5, "none", "fixed")
    assert (ranged.lower, ranged.upper) == pytest.approx((3.98, 4.02), abs=0.005)


def test_the_priors_scale_with_the_unit_of_time():
    data = season(np.arange(0.0, 100, 4))
    days, weeks = (
        sb.Cohort()
        .prior_predictive(data.assign(time=data["time"] / unit), time="time", seed=1)
        .idata["prior"]
        for unit in (1, 7)
    )
    np.testing.assert_allclose(weeks["mortality"], 7 * days["mortality"])
    np.testing.assert_allclose(weeks["survival"], days["survival"])


def test_two_generations_are_flagged_as_a_poor_fit():
    times = np.arange(0.0, 120, 3)
    both = curves(times, **TRUTH)
    both[STAGES] += curves(times, **TRUTH | {"entry_time": 50})[STAGES]
    data = counted(both, np.random.default_rng(0))
    assert (
        "poor_fit"
        in sb.Cohort(mortality="shared").sample(data, time="time", seed=1, draws=300).flags
    )


def budworm_entry(**options):
    result = sb.Cohort(spread="growing", **options).compare(
        BUDWORM, time="time", kind="composition", seed=1
    )
    summary = result.summary()
    assert set(summary["engine"]) == {"bayes"}
    assert set(summary["quantity"]) == {"entry_time", "entry_sd", "duration"}
    assert any("classical engine gives no answer" in note for note in result.notes)
    return summary[summary["quantity"] == "entry_time"].iloc[1:]


def test_budworm_intervals_hold_the_published_entry_times():
    rows = budworm_entry()
    assert ((rows["lower"] < BUDWORM_ENTRY) & (rows["upper"] > BUDWORM_ENTRY)).all()


def test_budworm_without_overdispersion_is_within_4_percent():
    rows = budworm_entry(priors={"concentration": (1e4, 1e5)})
    np.testing.assert_allclose(rows["estimate"], BUDWORM_ENTRY, rtol=0.04)


def test_grasshoppers_pass_the_gate_and_the_curves_follow_the_counts(field_data):
    stages = [f"in{i}" for i in range(1, 7)]
    result = sb.Cohort().sample(
        field_data("grasshopper_cohort.csv"), time="ordinal", stages=stages, seed=1
    )
    assert "not_converged" not in result.flags
    fitted = result.idata["fitted"].dataset.sel(band="median")
    for stage, counts in zip(stages, result.data.values.T, strict=True):
        curve = np.interp(
            result.data.dataset["time"], fitted["at"], fitted["abundance"].sel(stage=stage)
        )
        assert np.corrcoef(curve, counts)[0, 1] > 0.8
