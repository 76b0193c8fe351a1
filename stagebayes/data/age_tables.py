"""Tables by age that do not have a row for each age: years by ages, and a row for each animal."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, quoted
from stagebayes.data.age_classes import is_age
from stagebayes.io.names import spelled
from stagebayes.io.table import Table

_DIED = {"1", "true", "t", "yes", "y", "dead", "died", "death"}
_LAST_SEEN_ALIVE = {"0", "false", "f", "no", "n", "alive", "censored", "lost"}
_MOST_CLASSES = 400


def catches_by_row(table: Table, age: str) -> Table | None:
    """With a row for each catch, from a column for each age or each year; None for other tables."""
    if spelled(age, table.columns):
        years = {c: m[1] for c in table.columns if (m := re.fullmatch(r"\D?((?:1[89]|20)\d\d)", c))}
        return _stacked(table, years, "year") if years else None
    # R puts an X before a name that is a number.
    ages = {c: re.sub(r"(?i)^(?:catch|[cxn])?[ _.]?(?:age|a)?[ _.]?", "", c) for c in table.columns}
    ages = {column: text for column, text in ages.items() if is_age(text)}
    return _stacked(table, ages, age) if len(ages) > 1 else None


def died(table: Table, column: str) -> tuple[NDArray[np.float64], list[str]]:
    """1 for each animal that died, 0 for one last seen alive, and NaN if not known; and notes."""
    text = table.text(column).str.lower().str.replace(r"[.,]0+$", "", regex=True)
    if of_r := {*text[~table.missing(column)]} in ({"1", "2"}, {"2"}):
        text = text.map({"1": "0", "2": "1"})
    fate = np.select([text.isin(_DIED), text.isin(_LAST_SEEN_ALIVE)], [1.0, 0.0], np.nan)
    complaint = "is not 1, for an animal that died, or 0, for one last seen alive. Recode it."
    table.refuse(column, np.isnan(fate) & ~table.missing(column), complaint)
    return fate, [f'"{column}" is read as in R: 2 is dead, and 1 was last seen alive.'] * of_r


def class_width(ages: NDArray[np.float64]) -> tuple[float, bool]:
    """For animals' own ages: the step at which they were checked, and whether that is what it is.

    Where that would make too many classes, it is the narrowest round width that does not.
    """
    oldest = np.nanmax(ages, initial=0)
    millionths = np.rint(ages[np.isfinite(ages)] * 1e6).astype(np.int64)
    step = float(np.gcd.reduce(millionths)) / 1e6
    # A few ages can share a divisor by chance.
    step = 1.0 if step % 1 == 0 and len(np.unique(millionths)) < 4 and oldest < 100 else step
    if step and oldest / step <= _MOST_CLASSES:
        return step, True
    widths = np.outer(10.0 ** np.arange(-6, 13), [1, 2, 5]).ravel()
    return float(widths[widths >= oldest / _MOST_CLASSES][0]), False


def _stacked(table: Table, labels: dict[str, str], name: str) -> Table:
    """Some columns' `labels` go into a column of this `name`, and their cells into "catch"."""
    rest = table.cells.drop(columns=list(labels))
    if clash := [column for column in rest if column.lower() in (name, "catch")]:
        raise InputError(
            f'{table.source} has a column for each {name}, and also "{clash[0]}". Remove one.'
        )
    parts = [
        rest.assign(**{name: label, "catch": _checked(table, column)})
        for column, label in labels.items()
    ]
    cells = pd.concat(parts).sort_index(kind="stable").astype(object)
    return table.holding(cells, f"Taken as the catch of each {name}: {quoted(labels, 12)}.")


def _checked(table: Table, column: str) -> pd.Series:
    """A bad cell is refused here, while it still has the column's name that the user knows."""
    table.amounts(column)
    return table.text(column)
