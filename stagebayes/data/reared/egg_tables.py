"""Eggs that are kept apart from the insects' rows: in a second table, or by calendar date."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stagebayes._checks import InputError
from stagebayes._numeric import Floats
from stagebayes.data.reared import cells
from stagebayes.data.reared.days_apart import dates_in
from stagebayes.data.reared.roles import Roles
from stagebayes.io.dates import FULL_DATE, date_columns
from stagebayes.io.joining import key_pairs, matching_rows
from stagebayes.io.names import has_word
from stagebayes.io.table import Table

Laid = tuple[Table, list[str]]  # the insects with a column for each adult day, and those columns


def is_of_eggs(table: Table) -> bool:
    """True of a table with a row for each female and day."""
    roles = Roles(table, {})
    return bool(roles.column("eggs") and roles.column("age") and not roles.column("stage_column"))


def from_second_table(
    roles: Roles, other: Table, on: Sequence[str], preadult: Floats, emerged: pd.Series | None
) -> Laid:
    table, own = roles.table, Roles(other, {})
    day, eggs = own.required("age", "days"), own.required("eggs", "eggs")
    pairs = key_pairs([c for c in other.columns if c not in (day, eggs)], table, _turned(on))
    if not pairs:
        raise InputError(
            f"{other.source}: name the column that it shares with the insects, with on."
        )
    insect = matching_rows(other, table, pairs)
    if not roles.given.get("where"):
        other.refuse(next(iter(pairs)), insect < 0, f"is not an insect of {table.source}.")
    other, insect = other.holding(other.cells[insect >= 0]), insect[insect >= 0]
    other.refuse(day, other.missing(day), "is empty. Give each row its day.")
    if day in date_columns(other):
        days = _since(dates_in(other, [day])[day].to_numpy(), insect, emerged, other.source)
    else:
        days = _adult_days(other, day, preadult[insect], insect)
    other.refuse(day, ~(days >= 0), "is not a day of this female's adult life. Check its row.")
    again = pd.MultiIndex.from_arrays([insect, days]).duplicated()
    other.refuse(day, again, "is a second row for that day and that female. Remove one.")
    counted = cells.whole_eggs(other, eggs, other.numbers(eggs))
    note = f'The eggs are "{eggs}" of {other.source}.'
    return _by_adult_day(table.noting(note), insect, days, counted)


def from_dated_columns(table: Table, emerged: pd.Series | None) -> Laid | None:
    """None unless dates head the eggs, and those of emergence are known."""
    columns = [column for column in table.columns if re.search(FULL_DATE, column)]
    if emerged is None or not columns:
        return None
    headings = Table(pd.DataFrame({"heading": columns}, dtype=object), table.source)
    dates = dates_in(headings, ["heading"])["heading"].to_numpy()
    eggs = np.column_stack([cells.whole_eggs(table, c, table.numbers(c)) for c in columns])
    days = _since(dates[None], np.arange(len(table))[:, None], emerged, table.source)
    for column, early in zip(columns, (~(days >= 0) & (eggs > 0)).T, strict=True):
        table.refuse(column, early, "are eggs from an insect that had not emerged. Check its row.")
    kept = (days >= 0) & np.isfinite(eggs)
    rest = table.holding(table.cells.drop(columns=columns))
    return _by_adult_day(rest, np.nonzero(kept)[0], days[kept], eggs[kept])


def _turned(on: Sequence[str]) -> list[str]:
    return ["=".join(reversed(key.split("=", 1))) for key in on]


def _since(dates: np.ndarray, insect: np.ndarray, emerged: pd.Series | None, source: str) -> Floats:
    if emerged is None:
        raise InputError(f"{source} has the eggs by date, so give each moult's date as well.")
    return (dates - emerged.to_numpy()[insect]) / np.timedelta64(1, "D")


def _adult_days(other: Table, column: str, preadult: Floats, insect: np.ndarray) -> Floats:
    """From 0. Ages from the egg must show where they start: with each female's emergence."""
    days = cells.whole_days(other, column)
    if has_word(column, "adult|female") or (days < preadult).any():
        return days - min(days.min(initial=1), 1)
    starts = pd.Series(days - preadult).groupby(insect).min().unique()
    if starts.tolist() not in ([0], [1]):
        raise InputError(
            f'{other.source}: it is not clear where "{column}" starts. Count the days from 1 at '
            'emergence, and call the column "adult day".'
        )
    return days - preadult - starts[0]


def _by_adult_day(table: Table, insect: np.ndarray, days: Floats, eggs: Floats) -> Laid:
    wide = np.full((len(table), int(days.max(initial=0)) + 2), "", dtype=object)
    wide[insect, days.astype(int)] = ["" if np.isnan(each) else f"{each:.0f}" for each in eggs]
    columns = [f"eggs of adult day {day + 1}" for day in range(wide.shape[1])]
    new = pd.DataFrame(wide, table.cells.index, columns, object)
    return table.holding(pd.concat([table.cells, new], axis=1)), columns
