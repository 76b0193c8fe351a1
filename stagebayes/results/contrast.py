"""The difference between two groups that were fitted independently."""

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes.bootstrap.bca import Interval, bca
from stagebayes.results.assembly import one_group, summary_row
from stagebayes.results.flags import codes
from stagebayes.summary.answer import Key, Row, draws_of, equal_tailed

_DRAWS = {"bayes": "posterior", "prior": "prior"}


def contrast(
    summary: pd.DataFrame, tree: xr.DataTree, a: str, b: str, level: float
) -> pd.DataFrame:
    trees = one_group(tree, a), one_group(tree, b)
    paired = summary[summary["group"] == a].merge(
        summary[summary["group"] == b], on=[*Key._fields, "engine"], suffixes=("_a", "_b")
    )
    records = []
    for both in paired.itertuples():
        flags = codes(both.flags_a, both.flags_b)
        key = Key(both.quantity, both.stage, both.time)
        row = Row(key, both.estimate_a - both.estimate_b, flags=flags)
        if "none" in (both.interval_a, both.interval_b):
            pass  # the side that has no interval brings the flag that says why
        elif both.engine == "classical":
            row.interval = _two_sample_bca(row, trees, level)
        else:
            first, second = (
                draws_of(t[_DRAWS[both.engine]].dataset[key.quantity], key) for t in trees
            )
            row.estimate, row.interval = equal_tailed(_difference(first, second), level)
            row.diagnostics["p_greater"] = float(np.mean(first > second))
        records.append(summary_row(f"{a} - {b}", both.engine, row, level))
    return pd.DataFrame(records)


def _two_sample_bca(row: Row, trees: tuple[xr.DataTree, xr.DataTree], level: float) -> Interval:
    (first, second), (influence_a, influence_b) = (
        [draws_of(tree["bootstrap"].dataset[name], row.key) for tree in trees]
        for name in (row.key.quantity, f"{row.key.quantity}_influence")
    )
    # The second group enters with a minus sign, which its cubes keep and its squares lose.
    influence = influence_a + influence_b * np.array([1, -1])
    return bca(row.estimate, _difference(first, second), influence, level)


def _difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # two doubling times may both be infinite
        return first - second
