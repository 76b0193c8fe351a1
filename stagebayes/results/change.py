"""Whether a rate changed between two times."""

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError
from stagebayes.results.assembly import one_group, summary_row
from stagebayes.results.flags import codes
from stagebayes.summary.quantities import Key, draws_of
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import equal_tailed


def change(
    summary: pd.DataFrame, tree: xr.DataTree, times: tuple[float, float], level: float
) -> pd.DataFrame:
    at = [summary[np.isclose(summary["time"], time, rtol=1e-5)] for time in times]
    paired = at[0].merge(at[1], on=["group", "quantity", "stage", "engine"], suffixes=("_a", "_b"))
    if paired.empty or times[0] == times[1]:
        known = ", ".join(f"{time:g}" for time in np.unique(summary["time"].dropna()))
        raise InputError(
            f"A change needs two times that one quantity has, among: {known or 'none'}."
        )
    records = []
    for group, rows in paired.groupby("group", sort=False):
        own = one_group(tree, group)
        for both in rows.itertuples():
            flags = codes(both.flags_a, both.flags_b)
            key = Key(both.quantity, both.stage, both.time_b)
            apart = both.lower_a > both.upper_b or both.lower_b > both.upper_a
            rise = both.estimate_b - both.estimate_a
            row = Row(*key, rise, flags=tuple(flags), diagnostics={"differs": apart})
            if both.engine == "bayes" and "none" not in (both.interval_a, both.interval_b):
                draws = own["posterior"].dataset[both.quantity]
                first = draws_of(draws, key._replace(time=both.time_a))
                second = draws_of(draws, key)
                rise, interval = equal_tailed(second - first, level)
                diagnostics = {
                    "differs": interval.lower > 0 or interval.upper < 0,
                    "p_greater": float(np.mean(second > first)),
                }
                row = Row(*key, rise, interval, row.flags, diagnostics)
            records.append(summary_row(group, both.engine, row, level))
    return pd.DataFrame(records)
