"""Simulated data, with the values that made them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from stagebayes.summary.quantities import Key


class Simulation(NamedTuple):
    """Simulated data, with the values that made them.

    Attributes
    ----------
    data : StageCounts or AgeCounts
        Any verb takes them.
    truth : DataFrame
        With the columns `quantity`, `stage`, `time` and `truth`, so that it merges with a summary.

    Examples
    --------
    >>> data, truth = sb.CatchCurve().simulate(Z=0.4, seed=1)
    >>> sb.CatchCurve().estimate(data).summary().merge(truth)["truth"].tolist()[0]
    0.4

    References
    ----------
    The manual, "Studies".
    """

    data: Any  # `StageCounts`, or `AgeCounts`
    truth: pd.DataFrame


def truth_table(truth: Mapping[Key, float]) -> pd.DataFrame:
    rows = [(*key, float(value)) for key, value in truth.items()]
    return pd.DataFrame(rows, columns=[*Key._fields, "truth"])
