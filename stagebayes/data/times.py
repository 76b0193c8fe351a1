"""Sampling times: numbers, or dates as days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING
from stagebayes.io.dates import read_dates
from stagebayes.io.names import has_word, spelled
from stagebayes.io.table import Table


class Times(NamedTuple):
    """With dates, the values count days, and 1 January of the `year` is day 1."""

    values: NDArray[np.float64]
    year: int | None = None
    notes: Sequence[str] = ()


def read_times(
    table: Table, columns: Sequence[str], order: str | None = None, year: int | None = None
) -> Times:
    """NaN where a cell is empty. `year` is that of day 1, by default the earliest."""
    table.refuse_unfilled(columns[-1])
    dates, notes = read_dates(table, columns, order)
    if dates is None:
        times = table.numbers(columns[0])
        doubts = table.code_warnings(columns[0], times) + _day_of_month(table, columns[0], times)
        return Times(times, None, notes + doubts)
    year = year or dates.min().year
    days = (dates - pd.Timestamp(year, 1, 1)) / pd.Timedelta(days=1) + 1
    return Times(days.to_numpy(float), year, notes)


def calendar_columns(table: Table) -> list[str]:
    """The columns of the year, the month and the day of the month, if the table has all three."""
    found = [spelled(name, table.columns) for name in ("year", "month", "day")]
    if not all(found) or not table.is_numeric("day") or (table.numbers("day") > 31).any():
        return []
    return [str(column) for column in found]


def _day_of_month(table: Table, column: str, days: NDArray[np.float64]) -> list[str]:
    """Days of an experiment rise through the months, and days of the month start again."""
    month = spelled("month", table.columns)
    if not month or not has_word(column, "days?|dom") or (days > 31).any():
        return []
    spans = pd.Series(days).groupby(table.text(month).to_numpy(), sort=False).agg(["min", "max"])
    if table.is_numeric(month):
        spans = spans.sort_index(key=lambda months: pd.to_numeric(months, errors="coerce"))
    if not (spans["min"].to_numpy()[1:] <= spans["max"].to_numpy()[:-1]).any():
        return []
    return [
        f'{WARNING}"{column}" looks like the day of the month, so samples of different months '
        "count as replicates. Set time to the three columns of year, month and day."
    ]
