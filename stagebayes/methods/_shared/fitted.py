"""A model's fitted curves, and the check of how the samples lie about them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bayes.model import POOR_FIT_TAIL
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.methods._shared.series import Series
from stagebayes.summary.remarks import Flag


def bands(
    curves: Mapping[str, NDArray], times: NDArray, stages: Sequence[str], level: float
) -> xr.Dataset:
    """For figures: the limits and median of draws that are by draw, time and stage."""
    at = median_and_tails(level)
    limits = {
        n: (("band", "point", "stage"), np.quantile(c, at, axis=0)) for n, c in curves.items()
    }
    labels = {"band": ["lower", "median", "upper"], "point": np.arange(len(times))}
    return xr.Dataset({**limits, "at": ("point", times)}, {**labels, "stage": list(stages)})


def poor_curves(series: Series, replicated: NDArray[np.float64]) -> Flag:
    """Flag each stage whose misses run together in time more than those of replicated seasons do.

    Overdispersion can absorb the size of a systematic miss, but not its order.
    """
    roots = np.sqrt(np.concatenate([series.abundance[None], replicated]))
    misses = np.nan_to_num((roots - roots[1:].mean(axis=0)) / (roots[1:].std(axis=0) + 1e-300))
    weight = np.nan_to_num((replicated > 0).mean(axis=0))  # a run of zeros is no run of misses
    by_date = np.eye(len(series.dates))[series.date_of].T @ (np.tanh(misses) * weight)
    runs = (by_date[:, 1:] * by_date[:, :-1]).sum(axis=1)
    poor = np.array(series.stages)[(runs[1:] >= runs[0]).mean(axis=0) < POOR_FIT_TAIL].tolist()
    return Flag("poor_fit", where=lambda row: any(f"/{s}/" in f"/{row.stage}/" for s in poor))
