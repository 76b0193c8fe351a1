"""What a cell's text means: a number, in either convention for decimals, or a missing value."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing", "nd", "n.d."]
) | {"-", "--", "–", "—", ".", "?", "\\n"}
MARKS = {"point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’\u00a0\u202f\u2009][0-9]{{3}})+)"
    return re.compile(
        rf"[+\-−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def as_text(value: Any) -> str:
    """A value as a person would type it: 1999.0 is 1999, and no digit is lost."""
    if pd.isna(value) is True:
        return ""
    text = str(value).strip()
    return text.removesuffix(".0") if isinstance(value, float | np.floating) else text


def as_number(text: str, decimal: str) -> float:
    """NaN if it is not one, with a decimal "point" or "comma"."""
    if not _PATTERNS[decimal].fullmatch(text):
        return np.nan
    digits = re.sub(rf"[^0-9eE+\-{MARKS[decimal]}]", "", text.replace("−", "-"))
    return float(digits.replace(",", "."))


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of most of the cells that can be read in only one way, or None if none can."""
    votes = sum(
        bool(_PATTERNS["point"].fullmatch(c)) - bool(_PATTERNS["comma"].fullmatch(c)) for c in cells
    )
    return "point" if votes > 0 else "comma" if votes < 0 else None
