"""Coverage on simulated hauls, and the large field data set. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.scoring import coverage, engines, flagged, score_ratio
from tests.vertical.hauls import DURATIONS, STAGES, patchy_hauls

pytestmark = pytest.mark.calibration

# These surveys keep every assumption.
AS_PUBLISHED = sb.Vertical(
    durations=DURATIONS, assumptions="exact", estimator="mean", interval="bca"
)


@pytest.fixture(scope="module")
def surveys():
    """200 surveys of 8 hauls of 150 animals, each with five rates of its own."""
    rng = np.random.default_rng(1996)
    rates = rng.uniform(0.02, 0.3, (200, 5))
    hauls = pd.concat(
        [patchy_hauls(own, rng).assign(survey=i) for i, own in enumerate(rates)], ignore_index=True
    )
    return hauls, rates


def scored(verb, hauls, rates, **options):
    summary = verb(hauls, stages=STAGES, by="survey", level=0.9, seed=1, **options).summary()
    summary["truth"] = np.repeat(rates.ravel(), summary["engine"].nunique())
    assert not flagged(summary, "not_fitted").any()
    return summary


def report(name, bayes):
    print(
        f"\n{name}: {len(bayes) // 5} surveys fitted, coverage {coverage(bayes):.3f}, by pair",
        [round(coverage(rows), 2) for _, rows in bayes.groupby("stage")],
        bayes["flags"].str.split(";").explode().value_counts().to_dict(),
    )


def test_counts_cover_and_beat_the_bootstrap(surveys):
    bayes, mean = engines(scored(AS_PUBLISHED.compare, *surveys))
    pooled = scored(sb.Vertical(durations=DURATIONS, estimator="pooled").bootstrap, *surveys)
    report("counts", bayes)
    for name, rows in {"mean": mean, "pooled": pooled}.items():
        having = rows.dropna(subset="lower")
        print(
            f"{name}: {len(having)} intervals, coverage {coverage(having):.3f},",
            f"posterior's score over its {score_ratio(bayes, rows):.3f}",
        )
    assert 0.86 <= coverage(bayes) <= 0.95
    assert score_ratio(bayes, mean) <= 0.8


@pytest.mark.parametrize("counted", [150, None])
def test_densities_cover(surveys, counted):
    hauls, rates = surveys
    scale = np.random.default_rng(2).lognormal(3, 0.5, (len(hauls), 1))
    densities = (hauls[STAGES] * scale).assign(survey=hauls["survey"])
    sample = AS_PUBLISHED.sample
    bayes = scored(sample, densities, rates, kind="densities", counted=counted)
    report(f"densities, counted {counted}", bayes)
    assert coverage(bayes) >= 0.84


def test_atlantic_zone_by_season_converges_and_accounts_for_every_row(field_data):
    vertical = sb.Vertical(temperature="T0_50", development="calanus-finmarchicus")
    stages = [f"Cfin_C{numeral}" for numeral in ("I", "II", "III", "IV", "V", "VI")]
    result = vertical.compare(
        field_data("azmp_calanus.csv"), stages=stages, kind="densities", by="SEASON", seed=1
    )
    summary = result.summary()
    assert summary["estimate"].notna().all()
    assert not flagged(summary, "not_converged").any()
    assert len(result.unused) + result.idata["observed_data"].sizes["row"] == 4918

    bayes, classical = (rows.reset_index() for rows in engines(summary))
    apart = (bayes["lower"] > classical["upper"]) | (classical["lower"] > bayes["upper"])
    marked = flagged(bayes, "engines_disagree") & flagged(classical, "engines_disagree")
    print(f"\n{apart.sum()} of {len(apart)} pairs do not overlap, and {marked.sum()} are flagged")
    print(*(note for note in result.notes if "disagree" in note), sep="\n")
    assert apart.any()
    assert marked[apart].all()
