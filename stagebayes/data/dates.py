"""Dates in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
from dateutil import parser

from stagebayes._checks import InputError
from stagebayes.data.table import Table

DATE_ORDERS = ("dmy", "mdy")
_YEAR_LAST = re.compile(r"(\d{1,2})[./ -]+(\d{1,2})[./ -]+(?:\d{4}|\d{2})(?!\d)")
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)
_SERIALS = (15_000, 75_000)  # 1941 to 2105, as spreadsheets count days


def read_dates(table: Table, columns: Sequence[str], order: str | None) -> pd.Series | None:
    """From one column, or from year, month and day. None for a column of plain numbers."""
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
        compact = text[~empty].str.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d").all()  # 20240531
        if table.is_numeric(columns[0]) and not compact:
            days = pd.Series(table.numbers(columns[0]))
            serial = "dat" in columns[0].lower() and days[~empty].between(*_SERIALS).all()
            return pd.Timestamp(1899, 12, 30) + pd.to_timedelta(days, "D") if serial else None

    day_first = _day_first(table, columns[0], text, order)
    parsed = {cell: _parse(cell, day_first) for cell in text[~empty].unique()}
    dates = pd.to_datetime(text.map(parsed), utc=True)
    what = "is not part of a date" if len(columns) == 3 else "is neither a number nor a full date"
    table.refuse(
        columns[-1], dates.isna().to_numpy() & ~empty, f"{what}. Write dates as 2024-05-31."
    )
    return dates.dt.tz_localize(None)


def _joined(year: str, month: str, day: str) -> str:
    return f"{year:0>4}-{month:0>2}-{day:0>2}" if month.isdigit() else f"{day} {month} {year}"


def _day_first(table: Table, column: str, text: pd.Series, order: str | None) -> bool:
    first, second = text.str.extract(f"^{_YEAR_LAST.pattern}").astype(float).to_numpy().T
    if order is None and not (np.fmax(first, second) > 12).any():
        complaint = (
            "could have its day or its month first, as could every date here. Set date_order to "
            '"dmy" or "mdy".'
        )
        table.refuse(column, np.abs(first - second) > 0, complaint)
    day_first = order == "dmy" if order else bool((first > 12).sum() >= (second > 12).sum())
    leading = "day" if day_first else "month"
    table.refuse(
        column,
        (second if day_first else first) > 12,
        f"does not have its {leading} first, as the column does. Correct it.",
    )
    return day_first


def _parse(cell: str, day_first: bool) -> datetime | None:
    """None unless it gives all of a year, a month and a day."""
    year_first = bool(re.match(r"\d{4}", cell))
    order = {"dayfirst": day_first and not year_first, "yearfirst": year_first}
    try:  # a part that the cell lacks comes from the default, and so differs between the two
        both = [parser.parse(cell, default=each, **order) for each in _DEFAULTS]
    except (ValueError, OverflowError):
        return None
    return both[0] if both[0] == both[1] and 1700 < both[0].year < 2200 else None
