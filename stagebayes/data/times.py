"""Sampling times: numbers, dates, or degree-days from a record of temperatures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import WARNING, InputError, number, one_of, quoted
from stagebayes.io.dates import DATE_ORDERS, read_dates
from stagebayes.io.files import Source, read_table
from stagebayes.io.names import has_word, spelled
from stagebayes.io.table import Table


class Times(NamedTuple):
    """With dates, the values count days, and 1 January of the `year` is day 1."""

    values: NDArray[np.float64]
    year: int | None = None
    notes: Sequence[str] = ()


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


def read_record(
    source: Source, year: int | None, order: str | None
) -> tuple[TemperatureRecord, Sequence[str]]:
    """Times are in the first column. `year` is that of the samples' day 1, if they have dates.

    The samples' `order` of day and month serves where the record does not show its own.
    """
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
    try:
        days = read_times(table, [when], None, year)
    except InputError:
        days = read_times(table, [when], order, year)
    if (days.year is None) != (year is None):
        raise InputError(f"{table.source} and the samples must both use dates, or both numbers.")
    columns = {when: days.values} | {name: table.temperatures(name) for name in (*lows, *highs)}
    for name, values in columns.items():
        table.refuse(name, np.isnan(values), "is missing. Remove the row, to interpolate over it.")
    backward = np.diff(days.values, prepend=-np.inf) <= 0
    table.refuse(when, backward, "is not later than the row above. Sort the record by time.")
    low, high = columns[lows[0]], columns[highs[0]]
    table.refuse(lows[0], low > high, "is above that day's highest temperature. Correct it.")
    notes = [*table.notes, f"The temperatures are those of {quoted(dict.fromkeys(lows + highs))}."]
    steps = np.diff(days.values)
    if steps.size and (gaps := steps > 1.5 * np.median(steps)).any():
        notes.append(
            f"Straight lines bridge {gaps.sum()} gaps, the longest of {steps.max():g} days."
        )
    return TemperatureRecord(days.values, low, high), [f"{table.source}: {n}" for n in notes]


def degree_days(record: Source, threshold: float, date_order: str | None = None) -> pd.DataFrame:
    """Degree-days above a threshold, summed from the first day of a record of temperatures.

    To use them as the samples' time, give `temperature_record` and `threshold` to any verb.

    Parameters
    ----------
    record : path or DataFrame
        Its first column holds dates or days. Its other is the daily mean; or there are two with
        "min" and "max" in their names, between which the temperature follows a sine.
    threshold : float
        In the unit of the temperatures.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates that do not show it.

    Returns
    -------
    DataFrame
        The record's days, and the `degree_days` so far.

    Examples
    --------
    >>> import pandas as pd
    >>> record = pd.DataFrame({"day": [1, 2, 3], "mean": [15, 15, 15]})
    >>> sb.degree_days(record, 10)["degree_days"].tolist()
    [0.0, 5.0, 10.0]

    References
    ----------
    The manual, "Preparing data".
    """
    table = read_table(record)
    when = table.columns[0]
    order = date_order and one_of("date_order", date_order, DATE_ORDERS)
    times = read_times(table, [when], order)
    sums = read_record(record, times.year, order)[0].accumulated(number("threshold", threshold))
    shown = table.text(when).to_numpy() if times.year else times.values
    return pd.DataFrame({when: shown, "degree_days": sums})
