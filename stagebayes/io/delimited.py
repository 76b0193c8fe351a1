"""From the bytes of a text file, of any size, to its cells."""

import re
from codecs import BOM_UTF8
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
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
_LINES, _BYTES = 200, 50_000  # in the sample that shows how the cells are separated
_LARGE = 1_000_000  # bytes


class Grid(NamedTuple):
    """The rows that are not empty, by their numbers. Those of shorter `lengths` are padded."""

    cells: pd.DataFrame
    lengths: NDArray[np.intp]


def as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, str]:
    """The text as Arrow takes it, and the encoding that it had."""
    import chardet  # slow to import

    every = len(content) + 1
    found = (
        encoding
        or chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=every)["encoding"]
    )
    if found is None:
        raise InputError(f"{name} is not a table. Give a text, spreadsheet, Parquet or R file.")
    try:
        is_valid = found in ("ascii", "utf-8") and not encoding  # as chardet has read it all
        text = content if is_valid else content.decode(found).encode()
    except (UnicodeError, LookupError):
        raise InputError(f"{name} cannot be read as {found}. Set encoding to its own.") from None
    return text.removeprefix(BOM_UTF8).rstrip(b"\x1a"), found.lower()


def delimiter_of(text: bytes, name: str) -> str:
    """Its name among the `DELIMITERS`."""
    from clevercsv import Detector  # slow to import

    if len(text) > _LARGE and not re.search(rb"[\r\n]", text[:_LARGE]):
        raise InputError(f"{name} is not a table: its first row is over a megabyte long.")
    lines = re.findall(r"[^\r\n\0]+", text[:_BYTES].decode(errors="ignore"))
    sample = "\n".join([line for line in lines if not line.startswith("# ")][:_LINES])
    sample = re.sub(r'[^\s,;|"]{100,}', "x", sample)  # a word costs it the square of its length
    dialect = Detector().detect(sample, list(DELIMITERS.values()))
    if dialect is None:
        raise InputError(f"{name}: it is not clear what separates the cells. Set delimiter.")
    return {mark: word for word, mark in DELIMITERS.items()}.get(dialect.delimiter or "", "comma")


def split(text: bytes, name: str, delimiter: str, quote: str = '"') -> Grid:
    """Into cells without padding or control characters."""
    within_limit(name, "rows", _count(text, "\n") or _count(text, "\r"))
    if delimiter == " ":
        text = re.sub(rb"[ \t]+", b" ", text)
        text = re.sub(rb" (?=[\r\n]|$)|(?<![^\r\n]) ", b"", text)
    text += b"\n" * (not text.endswith(b"\n"))
    quote = quote if quote.encode() in text else ""
    if quote:
        text, quote = _well_quoted(text, name, delimiter, quote)

    def read(own: bytes, width: int, threads: bool = False) -> tuple[pa.Table, list[Any]]:
        """The rows of that `width`, and the others, whose numbers only a single thread knows."""

        def set_aside(row: Any) -> str:
            ragged.append(row)
            return "skip"

        within_limit(name, "columns", width)
        columns, ragged = list(map(str, range(width))), list[Any]()
        block = len(own) // pa.cpu_count() + _BYTES if threads else len(own) + 1
        return csv.read_csv(
            pa.BufferReader(own),
            csv.ReadOptions(use_threads=threads, block_size=block, column_names=columns),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=quote or False,
                newlines_in_values=bool(quote),
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.string()), check_utf8=False),
        ), ragged

    sample = read(text[:_BYTES].decode(errors="ignore").encode() + b"\n", 1)[1]
    usual = mode([row.actual_columns for row in sample] or [1])
    titled = not sample or (sample[0].number, sample[0].actual_columns) != (1, usual)
    try:
        table, ragged = read(text, usual, threads=len(text) > _LARGE and not titled)
    except pa.ArrowInvalid:
        raise InputError(f"{name} is not a table: one row takes up much of the file.") from None
    if ragged and ragged[0].number is None:
        table, ragged = read(text, usual)
    odd = np.array([row.number - 1 for row in ragged], np.intp)
    lengths = np.full(len(table) + len(odd), usual)
    lengths[odd] = [row.actual_columns for row in ragged]
    within_limit(name, "cells", len(lengths) * (width := int(lengths.max())))
    if ragged:  # such as titles and remarks, which are read again with padding
        padded = (row.text + delimiter * (width - row.actual_columns) + "\n" for row in ragged)
        parts = table, read("".join(padded).encode(), width)[0]
        table = _interleaved(*parts, odd)

    def cleaned(column: pa.ChunkedArray) -> pa.Array:
        cells = column.combine_chunks().fill_null("")
        letters = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
        low, high = letters.min(initial=127), letters.max(initial=0)
        if low < ord(" "):
            _refuse_swallowed_rows(cells, name, delimiter, usual)
        elif high <= ord("~"):
            return pc.ascii_trim_whitespace(cells) if low == ord(" ") else cells
        coded = cells.dictionary_encode()
        tidy = [printable(cell.strip().strip("\0")) for cell in coded.dictionary.to_pylist()]
        return pa.array(tidy, pa.string()).take(coded.indices)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        tidy = map(pd.arrays.ArrowExtensionArray, pool.map(cleaned, table.columns))
        return grid_of(pd.DataFrame(dict(enumerate(tidy)), copy=False), lengths)


def grid_of(cells: pd.DataFrame, lengths: NDArray[np.intp]) -> Grid:
    """From every row of a file, in order."""
    cells, empty = cells.set_axis(range(1, len(cells) + 1)), np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        if empty.any():
            empty &= (column == "").to_numpy(bool)
    return Grid(cells[~empty], lengths[~empty]) if empty.any() else Grid(cells, lengths)


def _interleaved(usual: pa.Table, others: pa.Table, places: NDArray[np.intp]) -> pa.Table:
    """With the `others` at these `places`. Runs of rows are sliced, and not copied."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) > 1).tolist()
    parts, done = [], 0
    for start, end in pairwise([*starts, len(places)]):
        parts += [usual[done : (done := int(places[start]) - start)], others[start:end]]
    return pa.concat_tables([*parts, usual[done:]], promote_options="default")


def _count(text: bytes, letter: str) -> int:
    """In parts that fit the processor's cache, which is several times as fast as `bytes.count`."""
    parts = np.array_split(np.frombuffer(text, np.uint8), len(text) // 2**18 + 1)
    return sum(int(np.count_nonzero(part == ord(letter))) for part in parts)


def _well_quoted(text: bytes, name: str, delimiter: str, quote: str) -> tuple[bytes, str]:
    """The text and its quotation mark. Arrow would make what it could of a stray one."""
    cell, ends = _QUOTED.replace('"', re.escape(quote)), re.escape(delimiter) + r"\r\n"

    def rows(plain: str) -> str:
        return rf"^(?:(?:{cell}|{plain})[{ends}])*"

    def is_all(pattern: str) -> bool:
        return bool(pc.match_substring_regex(_as_cell(text), pattern + "$")[0].as_py())

    if is_all(rows(rf"[^{quote}{ends}]*")):  # no mark is a letter, or has spaces round it
        return text, quote
    if delimiter != " ":
        text = re.sub(rf"(?<![^{ends}]) *({cell}) *(?![^{ends}])".encode(), rb"\1", text)
    if is_all(valid := rows(rf"[^{quote}{ends}][^{ends}]*|")):
        return text, quote
    if delimiter == "\t":  # IANA's tab-separated values have no quoting, so the mark is a letter
        return text, ""
    rest = pc.replace_substring_regex(_as_cell(text), valid, "")[0].as_py()
    row = len(text[: len(text) - len(rest) + 1].splitlines())
    raise InputError(
        f"{name}, row {row}: a quotation mark opens a cell, and none closes it at its end. Remove "
        "it, or quote the whole cell and double the marks within it."
    )


def _as_cell(text: bytes) -> pa.Array:
    """For Arrow's regular expressions, which take linear time. The text is not copied."""
    ends = pa.py_buffer(np.array([0, len(text)], np.int64))
    return pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, pa.py_buffer(text)])


def _refuse_swallowed_rows(cells: pa.Array, name: str, delimiter: str, width: int) -> None:
    """Two ditto marks make one valid cell of all that lies between them."""
    rows = pc.greater_equal(pc.count_substring(cells, delimiter), max(width - 1, 1))
    breaks = pc.match_substring_regex(cells, r"[\r\n]")
    wrong = pc.and_(breaks, pc.or_(rows, pc.starts_with(cells, delimiter)))
    if (at := pc.index(wrong, True).as_py()) >= 0:
        raise InputError(
            f"{name}, row {at + 1}: a quotation mark takes the rows below it into one cell. "
            "Remove it; or if it is a ditto mark, write out the value."
        )
