"""From the bytes of a text file, of any size, to its cells."""

import re
from concurrent.futures import ThreadPoolExecutor
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from stagebayes._checks import InputError, printable
from stagebayes.io.limits import within_limit

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
# One accented name cannot tell the code pages apart, so only that of Western Windows is offered.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ENCODINGS = (*_UNICODE, "cp1252", "iso-8859-1")
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_LINES, _CHARACTERS = 200, 50_000  # in the sample that shows how the cells are separated


class Grid(NamedTuple):
    """The rows that are not empty, by their numbers. Those of shorter `lengths` are padded."""

    cells: pd.DataFrame
    lengths: NDArray[np.intp]


def decoded(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text, and its encoding."""
    import chardet  # slow to import

    every = len(content) + 1
    found = (
        encoding
        or chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=every)["encoding"]
    )
    if found is None:
        raise InputError(f"{name} is not a table. Give a text, spreadsheet, Parquet or R file.")
    try:
        return content.decode(found).removeprefix("\ufeff").rstrip("\x1a"), found.lower()
    except (UnicodeError, LookupError):
        raise InputError(f"{name} cannot be read as {found}. Set encoding to its own.") from None


def delimiter_of(text: str, name: str) -> str:
    """Its name among the `DELIMITERS`."""
    from clevercsv import Detector  # slow to import

    lines = re.findall(r"[^\r\n\0]+", text[:_CHARACTERS])
    sample = "\n".join([line for line in lines if not line.startswith("# ")][:_LINES])
    dialect = Detector().detect(sample, list(DELIMITERS.values()))
    if dialect is None:
        raise InputError(f"{name}: it is not clear what separates the cells. Set delimiter.")
    return {mark: word for word, mark in DELIMITERS.items()}.get(dialect.delimiter or "", "comma")


def split(text: str, name: str, delimiter: str, quote: str = '"') -> Grid:
    """Into cells without padding or control characters."""
    within_limit(name, "rows", text.count("\n") or text.count("\r"))
    if delimiter == " ":
        text = re.sub(r"[ \t]+(?=[\r\n]|$)|(?<![^\r\n])[ \t]+", "", re.sub("[ \t]+", " ", text))
    quote = quote if quote and quote in text else ""
    if quote:
        text, quote = _well_quoted(text, name, delimiter, quote)

    def read(own: str, width: int, ragged: list[Any]) -> pa.Table:
        def set_aside(row: Any) -> str:
            ragged.append(row)
            return "skip"

        within_limit(name, "columns", width)
        columns, content = list(map(str, range(width))), own.encode(errors="replace") or b"\n"
        return csv.read_csv(
            pa.BufferReader(content),
            # Only a single thread knows the number of a ragged row.
            csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=columns),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=quote or False,
                newlines_in_values=bool(quote),
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.string()), check_utf8=False),
        )

    sample, ragged = list[Any](), list[Any]()
    read(text[:_CHARACTERS] + "\n", 1, sample)
    usual = mode([row.actual_columns for row in sample] or [1])
    table = read(text if text.endswith("\n") else text + "\n", usual, ragged)
    odd = np.array([row.number - 1 for row in ragged], np.intp)
    lengths = np.full(len(table) + len(odd), usual)
    lengths[odd] = [row.actual_columns for row in ragged]
    within_limit(name, "cells", len(lengths) * (width := int(lengths.max())))
    if ragged:  # such as titles and remarks, which are read again with padding
        padded = (row.text + delimiter * (width - row.actual_columns) + "\n" for row in ragged)
        parts = table, read("".join(padded), width, [])
        places = np.append(np.delete(np.arange(len(lengths)), odd), odd)
        table = pa.concat_tables(parts, promote_options="default").take(
            places.argsort(kind="stable")
        )
    if quote:
        _refuse_swallowed_rows(table, name, delimiter, usual)
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        tidy = map(pd.arrays.ArrowExtensionArray, pool.map(_cleaned, table.columns))
        return grid_of(pd.DataFrame(dict(enumerate(tidy))), lengths)


def grid_of(cells: pd.DataFrame, lengths: NDArray[np.intp]) -> Grid:
    """From every row of a file, in order."""
    cells, empty = cells.set_axis(range(1, len(cells) + 1)), np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        if empty.any():
            empty &= (column == "").to_numpy(bool)
    return Grid(cells[~empty], lengths[~empty]) if empty.any() else Grid(cells, lengths)


def _well_quoted(text: str, name: str, delimiter: str, quote: str) -> tuple[str, str]:
    """The text and its quotation mark. Arrow would make what it could of a stray one."""
    cell, ends = _QUOTED.replace('"', re.escape(quote)), re.escape(delimiter) + r"\r\n"
    if delimiter != " " and (f" {quote}" in text or f"{quote} " in text):
        text = re.sub(rf"(?<![^{ends}]) *({cell}) *(?![^{ends}])", r"\1", text)
    valid = rf"^(?:(?:{cell}|[^{quote}{ends}][^{ends}]*|)[{ends}])*"
    whole = pa.array([text.encode(errors="replace") + b"\n"], pa.large_binary())
    if pc.match_substring_regex(whole, valid + "$")[0].as_py():
        return text, quote
    if delimiter == "\t":  # IANA's tab-separated values have no quoting, so the mark is a letter
        return text, ""
    content, rest = whole[0].as_py(), pc.replace_substring_regex(whole, valid, "")[0].as_py()
    row = len(content[: len(content) - len(rest) + 1].splitlines())
    raise InputError(
        f"{name}, row {row}: a quotation mark opens a cell, and none closes it at its end. Remove "
        "it, or quote the whole cell and double the marks within it."
    )


def _refuse_swallowed_rows(table: pa.Table, name: str, delimiter: str, width: int) -> None:
    """Two ditto marks make one valid cell of all that lies between them."""
    for column in table.columns:
        breaks = pc.match_substring_regex(column, r"[\r\n]")
        if pc.any(breaks).as_py():
            rows = pc.greater_equal(pc.count_substring(column, delimiter), max(width - 1, 1))
            wrong = pc.and_(breaks, pc.or_(rows, pc.starts_with(column, delimiter)))
            if (at := pc.index(wrong, True).as_py()) >= 0:
                raise InputError(
                    f"{name}, row {at + 1}: a quotation mark takes the rows below it into one "
                    "cell. Remove it; or if it is a ditto mark, write out the value."
                )


def _cleaned(column: pa.ChunkedArray) -> pa.Array:
    cells = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()).fill_null("")
    letters = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    low, high = letters.min(initial=127), letters.max(initial=0)
    if low < ord(" ") or high > ord("~"):
        coded = cells.dictionary_encode()
        tidy = [printable(cell.strip().strip("\0")) for cell in coded.dictionary.to_pylist()]
        return pa.array(tidy, pa.string()).take(coded.indices)
    return pc.ascii_trim_whitespace(cells) if low == ord(" ") else cells
