"""Ages that have no row: are they empty classes, or part of the wide class before them?"""

import numpy as np

from stagebayes._checks import WARNING, Unfittable
from stagebayes._numeric import Floats
from stagebayes.data.age_classes import AgeClasses, is_range
from stagebayes.io.cells import as_text

_MOST_CLASSES = 2000


def has_gaps(classes: AgeClasses) -> bool:
    """True if single ages are unevenly spaced. Intervals such as "1-4" state their own widths."""
    if classes.starts is None or any(map(is_range, classes.ages)):
        return False
    steps = np.diff(classes.starts)
    return not np.allclose(steps, steps[:1])


def settle_gaps(classes: AgeClasses, gaps: str) -> tuple[AgeClasses, list[str]]:
    """`gaps` is "empty", "wide" or "auto"."""
    if classes.starts is None or not has_gaps(classes):
        return classes, []
    steps = np.diff(classes.starts).round(6)
    step = float(np.gcd.reduce(np.rint(steps * 1e6).astype(np.int64))) / 1e6
    abridged = (np.diff(steps) >= 0).all() and steps[-1] == steps[-2]  # such as 0, 1, 5, 10, 15
    fillable = steps.sum() <= _MOST_CLASSES * step and not (
        {"fecundity", "offspring", "exposure"} & {*classes.columns}
    )
    if gaps == "empty" and not fillable:
        raise Unfittable("The ages that have no row cannot be filled in. Give each a row.")
    if gaps == "empty" or (
        gaps == "auto" and fillable and not abridged and np.mean(steps == step) >= 1 / 3
    ):
        filled = on_grid(classes, classes.starts[0], step)
        return filled, [
            f"{len(filled.ages) - len(classes.ages)} ages have no row, and count as classes with "
            'none. If each row holds all ages up to the next, set gaps to "wide".'
        ]
    note = "The ages are unevenly spaced, and each row is taken to hold all ages up to the next."
    if gaps == "auto" and not abridged:
        note = f'{WARNING}{note} Set gaps to "wide" if so, or to "empty" if rows are left out.'
    return classes, [note]


def on_grid(classes: AgeClasses, first: float, step: float) -> AgeClasses:
    """Classes of one width from the `first` age, each with the sums of the rows that it holds."""
    assert classes.starts is not None
    places = np.floor((classes.starts - first) / step + 1e-6).astype(int)
    starts = (first + step * np.arange(places[-1] + 1)).round(6)
    ages, rows = (
        list(map(as_text, starts)),
        -1 - np.arange(len(starts)) - classes.rows[0] * len(starts),
    )
    rows[places] = classes.rows
    if classes.plus_group:
        ages[-1] = classes.ages[-1]

    def summed(values: Floats) -> Floats:
        return np.bincount(places, values, len(starts))

    columns = {role: summed(values) for role, values in classes.columns.items()}
    if {"alive", "deaths"} <= {*columns}:  # those at risk in an empty class go on to the next row
        columns["alive"] = classes.columns["alive"][np.searchsorted(places, np.arange(len(starts)))]
    return AgeClasses(ages, rows, starts, np.full(len(starts), step), columns)
