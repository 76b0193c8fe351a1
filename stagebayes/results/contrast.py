"""The difference between two groups."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes.bootstrap.bca import Interval, bca
from stagebayes.bootstrap.intervals import STUDENT, expanded, percentile, student, welch
from stagebayes.results.assembly import summary_row
from stagebayes.results.errors import Drawn
from stagebayes.results.flags import codes
from stagebayes.results.thinning import drawn_of
from stagebayes.summary.quantities import Key, draws_of
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import equal_tailed


def contrast(
    summary: pd.DataFrame,
    of_group: Callable[[str], xr.DataTree],
    a: str,
    b: str,
    level: float,
    kind: str,
    shared: Sequence[str],
) -> pd.DataFrame:
    """`kind` is that of the classical intervals, and `shared` the errors that both groups have."""
    trees = of_group(a), of_group(b)
    paired = summary[summary["group"] == a].merge(
        summary[summary["group"] == b], on=[*Key._fields, "engine"], suffixes=("_a", "_b")
    )
    records = []
    for both in paired.itertuples():
        flags = codes(both.flags_a, both.flags_b)
        key = Key(both.quantity, both.stage, both.time)
        row = Row(*key, both.estimate_a - both.estimate_b, flags=tuple(flags))
        if "none" in (both.interval_a, both.interval_b):
            pass  # the side that has no interval brings the flag that says why
        elif both.engine == "classical":
            row = row._replace(interval=_classical(row, both, trees, level, kind))
        else:
            nodes = (
                cast("xr.Dataset", drawn_of(each, both.engine, key.quantity)) for each in trees
            )
            one, other = (Drawn.of(draws_of(x[key.quantity], key), x, shared) for x in nodes)
            first, second = one.paired(other)
            numbers = equal_tailed(_difference(first, second), level)
            row = Row(*key, *numbers, row.flags, {"p_greater": float(np.mean(first > second))})
        records.append(summary_row(f"{a} - {b}", both.engine, row, level))
    return pd.DataFrame(records)


def _classical(
    row: Row, both: Any, trees: tuple[xr.DataTree, xr.DataTree], level: float, kind: str
) -> Interval:
    """`both` has the two groups' rows of the summary."""
    if kind not in (*STUDENT, "auto") or not hasattr(both, "se_a"):
        return _two_sample(row, trees, level, kind)
    error, df = welch([both.se_a, both.se_b], [both.df_a, both.df_b])
    if called := {both.interval_a, both.interval_b} & {*STUDENT}:
        return student(row.estimate, error, df, level, called.pop())
    return _two_sample(row, trees, expanded(level, df), kind)


def _two_sample(
    row: Row, trees: tuple[xr.DataTree, xr.DataTree], level: float, kind: str
) -> Interval:
    (first, second), (influence_a, influence_b) = (
        [draws_of(tree["bootstrap"].dataset[name], row.key) for tree in trees]
        for name in (row.quantity, f"{row.quantity}_influence")
    )
    if kind == "percentile":
        return percentile(_difference(first, second), level)
    # The second group enters with a minus sign, which its cubes keep and its squares lose.
    influence = influence_a + influence_b * np.array([1, -1])
    return bca(row.estimate, _difference(first, second), influence, level)


def _difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # two doubling times may both be infinite
        return first - second
