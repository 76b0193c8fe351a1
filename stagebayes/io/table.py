"""A table as text, which knows where each cell came from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.io.cells import MISSING, as_number, decimal_mark, is_number, missing_codes
from stagebayes.io.names import spelled

_COLDEST, _HOTTEST = -90.0, 340.0  # of any weather, in Celsius, Fahrenheit or kelvins


@dataclass(frozen=True, eq=False)
class Table:
    """Stripped text cells, indexed by the row number that the table's owner sees.

    `decimal` is for a column whose own cells leave it open: "point", "comma", or "" to refuse it.
    `notes` say what was decided in reading, `form` how the file was stored, and `header` which
    of its rows holds the column names.
    """

    cells: pd.DataFrame
    source: str
    decimal: str = "point"
    transposed: bool = False
    notes: tuple[str, ...] = ()
    form: str = ""
    header: int | None = None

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

    def text(self, column: str) -> pd.Series:
        return self.cells[self.find(column)]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """The column as numbers, with NaN where a cell is marked as missing."""
        which, distinct = pd.factorize(self.text(column))
        decimal = decimal_mark(distinct) or self.decimal
        if not decimal:
            differs = [
                is_number(c) and as_number(c, "point") != as_number(c, "comma") for c in distinct
            ]
            complaint = 'may have decimals or thousands. Set decimal to "point" or "comma".'
            self.refuse(column, np.array(differs)[which], complaint)
        values = np.array([as_number(cell, decimal or "point") for cell in distinct])[which]
        self.refuse(
            column,
            ~self.missing(column) & ~np.isfinite(values),
            "is not a number. Correct it, or leave the cell empty to mark it as missing.",
        )
        return values

    def amounts(self, column: str) -> NDArray[np.float64]:
        """Numbers that cannot be negative."""
        values = self.numbers(column)
        complaint = "is negative. Correct it, or leave the cell empty to mark it as missing."
        self.refuse(column, values < 0, complaint)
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
        return [f"{WARNING}{self._place(column, codes)} {complaint}"] if codes.any() else []

    def missing(self, column: str) -> NDArray[np.bool_]:
        return self._each(column, lambda cell: cell.lower() in MISSING)

    def is_numeric(self, column: str) -> bool:
        """True if at least half the filled cells are numbers: one typo must not hide a stage."""
        numeric = self._each(column, is_number)
        return bool(numeric.any() and 2 * numeric.sum() >= (~self.missing(column)).sum())

    def refuse(self, column: str, wrong: NDArray[np.bool_], complaint: str) -> None:
        """Raise for the first wrong cell, if there is one."""
        if wrong.any():
            raise InputError(f"{self._place(column, wrong)} {complaint}")

    def holding(self, cells: pd.DataFrame, *notes: str) -> Self:
        return replace(self, cells=cells, notes=(*self.notes, *notes))

    def _place(self, column: str, wrong: NDArray[np.bool_]) -> str:
        at = int(wrong.argmax())
        across, down = ("column", "row") if self.transposed else ("row", "column")
        return (
            f'{self.source}, {across} {self.cells.index[at]}, {down} "{self.find(column)}": '
            f'"{self.text(column).iloc[at]}"'
        )

    def _each(self, column: str, test: Any) -> NDArray[np.bool_]:
        which, distinct = pd.factorize(self.text(column))
        return np.array([test(cell) for cell in distinct], dtype=bool)[which]
