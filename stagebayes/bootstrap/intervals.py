"""The classical intervals that a user may choose."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

from stagebayes.bootstrap.bca import Interval, all_tied, bca, tails

IntervalKind = Literal["auto", "bca", "t", "jackknife", "percentile"]
INTERVALS = get_args(IntervalKind)
STUDENT = ("t", "jackknife")  # these are an estimate plus or minus t standard errors
# "auto" is t for very few units, BCa at an expanded level for few, and otherwise plain BCa.
VERY_FEW, FEW = 5, 30


def expanded(level: float, df: float) -> float:
    """The level at which a bootstrap's quantiles have the width of a t interval (Hesterberg 2015).

    Resampling n units understates their variance by (n − 1) / n, and takes it as known.
    """
    if not 0 < df < FEW - 1:
        return level
    return float(2 * ndtr(np.sqrt((df + 1) / df) * stdtrit(df, tails(level)[1])) - 1)


def welch(errors: list[float], dfs: list[float]) -> tuple[float, float]:
    """The standard error of a difference, and its degrees of freedom."""
    variances = np.square(errors)
    return variances.sum() ** 0.5, variances.sum() ** 2 / (variances**2 / dfs).sum()


def percentile(replicates: NDArray, level: float) -> Interval:
    """BCa without its two corrections."""
    found = bca(np.nan, replicates, np.full(2, np.nan), level)
    return replace(found, flags=tuple(f for f in found.flags if f != "percentile_fallback"))


def student(estimate: float, error: float, df: float, level: float, kind: str) -> Interval:
    if not (np.isfinite(error) and df > 0):
        return Interval(flags=("no_standard_error",))
    limits = estimate + error * stdtrit(df, tails(level))
    if all_tied(limits):
        return Interval(flags=("no_variation",))
    return Interval(limits[0], limits[1], kind, failed_share=0.0)


def standard_deviation(replicates: NDArray) -> NDArray[np.float64]:
    """Along the first axis, of the finite values. NaN unless they are the most."""
    finite = np.isfinite(replicates)
    spread = np.ma.masked_array(np.where(finite, replicates, 0), ~finite).std(axis=0)
    return np.where(finite.mean(axis=0) >= 0.5, np.ma.filled(spread, np.nan), np.nan)
