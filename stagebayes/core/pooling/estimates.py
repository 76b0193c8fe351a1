"""The groups' own classical estimates of a rate, with their variances."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stagebayes.bootstrap.bca import Resampling
from stagebayes.bootstrap.regression import Estimates
from stagebayes.core.contract import Contract
from stagebayes.results.flags import FAILURES
from stagebayes.summary.rates import Rate
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import summarise

_FOR_ERRORS = 500  # resamples
_CONTRADICTS = -3.0  # standard errors


def rough_rows(method: Contract, design: Any) -> list[Row]:
    """A group's classical rows with standard errors, which no seed changes."""
    resampling = Resampling(_FOR_ERRORS, 0.95, np.random.default_rng(0))
    answer = method._classical(design, resampling).remarked(method._remarks(design))
    return summarise(answer, method._about.quantities, resampling.level, "t")


def estimates_of(rate: Rate, rows: Mapping[str, list[Row]]) -> tuple[list[str], Estimates]:
    """From each group's rows with t intervals. It also gives the stages that have any."""
    mine = [
        [row for row in own if row.quantity == (rate.classical or rate.quantity)]
        for own in rows.values()
    ]
    order = [row.stage for own in sorted(mine, key=len, reverse=True) for row in own]
    usable = [
        (group, row)
        for group, own in enumerate(mine)
        for row in own[: -1 if rate.but_last else None]
        if np.isfinite(row.estimate) and not {"fixed", *FAILURES} & {*row.flags}
        if not rate.first or row.stage == order[0]
    ]
    stages = [stage for stage in dict.fromkeys(order) if stage in {r.stage for _, r in usable}]
    table = np.full((3, len(rows), len(stages)), np.nan)
    for group, row in usable:
        error, df = (row.diagnostics.get(name, np.nan) for name in ("se", "df"))
        variance = error**2 if df > 0 else np.nan
        table[:, group, stages.index(row.stage)] = row.estimate, variance, min(df, 1000)
    return stages, Estimates(*table)


def below_zero(rate: Rate, rows: Mapping[str, list[Row]]) -> dict[str, list[str]]:
    """The groups that have an estimate too far below zero for noise, each with those stages."""
    stages, estimates = estimates_of(rate, rows)
    errors = np.sqrt(estimates.steadied())
    if not errors.any():  # no group has replicates, so their scatter must stand for their noise
        errors = 1.4826 * np.nanmedian(
            np.abs(estimates.value - np.nanmedian(estimates.value, 0)), 0
        )
    far = estimates.value < _CONTRADICTS * errors
    found = zip(rows, far, strict=True)
    return {group: np.array(stages)[own].tolist() for group, own in found if own.any()}
