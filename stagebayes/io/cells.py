"""What a cell's text means: a number, in either convention for decimals, or a missing value."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stagebayes._checks import printable

SPREADSHEET_ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
MISSING = (
    frozenset(
        [
            "",
            "na",
            "n/a",
            "n.a.",
            "#n/a",
            "<na>",
            "nan",
            "nat",
            "null",
            "none",
            "missing",
            "nd",
            "n.d.",
        ]
    )
    | {"-", "--", "–", "—", ".", "?", "\\n"}
    | SPREADSHEET_ERRORS
)
MARKS = {"point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’\u00a0\u202f\u2009][0-9]{{3}})+)"
    return re.compile(
        rf"[+\-−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_NINES = re.compile(r"-?99+(?:\.9*)?")
_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def as_text(value: Any, decimal: str | None = None) -> str:
    """A value as a person would type it: 1999.0 is 1999, and no digit is lost."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0").replace(".", MARKS[decimal or "point"])
    return printable(str(value).strip())


def as_number(text: str, decimal: str) -> float:
    """NaN if it is not one, with a decimal "point" or "comma"."""
    if not _PATTERNS[decimal].fullmatch(text):
        return np.nan
    digits = re.sub(rf"[^0-9eE+\-{MARKS[decimal]}]", "", text.replace("−", "-"))
    return float(digits.replace(",", "."))


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def are_numbers(cells: pa.Array) -> NDArray[np.bool_]:
    return _matching(cells, "|".join(pattern.pattern for pattern in _PATTERNS.values()))


def may_begin(cells: pa.Array, *starts: str) -> NDArray[np.bool_]:
    """True of all cells whose first two bytes are those of one of the `starts`, in either case.

    It reads Arrow's memory directly, so that no cell has to be searched or copied.
    """
    _, offsets, letters = cells.buffers()
    width = np.int64 if pa.types.is_large_string(cells.type) else np.int32
    at: NDArray = np.frombuffer(offsets, width)[cells.offset :][: len(cells)]
    text, found = np.frombuffer(letters or b" ", np.uint8), np.zeros(len(cells), dtype=bool)
    first, second = (each.take(at, mode="clip") | 32 for each in (text, text[len(text) > 1 :]))
    for start in (each.encode() for each in starts):
        found |= (first == start[0] | 32) & (len(start) < 2 or second == start[1] | 32)
    return found


def _matching(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def are_missing(cells: pa.Array) -> NDArray[np.bool_]:
    short = np.asarray(pc.binary_length(cells)) <= max(map(len, MISSING))
    short[short] = np.asarray(pc.is_in(pc.ascii_lower(cells.filter(short)), pa.array(MISSING)))
    return short


def plain_numbers(cells: pa.Array, missing: NDArray[np.bool_], decimal: str) -> NDArray | None:
    """A whole column at once, if it has only digits and this decimal mark; and otherwise None."""
    if missing.any():
        cells = pc.if_else(missing, None, cells)
    if decimal != "point":
        # Arrow's search and replacement go cell by cell, which takes ten times as long.
        valid, offsets, letters = (cells := pa.concat_arrays([cells])).buffers()
        if b"." in (text := bytes(letters or b"")):
            return None
        letters = pa.py_buffer(text.replace(b",", b".") if decimal == "comma" else text)
        cells = pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, letters])
    try:
        # The cast fails slowly, so a few cells are tried first.
        pc.cast(cells[:100], pa.float64())
        values = np.array(pc.cast(cells, pa.float64()))
    except pa.ArrowInvalid:
        return None
    return values if (np.isfinite(values) | missing).all() else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of most of the cells that can be read in only one way, or None if none can."""
    marked = pa.array([cell for cell in cells if "." in cell or "," in cell], pa.string())
    if not len(marked):
        return None
    points, commas = (_matching(marked, _PATTERNS[mark].pattern).sum() for mark in MARKS)
    return "point" if points > commas else "comma" if points < commas else None


def missing_codes(values: NDArray[np.float64], least: float, times: float) -> NDArray[np.bool_]:
    """Nines, such as 9999 or −99.9, of at `least` this size and so many `times` any other value."""
    large = np.unique(values[np.abs(values) >= least])
    nines = np.isin(values, [v for v in large.tolist() if _NINES.fullmatch(f"{v:.12g}")])
    others = np.abs(values[~nines & np.isfinite(values)])
    return nines & (np.abs(values) > times * (others.max() if others.size else np.inf))
