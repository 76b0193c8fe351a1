"""From an xlsx, xls or ods workbook to rows of cells, sheet by sheet."""

import datetime
import io
import re
import zipfile
from typing import Any

from stagebayes._checks import InputError
from stagebayes.io.cells import as_text
from stagebayes.io.extents import Extent, ods_extents, xlsx_extent, xlsx_parts
from stagebayes.io.limits import within_limit
from stagebayes.io.names import spelled
from stagebayes.io.text_files import Rows

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_sheets(
    content: bytes, name: str, chosen: str | None, decimal: str | None
) -> tuple[dict[str, Rows], list[str]]:
    """The `chosen` sheet if there is one of that name, or else every sheet; and any notes."""
    from python_calamine import CalamineWorkbook

    try:
        zipped = content.startswith(_SIGNATURES[0])
        notes = _inspect_archive(content, name, chosen) if zipped else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {}
        for title in _wanted(book.sheet_names, chosen):
            sheet = book.get_sheet_by_name(title)
            if not zipped:  # a stored cell takes six bytes or more
                corner = sheet.total_height + 1, sheet.total_width + 1
                Extent(corner, corner, len(content) // 6).check(name, title)
            rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
            sheets[title] = {
                number: ["" if cell == "" else _as_typed(cell, decimal) for cell in row]
                for number, row in rows
                if row.count("") < len(row)
            }
    except InputError:
        raise
    except Exception:  # each format has errors of its own
        raise InputError(
            f"{name} is damaged, locked, or not a spreadsheet. Open it, and save it as xlsx or CSV."
        ) from None
    return sheets, notes


def _wanted(titles: list[str], chosen: str | None) -> list[str]:
    found = None if chosen is None else spelled(str(chosen), titles)
    return [found] if found else titles


def _inspect_archive(content: bytes, name: str, chosen: str | None) -> list[str]:
    """What the reader would miss: a size that it cannot hold, and cells that it reads as empty."""
    errors = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        within_limit(name, "bytes, unpacked", sum(part.file_size for part in archive.infolist()))
        if "content.xml" in archive.namelist():  # all of an ods file's sheets are built at once
            for title, extent in ods_extents(archive.read("content.xml")).items():
                extent.check(name, title)
        parts = xlsx_parts(archive)
        for title in _wanted(list(parts), chosen):
            xml = archive.read(parts[title])
            xlsx_extent(xml).check(name, title)
            if unsaved := _UNSAVED.search(xml):
                raise InputError(
                    f"{name}, cell {unsaved[1].decode()}: the formula has no saved result. "
                    "Open the file in a spreadsheet program, and save it."
                )
            errors += xml.count(b' t="e"')
    note = f"{errors} cells of {name} hold errors such as #DIV/0!, and count as missing."
    return [note] if errors else []


def _as_typed(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return as_text(cell, decimal)
