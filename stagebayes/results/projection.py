"""A population that starts from a few newborns, carried forward by a life table's own curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError
from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.results.assembly import one_group
from stagebayes.results.thinning import drawn_of

NEEDED = ("lxmx", "lx", "sxj")
_COLUMNS = ["group", "stage", "time", "engine", "estimate", "lower", "upper", "level", "interval"]
_MOST_DRAWS = 1000


def projection(
    summary: pd.DataFrame, tree: xr.DataTree, days: int | None, start: float, level: float
) -> pd.DataFrame:
    """By default it runs for twice the oldest age."""
    curves = summary[summary["quantity"].isin(NEEDED)].dropna(subset="estimate")
    times = np.arange(1 + (days or 2 * int(np.max(curves["time"].to_numpy(), initial=1))))
    parts = []
    for (group, engine), rows in curves.groupby(["group", "engine"], sort=False):
        if "lxmx" not in {*rows["quantity"]}:
            continue
        own = one_group(tree, group) if group else tree
        drawn = drawn_of(own, engine, "lxmx")
        mine = summary[(summary["group"] == group) & (summary["engine"] == engine)]
        shared = {"group": group, "time": times, "engine": engine}
        shared["flags"] = mine.loc[mine["quantity"] == "r", "flags"].iloc[0]
        for stage, numbers in _by_stage(rows, drawn, len(times)):
            if not (numbers < 1e300 / start).all():
                raise InputError("The population grows past any number by then. Give fewer days.")
            found = _summarised(start * numbers, engine, level)
            parts.append(pd.DataFrame(shared | found | {"stage": stage}))
    columns = [*_COLUMNS, "flags"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def _by_stage(rows: pd.DataFrame, drawn: Any, days: int) -> Iterator[tuple[str, Floats]]:
    """The numbers from one newborn, by day: for the estimate, and then for each draw."""

    def curve(quantity: str, stage: str = "") -> Floats:
        own = rows[(rows["quantity"] == quantity) & (rows["stage"] == stage)]
        ages = own["time"].to_numpy()
        values = own["estimate"].to_numpy()[None]
        if drawn is not None:
            variable = drawn[quantity].sel(
                {"time": ages} | ({"life_stage": stage} if stage else {})
            )
            every = variable.transpose(..., "time").values.reshape(-1, len(ages))
            values = np.vstack([values, every[:: -(-len(every) // _MOST_DRAWS)]])
        found = np.zeros((len(values), max(days, int(ages.max()) + 1)))
        found[:, ages.astype(int)] = np.nan_to_num(values)
        return found[:, : min(days, int(ages.max()) + 1)]

    def summed(born: Floats, by_age: Floats, day: int) -> Floats:
        """Over the ages of those that were born on that day or before."""
        ages = min(day + 1, by_age.shape[1])
        return np.einsum("ia,ia->i", born[:, day::-1][:, :ages], by_age[:, :ages])

    births = curve("lxmx")
    born = np.zeros((len(births), days))
    born[:, 0] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for day in range(1, days):  # an egg that is laid today has age 0 tomorrow
            born[:, day] = summed(born, births, day - 1)
        # Females alone give no survival of the immatures by age, and so no total.
        whole = [""] * int((rows.loc[rows["quantity"] == "lx", "time"] == 0).any())
        for stage in [*whole, *rows.loc[rows["quantity"] == "sxj", "stage"].unique()]:
            alive = curve("sxj" if stage else "lx", stage)
            yield stage, np.column_stack([summed(born, alive, day) for day in range(days)])


def _summarised(numbers: Floats, engine: str, level: float) -> dict[str, Any]:
    if len(numbers) == 1:
        unknown = dict.fromkeys(("lower", "upper", "level"), np.nan)
        return {"estimate": numbers[0], "interval": "none", **unknown}
    lower, median, upper = np.quantile(numbers[1:], median_and_tails(level), 0, method="nearest")
    estimate, kind = (numbers[0], "percentile") if engine == "classical" else (median, "eti")
    return {"estimate": estimate, "lower": lower, "upper": upper, "level": level, "interval": kind}
