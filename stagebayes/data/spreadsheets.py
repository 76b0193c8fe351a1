"""From an xlsx, xls or ods workbook to rows of cells, sheet by sheet."""

import datetime
import io
import re
import zipfile
from typing import Any

from stagebayes._checks import InputError
from stagebayes.data.cells import as_text
from stagebayes.data.limits import within_limit
from stagebayes.data.text_files import Rows

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_sheets(content: bytes, name: str) -> tuple[dict[str, Rows], list[str]]:
    """Every sheet, and any notes."""
    from python_calamine import CalamineWorkbook

    try:
        notes = _inspect_archive(content, name) if content.startswith(_SIGNATURES[0]) else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {}
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            within_limit(name, "cells", (sheet.total_height + 1) * (sheet.total_width + 1))
            rows = sheet.to_python(skip_empty_area=False)
            sheets[title] = {i: [_as_typed(cell) for cell in row] for i, row in enumerate(rows, 1)}
    except InputError:
        raise
    except Exception:  # each format has errors of its own
        raise InputError(
            f"{name} is damaged, locked, or not a spreadsheet. Open it, and save it as xlsx or CSV."
        ) from None
    return sheets, notes


def _inspect_archive(content: bytes, name: str) -> list[str]:
    """What the reader would miss: a size that it cannot hold, and cells that it reads as empty."""
    errors = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        within_limit(name, "bytes, unpacked", sum(part.file_size for part in archive.infolist()))
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            xml = archive.read(part)
            places = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml) or [(b"A", b"1")]
            widest = max({column for column, _ in places}, key=lambda column: (len(column), column))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(widest)))
            within_limit(name, "cells", width * max(int(row) for _, row in places))
            if unsaved := _UNSAVED.search(xml):
                raise InputError(
                    f"{name}, cell {unsaved[1].decode()}: the formula has no saved result. "
                    "Open the file in a spreadsheet program, and save it."
                )
            errors += xml.count(b' t="e"')
    note = f"{errors} cells of {name} hold errors such as #DIV/0!, and count as missing."
    return [note] if errors else []


def _as_typed(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return as_text(cell)
