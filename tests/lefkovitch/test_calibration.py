"""Error and coverage on simulated series. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.lefkovitch.series import STAGES, drifting_series
from tests.scoring import coverage, flagged, rmse

pytestmark = pytest.mark.calibration


def test_survival_beats_the_best_truncation_and_covers():
    rng = np.random.default_rng(1989)
    series = [drifting_series(rng) for _ in range(50)]

    def scored(verb):
        options = {"stages": STAGES, "time": "time", "kind": "densities", "level": 0.9, "seed": 1}
        for start in range(0, 50, 10):  # the draws of all 50 would take gigabytes
            some = [data.assign(series=i) for i, (data, _) in enumerate(series[start : start + 10])]
            summary = verb(pd.concat(some), by="series", progress=False, **options).summary()
            truth = np.ravel([truth for _, truth in series[start : start + 10]])
            yield summary[summary["quantity"] == "survival"].assign(truth=truth)

    errors = {}
    for truncation in ("auto", 0, 0.1, 0.2, 0.3, 0.5):
        rows = pd.concat(scored(sb.Lefkovitch(truncation=truncation).bootstrap))
        errors[truncation] = rmse(rows)
        print(f"\ntruncation {truncation}: RMSE {rmse(rows):.3f}, coverage {coverage(rows):.3f}")
    for options in ({"smoothing": 1.0}, {"estimator": "constrained"}):
        rows = pd.concat(scored(sb.Lefkovitch(**options).bootstrap))
        print(f"{options}: RMSE {rmse(rows):.3f}, coverage {coverage(rows):.3f}")
    bayes = pd.concat(scored(sb.Lefkovitch().sample))
    passed = 1 - flagged(bayes, "not_converged").mean()
    print(
        f"posterior: RMSE {rmse(bayes):.3f}, coverage {coverage(bayes):.3f}, gate {passed:.2f},",
        f"retried {(bayes['attempts'] > 1).mean():.2f},",
        {
            flag: round(flagged(bayes, flag).mean(), 3)
            for flag in ("undersampled", "poor_fit", "prior_dominated")
        },
    )
    assert rmse(bayes) <= 0.6 * min(errors.values())
    assert 0.85 <= coverage(bayes) <= 0.97
    assert passed >= 0.9


def test_a_first_stage_undersampled_by_half_is_pointed_at():
    missed = sb.Lefkovitch(catchability={"N1-3": 0.5})
    series = [missed.simulate(seed=seed).data for seed in range(100, 120)]
    frame = pd.concat(data.to_frame().assign(series=i) for i, data in enumerate(series))
    options = {"stages": series[0].stages, "time": "time", "kind": "densities", "by": "series"}
    summary = sb.Lefkovitch().compare(frame, seed=1, progress=False, **options).summary()
    rows = summary.assign(above=summary["estimate"] > 1, pointed=flagged(summary, "undersampled"))
    shares = rows.query("quantity == 'survival'").groupby(["engine", "stage"])[["above", "pointed"]]
    print(shares := shares.mean())
    assert shares.loc[("classical", "N1-3"), "above"] > 0.5
    assert shares.loc[("bayes", "N1-3"), "pointed"] > 0.5
    assert shares.loc["bayes", "pointed"].drop("N1-3").mean() < 0.1


def test_undersampling_is_pointed_at_in_series_from_another_simulator():
    rng = np.random.default_rng(1989)
    stages, above_1 = [], []
    for _ in range(40):
        data, apparent = drifting_series(rng, first_caught=0.5)
        fit = sb.Lefkovitch().sample(data, stages=STAGES, time="time", kind="densities", seed=1)
        rows = fit.summary().query("quantity == 'survival'")
        stages.append(flagged(rows, "undersampled").groupby(rows["stage"]).any())
        above_1.append(apparent[:, 0].mean() > 1)
    pointed = pd.DataFrame(stages).assign(series=True).groupby(np.array(above_1)).sum()
    print(pointed.rename_axis("truly above 1"))
    assert pointed[STAGES].sum().idxmax() == "A"
    assert pointed.loc[True, "A"] > pointed.loc[True, "series"] / 2


def test_truncation_alone_also_gives_the_first_stage_a_survival_above_1():
    method = sb.Lefkovitch()
    fits = (method.estimate(method.simulate(seed=seed).data) for seed in range(100, 120))
    rows = pd.concat(fit.summary() for fit in fits).query("quantity == 'survival'")
    print(above := (rows["estimate"] > 1).groupby(rows["stage"]).mean())
    assert list(above.index[above > 0.5]) == ["N1-3"]
