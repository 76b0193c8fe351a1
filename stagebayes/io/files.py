"""From a file or a DataFrame to a `Table`: the one door for all input."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, no_effect, one_of, printable, quoted, whole_number
from stagebayes.io import spreadsheets, text_files
from stagebayes.io.cells import MARKS, as_text, decimal_mark, is_number
from stagebayes.io.layout import find_table, tidied
from stagebayes.io.limits import within_limit
from stagebayes.io.names import may_be_stage, spelled
from stagebayes.io.table import Table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_SEEN = 10_000  # rows that decide the decimal mark


class FileKeywords(TypedDict, total=False):
    """`FileOptions`, as the keywords of a reader."""

    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: int | None
    transposed: bool | None


@dataclass(frozen=True)
class FileOptions:
    """Each is found from the file, unless it is given."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    transposed: bool | None = None

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> Self:
        given = {
            one_of("option", n, [f.name for f in fields(cls)]): v
            for n, v in options.items()
            if v is not None
        }
        for name, known in {"delimiter": text_files.DELIMITERS, "decimal": MARKS}.items():
            if name in given:
                words = {mark: word for word, mark in known.items()}
                given[name] = one_of(name, words.get(given[name], given[name]), known)
        if "header" in given:
            whole_number("header", given["header"], 1)
        return cls(**given)

    def idle(self, form: str, *names: str) -> list[str]:
        """Notes on any of these options that were given, for which this `form` has no use."""
        given = [name for name in names if getattr(self, name) is not None]
        notes = [no_effect(name, f"the data are {form}") for name in given]
        return notes + ["decimal applies only to numbers that are stored as text."] * bool(
            self.decimal
        )


def read_table(source: Source, wanted: Sequence[str] = (), **options: Any) -> Table:
    """`wanted` are the columns that the user has named, which help to find the table."""
    how = FileOptions.checked(options)
    if isinstance(source, pd.DataFrame):
        return tidied(_from_frame(source, how), wanted, how.transposed)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a path or a pandas DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    name = printable(path.name)
    try:
        within_limit(name, "bytes, unpacked", path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}. Check the path.") from None
    if spreadsheets.is_workbook(content):
        return _from_workbook(content, name, wanted, how)
    if how.sheet is not None:
        raise InputError(f"{name} is text, and has no sheets. Leave out sheet.")

    text, encoding, notes = text_files.decode(content, name, how.encoding)
    rows, delimiter = text_files.split(text, name, how.delimiter)
    table = find_table(rows, name, how.header)
    # Commas between cells imply a decimal point. Elsewhere 1,234 is open, and with ; so is 1.234.
    seen = pd.unique(table.cells.to_numpy()[:_SEEN].ravel())
    open_ = delimiter == "semicolon" or (delimiter != "comma" and any("," in cell for cell in seen))
    decimal = how.decimal or decimal_mark(seen) or ("" if open_ else "point")
    form = f"{encoding} text, separated by {delimiter}s"
    if decimal:
        form += f", with a decimal {decimal}"
    if how.decimal and decimal_mark(seen) not in (None, how.decimal):
        notes.append(
            f"Some columns can be read only with a decimal {decimal_mark(seen)}, so the option "
            "decimal does not apply to them."
        )
    if (
        how.decimal
        and len(table.cells) <= _SEEN
        and not any(is_number(c) and {*c} & {*MARKS.values()} for c in seen)
    ):
        notes.append(no_effect("decimal", "the numbers hold neither points nor commas"))
    table = replace(table, decimal=decimal, form=form, notes=(*notes, *table.notes))
    return tidied(table, wanted, how.transposed)


def _from_frame(frame: pd.DataFrame, how: FileOptions) -> Table:
    within_limit("the data frame", "rows", len(frame))
    within_limit("the data frame", "cells", frame.size)
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    # An index may hold times or groups. It joins the columns unless it could pass for a stage.
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        harmless = not pd.api.types.is_numeric_dtype(labels) or not may_be_stage(str(name))
        if harmless and (name or "index") not in frame.columns:
            frame = frame.copy(deep=False)
            frame.insert(0, name or "index", labels)
    cells = pd.DataFrame(
        [[as_text(value, how.decimal) for value in row] for row in frame.itertuples(index=False)],
        columns=[as_text(column) for column in frame.columns],
        index=frame.index.to_numpy(np.int64) if numbered else None,
        dtype=object,
    )
    notes = tuple(how.idle("a data frame", "sheet", "encoding", "delimiter", "header"))
    return Table(cells, "the data frame", how.decimal or "point", notes=notes, form="a data frame")


def _from_workbook(content: bytes, name: str, wanted: Sequence[str], how: FileOptions) -> Table:
    sheets, notes = spreadsheets.read_sheets(content, name, how.sheet, how.decimal)
    notes += how.idle("a spreadsheet", "encoding", "delimiter")

    def table_of(sheet: str) -> Table:
        table = find_table(sheets[sheet], f'{name}, sheet "{printable(sheet)}"', how.header)
        table = replace(
            table,
            decimal=how.decimal or "point",
            form="a spreadsheet",
            notes=(*notes, *table.notes),
        )
        return tidied(table, wanted, how.transposed)

    filled = [sheet for sheet, rows in sheets.items() if any(map(any, rows.values()))]
    if how.sheet is not None:
        chosen = spelled(str(how.sheet), sheets) or str(how.sheet)
        return table_of(one_of(f"{name}, sheet", chosen, sheets))
    if len(filled) == 1:
        return table_of(filled[0])

    tables = {}
    for sheet in filled:
        with suppress(InputError):
            tables[sheet] = table_of(sheet)
    tables = {sheet: t for sheet, t in tables.items() if any(map(t.is_numeric, t.columns))}
    named = {s: t for s, t in tables.items() if all(spelled(n, t.columns) for n in wanted)}
    tables = named or tables
    rows = {sheet: set(t.cells.itertuples(index=False, name=None)) for sheet, t in tables.items()}
    why = "holds the rows of all the others" if len(tables) > 1 else "is the only one that fits"
    for sheet, table in tables.items():
        if all(others <= rows[sheet] for others in rows.values()):
            return table.holding(table.cells, f'The sheet "{sheet}" was read, since it {why}.')
    raise InputError(
        f"{name} has {len(tables) or 'no'} sheets that fit. Choose one with sheet, from "
        f"{quoted(tables or sheets)}."
    )
