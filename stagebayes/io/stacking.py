"""Several sheets or files as one table, with a column that says which each row is from."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, printable, quoted
from stagebayes.io.archives import without_suffix
from stagebayes.io.file_options import FileOptions
from stagebayes.io.files import Source, name_of, tables_in
from stagebayes.io.names import spelled
from stagebayes.io.steps import several
from stagebayes.io.table import Table, stacked

Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
Fits = Callable[[Table], Any]  # a table's layout, or something false


@dataclass(frozen=True, eq=False)
class Stacked(Table):
    """Its rows are numbered through, and `origins` gives each one's own source and row.

    The column `label` says which sheet or file a row is from.
    """

    origins: Sequence[tuple[str, int]] = ()
    label: str = ""
    absent: Mapping[str, Sequence[str]] = field(default_factory=dict)  # columns, by source

    def lacks(self, column: str) -> NDArray[np.bool_]:
        without = {source for source, own in self.absent.items() if self.find(column) in own}
        return np.array([self.origins[row - 1][0] in without for row in self.cells.index], bool)

    def refuse(self, column: str, wrong: NDArray[np.bool_], complaint: str) -> None:
        if wrong.any() and self.lacks(column)[at := wrong.argmax()]:
            raise InputError(
                f'{self.origins[self.cells.index[at] - 1][0]} has no column "{column}", though '
                "another table has. Give all the tables the same headings."
            )
        super().refuse(column, wrong, complaint)

    def row(self, at: int) -> int:
        return self.origins[self.cells.index[at] - 1][1]

    def place(self, column: str, wrong: NDArray[np.bool_]) -> str:
        if self.find(column) in self.joined:
            return super().place(column, wrong)
        at = int(wrong.argmax())
        source, row = self.origins[self.cells.index[at] - 1]
        own = self.cells.iloc[[at]].set_axis([row])
        return Table(own, source, transposed=self.transposed).place(column, wrong[[at]])


def read_stacked(source: Sources, fits: Fits, **options: Any) -> Table:
    """Of a workbook's sheets, or a folder's files, those that `fits` takes are stacked."""
    how = replace(FileOptions.checked(options), ragged=True)
    if isinstance(source, Mapping):
        named = [(printable(str(label)), own) for label, own in source.items()]
    else:
        named = [(_label(own, i), own) for i, own in enumerate(several("source", source), 1)]
    if not named:
        raise InputError("There are no data. Give a path, a DataFrame, or a list of them.")
    parts: dict[str, Table] = {}
    for label, own in named:
        inner = _fitting(own, fits, how)
        for sheet, table in inner.items():
            words = [label] * (len(named) > 1) + [sheet] * (len(inner) > 1)
            if (full := " ".join(words)) in parts:
                raise InputError(f'Two of the tables are named "{full}". Rename one.')
            frame = len(named) > 1 and isinstance(own, pd.DataFrame)
            parts[full] = replace(table, source=f'the data frame "{label}"') if frame else table
    return _stacked(parts) if len(parts) > 1 else next(iter(parts.values()))


def _label(source: Source, number: int) -> str:
    return PurePath(name_of(source)).stem if isinstance(source, str | os.PathLike) else str(number)


def _fitting(source: Source, fits: Fits, how: FileOptions) -> dict[str, Table]:
    name, found = name_of(source), tables_in(source, how)
    tables = {label: table for label, table in found.items() if table is not None}
    if not (kept := {label: t for label, t in tables.items() if len(found) == 1 or fits(t)}):
        raise InputError(
            f"{name} has no table of reared insects. To see why, choose one with sheet, from "
            f"{quoted(found, 20)}."
        )
    if len(kept) > 1 and len(set(map(fits, kept.values()))) > 1:
        raise InputError(
            f"{name}: {quoted(kept, 20)} are not laid out alike. Choose one with sheet. If another "
            f'holds its eggs, give that as join, as in "{name}#{list(kept)[-1]}".'
        )
    left = [label for label in found if label not in kept]
    note = f"Left out of {name}, as they are not tables of reared insects: {quoted(left, 20)}."
    return {without_suffix(n): table.noting(*[note] * bool(left)) for n, table in kept.items()}


def _stacked(parts: Mapping[str, Table]) -> Stacked:
    """Columns are spelled as in the first table that has them."""
    known: list[str] = []
    aligned = []
    for table in parts.values():
        same = {c: spelled(c, [k for k in known if k not in table.columns]) for c in table.columns}
        aligned.append(table.cells.rename(columns={c: k for c, k in same.items() if k}))
        known = _merged(known, list(aligned[-1]))
    label = next((c for c in ("treatment", "source") if not spelled(c, known)), "source table")
    cells = stacked(aligned)[known]
    cells.insert(0, label, np.repeat(list(parts), list(map(len, aligned))).astype(object))
    tables = list(parts.values())
    sources = dict.fromkeys(table.source.partition(', sheet "')[0] for table in tables)
    notes = [
        *dict.fromkeys(note for table in tables for note in table.notes),
        f'The column "{label}" names the table that each row is from: {quoted(parts, 20)}.',
    ]
    return Stacked(
        cells,
        ", ".join(islice(sources, 3)) + "…" * (len(sources) > 3),
        tables[0].decimal,
        tables[0].transposed,
        tuple(notes),
        origins=[(table.source, row) for table in tables for row in table.cells.index],
        label=label,
        absent={
            t.source: [c for c in known if c not in own]
            for t, own in zip(tables, aligned, strict=True)
        },
    )


def _merged(known: list[str], more: list[str]) -> list[str]:
    """A new column goes after the one that it follows, since their order is that of the stages."""
    merged = list(known)
    for i, column in enumerate(more):
        if column not in merged:
            merged.insert(merged.index(more[i - 1]) + 1 if i else 0, column)
    return merged
