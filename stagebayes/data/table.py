"""A table as text, which knows where each cell came from."""

import csv
import io
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, quoted

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_MISSING = ("", "na", "n/a", "nan", "null")
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


@dataclass(frozen=True, eq=False)
class Table:
    """Stripped text cells, indexed by the row number that the table's owner sees."""

    cells: pd.DataFrame
    source: str

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def text(self, column: str) -> pd.Series:
        if column not in self.cells:
            raise InputError(
                f'{self.source} has no column "{column}". Choose from {quoted(self.columns)}.'
            )
        return self.cells[column]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """The column as numbers, with NaN where a cell is marked as missing."""
        numeric, missing = self._classify(column)
        values = np.full(len(numeric), np.nan)
        values[numeric] = self.text(column).to_numpy(object)[numeric].astype(float)
        self.refuse(
            column,
            ~missing & ~np.isfinite(values),
            "is not a number. Correct it, or leave the cell empty to mark it as missing.",
        )
        return values

    def amounts(self, column: str) -> NDArray[np.float64]:
        """Numbers that cannot be negative."""
        values = self.numbers(column)
        self.refuse(
            column,
            values < 0,
            "is negative. Correct it, or leave the cell empty to mark it missing.",
        )
        return values

    def missing(self, column: str) -> NDArray[np.bool_]:
        return self._classify(column)[1]

    def is_numeric(self, column: str) -> bool:
        """True if at least half the filled cells are numbers: one typo must not hide a stage."""
        numeric, missing = self._classify(column)
        return bool(numeric.any() and 2 * numeric.sum() >= (~missing).sum())

    def refuse(self, column: str, wrong: NDArray[np.bool_], complaint: str) -> None:
        """Raise for the first wrong cell, if there is one."""
        if wrong.any():
            at = int(wrong.argmax())
            raise InputError(
                f'{self.source}, row {self.cells.index[at]}, column "{column}": '
                f'"{self.cells[column].iloc[at]}" {complaint}'
            )

    def take(self, rows: NDArray[Any]) -> Self:
        return replace(self, cells=self.cells.iloc[rows])

    def _classify(self, column: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        text = self.text(column).str
        return text.fullmatch(_NUMBER).to_numpy(bool), text.lower().isin(_MISSING).to_numpy(bool)


def read_table(source: Source) -> Table:
    """Read a DataFrame or a delimited UTF-8 file, without interpreting any cell."""
    if isinstance(source, pd.DataFrame):
        name, cells = "the data frame", _frame_as_text(source)
    elif isinstance(source, str | os.PathLike):
        name, cells = Path(source).name, _file_as_text(Path(source))
    else:
        raise InputError(f"Data must be a path or a pandas DataFrame, not {type(source).__name__}.")

    # A column without a name is a saved index or a trailing delimiter.
    named = cells.loc[:, cells.columns != ""]
    if named.columns.has_duplicates:
        repeated = named.columns[named.columns.duplicated()][0]
        raise InputError(f'{name} has two columns named "{repeated}". Rename or remove one.')
    if named.empty:
        raise InputError(f"{name} holds no data. It needs a row of column names, then the samples.")
    return Table(named, name)


def as_text(value: Any) -> str:
    """A value as a person would type it: 1999.0 is 1999, and no digit is lost."""
    if pd.isna(value) is True:
        return ""
    text = str(value).strip()
    return text.removesuffix(".0") if isinstance(value, float | np.floating) else text


def _frame_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    return pd.DataFrame(
        [[as_text(value) for value in row] for row in frame.itertuples(index=False)],
        columns=[as_text(column) for column in frame.columns],
        index=frame.index.to_numpy(np.int64) if numbered else None,
        dtype=object,
    )


def _file_as_text(path: Path) -> pd.DataFrame:
    try:
        text = path.expanduser().read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f'{path.name} is not UTF-8 text. Save it as "CSV UTF-8".')

    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        rows = {row: [cell.strip() for cell in cells] for row, cells in enumerate(reader, start=1)}
    except csv.Error as error:
        raise InputError(
            f"{path.name}, line {reader.line_num}: {error}. Check the quotation marks."
        ) from None

    rows = {row: cells for row, cells in rows.items() if any(cells)}
    header = rows.pop(min(rows)) if rows else []
    for row, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(
                f"{path.name}, row {row}: {len(cells)} cells, under {len(header)} column names. "
                "Put the names in the first row, and give every row one cell for each."
            )
    return pd.DataFrame(list(rows.values()), columns=header, index=list(rows), dtype=object)
