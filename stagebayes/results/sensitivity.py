"""A result's sensitivity, gathered from its groups and engines, and put into a short table."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError
from stagebayes.plots.style import doubts_among
from stagebayes.results.about import SENSITIVITIES
from stagebayes.summary.quantities import Key

SCOPES = ("first", "all", "none")  # the groups that a report shows it for
COLUMNS = ["group", *Key._fields, "engine", "assumption", "change"]
COLUMNS += ["original", "estimate", "shift", "lower", "upper", "flags"]
_EDITED = "A model that you gave cannot be refitted under other assumptions"


def sensitivity(result: Any, groups: Sequence[str]) -> pd.DataFrame:
    """Each group's part is kept in the result once it is worked out."""
    if result.method not in SENSITIVITIES:
        raise InputError(f'The method "{result.method}" is not registered. Import it first.')
    answered = result.summary().dropna(subset="estimate")
    engines = [each for each in ("classical", "bayes") if each in set(answered["engine"])]
    if "pool" in result.options and not result.groups:
        raise InputError("A pool is refitted whole. Take its sensitivity before selecting a group.")
    if "model" in result.options and "bayes" in engines:
        if engines == ["bayes"]:
            raise InputError(f"{_EDITED}. Change it by hand, and fit it again.")
        warnings.warn(f"{_EDITED}, so this is of the classical engine alone.", stacklevel=3)
        engines = ["classical"]
    fitted = set(zip(answered["group"], answered["engine"], strict=True))
    wanted = [
        (group, engine) for group in groups for engine in engines if (group, engine) in fitted
    ]
    if "pool" in result.options and "bayes" in engines:  # one refit serves all its groups
        wanted = [*(each for each in wanted if each[1] != "bayes"), ("", "bayes")]
    for each in (each for each in wanted if each not in result._sensitivities):
        result._sensitivities[each] = SENSITIVITIES[result.method](result, *each)
    parts = [result._sensitivities[each] for each in wanted if len(result._sensitivities[each])]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def in_brief(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimate, and a column for each assumption with the estimates under it.

    An assumption that is changed one way only is there for the interval, which is given too.
    """

    def cell(rows: pd.DataFrame) -> str:
        text = ", ".join(f"{value:.3g}" for value in rows["estimate"])
        if len(rows) == 1 and np.isfinite(rows["lower"].iloc[0]):
            text += f" ({rows['lower'].iloc[0]:.3g} to {rows['upper'].iloc[0]:.3g})"
        return text + " ?" * any(map(doubts_among, rows["flags"]))

    records = []
    keys = ["group", *Key._fields, "engine", "original"]
    for key, own in table.groupby(keys, sort=False, dropna=False):
        parts = own.groupby("assumption", sort=False)
        cells = {f"{name}: {', '.join(rows['change'])}": cell(rows) for name, rows in parts}
        records.append(dict(zip(keys, key, strict=True)) | cells)
    return pd.DataFrame(records).dropna(axis=1, how="all")
