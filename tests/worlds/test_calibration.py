"""Claims that need each fit, which the stored summary does not keep. Use -s for the figures."""

from functools import partial

import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.results.flags import warnings_among
from stagebayes.worlds import hauls
from tests.kept import benchmarks_study, kept_rows

pytestmark = pytest.mark.calibration


def test_patchy_adults_leave_the_young_pairs_narrow_and_unbiased(request):
    table = benchmarks_study(request, "vertical/patchy-adults", 100).table(by_stage=True)
    young = table[table["stage"].isin(["C1/C2", "C2/C3", "C3/C4"])].groupby("estimator")
    widths, bias = young["width"].mean(), young["bias"].mean()["posterior"] / 0.1
    ratio = widths["posterior"] / widths["BCa"]
    print(f"\nthe posterior is {ratio:.2f} times as wide as BCa, with a bias of {bias:.3f}")
    assert ratio <= 1.2
    assert abs(bias) < 0.03


@pytest.mark.parametrize("estimator", ["posterior", "BCa"])
def test_most_misses_beside_a_patchy_stage_carry_a_warning(request, estimator):
    table = benchmarks_study(request, "vertical/patchy-adults", 100).table(by_stage=True)
    old = table.query("estimator == @estimator and stage in ['C4/C5', 'C5/adult']")
    covers, silent = old[["overall_coverage", "silent_misses"]].mean()
    print(f"\n{estimator}: the oldest pairs cover {covers:.2f}, and {silent:.2f} miss in silence")
    assert silent <= 0.2 * (1 - covers)


def test_a_very_high_mortality_is_covered_in_the_stages_that_are_caught():
    method = sb.Vertical(durations=dict(list(hauls.DURATIONS.items())[:3]))
    young = {"young": partial(method.sample, stages=["C1", "C2", "C3"])}
    table = sb.Study("vertical/mortality-0.8", young).run().table(by_stage=True)
    print(f"\nthe two young pairs cover {(covers := table['overall_coverage'][:2].mean()):.3f}")
    assert covers >= 0.85


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="With no noise at all, every fit misses the gate."
)
def test_the_matrix_posterior_takes_censuses_without_noise():
    data = sb.WORLDS["lefkovitch/pulse-0.05"].simulate(seed=0, cv=0).data
    assert "not_converged" not in sb.Lefkovitch().sample(data, time="time", seed=0).flags


def changes(name, seed):
    """From the first window to the last, by both engines."""
    data = sb.WORLDS[f"lefkovitch/{name}"].simulate(seed=seed).data
    result = sb.Lefkovitch().compare(data, time="time", level=0.9, seed=seed, progress=False)
    rows = result.summary().query("quantity in ['survival', 'growth'] and flags != 'fixed'")
    ends = rows[rows["time"].isin(times := rows["time"].agg(["min", "max"]))]
    keys = ["quantity", "stage", "engine"]
    flags = ends.groupby(keys)["flags"].agg(";".join).reset_index()
    return flags.merge(result.change(*times)[[*keys, "differs"]])


def test_constant_rates_are_seldom_said_to_change(request):
    rows = kept_rows(request, "lefkovitch", changes, "pulse-0.05", 30)
    false = rows["differs"].groupby(rows["engine"]).mean()
    unwarned = rows["differs"] & ~rows["flags"].map(warnings_among).astype(bool)
    silent = unwarned.groupby(rows["engine"]).mean()
    print("\n", pd.DataFrame({"false changes": false, "with no warning": silent}).round(3))
    assert false["bayes"] <= 0.15
    assert silent["classical"] <= 0.15
