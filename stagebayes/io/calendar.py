"""The year, month and season that a column of dates offers to whatever asks for them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, quoted
from stagebayes.io.dates import date_columns, read_dates
from stagebayes.io.names import has_word, spelled
from stagebayes.io.table import Table

PARTS = ("year", "month", "season")
_SEASONS = np.array(["winter", "spring", "summer", "autumn"], dtype=object)


def with_calendar(table: Table, wanted: Iterable[str], time: Sequence[str] = ()) -> Table:
    """With a column for each of the `PARTS` that is `wanted`, unless the table has its own.

    The dates are those of `time`, if it names any.
    """
    lacking = {spelled(name, PARTS) for name in wanted if not table.present(name)}
    if not (parts := [part for part in PARTS if part in lacking]):
        return table
    found = date_columns(table)
    named = (
        table.present(*time) if len(time) == 3 else [c for c in table.present(*time) if c in found]
    )
    usual = [column for column in table.present("date", "eventDate") if column in found]
    if len(columns := named or usual[:1] or found) > 1 and not named:
        raise InputError(
            f'{table.source} has several columns of dates, so it is not clear which "{parts[0]}" '
            f'is meant. Use rename to call one of {quoted(found)} "date".'
        )
    if not columns or (dates := read_dates(table, columns, table.date_order)[0]) is None:
        return table
    south = _is_south(table) if "season" in parts else False
    numbers = dates.dt.year, dates.dt.month
    cells = dict(zip(PARTS, (each.astype("Int64").astype(str) for each in numbers), strict=False))
    quarters = (dates.dt.month.fillna(0).to_numpy(int) // 3 + 2 * south) % 4
    cells["season"] = pd.Series(_SEASONS[quarters], dates.index)
    new = {part: cells[part].astype(object).mask(dates.isna(), "") for part in parts}
    note = f"The dates in {quoted(columns)} give {quoted(parts)}."
    if "season" in parts:
        note += " Winter is December to February; but June to August, at a latitude below zero."
    return table.holding(table.cells.assign(**new), note).knowing(table)


def _is_south(table: Table) -> np.ndarray | bool:
    latitudes = (column for column in table.columns if has_word(column, "lat|latitude"))
    return next((table.any_numbers(column) < 0 for column in latitudes), False)
