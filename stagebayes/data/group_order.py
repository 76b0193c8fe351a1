"""The natural order of groups: 9 before 10, "St 2" before "St 10", and May before June."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError
from stagebayes.io.dates import read_dates
from stagebayes.io.names import month_number
from stagebayes.io.table import Table, firsts

_SEASONS = {"winter": 1, "spring": 2, "summer": 3, "autumn": 4, "fall": 4}


def natural_order(table: Table, by: Sequence[str]) -> NDArray[np.intp]:
    """Of the table's rows. Plain words stay as they come, since "low, high" may be meant."""
    ranks = []
    for column in by:
        which = table.coded(column)[0]
        keys = _keys(table.holding(table.cells[[table.find(column)]].iloc[firsts(which)]), column)
        ranks.append(np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[which])
    return np.lexsort(ranks[::-1])


def _keys(table: Table, column: str) -> list[Any]:
    """For distinct cells. Those that are missing come last."""
    cells, empty = table.text(column).tolist(), table.missing(column)
    if levels := table.levels.get(table.find(column)):
        return pd.Index(levels).get_indexer(cells).tolist()
    named = [month_number(cell) or _SEASONS.get(cell.lower(), np.nan) for cell in cells]
    scales = [np.array(named, dtype=float)]
    with suppress(InputError):
        scales.append(table.any_numbers(column))
        if table.text(column)[~empty].str.contains(r"\d[-/. ]\w+[-/. ,]+\d").all():
            dates = read_dates(table, [column], None)[0]
            scales += [] if dates is None else [dates.rank().to_numpy()]
    for scale in scales:
        if np.isfinite(scale[~empty]).all():
            return np.nan_to_num(scale, nan=np.inf).tolist()
    if not any(map(str.isdecimal, "".join(cells))):
        return empty.tolist()
    return [
        [
            lacking,
            *(_number(t) if i % 2 else t for i, t in enumerate(re.split(r"(\d+)", c.lower()))),
        ]
        for c, lacking in zip(cells, empty.tolist(), strict=True)
    ]


def _number(digits: str) -> tuple[int, str]:
    """Of any length."""
    return len(digits.lstrip("0")), digits.lstrip("0")
