"""Dates in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd
from dateutil import parser

from stagebayes._checks import WARNING, InputError, no_effect
from stagebayes.io.cells import is_number
from stagebayes.io.names import words
from stagebayes.io.periods import ends
from stagebayes.io.table import Table, firsts

DATE_ORDERS = ("dmy", "mdy", "ymd")
_YEAR_LAST = re.compile(r"(\d{1,2})[./ -]+(\d{1,2})[./ -]+(?:\d{4}|\d{2})(?!\d)")
_ALL_SHORT = r"\d\d([./-])\d\d\1\d\d(?!\d).*"
_INTERVAL = r"(?:\d{4}-\d\d-\d\d|\d{8})(?:[T ][^/]*)?/"
_OF_YEAR = r"\d{4}-(?:\d{3}|W\d\d-\d)(?:$|[T/])"  # a day of the year, or of a week
_USUAL = r"(?:1[89]|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?Z?)?"
_ZONED = r"([T ]\d\d[\d:.]*)(?:Z|[+-]\d\d(?::?\d\d)?)"
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)
_SERIALS = (15_000, 75_000)  # 1941 to 2105, as spreadsheets count days


class _Past(parser.parserinfo):
    """A survey is never in the future, so a year of two digits is the latest that has come."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else _full_year(year)


def read_dates(
    table: Table, columns: Sequence[str], order: str | None, *, local: bool = False
) -> tuple[pd.Series | None, list[str]]:
    """From one column, or from year, month and day; and notes. None for plain numbers.

    Times are in UTC; or if `local`, as they are written, whatever their zones.
    """
    keys = table.keys(columns)
    distinct = table.cells[list(map(table.find, columns))].iloc[firsts(keys)].astype(object)
    if local:
        distinct = distinct.replace(_ZONED, r"\1", regex=True).astype(object)
    dates, notes = _distinct_dates(table.holding(distinct), columns, order)
    return None if dates is None else dates.iloc[keys].set_axis(table.cells.index), notes


def is_compact(text: pd.Series) -> bool:
    """True of dates such as 20240531, which could pass for numbers."""
    return bool(text.str.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d").all())


def _distinct_dates(
    table: Table, columns: Sequence[str], order: str | None
) -> tuple[pd.Series | None, list[str]]:
    if len(columns) == 3:
        text = pd.Series(map(_joined, *map(table.text, columns)), table.cells.index)
        empty = np.any([table.missing(column) for column in columns], axis=0)
    elif len(columns) != 1:
        raise InputError("time names one column; or three, for the year, month and day.")
    else:
        text, empty = table.text(columns[0]), table.missing(columns[0])
        if empty.all():
            raise InputError(
                f'{table.source}: the column "{columns[0]}" is empty. Choose another time.'
            )
        archived = _is_archived(columns) and not text[~empty].map(is_number).all()
        if table.is_numeric(columns[0]) and not is_compact(text[~empty]) and not archived:
            days = pd.Series(table.numbers(columns[0]))
            serial = "dat" in columns[0].lower() and days[~empty].between(*_SERIALS).all()
            dates = pd.Timestamp(1899, 12, 30) + pd.to_timedelta(days, "D") if serial else None
            return dates, [no_effect("date_order", "the times are numbers")] * bool(order)

    dates = _parsed(text, empty, order or _likely_order(table, columns[0], text, empty))
    vague = dates.isna() & ~empty & _is_archived(columns)
    if vague.any():
        dates = dates.fillna(_in_utc(text[vague].map(_middle)))
    if order in ("dmy", "mdy"):
        _refuse_other_order(table, columns[0], text, order)
    what = "is not part of a date" if len(columns) == 3 else "is neither a number nor a full date"
    table.refuse(
        columns[-1], dates.isna().to_numpy() & ~empty, f"{what}. Write dates as 2024-05-31."
    )
    notes = _notes(table.text(columns[0])[~empty], text[~empty], dates, order)
    if vague.any():
        notes.append(
            f'{WARNING}Some dates name no day, such as "{text[vague].iloc[0]}", and are read as '
            "the middle of that time. To leave those rows out, use where."
        )
    return dates, notes


def _is_archived(columns: Sequence[str]) -> bool:
    """Darwin Core and PANGAEA allow a month or a year alone. Elsewhere that is a slip."""
    return "".join(words(" ".join(columns))) in ("eventdate", "datetime")


def _notes(first: pd.Series, text: pd.Series, dates: pd.Series, order: str | None) -> list[str]:
    span = f"the dates run from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    year_first = text.str.match(r"\d{4}")
    notes = {
        f"Years of two digits are taken to be past, so {span}.": not first.str.contains(
            r"\d{4}"
        ).all(),
        "An interval of dates is read as its middle.": text.str.match(_INTERVAL).any(),
        no_effect("date_order", "every date begins with its year"): order and year_first.all(),
        f"{WARNING}Some samples are in the future: {span}.": dates.max()
        > pd.Timestamp.now() + pd.Timedelta(days=2),
    }
    return [note for note, holds in notes.items() if holds]


def _full_year(year: int) -> int:
    now = datetime.now().year
    return year if year >= 100 else now - (now - year) % 100


def _joined(year: str, month: str, day: str) -> str:
    year = str(_full_year(int(year))) if year.isdecimal() else year
    return f"{year}-{month:0>2}-{day:0>2}" if month.isdigit() else f"{day} {month} {year}"


def _leading_numbers(text: pd.Series) -> np.ndarray:
    return text.str.extract(f"^{_YEAR_LAST.pattern}").astype(float).to_numpy().T


def _likely_order(table: Table, column: str, text: pd.Series, empty: np.ndarray) -> str:
    first, second = _leading_numbers(text)
    order = "dmy" if (first > 12).sum() >= (second > 12).sum() else "mdy"
    if text[~empty].str.fullmatch(_ALL_SHORT).all():
        # Read the wrong way round, the days of one season become years, and span decades.
        usual, other = (_parsed(text, empty, each)[~empty] for each in (order, "ymd"))
        if other.notna().all() and not usual.max() - usual.min() < other.max() - other.min():
            complaint = (
                'could have its year first or last. Set date_order to "ymd", "dmy" or "mdy".'
            )
            table.refuse(column, ~empty, complaint)
    if not (np.fmax(first, second) > 12).any():
        complaint = (
            "could have its day or its month first, as could every date here. Set date_order to "
            '"dmy" or "mdy".'
        )
        table.refuse(column, np.abs(first - second) > 0, complaint)
    _refuse_other_order(table, column, text, order)
    return order


def _refuse_other_order(table: Table, column: str, text: pd.Series, order: str) -> None:
    first, second = _leading_numbers(text)
    leading, month = ("day", second) if order == "dmy" else ("month", first)
    complaint = f"does not have its {leading} first, as the column does. Correct it."
    table.refuse(column, month > 12, complaint)


def _parsed(text: pd.Series, empty: np.ndarray, order: str) -> pd.Series:
    usual = text.str.fullmatch(_USUAL).to_numpy(bool)
    dates = pd.to_datetime(text.where(usual), format="ISO8601", utc=True, errors="coerce")
    others = _in_utc(text.where(~usual & ~empty).map(partial(_parse, order=order), "ignore"))
    return _in_utc(dates).where(usual, others)


def _in_utc(dates: pd.Series) -> pd.Series:
    return pd.to_datetime(dates, utc=True).dt.tz_localize(None).astype("datetime64[us]")


def _parse(cell: str, order: str) -> datetime | None:
    """None unless it gives all of a year, a month and a day."""
    if re.match(f"{_INTERVAL}|{_OF_YEAR}", cell):
        return _middle(cell)
    if re.match(r"\d{4}-\d\d/", cell):  # an interval of months, whose end could pass for a day
        return None
    year_first = order == "ymd" or bool(re.match(r"\d{4}", cell))
    info = _Past(dayfirst=order == "dmy" and not year_first, yearfirst=year_first)
    try:  # a part that the cell lacks comes from the default, and so differs between the two
        both = [parser.parse(cell, info, default=each) for each in _DEFAULTS]
    except (ValueError, OverflowError):
        return None
    if order == "ymd" and (short := _YEAR_LAST.match(cell)) and int(short[2]) != both[0].month:
        return None  # the parser tries other orders before it gives up
    return both[0] if both[0] == both[1] and 1700 < both[0].year < 2200 else None


def _middle(cell: str) -> datetime | None:
    both = ends(cell)
    return (both[0] + (both[1] - both[0]) / 2).to_pydatetime() if both else None
