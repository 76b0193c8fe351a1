"""What a user asks to have done to a table first: renaming, joining, and selecting rows."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING, InputError, names, no_effect, printable, quoted
from stagebayes.io.calendar import PARTS, with_calendar
from stagebayes.io.conditions import Condition, all_of
from stagebayes.io.files import Source, read_table
from stagebayes.io.joining import added_names, by_month, joined, key_pairs
from stagebayes.io.names import spelled
from stagebayes.io.table import Table, firsts

STEP_OPTIONS = ("where", "join", "on", "rename", "ignore")


@dataclass(frozen=True)
class Steps:
    """Names are changed first. Each condition is tested as soon as its column is there.

    The analysis has `named` some columns, which the dates in `time` may have to supply.
    """

    where: Sequence[str]
    others: Sequence[Table]
    on: Sequence[str]
    rename: Mapping[str, str]
    ignore: Sequence[str]
    named: Sequence[str]
    time: Sequence[str]

    @classmethod
    def checked(cls, given: Mapping[str, Any], decimal: str | None, named: Sequence[str]) -> Self:
        """From a reader's options."""
        where, join, on, rename, ignore = map(given.get, STEP_OPTIONS)
        keys, time = names("on", on), names("time", given.get("time"))
        others = [by_month(_other_table(each, decimal), keys) for each in several("join", join)]
        if rename is not None and not isinstance(rename, Mapping):
            raise InputError('rename gives each old name its new one, such as {"CI": "C1"}.')
        changes = {_name(old): _name(new) for old, new in (rename or {}).items()}
        if not all([*changes, *changes.values()]):
            raise InputError("rename has an empty name. Give each old name a new one.")
        return cls(
            several("where", where), others, keys, changes, names("ignore", ignore), named, time
        )

    def former(self, wanted: Iterable[str]) -> list[str]:
        """These names, as the file has them."""
        old = {new: old for old, new in self.rename.items()}
        return [old.get(name, name) for name in wanted]

    def applied(
        self, table: Table, staged: Sequence[str], skip: Callable[[str], bool] | None = None
    ) -> Table:
        """`staged` may name the stages' column. Conditions on a column to `skip` are not tested."""
        table, *others = self._renamed([table, *self.others], staged)
        others = [replace(other, date_order=table.date_order) for other in others]
        ours, theirs = ([key.split("=")[side].strip() for key in self.on] for side in (0, -1))
        table = with_calendar(table, ours, self.time)
        others = [with_calendar(other, theirs) for other in others]
        columns, plans = list(table.columns), []
        for other in others:
            pairs = key_pairs(columns, other, self.on)
            plans.append((other, pairs, added_names(columns, other, pairs)))
            columns = [*columns, *plans[-1][2].values()]
        self._require_keys(table, plans)
        columns += [part for part in PARTS if not spelled(part, columns)]
        parsed = [
            c for text in self.where for c in all_of(text, columns, table.source, self.rename)
        ]
        conditions = [each for each in parsed if not (skip and skip(each.column))]

        table = _selected(table, [c for c in conditions if c.column in table.columns])
        for other, pairs, added in plans:
            own = [each for each in conditions if each.column in added.values()]
            table = _selected(joined(table, _narrowed(other, pairs, added, own), pairs), own)
        dated = [each for each in conditions if each.column not in table.columns]
        table = with_calendar(table, [*self.named, *(each.column for each in dated)], self.time)
        table = _selected(table, dated)
        if ignored := list(map(table.find, self.ignore)):
            table = table.after(f"ignore {', '.join(ignored)}", table.cells.drop(columns=ignored))
            table = table.noting(f"Ignored: {quoted(ignored)}.")
        idle = [no_effect("on", "join names no table")] * bool(self.on and not others)
        return table.noting(*idle)

    def _require_keys(self, table: Table, plans: Sequence[tuple[Table, Any, Any]]) -> None:
        used = [column for _, pairs, _ in plans for column in pairs]
        lacking = [key for key in self.on if not spelled(key.split("=")[0].strip(), used)]
        for other, pairs, _ in plans:
            if lacking or not pairs:
                what = f"do not both have {quoted(lacking)}" if lacking else "share no column"
                raise InputError(
                    f"{table.source} and {other.source} {what}. Name the columns to join with on, "
                    f'as "date", or as "date=day" if they differ. The first has '
                    f"{quoted(table.columns)}, and the second {quoted(other.columns)}."
                )

    def _renamed(self, tables: list[Table], staged: Sequence[str]) -> list[Table]:
        unused, found = dict(self.rename), []
        for table in tables:
            table, columns = _with_column_names(table, self.rename)
            rest = {old: new for old, new in self.rename.items() if old not in columns}
            table, values = _with_values(table, rest, table.present(*staged))
            if done := [f"{old}={self.rename[old]}" for old in (*columns, *values)]:
                table = table.after(f"rename {', '.join(done)}", table.cells)
                table = table.noting(f"Renamed: {quoted(done)}.")
            found.append(table)
            unused = {old: new for old, new in unused.items() if old not in (*columns, *values)}
        if unused:
            table = tables[0]
            stages = [cell for c in table.present(*staged)[:1] for cell in table.coded(c)[1]]
            raise InputError(
                f"rename: {table.source} has no column or value {quoted(unused)}. Choose from "
                f"{quoted([*table.columns, *stages], 120)}."
            )
        return found


def several(option: str, value: Any) -> list[Any]:
    """One or a list, as a list."""
    if isinstance(value, Mapping):
        raise InputError(f"{option} takes one value or a list, and not a mapping.")
    one = isinstance(value, str | os.PathLike | pd.DataFrame) or not isinstance(value, Iterable)
    return [] if value is None else [value] if one else list(value)


def _name(name: Any) -> str:
    return printable(str(name).strip())


def _other_table(source: Source, decimal: str | None) -> Table:
    """A workbook's sheet is named as in "survey.xlsx#stations"."""
    sheet = None
    if isinstance(source, str | os.PathLike) and not Path(source).expanduser().exists():
        file, mark, title = str(source).rpartition("#")
        source, sheet = (file, title) if mark else (source, None)
    table = read_table(source, sheet=sheet, transposed=False)
    name = "the joined data frame" if isinstance(source, pd.DataFrame) else table.source
    return replace(table, source=name, decimal=table.decimal or decimal or "")


def _selected(table: Table, conditions: Sequence[Condition]) -> Table:
    whole = table
    for each in conditions:
        kept, notes = each.holds(table), []
        unknown = [] if each.is_met_by(kept) else each.unmatched(whole)
        if each.is_compound(unknown):
            raise InputError(
                f'{table.source}: no row has {quoted(unknown)}, in the condition "{each.text}". '
                "Join conditions with &, and a column's values with |."
            )
        if unknown and each.operator == "=":
            raise InputError(
                f'{table.source}: the condition "{each.text}" matches no row for '
                f"{quoted(unknown)}, as {each.choices(whole)}. Correct it."
            )
        if not kept.any():
            left = " that the earlier conditions left" * (len(table) < len(whole))
            raise InputError(
                f'{table.source}: the condition "{each.text}" matches no row{left}, as '
                f"{each.choices(table)}. Correct it."
            )
        notes.append(f'The condition "{each.text}" keeps {kept.sum()} of {len(table)} rows.')
        if unknown:
            notes[-1] += f" No row has {quoted(unknown)}: {each.choices(whole)}."
        if empty := (table.missing(each.column) & ~kept).sum():
            notes[-1] += f' Of those left out, {empty} have no value of "{each.column}".'
        if alike := each.near_misses(table):
            notes.append(
                f'{WARNING}"{each.text}" does not count {quoted(alike, 5)} as the same. If it is, '
                "add it after a |, or use rename."
            )
        cells = table.cells if kept.all() else table.cells[kept]
        table = table.after(f"where {each.text}", cells, *notes)
    return table


def _narrowed(
    other: Table, pairs: Mapping[str, str], added: Mapping[str, str], own: Sequence[Condition]
) -> Table:
    """Conditions on its own columns can leave a table with one row for each key."""
    if not own or (keys := other.keys(list(pairs.values()))).max() + 1 == len(other):
        return other
    named = other.holding(other.cells.rename(columns=added))
    kept = np.all([each.holds(named) for each in own], axis=0)
    # A key with no such row keeps one, so that its samples fail the conditions too.
    kept[firsts(keys)] |= np.bincount(keys, kept) == 0
    return other.holding(other.cells[kept])


def _with_column_names(table: Table, rename: Mapping[str, str]) -> tuple[Table, list[str]]:
    found = {old: column for old in rename if (column := spelled(old, table.columns))}
    cells = table.cells.rename(columns={column: rename[old] for old, column in found.items()})
    if cells.columns.has_duplicates:
        raise InputError(
            f'rename gives {table.source} two columns named "'
            f'{cells.columns[cells.columns.duplicated()][0]}". Choose another name. To add up two '
            'stages, write them as "A+B" in stages.'
        )
    return table.holding(cells) if found else table, list(found)


def _with_values(
    table: Table, rename: Mapping[str, str], staged: Sequence[str]
) -> tuple[Table, list[str]]:
    """In the stages' column if it has the name, and otherwise in every column of words."""
    changes: dict[str, dict[str, str]] = {}
    done = []
    for old, new in rename.items():
        places = {c: spelled(old, table.coded(c)[1].tolist()) for c in staged[:1]}
        if not any(places.values()):
            having = (c for c in table.columns if table.holds(c, old).any())
            places = {column: old for column in having if not table.is_numeric(column)}
        for column, cell in places.items():
            changes.setdefault(column, {})[str(cell)] = new
        done += [old] * bool(places)
    cells, former = table.cells.copy(deep=False), dict(table.former)
    for column, own in changes.items():
        which, distinct = table.coded(column)
        renamed = np.array([own.get(cell, cell) for cell in distinct], dtype=object)
        cells[column] = pd.Series(renamed[which], cells.index, object)
        if len(set(renamed)) < len(distinct):
            former[column] = pd.Series(which, cells.index)
    return replace(table, cells=cells, former=former) if changes else table, done
