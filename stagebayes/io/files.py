"""From a file, a folder or a DataFrame to its tables: the one door for all input."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from stagebayes._checks import InputError, one_of, printable, quoted
from stagebayes.io import archives, frames, r_files, spreadsheets
from stagebayes.io.darwin_core import darwin_core_table
from stagebayes.io.ecotaxa import as_one_table, with_stages
from stagebayes.io.file_options import FileOptions
from stagebayes.io.layout import find_table, tidied
from stagebayes.io.names import spelled
from stagebayes.io.table import Table
from stagebayes.io.text_tables import text_table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Tables = dict[str, Table | None]  # by sheet or file; None for a sheet that is no table


def read_table(source: Source, wanted: Sequence[str] = (), **options: Any) -> Table:
    """`wanted` are the columns that the user has named, which help to find the table."""
    found = tables_in(source, FileOptions.checked(options), wanted)
    tables = {label: table for label, table in found.items() if table is not None}
    if len(found) == len(tables) == 1:
        return with_stages(*tables.values())
    name = name_of(source)
    whole = as_one_table(tables.values(), name)
    return with_stages(_chosen(tables, list(found), wanted, name) if whole is None else whole)


def tables_in(source: Source, how: FileOptions, wanted: Sequence[str] = ()) -> Tables:
    """All of them, or that of the `sheet` that is asked for."""
    tidy = partial(tidied, wanted=wanted, how=how)
    if isinstance(source, pd.DataFrame):
        return {"": tidy(frames.frame_table(source, how))}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a path or a pandas DataFrame, not {type(source).__name__}.")
    path, name = Path(source).expanduser(), name_of(source)
    if path.is_dir():
        return _in_archive(archives.in_folder(path, name), name, how, tidy)
    content = archives.unpacked(archives.read_file(path, name, str(source)), name)
    members = archives.in_zip(content, name)
    return _in_archive(members, name, how, tidy) if members else _in_file(content, name, how, tidy)


def name_of(source: Source) -> str:
    """Without its folder, which means nothing to those who read the result."""
    if isinstance(source, pd.DataFrame):
        return "the data frame"
    path = Path(source).expanduser()
    return printable(path.name or path.resolve().name)


def _in_archive(members: archives.Members, name: str, how: FileOptions, tidy: Callable) -> Tables:
    if how.sheet is None and (table := darwin_core_table(members, name, how)) is not None:
        return {"": table}
    if not (files := archives.tables_among(members)):
        raise InputError(
            f"{name} is not a table, nor a Darwin Core archive with a table of occurrences. Give a "
            "text, spreadsheet, Parquet or R file."
        )
    found: Tables = {}
    for file in _asked_for(files, name, how):
        content, own = members[file](), printable(file)
        inner = _in_file(content, f"{name}, {own}", replace(how, sheet=None), tidy)
        found |= {f"{own} {sheet}" if len(inner) > 1 else own: t for sheet, t in inner.items()}
    return found


def _in_file(content: bytes, name: str, how: FileOptions, tidy: Callable) -> Tables:
    if spreadsheets.is_workbook(content):
        return _in_workbook(content, name, how, tidy)
    if r_files.is_from_r(content):
        held = r_files.data_frames(content, name)
        return {
            title: tidy(frames.file_table(held[title], how, name, "an R file"))
            for title in _asked_for(held, name, how)
        }
    if how.sheet is not None:
        raise InputError(f"{name} has no sheets. Leave out sheet.")
    read = frames.parquet_table if frames.is_parquet(content) else text_table
    return {"": tidy(read(content, name, how))}


def _in_workbook(content: bytes, name: str, how: FileOptions, tidy: Callable) -> Tables:
    sheets = spreadsheets.read_sheets(content, name, partial(_asked_for, name=name, how=how), how)
    filled = {title: grid for title, grid in sheets.items() if len(grid.cells)} or sheets
    notes, found = how.idle("a spreadsheet", "encoding", "delimiter"), Tables()
    for title, grid in zip(map(printable, filled), filled.values(), strict=True):
        try:
            table = find_table(grid, f'{name}, sheet "{title}"', how).noting(*notes)
            found[title] = tidy(
                replace(table, decimal=how.decimal or "point", form="a spreadsheet")
            )
        except InputError:
            if len(filled) == 1:
                raise
            found[title] = None  # such as a page of remarks
    return found


def _asked_for(labels: Iterable[str], name: str, how: FileOptions) -> list[str]:
    known, sheet = list(labels), str(how.sheet)
    return (
        known
        if how.sheet is None
        else [one_of(f"{name}, sheet", spelled(sheet, known) or sheet, known)]
    )


def _chosen(
    tables: Mapping[str, Table], every: list[str], wanted: Sequence[str], name: str
) -> Table:
    """The only one with numbers and the `wanted` columns, or one that holds the others' rows."""
    tables = {label: t for label, t in tables.items() if any(map(t.is_numeric, t.columns))}
    tables = {n: t for n, t in tables.items() if all(map(t.present, wanted))} or tables
    rows = {label: set(t.cells.itertuples(index=False, name=None)) for label, t in tables.items()}
    why = "holds the rows of all the others" if len(tables) > 1 else "is the only one that fits"
    for label, table in tables.items():
        if all(others <= rows[label] for others in rows.values()):
            return table.noting(f'Of {quoted(every, 20)}, "{label}" was read, since it {why}.')
    raise InputError(
        f"{name} has {len(tables) or 'no'} tables that fit. Choose one with sheet, from "
        f"{quoted(tables or every, 20)}."
    )
