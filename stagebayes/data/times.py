"""Sampling times: numbers, dates, or degree-days from a record of temperatures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import InputError, number, quoted
from stagebayes.data.dates import read_dates
from stagebayes.data.files import Source, read_table
from stagebayes.data.table import Table


class Times(NamedTuple):
    """With dates, the values count days, and 1 January of the `year` is day 1."""

    values: NDArray[np.float64]
    year: int | None = None


class TemperatureRecord(NamedTuple):
    """Each day's lowest and highest temperature, which are equal where only a mean is known."""

    day: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    def accumulated(self, threshold: float) -> NDArray[np.float64]:
        """Degree-days from the first day to each. Within a day, temperature follows a sine."""
        excess, swing = (self.low + self.high) / 2 - threshold, (self.high - self.low) / 2
        crossing = np.arcsin(np.clip(-excess / np.maximum(swing, 1e-12), -1, 1))
        daily = (excess * (np.pi / 2 - crossing) + swing * np.cos(crossing)) / np.pi
        return np.append(0, np.cumsum(np.diff(self.day) * (daily[1:] + daily[:-1]) / 2))

    def degree_days(self, days: ArrayLike, threshold: float) -> NDArray[np.float64]:
        """NaN outside the record."""
        return np.interp(np.asarray(days), self.day, self.accumulated(threshold), np.nan, np.nan)


def read_times(
    table: Table, columns: Sequence[str], order: str | None = None, year: int | None = None
) -> Times:
    """NaN where a cell is empty. `year` is that of day 1, by default the earliest."""
    dates = read_dates(table, columns, order)
    if dates is None:
        return Times(table.numbers(columns[0]))
    year = year or dates.min().year
    days = (dates - pd.Timestamp(year, 1, 1)) / pd.Timedelta(days=1) + 1
    return Times(days.to_numpy(float), year)


def read_record(source: Source, year: int | None) -> TemperatureRecord:
    """Times are in the first column. `year` is that of the samples' day 1, if they have dates."""
    table = read_table(source)
    when, *others = table.columns
    lows, highs = ([c for c in others if word in c.lower()] for word in ("min", "max"))
    if not len(lows) == len(highs) == 1:
        lows = highs = others if len(others) == 1 else [c for c in others if c == "temperature"]
    if not lows:
        raise InputError(
            f'{table.source} needs times in its first column, and then "temperature", or "min" and '
            f'"max". It has {quoted(table.columns)}.'
        )
    days = read_times(table, [when], year=year)
    if (days.year is None) != (year is None):
        raise InputError(f"{table.source} and the samples must both use dates, or both numbers.")
    columns = {when: days.values} | {name: table.numbers(name) for name in (*lows, *highs)}
    for name, values in columns.items():
        table.refuse(name, np.isnan(values), "is missing. Remove the row, to interpolate over it.")
    backward = np.diff(days.values, prepend=-np.inf) <= 0
    table.refuse(when, backward, "is not later than the row above. Sort the record by time.")
    low, high = columns[lows[0]], columns[highs[0]]
    table.refuse(lows[0], low > high, "is above that day's highest temperature. Correct it.")
    return TemperatureRecord(days.values, low, high)


def degree_days(record: Source, threshold: float) -> pd.DataFrame:
    """Degree-days above a threshold, summed from the first day of a record of temperatures.

    The record's first column holds dates or days. Its other is the daily mean, or there are two
    with "min" and "max" in their names, between which the temperature follows a sine. To use them
    as the samples' time, give `temperature_record` and `threshold` to `read_counts` or any verb.
    """
    table = read_table(record)
    when = table.columns[0]
    times = read_times(table, [when])
    sums = read_record(record, times.year).accumulated(number("threshold", threshold))
    shown = table.text(when).to_numpy() if times.year else times.values
    return pd.DataFrame({when: shown, "degree_days": sums})
