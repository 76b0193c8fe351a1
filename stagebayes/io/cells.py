"""What a cell's text means: a number, in either convention for decimals, or a missing value."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import printable

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing", "nd", "n.d."]
) | {"-", "--", "–", "—", ".", "?", "\\n"}
MARKS = {"point": ".", "comma": ","}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’\u00a0\u202f\u2009][0-9]{{3}})+)"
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


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of most of the cells that can be read in only one way, or None if none can."""
    votes = sum(
        bool(_PATTERNS["point"].fullmatch(c)) - bool(_PATTERNS["comma"].fullmatch(c)) for c in cells
    )
    return "point" if votes > 0 else "comma" if votes < 0 else None


def missing_codes(values: NDArray[np.float64], least: float, times: float) -> NDArray[np.bool_]:
    """Nines, such as 9999 or −99.9, of at `least` this size and so many `times` any other value."""
    large = np.unique(values[np.abs(values) >= least])
    nines = np.isin(values, [v for v in large.tolist() if _NINES.fullmatch(f"{v:.12g}")])
    others = np.abs(values[~nines & np.isfinite(values)])
    return nines & (np.abs(values) > times * (others.max() if others.size else np.inf))
