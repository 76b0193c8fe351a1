"""Degree-days, from a record of temperatures."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, no_effect, number, one_of, quoted
from stagebayes.data.times import calendar_columns, read_times
from stagebayes.io.cells import as_text
from stagebayes.io.dates import DATE_ORDERS, date_columns
from stagebayes.io.files import Source, read_table
from stagebayes.io.names import has_word
from stagebayes.io.table import Table

DAILY_CURVES = ("sine", "average")
_LONGEST_GAP = 10  # days that a straight line may bridge
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class TemperatureRecord:
    """Each day's lowest and highest temperature, which are equal where only a mean is known.

    Warmth above the `upper` threshold adds no more than that threshold does.
    """

    day: Floats
    low: Floats
    high: Floats
    upper: float = np.inf
    curve: str = "sine"

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        return cls(*dataset["record"].values, **dataset["record"].attrs)

    def stored(self) -> xr.Variable:
        rule = {"upper": self.upper, "curve": self.curve}
        return xr.Variable(("field", "reading"), [self.day, self.low, self.high], rule)

    def require_whole(self, starts: Floats, ends: Floats, year: int | None) -> None:
        """Refuses a long gap between any start and its end. Day 1 is in this `year`, if known."""
        steps = np.diff(self.day)
        for at in np.flatnonzero(
            steps > max(_LONGEST_GAP, 3 * np.median(steps if steps.size else 1))
        ):
            first, last = self.day[at : at + 2]
            if ((starts < last) & (ends > np.maximum(first, starts))).any():
                first, last = (
                    f"{pd.Timestamp(year, 1, 1) + pd.Timedelta(days=day - 1):%Y-%m-%d}"
                    if year
                    else f"day {day:g}"
                    for day in (first, last)
                )
                raise InputError(
                    f"The temperature record has a gap of {steps[at]:.0f} days, from {first} to "
                    f"{last}. Fill it in, or start the sum after it with start_date."
                )

    def daily(self, threshold: float) -> Floats:
        if threshold >= self.upper:
            raise InputError(
                f"upper_threshold, {self.upper:g}, must be above the threshold, {threshold:g}."
            )
        for least, unit, hottest in ((200, "kelvins", 200), (32, "°F", 60)):
            if threshold < least and self.high.max() > hottest:
                raise InputError(
                    f"The temperatures reach {self.high.max():g}, so they seem to be in {unit}, "
                    f"and the threshold of {threshold:g} does not. Give both in one unit."
                )
        return self._above(threshold) - (self._above(self.upper) if self.upper < np.inf else 0)

    def accumulated(self, threshold: float) -> Floats:
        """From the middle of the first day to that of each."""
        daily = self.daily(threshold)
        return np.append(0, np.cumsum(np.diff(self.day) * (daily[1:] + daily[:-1]) / 2))

    def _above(self, threshold: float) -> Floats:
        """A day's temperature follows a sine (Baskerville & Emin 1969), or stays at its mean."""
        excess = (self.low + self.high) / 2 - threshold
        swing = (self.high - self.low) / 2 * (self.curve == "sine")
        crossing = np.arcsin(np.clip(-excess / np.maximum(swing, 1e-12), -1, 1))
        return (excess * (np.pi / 2 - crossing) + swing * np.cos(crossing)) / np.pi


@dataclass(frozen=True)
class DegreeDays:
    """The user's options, under their public names. Each is None unless it was given."""

    threshold: float | None
    upper_threshold: float | None
    daily_curve: str | None
    start_date: Any
    count_first_day: bool | None

    def read(
        self, source: Source, year: int | None, order: str | None
    ) -> tuple[TemperatureRecord, list[str]]:
        record, notes = _read_record(source, year, order)
        if self.upper_threshold is not None:
            record = replace(record, upper=number("upper_threshold", self.upper_threshold))
        if self.daily_curve is not None:
            record = replace(record, curve=one_of("daily_curve", self.daily_curve, DAILY_CURVES))
            if (record.low == record.high).all():
                notes.append(no_effect("daily_curve", "the record has only each day's mean"))
        return record, notes

    def sums(self, record: TemperatureRecord, days: Floats, year: int | None, order: Any) -> Floats:
        """By each of these days, within the record; and NaN before the start."""
        threshold = number("threshold", self.threshold)
        starts = self._starts(record, days, year, order)
        record.require_whole(starts, days, year)
        total, daily = record.accumulated(threshold), record.daily(threshold)
        # A whole day runs to its last reading, and each reading stands for one step.
        step = np.median(np.diff(record.day)).clip(max=1) if len(daily) > 1 else 1
        ends = np.array([self.days(starts), self.days(days) + (1 - step) * self._whole_days])
        sums = np.diff(np.interp(ends, record.day, total), axis=0)[0]
        sums += step / 2 * np.interp(ends, record.day, daily).sum(axis=0) * self._whole_days
        return np.where(ends[1] >= ends[0], sums, np.nan)

    def days(self, times: Floats) -> Floats:
        """Whole days take no notice of the hour."""
        return np.floor(times) if self._whole_days else times

    def idle(self, has_record: bool) -> list[str]:
        """Notes on the options that cannot apply."""
        unused = [] if has_record else ["upper_threshold", "daily_curve"]
        unused += ["start_date", "count_first_day"] * (self.threshold is None)
        why = f"no {'threshold' if has_record else 'temperature_record'} is given"
        return [no_effect(name, why) for name in unused if getattr(self, name) is not None]

    @property
    def note(self) -> str:
        start = "the start of the record" if self.start_date is None else self._start
        start += " of each year" * self._yearly
        upper = "" if self.upper_threshold is None else f" and up to {self.upper_threshold:g}"
        return (
            f"Times are degree-days above {self.threshold:g}{upper}, from {start}."
            + " Each day is taken at the average of its extremes." * (self.daily_curve == "average")
            + " The first day and the sample's own both count in full." * self._whole_days
        )

    @property
    def _whole_days(self) -> bool:
        return self.start_date is not None if self.count_first_day is None else self.count_first_day

    @property
    def _start(self) -> str:
        return as_text(self.start_date).removesuffix(" 00:00:00")

    @property
    def _yearly(self) -> bool:
        return bool(re.fullmatch(r"\d\d-\d\d", self._start))

    def _starts(
        self, record: TemperatureRecord, days: Floats, year: int | None, order: str | None
    ) -> Floats:
        if self.start_date is None:
            return np.full(len(days), record.day[0])
        written = pd.Series(self._start, range(len(days)), object)
        if self._yearly and year:
            dates = pd.Timestamp(year, 1, 1) + pd.to_timedelta(np.nan_to_num(days, nan=1) - 1, "D")
            # A season that starts late in the year runs on into the next.
            back = (dates.strftime("%m-%d") < self._start) & (self._start >= "07")
            dates = dates - pd.to_timedelta(back * dates.day_of_year, "D")
            written = pd.Series(dates.strftime(f"%Y-{self._start}"), dtype=object)
        try:
            starts = read_times(Table(written.to_frame("date"), ""), ["date"], order, year)
        except InputError:
            starts = None
        if starts is None or (starts.year is None) != (year is None):
            form = "a date such as 2024-03-01, or 03-01 for every year" if year else "a number"
            raise InputError(f'start_date must be {form}, as the times are, not "{self._start}".')
        if (early := (starts.values < self.days(record.day)[0]) & np.isfinite(days)).any():
            raise InputError(
                f"start_date, {written[early].iloc[0]}, is before the temperature record begins. "
                "Extend the record, or start later."
            )
        return starts.values


def degree_days(
    record: Source,
    threshold: float,
    date_order: str | None = None,
    *,
    upper_threshold: float | None = None,
    daily_curve: Literal["sine", "average"] | None = None,
    start_date: Any = None,
    count_first_day: bool | None = None,
) -> pd.DataFrame:
    """Degree-days above a threshold, summed through a record of temperatures.

    To use them as the samples' time, give `temperature_record` and these options to any verb.

    Parameters
    ----------
    record : path or DataFrame
        It has a column of dates, or its first holds days. Its other is the daily mean; or there
        are two with "min" and "max" in their names.
    threshold : float
        In the unit of the temperatures.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates that do not show it.
    upper_threshold : float, optional
        Warmer hours count as if they were at this temperature: a horizontal cutoff.
    daily_curve : {"sine", "average"}, optional
        Between a day's extremes the temperature follows a sine, by default; or it is their average.
    start_date : date or number, optional
        The biofix. One such as "03-01" starts the sum again in each year. By default the sum starts
        with the record.
    count_first_day : bool, optional
        Add up whole days, with the first and the last, as entomologists' tables do. Otherwise the
        sum runs from noon to noon, and is 0 on the first day. By default, true with a `start_date`.

    Returns
    -------
    DataFrame
        The record's days, and the `degree_days` so far. They are NaN before the start.

    Examples
    --------
    >>> import pandas as pd
    >>> record = pd.DataFrame({"day": [1, 2, 3], "mean": [15, 15, 15]})
    >>> sb.degree_days(record, 10)["degree_days"].tolist()
    [0.0, 5.0, 10.0]
    >>> sb.degree_days(record, 10, start_date=2, upper_threshold=14)["degree_days"].tolist()
    [nan, 4.0, 8.0]

    References
    ----------
    Baskerville & Emin (1969), Ecology 50:514–517.
    """
    table = read_table(record)
    when = _time_columns(table)
    order = date_order and one_of("date_order", date_order, DATE_ORDERS)
    times = read_times(table, when, order)
    rule = DegreeDays(threshold, upper_threshold, daily_curve, start_date, count_first_day)
    sums = rule.sums(rule.read(record, times.year, order)[0], times.values, times.year, order)
    shown = {
        column: table.text(column).to_numpy() if times.year else times.values for column in when
    }
    return pd.DataFrame(shown | {"degree_days": sums})


def _time_columns(table: Table) -> list[str]:
    """Those of the dates, or else the first."""
    return date_columns(table)[:1] or calendar_columns(table) or table.columns[:1]


def _temperature_columns(table: Table, when: list[str]) -> list[str]:
    """Of the day's lowest and highest, which are one if there is only a mean."""
    others = [column for column in table.columns if column not in when and table.is_numeric(column)]
    named = [c for c in others if has_word(c, r"t|t(?:emp\w*|min|max|avg|mean)")] or others
    lows, highs = ([c for c in named if word in c.lower()] for word in ("min", "max"))
    if not len(lows) == len(highs) == 1:
        lows = highs = named if len(named) == 1 else table.present("temperature")
    if not lows:
        raise InputError(
            f'{table.source} needs a column of times, and then "temperature", or "min" and "max". '
            f"It has {quoted(table.columns)}."
        )
    return lows + highs


def _read_record(
    source: Source, year: int | None, order: str | None
) -> tuple[TemperatureRecord, list[str]]:
    """`year` is that of the samples' day 1, if they have dates.

    The samples' `order` of day and month serves where the record does not show its own.
    """
    table = read_table(source)
    when = _time_columns(table)
    names = _temperature_columns(table, when)
    try:
        days = read_times(table, when, None, year)
    except InputError:
        days = read_times(table, when, order, year)
    if (days.year is None) != (year is None):
        raise InputError(f"{table.source} and the samples must both use dates, or both numbers.")
    times, (low, high) = days.values, map(table.temperatures, names)
    for name, values in {when[-1]: times, names[0]: low, names[1]: high}.items():
        table.refuse(name, np.isnan(values), "is missing. Remove the row, to interpolate over it.")
    table.refuse(names[0], low > high, "is above that day's highest temperature. Correct it.")
    # It may run backwards, and an hour comes twice when the clocks go back.
    steps = np.diff(times) * (-1 if times[-1] < times[0] and days.year else 1)
    wrong = (steps <= 0) & ~((steps > -1 / 23) & (np.median(steps if steps.size else 1) < 1 / 23))
    table.refuse(when[-1], np.append(False, wrong), "is out of order. Sort the record by time.")
    times, kept = np.unique(times, return_index=True)
    steps, notes = (
        np.diff(times),
        [*table.notes, f"The temperatures are those of {quoted(dict.fromkeys(names))}."],
    )
    if (not days.year and has_word(when[0], "months?|weeks?")) or (steps.size and steps.min() > 27):
        raise InputError(
            f'{table.source}: "{when[0]}" goes by months or weeks, and degree-days need the days. '
            "Give a temperature for each day, or one every few days with its date."
        )
    if steps.size and (gaps := steps > 1.5 * np.median(steps)).any():
        notes.append(
            f"Straight lines bridge {gaps.sum()} gaps, the longest of {steps.max():g} days."
        )
    record = TemperatureRecord(times, low[kept], high[kept])
    return record, [f"{table.source}: {note}" for note in notes]
