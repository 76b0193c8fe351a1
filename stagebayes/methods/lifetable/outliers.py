"""A cell that is about ten times too large or too small for the ages on both sides of it."""

import numpy as np

from stagebayes._checks import WARNING
from stagebayes._numeric import Floats
from stagebayes.data.age_classes import AgeClasses

_FACTOR, _POISSON_SDS = 4.0, 5.0
_FEWEST = 6  # classes with a number; among fewer, one of them may be a real peak
_RATES = ("fecundity", "lx", "exposure")


def interpolated(classes: AgeClasses) -> tuple[AgeClasses, list[str]]:
    """Such a cell takes the geometric mean of its neighbours. Also gives the notes.

    Named stages and uneven classes need not resemble their neighbours, so they are left alone.
    """
    if classes.widths is None or not np.allclose(classes.widths, classes.widths[0]):
        return classes, []
    columns, notes = dict(classes.columns), []
    for role, values in classes.columns.items():
        if role != "censored" and (at := _outlying(values, role)) is not None:
            usual = np.sqrt(values[at - 1] * values[at + 1]).round(6 * (role in _RATES))
            columns[role] = np.where(np.arange(len(values)) == at, usual, values)
            notes.append(
                f'{WARNING}{role} at age "{classes.ages[at]}", row {classes.rows[at]} '
                f"({values[at]:g}), is far from the ages on both sides, so it is taken as "
                f'{usual:g}. If it is right, set outliers to "keep".'
            )
    return classes._replace(columns=columns), notes


def _outlying(values: Floats, role: str) -> int | None:
    """The one spike or dip in a column that is otherwise much smoother."""
    if np.count_nonzero(values > 0) < (3 if role in ("alive", "lx") else _FEWEST):
        return None
    logs = np.log(np.where(values > 0, values, np.nan))
    before, after = logs[1:-1] - logs[:-2], logs[1:-1] - logs[2:]
    height = np.where(before * after > 0, np.minimum(abs(before), abs(after)), 0)
    at = int(height.argmax()) + 1
    gap = 2 * abs(np.sqrt(values[at]) - np.sqrt(values[[at - 1, at + 1]])).min()
    others = np.where(abs(np.arange(1, len(values) - 1) - at) > 1, abs(before + after) / 2, 0)
    alone = np.nanmax(others) < height.max() / 2 and not np.isnan(values).any()
    far = height.max() > np.log(_FACTOR) and (role in _RATES or gap > _POISSON_SDS)
    return at if far and alone else None
