"""The classical twin of a pooled model: estimates by group, and then a weighted regression."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from stagebayes._numeric import Floats
from stagebayes.bootstrap.regression import Estimates, WeightedRegression
from stagebayes.core.groups import one_blas_thread
from stagebayes.core.pooling.estimates import estimates_of, rough_rows
from stagebayes.core.pooling.pool import Pool, Regressed
from stagebayes.results.assembly import Answers, Summarised
from stagebayes.results.pooled import FittedPool, from_replicates
from stagebayes.summary.answer import Answer
from stagebayes.summary.rates import LINKS, Fitted, Regression
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import summarise

# The logistic curve is nearly the normal's, on a scale of 1.7. So averaging it over normal
# deviations flattens it by the root of 1 + this × their variance.
_FLATTENING = 1 / 1.7**2


def with_pool(
    pool: Pool, found: Answers, posterior: Mapping[str, Regressed], resample: bool
) -> tuple[Answers, dict[str, Regressed]]:
    """The groups' rows after the overall ones, and each engine's regression."""
    regressed = dict(posterior)
    if "classical" in found[pool.groups[0]]:
        own = {group: found[group]["classical"] for group in pool.groups}
        with one_blas_thread():
            regressed = {"classical": _regressed(pool, own, resample), **regressed}
    return {"": pool.overall(regressed, found), **pool.marked(found)}, regressed


def _regressed(pool: Pool, found: Mapping[str, Summarised], resample: bool) -> Regressed:
    """From the groups' classical answers."""
    rows = {group: _with_errors(pool, group, found[group], resample) for group in pool.groups}
    tables = {rate: estimates_of(rate, rows) for rate in pool.pooling.rates}
    tables = {rate: own for rate, own in tables.items() if own[0]}
    kept = np.zeros(len(rows), bool)
    for _, estimates in tables.values():
        kept |= np.isfinite(estimates.value).any(axis=1)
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
        if not estimates.steadied().any():
            notes.append(
                "No group has a standard error, so the classical engine cannot tell their spread "
                "from their noise. Its typical rate is their mean."
            )
        if np.isnan(fitted.coefficients[0]).all():
            notes.append(
                f"The classical regression of {rate.quantity} has no solution, as happens when "
                "the mean of some groups' estimates is outside its range. Use the posterior."
            )
    whole = FittedPool.of(pool.regressors, parts, size if len(counts) > 1 else 0)
    overall = xr.merge([own.overall(fitted, ["replicate"]) for own, fitted, _ in parts])
    # Resampling groups cannot show how well a spread between levels is known.
    overall = overall[[name for name in overall if ":sd(" not in str(name)]]
    answer = from_replicates(overall, whole.jackknife) if parts else Answer(overall)
    if not parts:
        notes.append("No group has a classical estimate, so there is no classical regression.")
    return Regressed(answer.remarked(notes), whole, members)


def _with_errors(pool: Pool, group: str, found: Summarised, resample: bool) -> list[Row]:
    if not resample:
        return rough_rows(pool.method, pool.alone(group)) if found.answer.estimates else []
    return summarise(found.answer, pool.method._about.quantities, pool.call.level, "t")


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
    coefficients, between = np.concatenate(parts), fit.spread(counts)
    terms = np.tile(fit.term_variance, (len(counts), 1))
    if not estimates.steadied().any():
        return Fitted(coefficients, between * np.nan, np.sqrt(terms))
    return _about_the_median(
        Fitted(coefficients, np.sqrt(between), np.sqrt(terms)), regression.link
    )


def _about_the_median(of_means: Fitted, link: str) -> Fitted:
    """The regression is for the groups' mean, and the typical rate is their median."""
    coefficients, sd = of_means.coefficients.copy(), np.nan_to_num(of_means.sd)
    typical = coefficients[:, : sd.shape[1]]
    if link == "log":  # from a lognormal's mean and CV
        sd = np.sqrt(np.log1p(sd**2))
        typical -= sd**2 / 2
    elif link == "logit":
        typical[:], sd = _logit_normal(expit(typical), sd * LINKS[link].slope(typical))
        coefficients[:, sd.shape[1] :] *= np.sqrt(1 + _FLATTENING * sd**2).mean(1, keepdims=True)
    return of_means._replace(coefficients=coefficients, sd=sd + 0 * of_means.sd)


def _logit_normal(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The mean and SD of the logits, for shares that have these. It bisects, on a quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    weights, lower, upper = weights / weights.sum(), np.zeros_like(sd), np.full_like(sd, 6.0)
    mean = mean.clip(1e-12, 1 - 1e-12)
    for _ in range(16):
        tried = (lower + upper) / 2
        centre = logit(mean) * np.sqrt(1 + _FLATTENING * tried**2)
        for _ in range(3):
            shares = expit(centre[..., None] + tried[..., None] * nodes)
            slope = np.maximum((shares * (1 - shares)) @ weights, 1e-15)
            centre = centre + (mean - shares @ weights) / slope
        wide = (shares - mean[..., None]) ** 2 @ weights > sd**2
        lower, upper = np.where(wide, lower, tried), np.where(wide, tried, upper)
    return centre, lower
