"""How far each sheet of a workbook reaches, found without building it.

The library that reads workbooks holds a sheet's whole rectangle in memory. One stray cell can make
that gigabytes, in a file of two kilobytes.
"""

import re
import zipfile
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.parsers import expat

from stagebayes._checks import InputError, printable
from stagebayes.io.limits import within_limit

_HARMLESS, _SPARSE = 300_000, 20  # cells in the rectangle, in all and for each that is stored
Range = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column), from 0


@dataclass
class Extent:
    """The filled cells, as (row, column), that lie lowest and furthest right.

    The library does not report an ods file's `merged` cells, so they are found here.
    """

    lowest: tuple[int, int] = (0, 0)
    furthest: tuple[int, int] = (0, 0)
    stored: int = 0
    merged: list[Range] = field(default_factory=list)

    def include(self, row: int, column: int) -> None:
        self.stored += 1
        if row >= self.lowest[0]:
            self.lowest = row, column
        if column >= self.furthest[1]:
            self.furthest = row, column

    def check(self, name: str, sheet: str) -> None:
        cells = self.lowest[0] * self.furthest[1]
        if cells > max(_HARMLESS, _SPARSE * self.stored):
            ends = " and ".join(dict.fromkeys(map(_reference, (self.lowest, self.furthest))))
            raise InputError(
                f'{name}, sheet "{printable(sheet)}": its cells reach as far as {ends}, which '
                f"spans {cells:,}. Delete any stray cell outside the table, or save it as CSV."
            )
        within_limit(name, "cells", cells)


def xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is, by its name."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): str(PurePosixPath("/xl", link.get("Target", ""))) for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        sheet.get("name", ""): targets[value].lstrip("/")
        for sheet in sheets
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def xlsx_extent(xml: bytes) -> Extent:
    extent, row, column = Extent(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c" and (at := re.fullmatch(r"([A-Z]+)(\d+)", attributes.get("r", ""), re.I)):
            letters = enumerate(reversed(at[1].upper()))
            row, column = int(at[2]), sum((ord(letter) - 64) * 26**i for i, letter in letters)
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            extent.include(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)
    return extent


def ods_extents(xml: bytes) -> dict[str, Extent]:
    """By sheet. Rows and cells may stand for many like them."""
    extents: dict[str, Extent] = {}
    extent, row, column = Extent(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal extent, row, column
        tag, own = tag.rpartition(":")[2], {k.rpartition(":")[2]: v for k, v in attributes.items()}
        if tag == "table":
            extent, row = extents.setdefault(own.get("name", ""), Extent()), 0
        elif tag == "table-row":
            row, column = row + int(own.get("number-rows-repeated", 1)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            column += int(own.get("number-columns-repeated", 1))
            if any("value" in key or key == "formula" for key in own):
                extent.include(row, column)
            down, across = (int(own.get(f"number-{n}-spanned", 1)) - 1 for n in ("rows", "columns"))
            if down or across:
                extent.merged.append(((row - 1, column - 1), (row - 1 + down, column - 1 + across)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)
    return extents


def _reference(cell: tuple[int, int]) -> str:
    (row, column), letters = cell, ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"
