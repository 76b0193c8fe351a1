"""Where each haul was taken, and whether that goes with its date."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, quoted
from stagebayes.data.cautions import Caution
from stagebayes.data.columns import POSITIONS
from stagebayes.data.formula import Formula
from stagebayes.data.regressors import Regressors
from stagebayes.io.names import has_word
from stagebayes.io.table import Table
from stagebayes.methods.survey.programme import Programme

_MOVES = 0.15  # the share of the dates' variance within years that the positions explain
_HAULS_A_TERM, _SURFACE, _CURVE = 4, 30, 10  # the last two are the most terms of each


def positions(table: Table, formulas: Iterable[Formula]) -> pd.DataFrame:
    """The two columns of a smooth surface, or else of longitude and latitude; or none."""
    factors = [
        f for formula in formulas for term in formula.terms for f in term.factors if f.second
    ]
    numeric = [
        column
        for column in table.columns
        if any(has_word(column, a) for a in POSITIONS) and table.is_numeric(column)
    ]
    found = [next((c for c in numeric if has_word(c, axis)), "") for axis in POSITIONS]
    columns = list(map(table.find, factors[0].columns)) if factors else found * all(found)
    return unwrapped(pd.DataFrame({column: table.numbers(column) for column in columns}))


def unwrapped(columns: pd.DataFrame) -> pd.DataFrame:
    """Longitudes are cut at their widest gap, so that 179° E lies beside 179° W."""

    def cut(degrees: pd.Series) -> pd.Series:
        ordered = np.unique(degrees.dropna())
        gaps = np.diff(ordered)
        if not len(gaps) or np.ptp(ordered) > 360 or gaps.max() <= 360 - np.ptp(ordered):
            return degrees
        return degrees + 360 * (degrees <= ordered[gaps.argmax()])

    names = [n for n in columns.select_dtypes(float) if has_word(n, POSITIONS[0])]
    return columns.assign(**{name: cut(columns[name]) for name in names})


def place_terms(where: pd.DataFrame, option: str) -> Regressors:
    """The richest that these `positions` can support: a surface, a curve along a line, or none.

    A haul with no position is put at the others' mean.
    """
    where = where.fillna(where.mean()).dropna(axis=1)
    names = [f"`{name}`" for name in where.std().sort_values(ascending=False).index]
    size = len(where) // _HAULS_A_TERM
    texts = [f"~ s({name}, k={min(size, _CURVE)})" for name in names[:1] if size >= 3]
    if len(names) == 2 and size >= 4:
        texts.insert(0, f"~ s(`{'`, `'.join(where)}`, k={min(size, _SURFACE)})")
    for text in texts:
        with suppress(InputError):
            formula = Formula.of(text, option)
            found = Regressors(formula, where[formula.columns])
            found.require_estimable()
            return found
    return Regressors(Formula.of("~ 1", option), where[[]])


def moving_cruises(programme: Programme) -> list[Caution]:
    """For positions that go with the date, when the formula does not allow for place."""
    where = programme.positions.fillna(programme.positions.mean()).fillna(0).to_numpy()
    if not where.size or not programme.shows_trend:
        return []
    days, where = programme.unexplained(programme.series.times), programme.unexplained(where.T).T
    where = where * (where.std(axis=0) > 1e-6 * programme.positions.std().to_numpy())
    line = where @ np.linalg.lstsq(where, days)[0]
    words = (
        f"The hauls move through {quoted(programme.positions)} as the season goes on, so a richer "
        "place would pass for a rise in recruitment. Allow for it with abundance, as in "
        f'"~ s({", ".join(programme.positions)})".'
    )
    return [Caution(words, "place_ignored")] * bool(
        line @ line > (_MOVES + 6 / len(days)) * days @ days
    )
