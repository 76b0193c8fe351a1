"""A column of dates, which has one format. A time is taken as it is written, whatever its zone."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING, InputError, no_effect
from stagebayes.io.cells import as_number, is_number
from stagebayes.io.names import words
from stagebayes.io.periods import ZONED, middle
from stagebayes.io.table import Table, firsts

DATE_ORDERS = ("dmy", "mdy", "ymd")
_NUMBERS = r"(?<![\d:])(\d{1,4})[./ -]+(\d{1,2})[./ -]+(\d{1,4})(?![\d:])"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NAMED = (
    rf"(?i:(?:\d+(?:st|nd|rd|th)?\W*{_MONTH}|{_MONTH}\W*\d\d?(?:st|nd|rd|th)?\b)\W*\d+(?![\d:]))"
)
_COMPACT = r"(?:19|20)\d\d[01]\d[0-3]\d"
FULL_DATE = rf"{_NAMED}|{_NUMBERS}|^{_COMPACT}(?:$|[T ])".replace("(\\d", "(?:\\d")
_INTERVAL = r"(?:\d{4}-\d\d-\d\d|\d{8})(?:[T ][^/]*)?/"
_OF_YEAR = r"\d{4}-(?:\d{3}|W\d\d-\d)(?:$|[T/])"  # a day of the year, or of a week
_VAGUE = r"\d{4}(?:-\d\d|-?W\d\d)?(?:$|/(?:\d\d$|\d{4}|P))"
_SERIALS = (15_000, 75_000)  # 1941 to 2105, as spreadsheets count days


def read_dates(
    table: Table, columns: Sequence[str], order: str | None
) -> tuple[pd.Series | None, list[str]]:
    """From one column, or from year, month and day; and notes. None for plain numbers."""
    if len(columns) not in (1, 3):
        raise InputError("time names one column; or three, for the year, month and day.")
    keys = table.keys(columns)
    distinct = table.cells[list(map(table.find, columns))].iloc[firsts(keys)].astype(object)
    dates, notes = _distinct_dates(table.holding(distinct), columns, order)
    return None if dates is None else dates.iloc[keys].set_axis(table.cells.index), notes


def date_columns(table: Table) -> list[str]:
    """Those that begin with a date, or with a spreadsheet's number for one."""

    def is_date(column: str, cell: str) -> bool:
        serial = "dat" in column.lower() and _SERIALS[0] < as_number(cell, "point") < _SERIALS[1]
        return serial or bool(re.match(rf"(?:[^\W\d]+\W+)?(?:{FULL_DATE})", cell))

    starts = {c: table.cells[c][~table.missing(c)].head(1) for c in table.columns}
    return [column for column, cells in starts.items() if any(is_date(column, c) for c in cells)]


def is_compact(text: pd.Series) -> bool:
    """True of dates such as 20240531, which could pass for numbers."""
    return bool(text.str.fullmatch(_COMPACT).all())


def _distinct_dates(
    table: Table, columns: Sequence[str], order: str | None
) -> tuple[pd.Series | None, list[str]]:
    column, empty = columns[-1], np.any(list(map(table.missing, columns)), axis=0)
    if empty.all():
        raise InputError(f'{table.source}: the column "{column}" is empty. Choose another time.')
    text, notes = table.text(column), {}
    # Darwin Core and PANGAEA allow a month or a year alone. Elsewhere that is a slip.
    archived = "".join(words(column)) in ("eventdate", "datetime")
    if len(columns) == 3:
        year, month, day = (table.text(c).str.replace(r"[.,]0+$", "", regex=True) for c in columns)
        text, order = (year + "-" + month + "-" + day).astype(object), "ymd"
    elif table.is_numeric(column) and not is_compact(text[~empty]):
        if not archived or text[~empty].map(is_number).all():
            days = pd.Series(table.numbers(column))
            serial = "dat" in column.lower() and days[~empty].between(*_SERIALS).all()
            dates = pd.Timestamp(1899, 12, 30) + pd.to_timedelta(days, "D") if serial else None
            return dates, [no_effect("date_order", "the times are numbers")] * bool(order)
    elif order and text[~empty].str.match(r"\d{4}").all():
        notes[no_effect("date_order", "every date begins with its year")], order = True, None

    text, vague = text.str.replace(ZONED, r"\1", regex=True), text.str.match(_VAGUE) & archived
    if (spans := vague | text.str.match(f"{_INTERVAL}|{_OF_YEAR}")).any():
        notes["An interval of dates is read as its middle."] = text[spans].str.contains("/").any()
        text = text.mask(spans, text[spans].map(middle))
    whole = text.str.contains(FULL_DATE).to_numpy(bool)
    order = _order(table, column, text, order)
    dates = (
        pd.to_datetime(
            text.where(whole), "coerce", order == "dmy", order == "ymd", utc=True, format="mixed"
        )
        .dt.tz_localize(None)
        .astype("datetime64[us]")
    )
    what = "is not part of a date" if len(columns) == 3 else "is neither a number nor a full date"
    wrong = ~dates.dt.year.between(1700, 2200).to_numpy() & ~empty
    table.refuse(column, wrong, f"{what}. Write dates as 2024-05-31.")

    # A survey is never in the future, so a year of two digits is the latest that has come.
    now, short = pd.Timestamp.now(), ~text.str.contains(r"\d{4}") & ~empty
    dates = dates.mask(short & (dates.dt.year > now.year), dates - pd.DateOffset(years=100))
    span = f"the dates run from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    notes[f"Years of two digits are taken to be past, so {span}."] = short.any()
    notes[f"{WARNING}Some samples are in the future: {span}."] = (dates.max() - now).days > 1
    for cell in table.text(column)[vague].head(1):
        notes[
            f'{WARNING}Some dates name no day, such as "{cell}", and are read as the middle of '
            "that time. To leave those rows out, use where."
        ] = True
    return dates, [note for note, holds in notes.items() if holds]


def _order(table: Table, column: str, text: pd.Series, stated: str | None) -> str:
    """The one that every date fits. pandas would try the others for a date that does not."""
    parts = text.str.extract(_NUMBERS).astype(float).to_numpy()
    if np.isnan(parts).all():
        return "ymd" if stated == "ymd" or text.str.match(r"\d{4}").any() else "dmy"
    misfits = {
        order: (parts[:, order.index("m")] > 12) | (parts[:, order.index("d")] > 31)
        for order in ([stated] if stated else DATE_ORDERS)
    }
    order, *others = sorted(misfits, key=lambda order: misfits[order].sum())
    written = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
    complaint = f"is not a date as the column has them: {written[order]}. Correct it."
    table.refuse(column, misfits[order], complaint)
    rivals, spans = [each for each in others if not misfits[each].any()], _spans(parts)
    # Read the wrong way round, the days of one season become years, and span decades.
    if "ymd" in rivals and spans[0] <= spans[2]:
        complaint = 'could have its year first or last. Set date_order to "ymd", "dmy" or "mdy".'
        table.refuse(column, np.isfinite(parts[:, 0]), complaint)
    complaint = (
        "could have its day or its month first, as could every date here. Set date_order to "
        '"dmy" or "mdy".'
    )
    table.refuse(column, (np.abs(parts[:, 0] - parts[:, 1]) > 0) & ("mdy" in rivals), complaint)
    return order


def _spans(parts: np.ndarray) -> np.ndarray:
    return np.nanmax(parts, axis=0) - np.nanmin(parts, axis=0)
