"""Cells that are far out of line with the other hauls, as a mistyped count or a wild haul is.

The test is of externally studentised residuals of the log ratios, with Bonferroni's correction.
Each stage has its own scatter, moderated by that of the others (Smyth 2004).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from stagebayes._checks import WARNING
from stagebayes._numeric import Array, Floats
from stagebayes.summary.remarks import Flag, Remark

Cells = NDArray[np.bool_]

_FALSE_ALARMS = 0.05  # of tables whose log ratios are normal
_LEAST_FACTOR = 4.0
_POISSON_SDS = 5.0  # a few animals more or fewer are never an outlier, whatever their ratio
_BORROWED_DF = 6.0
_MOST_HAULS = 5  # more than that are the population, and not slips


def outlying_cells(abundance: Floats, counted: Floats | None, design: Floats) -> Cells:
    """By haul and stage. The columns of `design` explain how the hauls' compositions differ.

    A haul with two such cells is out of line as a whole, so all of its cells are marked but the
    largest, which alone says nothing of its composition.
    """
    if counted is None:  # a zero's distance from the rest is then unknown
        animals, logs = None, np.log(np.where(abundance > 0, abundance, np.nan))
    else:
        totals = np.nansum(abundance, axis=1, keepdims=True)
        animals = abundance * counted[:, None] / np.where(totals > 0, totals, np.nan)
        logs = np.log(animals + 0.5)
    found = np.zeros(abundance.shape, bool)
    while found.any(axis=1).sum() < _MOST_HAULS:
        others = np.nansum(np.where(found, 0, abundance), axis=1, keepdims=True) - abundance
        cell = _worst(np.where(found, np.nan, logs), animals, design, others > 0, found.any(axis=1))
        if cell is None:
            break
        haul, stage = cell
        found[haul, stage] = True
        if found[haul].sum() > 1:
            kept = np.nanargmax(np.where(found[haul], np.nan, abundance[haul]))
            found[haul] = np.isfinite(abundance[haul]) & (np.arange(len(found.T)) != kept)
    return found


def without_cells(
    abundance: Floats, counted: Floats | None, cells: Cells
) -> tuple[Floats, Floats | None]:
    """Those cells are missing, and their animals are no longer among those counted."""
    left = np.where(cells, np.nan, abundance)
    if counted is None:
        return left, None
    marked = cells.any(axis=1)
    counted = counted.astype(float)
    counted[marked] *= np.nansum(left[marked], axis=1) / np.nansum(abundance[marked], axis=1)
    return left, np.where(marked, counted.clip(1), counted)


def outlier_remarks(
    cells: Cells, abundance: Floats, rows: Floats, stages: Sequence[str], pairs: Sequence[str]
) -> Iterator[Remark]:
    named = []
    for haul in np.flatnonzero(cells.any(axis=1)):
        stage, *more = np.flatnonzero(cells[haul]).tolist()
        cell = f', "{stages[stage]}" ({abundance[haul, stage]:g})'
        named.append(f"row {rows[haul]}{'' if more else cell}")
    if named:
        yield (
            f"{WARNING}These are far out of line with the other hauls: {'; '.join(named)}. The "
            "posterior takes such cells as missing, and the classical estimate uses them."
        )
        touched = (cells[:, :-1] | cells[:, 1:]).any(axis=0)
        marked = np.array(pairs)[touched].tolist()
        yield Flag("suspect_data", stages=marked, where=lambda row: row.interval.kind != "eti")


def _worst(
    logs: Floats, animals: Floats | None, design: Floats, testable: Cells, suspect: Array
) -> tuple[int, int] | None:
    """A haul that is already `suspect` needs no correction for the other hauls' tests."""
    residuals, leverage, df = _residuals(logs, design)
    testable = testable & np.isfinite(residuals) & (leverage < 0.99)
    # What is left of each stage's squares, and of its degrees of freedom, without each haul
    deleted = np.where(testable, residuals / (1 - leverage.clip(max=0.99)), 0)
    squares = np.nansum(residuals**2, axis=0) - np.nan_to_num(deleted * residuals)
    df = (df - testable).clip(0)
    all_df = df.sum(axis=1, keepdims=True)
    borrowed = np.minimum(_BORROWED_DF, all_df * (1 - 1 / logs.shape[1]) - df).clip(0)
    with np.errstate(all="ignore"):
        usual = squares.sum(axis=1, keepdims=True) / all_df
        variance = (squares + borrowed * usual) / (df + borrowed)
        if animals is not None:  # the log of a few animals scatters more than the stage's usual
            variance = np.fmax(variance, 1 / (animals + 0.5))
        t = abs(deleted) * np.sqrt((1 - leverage) / variance.clip(1e-12))
        tests = np.where(suspect, testable.sum(axis=1), testable.sum())[:, None]
        chance = 2 * stdtr(df + borrowed, -t) * tests
    far = testable & (chance < _FALSE_ALARMS) & (abs(deleted) > np.log(_LEAST_FACTOR))
    if animals is not None:
        expected = np.exp(np.nan_to_num(logs) - deleted)
        far &= 2 * abs(np.sqrt(animals + 0.5) - np.sqrt(expected)) > _POISSON_SDS
    if not far.any():
        return None
    haul = np.where(far, t, 0).max(axis=1).argmax()
    # Two stages have one ratio, so the cell at fault is the one with the odder number.
    oddness = abs(deleted[haul]) + 1e-6 * abs(logs[haul] - np.ma.median(_masked(logs), axis=0))
    return int(haul), int(np.where(far[haul], oddness, 0).argmax())


def _residuals(logs: Floats, design: Floats) -> tuple[Floats, Floats, Floats]:
    """Of each cell against the rest of its haul; with their leverages, and each stage's df."""
    known = np.isfinite(logs)
    levels = np.ma.median(_masked(logs) - np.ma.median(_masked(logs), axis=0), axis=1)
    centred = logs - np.ma.median(_masked(logs) - levels[:, None], axis=0).filled(0)
    others = known.sum(axis=1, keepdims=True) - 1
    rest = (np.nansum(centred, axis=1, keepdims=True) - centred) / np.where(others, others, np.nan)
    residuals, leverage, df = centred - rest, np.zeros(logs.shape), np.zeros(logs.shape[1])
    for stage, used in enumerate(np.isfinite(residuals).T):
        if used.any():
            basis, sizes, _ = np.linalg.svd(design[used], full_matrices=False)
            basis = basis[:, sizes > 1e-8 * sizes[0]]
            residuals[used, stage] -= basis @ (residuals[used, stage] @ basis)
            leverage[used, stage], df[stage] = (basis**2).sum(axis=1), used.sum() - basis.shape[1]
    return residuals, leverage, df


def _masked(values: Floats) -> np.ma.MaskedArray:
    return np.ma.masked_invalid(values)
