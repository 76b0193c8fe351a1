"""In which season each haul was taken, and when within it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, Unfittable
from stagebayes._numeric import Floats
from stagebayes.data.counts import StageCounts
from stagebayes.data.times import read_times
from stagebayes.io.names import has_word, words
from stagebayes.io.table import Table

_YEAR, _OFF_SEASON = 365, 120  # days


class Seasons(NamedTuple):
    """By haul: its season, numbered from 0, and its time within that."""

    years: Floats
    days: Floats
    notes: list[str]


def year_column(counts: StageCounts, named: str | None) -> str | None:
    """Dates have years of their own. Days of the year would be pooled in silence without one."""
    table = counts._covariates
    if named or "first_year" in counts.dataset.attrs:
        return named and table.find(named)
    found = [c for c in table.columns if has_word(c, "year|yr") and not has_word(c, "days?|doy")]
    return min(found, key=lambda column: len(words(column)), default=None)


def seasons(counts: StageCounts, named: str | None) -> Seasons:
    """A column that is `named` labels the seasons. Any other years are those of the calendar."""
    table, days, notes = counts._covariates, counts._times, list[str]()
    calendar, column = np.zeros(len(days), int), year_column(counts, named)
    if first := counts.dataset.attrs.get("first_year"):
        calendar, days = _in_calendar(days, int(first))
    elif column:
        calendar = table.numbers(column) if table.is_numeric(column) else numbered(table, column)
    else:
        for column in (each for each in table.columns if has_word(each, "date")):
            with suppress(InputError):
                times, first, _ = read_times(table, [column])
                if first and np.isfinite(times).all():
                    calendar = _in_calendar(times, first)[0]
                    notes = [f'The years are those of "{column}". See year.'] * bool(
                        np.ptp(calendar)
                    )
                    break
    if counts._time_unit == "day" and (late := _after_new_year(days)).any():
        calendar, days = calendar - late * calendar.any(), days + late * _YEAR
        notes.append(
            f"The season is taken to run over the new year, so 1 January is day {_YEAR + 1}."
        )
    elif named and first:  # such hauls leave no gap to show where a season starts
        days = days + _YEAR * (
            calendar
            - pd.Series(calendar).groupby(numbered(table, named)).transform("min").to_numpy()
        )
    return Seasons(
        numbered(table, named) if named else pd.factorize(calendar, sort=True)[0], days, notes
    )


def require_one_run(counts: StageCounts) -> None:
    """Refuses days, weeks or months of the year that start again within one series."""
    attrs, times = counts.dataset.attrs, counts._times
    if {"first_year", "in_seasons"} & {*attrs} or counts._time_unit == "degree-day":
        return
    column = attrs.get("time", "")
    unit = next((each for each in ("week", "month") if has_word(column, f"{each}s?")), "day")
    days = times * _YEAR / (length := {"week": 52, "month": 12, "day": _YEAR}[unit])
    late, falls = _after_new_year(days), np.diff(days)[np.diff(days) < 0]
    apart = min(len(np.unique(days[late])), len(np.unique(days[~late]))) > 1
    in_turn = len(falls) == 1 and -_YEAR - 8 < falls[0] < 45 - _YEAR and days[-1] < days[0]
    if apart or in_turn:
        raise Unfittable(
            f'"{column}" seems to start again at the new year, which would put the end of the '
            f"season before its start. Give dates, or count on past {unit} {length}."
        )


def numbered(table: Table, column: str) -> Floats:
    return pd.factorize(table.text(column), sort=True)[0]


def _in_calendar(times: Floats, first: int) -> tuple[Floats, Floats]:
    """The year and the day of the year, where day 1 is 1 January of the `first` year."""
    dates = pd.Timestamp(first, 1, 1) + pd.to_timedelta(np.floor(times) - 1, "D")
    return dates.year.to_numpy(), dates.day_of_year.to_numpy() + times % 1


def _after_new_year(days: Floats) -> Floats:
    """The days before a long gap, if that is much longer than the one which holds the new year."""
    known = np.unique(days)
    gaps = np.diff(known, append=known[0] + _YEAR)
    within = known[0] >= 0 and known[-1] < _YEAR + 2
    return (days <= known[gaps.argmax()]) & (
        within and gaps.max() > max(_OFF_SEASON, 2 * gaps[-1]) and gaps.argmax() < len(gaps) - 1
    )
