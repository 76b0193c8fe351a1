"""The bootstrap of a season's curves: the mean density of each stage on each date."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bootstrap.bca import Resampling, batches
from stagebayes.methods._shared.series import Series
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.remarks import flags_if

Estimator = Callable[[NDArray[np.float64]], xr.Dataset]  # from (replicate, date, stage) curves


def bootstrap_curves(series: Series, estimator: Estimator, resampling: Resampling | None) -> Answer:
    estimates = estimator(series.curves[None])
    flags = flags_if(
        parametric_bootstrap=resampling and (np.bincount(series.date_of) == 1).any(),
        interpolated=np.isnan(series.means).any(),
    )
    if resampling is None:
        return classical_answer(estimates).remarked(flags)
    sizes = batches(resampling.resamples, 4 * series.abundance.size)
    replicates = [estimator(_resampled(series, size, resampling.rng)) for size in sizes]
    jackknife = estimator(_each_left_out(series))
    # A date's mean moves by more than its own error when one of its few samples is left out. A
    # lone sample gives way to its neighbours' mean, which adds half their variance to its own.
    samples = np.bincount(series.date_of)
    stretch = np.sqrt(np.where(samples > 1, 1 - 1 / samples, 2 / 3)[series.date_of].mean())
    df = np.maximum(samples - 1, 1).sum() - 2 * (samples == 1).all()
    drawn = xr.concat(replicates, "replicate")
    return classical_answer(estimates, drawn, jackknife, df=df, stretch=stretch).remarked(flags)


def curve_variance(series: Series) -> NDArray[np.float64]:
    """Of each date's mean: a counting term, and a constant CV that all the stages share."""
    curves, one = series.curves, series.one_animal
    samples = np.bincount(series.date_of)[:, None]
    if (samples > 1).sum() >= 3:
        expected, spare = curves[series.date_of], 1 - 1 / samples[series.date_of]
        squares = np.nan_to_num(series.density - expected) ** 2 - spare * one * expected
    else:  # each date against the line through its neighbours (Gasser et al. 1986)
        steps = np.diff(series.dates)[:, None]
        before = steps[1:] / (steps[1:] + steps[:-1])
        line = before * curves[:-2] + (1 - before) * curves[2:]
        expected, spare = (curves[1:-1] + 2 * line) / 3, 1 + before**2 + (1 - before) ** 2
        squares = (curves[1:-1] - line) ** 2 - spare * one * expected
    weight = curves.max(axis=0) ** -2.0
    cv2 = max((weight * squares).sum() / max((weight * spare * expected**2).sum(), 1e-300), 1e-6)
    return (one * curves + cv2 * curves**2 / (1 + cv2 / samples)) / samples


def _resampled(series: Series, size: int, rng: np.random.Generator) -> NDArray[np.float64]:
    curves, variance = series.curves, curve_variance(series)
    scale = np.divide(variance, curves, out=np.ones_like(curves), where=curves > 0)
    drawn = rng.gamma(curves / scale, scale, (size, *curves.shape))
    for date in np.flatnonzero(np.bincount(series.date_of) > 1):
        own = series.density[series.date_of == date]
        own = np.where(np.isnan(own), curves[date], own)
        # Drawing n would make the variance too small by (n - 1) / n, which matters at n = 3.
        drawn[:, date] = own[rng.integers(len(own), size=(size, len(own) - 1))].mean(axis=1)
    return drawn


def _each_left_out(series: Series) -> NDArray[np.float64]:
    def without(sample: int) -> NDArray[np.float64]:
        abundance = series.abundance.copy()
        abundance[sample, np.isfinite(abundance).sum(axis=0) > 1] = np.nan
        return replace(series, abundance=abundance).curves

    return np.stack([without(sample) for sample in range(len(series.rows))])
