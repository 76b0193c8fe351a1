"""Conditions on a table's rows, such as "year>=1995". They are parsed, and never evaluated."""

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, printable, quoted
from stagebayes.io.cells import MISSING, as_number, as_text, is_number
from stagebayes.io.dates import is_compact, read_dates
from stagebayes.io.names import bare, has_word, same_stage, spelled
from stagebayes.io.periods import period
from stagebayes.io.table import Table

_OPERATOR = re.compile(r"<=|>=|!=|==|=|<|>")
_AND = re.compile(r"&+|\sand\s", re.I)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EXAMPLE = '"species=Calanus pacificus", "year>=1995" or "site=north|south"'
_STAGES = r"\w*stage|instar"  # the words of a column whose cells have many spellings
_SHOWN, _FEW = 60, 10_000  # distinct values

Rows = NDArray[np.bool_]


@dataclass(frozen=True)
class Condition:
    """`text` is as the user wrote it. With = or !=, any of the `values` will do."""

    text: str
    column: str
    operator: str
    values: tuple[str, ...]

    @classmethod
    def parsed(
        cls, text: Any, columns: Collection[str], source: str, renamed: Mapping[str, str]
    ) -> Self:
        """A column's name may hold < or =, so the first operator that follows a column counts."""
        if not isinstance(text, str) or not (signs := list(_OPERATOR.finditer(text))):
            raise InputError(f"{text!r} is not a condition. Write one such as {_EXAMPLE}.")
        for sign in signs:
            name, value = _unquoted(text[: sign.start()]), text[sign.end() :]
            if column := spelled(name, columns) or spelled(renamed.get(name, ""), columns):
                values = tuple(map(_unquoted, value.split("|")))
                values = tuple(renamed.get(each, each) for each in values)
                return cls(printable(text.strip()), column, sign[0].replace("==", "="), values)
        raise InputError(
            f'{source} has no column "{_unquoted(text[: signs[0].start()])}", for the condition '
            f'"{printable(text)}". Choose from {quoted(columns)}.'
        )

    def holds(self, table: Table) -> Rows:
        """A missing cell fails every comparison, and differs from every value."""
        if self.operator in _ORDERS:
            return self._compared(table)
        equal = np.any(list(self._each_value(table).values()), axis=0)
        return equal if self.operator == "=" else ~equal

    def unmatched(self, table: Table) -> list[str]:
        """The values that no cell equals."""
        found = {} if self.operator in _ORDERS else self._each_value(table)
        return [value for value, rows in found.items() if not rows.any()]

    def is_compound(self, unmatched: Collection[str]) -> bool:
        """True if a value that no cell equals looks like a list, or like a further condition."""
        return any(re.search(r"[=<>,;&]|\s(?:and|or)\s", value, re.I) for value in unmatched)

    def is_met_by(self, kept: Rows) -> bool:
        """True if the rows that it `kept` show that its one value is in the table."""
        return self.operator == "=" and len(self.values) == 1 and bool(kept.any())

    def choices(self, table: Table) -> str:
        """What the column holds, in words. Values most like those asked for come first."""
        distinct = [cell for cell in table.coded(self.column)[1] if cell.lower() not in MISSING]
        if not distinct:
            return f'"{self.column}" is empty'
        if table.is_numeric(self.column):
            numbers = np.unique(table.any_numbers(self.column))
            distinct = [as_text(each) for each in numbers[np.isfinite(numbers)]]
            if len(distinct) > _SHOWN:
                return f'"{self.column}" runs from {distinct[0]} to {distinct[-1]}'
        else:
            start = bare(self.values[0])[:4]
            distinct = sorted(distinct[:_FEW], key=lambda cell: (start not in bare(cell), cell))
        return f'"{self.column}" holds {quoted(distinct, _SHOWN)}'

    def near_misses(self, table: Table) -> list[str]:
        """Cells that differ from a value only in spelling, and yet were not taken for it."""
        words = [value for value in self.values if value and not is_number(value)]
        if not words or self.operator in _ORDERS or len(table.dictionary(self.column)[1]) > _FEW:
            return []
        distinct = table.coded(self.column)[1]
        exact = {bare(value) for value in words if value in distinct}
        if has_word(self.column, _STAGES):
            return []
        return [cell for cell in distinct if bare(cell) in exact and cell not in self.values]

    def _each_value(self, table: Table) -> dict[str, Rows]:
        whole = "|".join(self.values)
        if len(self.values) > 1 and (rows := table.holds(self.column, whole)).any():
            return {whole: rows}
        return {value: self._equal(table, value) for value in self.values}

    def _equal(self, table: Table, value: str) -> Rows:
        """The strictest reading of the value that matches anything."""
        column = self.column
        rows = table.holds(column, value) if value else table.missing(column)
        if is_number(value) and len(value) < 16 and table.is_numeric(column):
            rows = rows | (table.any_numbers(column) == _number(value, table))
        if has_word(column, _STAGES):
            rows = rows | table.holds(
                column, *same_stage(value, table.coded(column)[1][:_FEW].tolist())
            )
        if rows.any():
            return rows
        if value.lower() in MISSING:
            return table.missing(column)
        distinct = table.coded(column)[1]
        if "*" in value:
            pattern = re.sub(r"[\[?]", r"[\g<0>]", _loose(value))
            return table.holds(column, *(c for c in distinct if fnmatchcase(_loose(c), pattern)))
        if (when := period(value)) and (dates := self._dates(table, strict=False)) is not None:
            return ((dates >= when.start) & (dates < when.end)).to_numpy()
        alike = [cell for cell in distinct if _loose(cell) == _loose(value)]
        if not alike and len(distinct) < _FEW:
            alike = list(filter(None, [spelled(value, distinct.tolist())]))
        return table.holds(column, *alike)

    def _compared(self, table: Table) -> Rows:
        value, compare = "|".join(self.values), _ORDERS[self.operator]
        table, when = self._with_age_starts(table), period(value)
        dates = self._dates(table, strict=not is_number(value) and bool(when))
        if dates is not None and when:
            # A date stands for all of its day, month or year.
            edge = when.end if self.operator in ("<=", ">") else when.start
            before = (dates < edge).to_numpy()
            return before if "<" in self.operator else ~before & dates.notna().to_numpy()
        if dates is None and is_number(value) and table.is_numeric(self.column):
            return compare(table.numbers(self.column), _number(value, table))
        raise InputError(
            f'{table.source}: "{self.text}" cannot be tested, as {self.choices(table)}. '
            f"{self.operator} compares numbers with a number, and dates with one such as "
            "2024-05-31. For words, use = or !=."
        )

    def _dates(self, table: Table, *, strict: bool) -> pd.Series | None:
        """None for numbers or words. Bad dates are refused if `strict`, or if most are good."""
        some = table.cells[self.column][~table.missing(self.column)].head(200).astype(object)
        dated = has_word(self.column, r"\w*date\w*") and not some.empty
        if table.is_numeric(self.column) and not is_compact(some) and not dated:
            return None
        try:
            return read_dates(table, [self.column], table.date_order)[0]
        except InputError:
            if strict or some.str.match(r"\d+[-/.]\w+[-/.]\d").mean() > 0.5:
                raise
            return None

    def _with_age_starts(self, table: Table) -> Table:
        """An age such as "10+" or "2-3" is compared by where it starts."""
        if not has_word(self.column, "ages?"):
            return table
        starts = {r"^<.*": "0", r"^([\d.,]+) ?(?:\+|[-–] ?[\d.,]+)$": r"\1"}
        ages = table.text(self.column).replace(starts, regex=True).astype(object)
        return table.holding(ages.to_frame())


def all_of(
    text: Any, columns: Collection[str], source: str, renamed: Mapping[str, str]
) -> list[Condition]:
    """Those that are joined by & or "and". A value may hold these, as in "site=Mull & Iona"."""
    texts, rest = list[Any](), text
    for joint in reversed([*_AND.finditer(text)] if isinstance(text, str) else []):
        before, after = rest[: joint.start()], rest[joint.end() :]
        name = _unquoted(_OPERATOR.split(after)[0])
        if (
            _OPERATOR.search(before)
            and _OPERATOR.search(after)
            and (name.isidentifier() or spelled(name, columns) or name in renamed)
        ):
            rest, texts = before, [after, *texts]
    texts.insert(0, rest)
    return [Condition.parsed(each, columns, source, renamed) for each in texts]


def _unquoted(text: str) -> str:
    text = printable(text.strip())
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text


def _loose(text: str) -> str:
    return " ".join(text.casefold().replace("_", " ").split())


def _number(value: str, table: Table) -> float:
    """A point is always a decimal mark here, and a comma is one where the table's is."""
    marks = ("comma", "point") if table.decimal == "comma" and "," in value else ("point", "comma")
    return next(found for mark in marks if not np.isnan(found := as_number(value, mark)))
