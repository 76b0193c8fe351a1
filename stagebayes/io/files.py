"""From a file, a folder or a DataFrame to a `Table`: the one door for all input."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from stagebayes._checks import InputError, one_of, printable, quoted
from stagebayes.io import archives, frames, spreadsheets
from stagebayes.io.darwin_core import darwin_core_table
from stagebayes.io.ecotaxa import as_one_table, with_stages
from stagebayes.io.file_options import FileOptions
from stagebayes.io.layout import find_table, tidied
from stagebayes.io.names import spelled
from stagebayes.io.table import Table
from stagebayes.io.text_tables import text_table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_table(source: Source, wanted: Sequence[str] = (), **options: Any) -> Table:
    """`wanted` are the columns that the user has named, which help to find the table."""
    how = FileOptions.checked(options)
    if isinstance(source, pd.DataFrame):
        return with_stages(tidied(frames.frame_table(source, how), wanted, how.transposed))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a path or a pandas DataFrame, not {type(source).__name__}.")
    path, name = Path(source).expanduser(), name_of(source)
    if path.is_dir():
        return with_stages(_from_archive(archives.in_folder(path, name), name, wanted, how))
    content = archives.unpacked(archives.read_file(path, name, str(source)), name)
    if members := archives.in_zip(content, name):
        return with_stages(_from_archive(members, name, wanted, how))
    return with_stages(_from_bytes(content, name, wanted, how))


def name_of(source: Source) -> str:
    """Without its folder, which means nothing to those who read the result."""
    if isinstance(source, pd.DataFrame):
        return "the data frame"
    path = Path(source).expanduser()
    return printable(path.name or path.resolve().name)


def _from_bytes(content: bytes, name: str, wanted: Sequence[str], how: FileOptions) -> Table:
    if spreadsheets.is_workbook(content):
        return _from_workbook(content, name, wanted, how)
    if frames.is_from_r(content):
        return tidied(frames.r_table(content, name, how), wanted, how.transposed)
    parquet = frames.is_parquet(content)
    if how.sheet is not None:
        form = "Parquet" if parquet else "text"
        raise InputError(f"{name} is {form}, and has no sheets. Leave out sheet.")
    table = (frames.parquet_table if parquet else text_table)(content, name, how)
    return tidied(table, wanted, how.transposed)


def _from_archive(
    members: archives.Members, name: str, wanted: Sequence[str], how: FileOptions
) -> Table:
    if how.sheet is None and (found := darwin_core_table(members, name, how)) is not None:
        return found
    files = archives.tables_among(members)
    if how.sheet is not None:
        files = [one_of(f"{name}, sheet", spelled(how.sheet, files) or how.sheet, files)]
    tables = (
        _from_bytes(members[f](), f"{name}, {printable(f)}", wanted, replace(how, sheet=None))
        for f in files
    )
    if (found := next(tables) if len(files) == 1 else as_one_table(tables, name)) is not None:
        return found
    choice = f"Choose one of its files with sheet, from {quoted(map(printable, files), 20)}."
    raise InputError(
        f"{name} is not a table, nor a Darwin Core archive with a table of occurrences. "
        + (choice if files else "Give a text, spreadsheet, Parquet or R file.")
    )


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
