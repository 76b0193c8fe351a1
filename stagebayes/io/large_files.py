"""Text files of very many rows, whose middle Arrow splits into columns at once.

The two ends, where titles and remarks stand, are read as any file is. If the middle is irregular in
any way then so is the whole file, which is slower and gives the same table or the same error.
"""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from stagebayes._checks import InputError, printable
from stagebayes.io import text_files
from stagebayes.io.cells import may_begin
from stagebayes.io.layout import find_table
from stagebayes.io.limits import within_limit
from stagebayes.io.table import Table

_LARGE = 100_000  # characters
_HEAD, _TAIL = re.compile(r"\s*(?:.*\n){300}"), 50  # lines


def large_table(
    text: str, utf8: bytes | None, name: str, delimiter: str | None, header: int | None
) -> tuple[Table, str] | None:
    """With the name of its delimiter; or None if the text is short or irregular.

    `utf8` are the file's own bytes, if they are in that encoding, which spares two copies.
    """
    if len(text) < _LARGE or not (head := _HEAD.match(text)):
        return None
    end = len(text)
    for _ in range(_TAIL):
        end = text.rfind("\n", 0, max(end, 0))
    if end <= head.end():
        return None
    first, final = head[0].encode(), text[end + 1 :].encode()
    if not (utf8 and utf8.startswith(first) and utf8.endswith(final)):
        utf8 = text.encode()
    span = len(first), len(utf8) - len(final)
    middle, quoted = memoryview(utf8)[slice(*span)], utf8.find(b'"', *span) >= 0
    lines = int(np.count_nonzero(np.frombuffer(middle, np.uint8) == ord("\n")))
    within_limit(name, "rows", lines, "at least ")
    try:
        rows, delimiter = text_files.split(head[0], name, delimiter)
        last = text_files.split(text[end + 1 :], name, delimiter)[0]
        start = max(rows) + 1
        ends = find_table(rows | {start + lines - 1 + n: r for n, r in last.items()}, name, header)
    except InputError:
        return None
    within_limit(name, "cells", lines * len(ends.columns), "at least ")
    mark, quote = text_files.DELIMITERS[delimiter], '"' * quoted
    padded = quoted and utf8.find(b' "', *span) >= 0
    if delimiter == "space" or (ends.header or 0) >= start or padded:
        return None
    try:
        cells = split_columns(middle, len(ends.columns), mark, quote)
    except pa.ArrowInvalid:
        return None
    if len(cells) != lines or _has_remarks(cells, ends.columns):
        return None
    cells = without_empty_rows(cells.set_axis(range(start, start + lines)))
    around = ends.cells.set_axis(cells.columns, axis=1).astype(cells.dtypes.iloc[0])
    whole = pd.concat([around[around.index < start], cells, around[around.index >= start]])
    return ends.holding(whole.set_axis(ends.cells.columns, axis=1)), delimiter


def split_columns(
    content: bytes | memoryview,
    width: int,
    delimiter: str,
    quote: str,
    on_ragged: Callable | None = None,
) -> pd.DataFrame:
    """Tidy cells, from UTF-8. Empty lines are kept, so that the rows can be numbered."""
    names = list(map(str, range(width)))
    split = csv.read_csv(
        pa.BufferReader(content),
        # Only a single thread knows the number of a ragged row.
        csv.ReadOptions(use_threads=not on_ragged, block_size=2**22, column_names=names),
        csv.ParseOptions(
            delimiter=delimiter,
            quote_char=quote or False,
            newlines_in_values=bool(quote),
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        tidy = map(pd.arrays.ArrowExtensionArray, pool.map(_cleaned, split.columns))
        return pd.DataFrame(dict(enumerate(tidy)))


def without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        if empty.any():
            empty &= (column == "").to_numpy(bool)
    return cells[~empty] if empty.any() else cells


def _cleaned(column: pa.ChunkedArray) -> pa.Array:
    cells = column.combine_chunks()
    letters = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    low, high = letters.min(initial=127), letters.max(initial=0)
    if low < ord(" ") or high > ord("~"):
        coded = cells.dictionary_encode()
        tidy = [printable(cell.strip()) for cell in coded.dictionary.to_pylist()]
        return pa.array(tidy, pa.string()).take(coded.indices)
    return pc.ascii_trim_whitespace(cells) if low == ord(" ") else cells


def _has_remarks(cells: pd.DataFrame, names: list[str]) -> bool:
    """Or repeats of the header."""
    first = Table(cells.iloc[:, 0].to_frame("cell"), "")
    suspects = cells[may_begin(first.strings("cell"), "#") | first.holds("cell", names[0])]
    if suspects.empty:
        return False
    repeats = (suspects == names).all(axis=1)
    alone = (suspects.iloc[:, 1:] == "").all(axis=1) & (suspects.iloc[:, 0] != "")
    return bool((repeats | alone).any())
