"""A table as text, which knows where each cell came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.io import cells as meaning
from stagebayes.io.cells import as_number, decimal_mark, is_number, missing_codes
from stagebayes.io.names import spelled

_COLDEST, _HOTTEST = -90.0, 340.0  # of any weather, in Celsius, Fahrenheit or kelvins
T = TypeVar("T")


class Step(NamedTuple):
    """Something that was done to a table, and its number of rows before and after."""

    step: str
    before: int
    after: int


class Origin(NamedTuple):
    """The table that a joined column came from, and its row there for each row here."""

    source: str
    rows: pd.Series


def _remembered(of_column: Callable[["Table", str], T]) -> Callable[["Table", str], T]:
    @wraps(of_column)
    def once(table: "Table", column: str) -> T:
        if (key := (of_column.__name__, table.find(column))) not in table._known:
            table._known[key] = of_column(table, key[1])
        return table._known[key]

    return once


@dataclass(frozen=True, eq=False)
class Table:
    """Stripped text cells, indexed by the row number that the table's owner sees.

    `decimal` is for a column whose own cells leave it open: "point", "comma", or "" to refuse it.
    `notes` say what was decided in reading, `form` how the file was stored, and `header` which
    of its rows holds the column names. `date_order` is the user's. Where renaming made two values
    one, `former` has the column as it was. `vacant` are an archive's events with no occurrences.
    `levels` give the order of a factor's values.

    A text file's columns stay in Arrow's memory, and become Python's strings only when asked for.
    """

    cells: pd.DataFrame
    source: str
    decimal: str = "point"
    transposed: bool = False
    notes: tuple[str, ...] = ()
    form: str = ""
    header: int | None = None
    date_order: str | None = None
    steps: tuple[Step, ...] = ()
    joined: Mapping[str, Origin] = field(default_factory=dict)
    former: Mapping[str, pd.Series] = field(default_factory=dict)
    vacant: pd.DataFrame | None = None
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    _known: dict[tuple[str, str], Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def find(self, column: str) -> str:
        """The table's own spelling of a column's name."""
        if column in self.cells.columns:
            return column
        if (found := spelled(column, self.columns)) is None:
            raise InputError(
                f'{self.source} has no column "{column}". Choose from {quoted(self.columns)}.'
            )
        return found

    def present(self, *names: str) -> list[str]:
        """Those of these columns that the table has, as it spells them."""
        return [found for name in names if (found := spelled(name, self.columns))]

    @_remembered
    def text(self, column: str) -> pd.Series:
        if (own := self.cells[column]).dtype == object:
            return own
        which, distinct = self.coded(column)
        return pd.Series(distinct[which], own.index, object, column)

    @_remembered
    def coded(self, column: str) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
        """Each cell's place among the distinct ones, which are in order of appearance."""
        which, distinct = self.dictionary(column)
        return which, distinct.to_numpy(zero_copy_only=False)

    @_remembered
    def dictionary(self, column: str) -> tuple[NDArray[np.intp], pa.Array]:
        """As `coded`, in Arrow's memory."""
        if (own := self.cells[column]).dtype == object:
            which, distinct = pd.factorize(own.to_numpy())
            return which, pa.array(distinct, pa.string())
        coded = self.strings(column).dictionary_encode()
        return coded.indices.to_numpy().astype(np.intp), coded.dictionary

    @_remembered
    def strings(self, column: str) -> pa.Array:
        if (own := self.cells[column]).dtype == object:
            return pa.array(own.to_numpy(), pa.large_string())
        cells = own.array.__arrow_array__()
        return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()

    def keys(self, columns: Sequence[str]) -> NDArray[np.intp]:
        """A number for each row, which is shared by those that agree in these columns."""
        codes = [self.dictionary(column)[0] for column in columns]
        return codes[0] if len(codes) == 1 else combined(len(self), *codes)

    def agrees(self, column: str, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether each cell equals that of another row, which is given by its position."""
        return np.asarray(pc.equal(self.strings(column), self.strings(column).take(rows)))

    def numbers(self, column: str) -> NDArray[np.float64]:
        """The column as numbers, with NaN where a cell is marked as missing."""
        values = self.any_numbers(column)
        self.refuse(
            column,
            ~self.missing(column) & ~np.isfinite(values),
            "is not a number. Correct it, or leave the cell empty to mark it as missing.",
        )
        return values

    def any_numbers(self, column: str) -> NDArray[np.float64]:
        """NaN for every cell that is not a number."""
        if (plain := self._plain(column)) is not None:
            return plain.copy()
        which, distinct = self.coded(column)
        decimal = decimal_mark(distinct) or self.decimal
        if not decimal:
            differs = [
                is_number(c) and as_number(c, "point") != as_number(c, "comma") for c in distinct
            ]
            complaint = 'may have decimals or thousands. Set decimal to "point" or "comma".'
            self.refuse(column, np.array(differs)[which], complaint)
        return np.array([as_number(cell, decimal or "point") for cell in distinct])[which]

    def amounts(self, column: str) -> NDArray[np.float64]:
        """Numbers that cannot be negative."""
        values = self.numbers(column)
        complaint = "is negative. Correct it, or leave the cell empty to mark it as missing."
        self.refuse(column, values < 0, complaint)
        return values

    def efforts(self, column: str) -> NDArray[np.float64]:
        values = self.numbers(column)
        self.refuse(column, values <= 0, "is not a positive effort. Correct it, or leave it empty.")
        return values

    def temperatures(self, column: str) -> NDArray[np.float64]:
        """Numbers, none of which is a logger's code for a missing reading."""
        values = self.numbers(column)
        complaint = "is no temperature, and may be a code for a missing one. Remove it."
        wrong = (values < _COLDEST) | (values > _HOTTEST) | missing_codes(values, 99, 1.5)
        self.refuse(column, wrong, complaint)
        return values

    def code_warnings(
        self, column: str, values: NDArray[np.float64], least: float = 999
    ) -> list[str]:
        """For a number such as 9999, which could be real but more often means "missing"."""
        codes = missing_codes(values, least, 3)
        complaint = 'looks like a code for "missing", and is read as a number. If so, empty it.'
        return [f"{WARNING}{self.place(column, codes)} {complaint}"] if codes.any() else []

    @_remembered
    def missing(self, column: str) -> NDArray[np.bool_]:
        return meaning.are_missing(self.strings(column))

    def lacks(self, column: str) -> NDArray[np.bool_]:
        """The rows that are from a table without this column, where several were stacked."""
        return np.zeros(len(self), dtype=bool)

    def holds(self, column: str, *cells: str) -> NDArray[np.bool_]:
        if not cells:
            return np.zeros(len(self), dtype=bool)
        if len(cells) == 1:
            return np.asarray(pc.equal(self.strings(column), cells[0]))
        return np.asarray(pc.is_in(self.strings(column), pa.array(cells, pa.string())))

    @_remembered
    def is_numeric(self, column: str) -> bool:
        """True if at least half the filled cells are numbers: one typo must not hide a stage."""
        filled = ~self.missing(column)
        plain = self._plain(column) is not None
        numeric = filled if plain else meaning.are_numbers(self.strings(column))
        return bool(numeric.any() and 2 * numeric.sum() >= filled.sum())

    def refuse(self, column: str, wrong: NDArray[np.bool_], complaint: str) -> None:
        """Raise for the first wrong cell, if there is one."""
        if wrong.any():
            raise InputError(f"{self.place(column, wrong)} {complaint}")

    def holding(self, cells: pd.DataFrame, *notes: str) -> Self:
        table = replace(self, cells=cells, notes=(*self.notes, *notes))
        return table.knowing(self) if cells is self.cells else table

    def knowing(self, same: "Table") -> Self:
        """With all that was worked out of another table, whose columns it has unchanged."""
        self._known.update(same._known)
        return self

    def after(self, step: str, cells: pd.DataFrame, *notes: str) -> Self:
        """With the step on record."""
        table, steps = self.holding(cells, *notes), (*self.steps, Step(step, len(self), len(cells)))
        return replace(table, steps=steps).knowing(table)

    def noting(self, *notes: str) -> Self:
        return self.holding(self.cells, *notes)

    def row(self, at: int) -> int:
        """The number that its owner sees."""
        return int(self.cells.index[at])

    def refuse_unfilled(self, column: str) -> None:
        """Refuses labels that stand only on their first rows, as merged cells leave them in CSV."""
        empty = self.holds(column, "")
        if len(empty) < 4 or empty[0] or empty.mean() < 0.4 or (np.diff(empty * 1) > 0).sum() < 2:
            return
        if (np.diff(self.dictionary(column)[0]) != 0)[~empty[1:]].all():
            self.refuse(
                column,
                empty,
                "is empty, and so are most. If each value holds for the rows below it, fill them "
                f'in. If not, leave those rows out, by setting where to "{self.find(column)}!=".',
            )

    def place(self, column: str, wrong: NDArray[np.bool_]) -> str:
        """Of the first wrong cell, in words."""
        at, column = int(wrong.argmax()), self.find(column)
        source, row = self.source, self.cells.index[at]
        across, down = ("column", "row") if self.transposed else ("row", "column")
        if column in self.joined and row in self.joined[column].rows.index:
            source, row = self.joined[column].source, self.joined[column].rows[row]
            across, down = "row", "column"
        return f'{source}, {across} {row}, {down} "{column}": "{self.cells[column].iloc[at]}"'

    @_remembered
    def _plain(self, column: str) -> NDArray[np.float64] | None:
        return meaning.plain_numbers(self.strings(column), self.missing(column), self.decimal)


def combined(rows: int, *codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """One number for each combination of these codes, counted in order of appearance."""
    found = np.zeros(rows, np.intp)
    for each in codes:
        if found.max(initial=0) > 2**31:
            found = pd.factorize(found)[0]
        found = found * (each.max(initial=0) + 1) + each
    return pd.factorize(found)[0]


def firsts(keys: NDArray[np.intp]) -> NDArray[np.intp]:
    """The position of each key's first row, for keys that are counted in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(keys), prepend=-1) > 0)


def stacked(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cells of several files, numbered through. A column that one lacks is empty there."""
    cells = pd.concat([part.astype(object) for part in parts]).fillna("").astype(object)
    return cells.set_axis(range(1, len(cells) + 1))
