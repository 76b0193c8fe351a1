"""Add another table's columns to the rows that they describe."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stagebayes._checks import InputError, quoted
from stagebayes.io.cells import as_number, as_text, is_number
from stagebayes.io.dates import read_dates
from stagebayes.io.limits import within_limit
from stagebayes.io.names import has_word, month_number, spelled
from stagebayes.io.table import Origin, Table, combined, firsts

Pairs = Mapping[str, str]  # each key's column in the first table, and in the second
_MONTH = "month|mon|mo"


def joined(table: Table, other: Table, pairs: Pairs) -> Table:
    """Every row is kept, once. Those with no match get empty cells."""
    rows = matching_rows(table, other, pairs)
    keys, lost = quoted(pairs), rows < 0
    if lost.all():
        raise InputError(
            f"No row of {table.source} has a match in {other.source}, on {keys}. The first has "
            f"{_examples(table, list(pairs))}, and the second {_examples(other, [*pairs.values()])}"
            ". Name the columns that they share with on."
        )
    names = added_names(table.columns, other, pairs)
    within_limit(table.source, "cells", len(table) * (len(table.columns) + len(names)))
    notes = [f"{other.source}: {note}" for note in other.notes]
    notes.append(f"{other.source} is joined on {keys}, and adds {quoted(names.values(), 12)}.")
    if lost.any():
        which = _examples(table.holding(table.cells[lost]), list(pairs))
        notes[-1] += f" {lost.sum()} of {len(table)} rows found no match, such as {which}."
    else:
        notes[-1] += f" 0 of {len(table)} rows found no match."
    months = [column for column in table.columns if has_word(column, _MONTH)]
    if months and sum(map(bool, map(month_number, names))) > 1:
        both = ",".join([*pairs, months[0]])
        notes.append(f"To give each row its own month's value instead, set on to {both}.")
    wider = beside(table, _with_decimal(other, table.decimal), rows, names)
    on = ", ".join(a if a == b else f"{a}={b}" for a, b in pairs.items())
    return wider.after(f"join {other.source} on {on} ({lost.sum()} unmatched)", wider.cells, *notes)


def key_pairs(columns: Sequence[str], other: Table, on: Sequence[str]) -> dict[str, str]:
    """Those of `on` that both tables have; by default, every column that they share."""
    pairs = {}
    for key in on or other.columns:
        ours, theirs = key.split("=", 1) if on and "=" in key else (key, key)
        both = spelled(ours.strip(), columns), spelled(theirs.strip(), other.columns)
        if both[0] and both[1]:
            pairs[both[0]] = both[1]
    return pairs


def added_names(columns: Sequence[str], other: Table, pairs: Pairs) -> dict[str, str]:
    """A name that is taken gets that of its file after it."""
    return {
        column: f"{column} of {other.source}" if spelled(column, columns) else column
        for column in other.columns
        if column not in pairs.values()
    }


def by_month(other: Table, on: Sequence[str]) -> Table:
    """A table with a column for each month gets a row for each, if it is joined on the month."""
    months = [column for column in other.columns if month_number(column)]
    keys = [key.split("=")[-1] for key in on if has_word(key, _MONTH)]
    if len(months) < 2 or not keys or other.present(*keys):
        return other
    name = "value" if "." not in other.source else other.source.rpartition(".")[0]
    rest = other.cells.drop(columns=months)
    parts = [rest.assign(**{keys[0]: month, name: other.text(month)}) for month in months]
    note = f'Its columns of months are read as one, "{name}".'
    return other.holding(pd.concat(parts).astype(object), note)


def matching_rows(table: Table, other: Table, pairs: Pairs) -> NDArray[np.intp]:
    """For each row, the position of its match in the `other` table, or −1."""
    codes = [_shared_codes(table, ours, other, theirs) for ours, theirs in pairs.items()]
    both = combined(len(other) + len(table), *(np.append(b, a) + 1 for a, b in codes))
    theirs, ours = both[: len(other)], both[len(other) :]
    first = firsts(theirs)
    found = (ours < len(first)) & np.all([own >= 0 for own, _ in codes], axis=0)
    if len(first) < len(other):
        used = np.bincount(ours[found], minlength=len(first)).astype(bool)
        _refuse_several(other, pairs, first[theirs], used[theirs])
    return np.where(found, first[np.where(found, ours, 0)], -1)


def beside(table: Table, other: Table, rows: NDArray[np.intp], names: Pairs) -> Table:
    """With the `other` table's columns under these `names`, from these `rows` of it."""
    index, at = table.cells.index, pa.array(rows, mask=rows < 0)
    columns = {
        name: pd.Series(pd.arrays.ArrowExtensionArray(cells.take(at).fill_null("")), index)
        if _is_short(cells := other.strings(column))
        else pd.Series(np.append(other.text(column).to_numpy(), "")[rows], index, object)
        for column, name in names.items()
    }
    origin = Origin(other.source, pd.Series(other.cells.index[rows], index)[rows >= 0])
    cells = pd.concat([table.cells, pd.DataFrame(columns, index)], axis=1)
    origins = {**table.joined, **dict.fromkeys(columns, origin)}
    return replace(table, cells=cells, joined=origins).knowing(table)


def _is_short(cells: pa.Array) -> bool:
    """Arrow copies a cell for each row that takes it, so long text is shared in Python instead."""
    return (pc.max(pc.binary_length(cells)).as_py() or 0) <= 32


def _refuse_several(
    other: Table, pairs: Pairs, first: NDArray[np.intp], used: NDArray[np.bool_]
) -> None:
    """A row that only repeats another adds nothing, and multiplies nothing."""
    for column in other.columns:
        if column not in pairs.values() and (wrong := used & ~other.agrees(column, first)).any():
            at = int(wrong.argmax())
            rows, key = other.cells.index[[first[at], at]], other.cells.iloc[at][[*pairs.values()]]
            raise InputError(
                f"{other.source}, rows {rows[0]} and {rows[1]}: both have {quoted(key)} in "
                f'{quoted(key.index)}, and they differ in "{column}". Joining them would multiply '
                "rows. Add a column that tells them apart to on, or keep one with where."
            )


def _shared_codes(
    table: Table, ours: str, other: Table, theirs: str
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Equal where cells are, or else where their meanings are; and −1 for no match or no value."""
    if (dates := _dates(table, ours)) is not None and (days := _dates(other, theirs)) is not None:
        # A daily table describes every moment of each day.
        if (days.dropna() == days.dropna().dt.normalize()).all():
            dates = dates.dt.normalize()
        its, moments = pd.factorize(days)
        return moments.get_indexer(dates), its
    (which, distinct), (its, known) = table.dictionary(ours), other.dictionary(theirs)
    places = np.asarray(pc.index_in(distinct, known).fill_null(-1), np.intp)
    empty = table.missing(ours)
    if (places[which[~empty]] < 0).any():
        meanings, alike = pd.factorize(_meanings(other, theirs))
        # Cells such as "1.1" and "1.10" are told apart if the second table has both.
        if len(alike) == len(known):
            loosely = pd.Index(alike, dtype=object).get_indexer(_meanings(table, ours))
            places, its = np.where(places < 0, loosely, places), meanings[its]
    return np.where(empty, -1, places[which]), its


def _dates(table: Table, column: str) -> pd.Series | None:
    """The user's order of day and month serves where the column does not show its own."""
    for order in (None, table.date_order) if has_word(column, r"\w*date\w*|time|day") else ():
        with suppress(InputError):
            return read_dates(table, [column], order)[0]
    return None


def _meanings(table: Table, column: str) -> NDArray[np.object_]:
    """Of the distinct cells: 01 and 1.0 are 1, and so is January."""
    distinct = table.coded(column)[1]
    monthly = has_word(column, "month|mon|mo")

    def meaning(cell: str) -> object:
        if cell.isascii() and cell.isdecimal():
            return Decimal(cell)
        if is_number(cell) and np.isfinite(value := as_number(cell, table.decimal or "point")):
            return Decimal(repr(value))
        return Decimal(month) if monthly and (month := month_number(cell)) else cell.casefold()

    return np.array(list(map(meaning, distinct)), dtype=object)


def _with_decimal(other: Table, decimal: str) -> Table:
    """Its numbers are written as the first table's are, so that one rule reads both."""
    if other.decimal == decimal:
        return other
    cells = other.cells.copy()
    for column in filter(other.is_numeric, other.columns):
        text, values = other.text(column), other.any_numbers(column)
        marked = text.str.contains("[.,]").to_numpy(bool) & np.isfinite(values)
        written = [as_text(value, decimal or None) for value in values]
        cells[column] = text.where(~marked, written).astype(object)
    return other.holding(cells)


def _examples(table: Table, columns: list[str]) -> str:
    keys = table.cells[columns].iloc[firsts(table.keys(columns))[:3]]
    return quoted(map("|".join, keys.itertuples(index=False)))
