"""From an xlsx, xls or ods workbook to its cells, sheet by sheet."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError
from stagebayes.io.cells import as_text, is_number
from stagebayes.io.delimited import Grid, grid_of
from stagebayes.io.extents import Extent, Range, ods_extents, xlsx_extent, xlsx_parts
from stagebayes.io.file_options import FileOptions
from stagebayes.io.limits import within_limit

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>')
Choose = Callable[[Iterable[str]], list[str]]


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_sheets(content: bytes, name: str, choose: Choose, how: FileOptions) -> dict[str, Grid]:
    """Those that are chosen by their titles."""
    from python_calamine import load_workbook

    try:
        zipped = content.startswith(_SIGNATURES[0])
        of_ods = _inspect_archive(content, name, choose) if zipped else {}
        book, sheets = load_workbook(io.BytesIO(content)), {}
        for title in choose(book.sheet_names):
            sheet = book.get_sheet_by_name(title, load_merged_cells=not of_ods)
            if not zipped:  # a stored cell takes six bytes or more
                corner = sheet.total_height + 1, sheet.total_width + 1
                Extent(corner, corner, len(content) // 6).check(name, title)
            rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
            typed = [["" if c == "" else _as_typed(c, how.decimal) for c in row] for row in rows]
            cells = np.array(typed, dtype=object, ndmin=2)
            _unmerge(cells, of_ods[title].merged if of_ods else sheet.merged_cell_ranges)
            lengths = np.full(len(cells), cells.shape[1])
            sheets[title] = grid_of(pd.DataFrame(cells, dtype=object), lengths)
    except InputError:
        raise
    except Exception:  # each format has errors of its own
        raise InputError(
            f"{name} is damaged, locked, or not a spreadsheet. Open it, and save it as xlsx or CSV."
        ) from None
    return sheets


def _inspect_archive(content: bytes, name: str, choose: Choose) -> dict[str, Extent]:
    """Refuses a size that the library cannot hold, and formulas that it would read as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        within_limit(name, "bytes, unpacked", sum(part.file_size for part in archive.infolist()))
        of_ods = (
            ods_extents(archive.read("content.xml")) if "content.xml" in archive.namelist() else {}
        )
        for title, extent in of_ods.items():  # all of an ods file's sheets are built at once
            extent.check(name, title)
        for title in choose(parts) if (parts := xlsx_parts(archive)) else ():
            xlsx_extent(xml := archive.read(parts[title])).check(name, title)
            if unsaved := _UNSAVED.search(xml):
                raise InputError(
                    f"{name}, cell {unsaved[1].decode()}: the formula has no saved result. "
                    "Open the file in a spreadsheet program, and save it."
                )
    return of_ods


def _unmerge(cells: np.ndarray, merged: Iterable[Range]) -> None:
    """A cell holds for all its rows. A number cannot hold for several columns."""
    for (top, left), (bottom, right) in merged:
        if (own := cells[top : bottom + 1, left : right + 1]).size:
            own[:, 1:] = "merged with the cell before" * is_number(own[0, 0])
            own[:, 0] = own[0, 0]


def _as_typed(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return as_text(getattr(cell, "value", cell), decimal)  # an error's value is such as #DIV/0!
