"""The classical twin of a pooled model: estimates by group, and then a weighted regression."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling
from stagebayes.bootstrap.regression import Estimates, WeightedRegression
from stagebayes.core.groups import one_blas_thread
from stagebayes.core.pooling.pool import Pool, Regressed
from stagebayes.results.assembly import Answers, Summarised
from stagebayes.results.flags import FAILURES
from stagebayes.results.pooled import FittedPool, from_replicates
from stagebayes.summary.answer import Answer
from stagebayes.summary.rates import LINKS, Fitted, Rate, Regression
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import summarise

_CONTRADICTS = -3.0  # standard errors below zero
_FOR_ERRORS = 500  # resamples, where only the weights need them


def with_pool(
    pool: Pool, found: Answers, posterior: Mapping[str, Regressed], resample: bool
) -> tuple[Answers, dict[str, Regressed]]:
    """The groups' rows after the overall ones, and each engine's regression."""
    regressed = dict(posterior)
    if "classical" in found[pool.groups[0]]:
        own = {group: found[group]["classical"] for group in pool.groups}
        with one_blas_thread():
            regressed = {"classical": _regressed(pool, own, resample), **regressed}
    return {"": pool.overall(regressed, found), **pool.marked(regressed, found)}, regressed


def _regressed(pool: Pool, found: Mapping[str, Summarised], resample: bool) -> Regressed:
    """From the groups' classical answers."""
    rows = {group: _with_errors(pool, group, found[group], resample) for group in pool.groups}
    tables = {rate: _estimates(rate, rows) for rate in pool.pooling.rates}
    tables = {rate: own for rate, own in tables.items() if own[0]}
    kept = np.zeros(len(rows), bool)
    for _, estimates in tables.values():
        kept |= np.isfinite(estimates.value).any(axis=1)
    for _, estimates in tables.values() if pool.pooling.contradiction else ():
        kept &= ~(estimates.value < _CONTRADICTS * np.sqrt(estimates.steadied())).any(axis=1)
    members, size = np.array(pool.groups)[kept].tolist(), int(kept.sum())

    rng, counts = pool.call.rng("", "classical"), np.ones((1, size))
    if resample and size > 2:
        drawn = rng.multinomial(size, np.full(size, 1 / size), pool.call.resamples)
        counts = np.vstack([counts, 1 - np.eye(size), drawn])
    parts, notes = [], []
    for rate, (stages, estimates) in tables.items() if size else ():
        regression = Regression(rate.quantity, rate.link, stages, pool.regressors)
        design = regression.design(pool.regressors.groups[kept])
        fitted = _fitted(regression, design, Estimates(*(e[kept] for e in estimates)), counts, rng)
        parts.append((regression, fitted, rate.classical))
        if np.isnan(fitted.coefficients[0]).all():
            notes.append(
                f"The classical regression of {rate.quantity} has no solution, as happens when "
                "the mean of some groups' estimates is outside its range. Use the posterior."
            )
    whole = FittedPool.of(pool.regressors, parts, size if len(counts) > 1 else 0)
    overall = xr.merge([own.overall(fitted, ["replicate"]) for own, fitted, _ in parts])
    answer = from_replicates(overall, whole.jackknife) if parts else Answer(overall)
    if not parts:
        notes.append("No group has a classical estimate, so there is no classical regression.")
    return Regressed(answer.remarked(notes), whole, members)


def _with_errors(pool: Pool, group: str, found: Summarised, resample: bool) -> list[Row]:
    method, answer = pool.method, found.answer
    if not resample and answer.estimates:
        design = method._group_design(pool.counts, pool.grouping, group)
        own = method._classical(design, Resampling(_FOR_ERRORS, 0.95, np.random.default_rng(0)))
        answer = replace(own, remarks=answer.remarks)
    return summarise(answer, method._about.quantities, pool.call.level, "t")


def _estimates(rate: Rate, rows: Mapping[str, list[Row]]) -> tuple[list[str], Estimates]:
    """With the stages that have any."""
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


def _fitted(
    regression: Regression,
    design: Floats,
    estimates: Estimates,
    counts: Floats,
    rng: np.random.Generator,
) -> Fitted:
    """`counts` are for the estimate, and perhaps for the jackknife and the replicates."""
    link, stages = LINKS[regression.link], len(regression.stages)
    weights = 1 / (estimates.steadied() + np.nanvar(estimates.value) / 10 + 1e-300)
    with np.errstate(all="ignore"):
        weights = weights * np.isfinite(estimates.value)
        typical = link.forth(np.nansum(weights * estimates.value, axis=0) / weights.sum(axis=0))
    # A stage whose mean is outside the rate's range has no typical value on this scale.
    known = np.isfinite(typical)
    sizes = (design.shape[-1], stages, len(regression.terms))
    undefined = Fitted(*(np.full((len(counts), size), np.nan) for size in sizes))
    if not known.any():
        return undefined
    estimates = estimates._replace(value=np.where(known, estimates.value, np.nan))
    start = np.pad(np.where(known, typical, 0), (0, design.shape[-1] - stages))
    fit = WeightedRegression.fit(estimates, design, regression.term_of, start, *link[1:])
    if not fit.settled:
        return undefined

    fixed, drawn = np.split(counts, [1 + len(design)])
    parts = [fit.solved(fixed), *([fit.solved(drawn, rng)] if len(drawn) else [])]
    coefficients, terms = (np.concatenate(each) for each in zip(*parts, strict=True))
    between = fit.spread(counts)
    if regression.link == "log":  # from the mean and CV of a lognormal to its median and log SD
        between = np.log1p(between)
        coefficients[:, :stages] -= np.nan_to_num(between) / 2
    return Fitted(coefficients, np.sqrt(between), np.sqrt(terms))
