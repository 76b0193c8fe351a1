"""The older estimators that have a closed form. Each gives its quantities along the last axis."""

import numpy as np
from numpy.typing import NDArray

from stagebayes.methods.cohort.season import Season

Estimates = dict[str, NDArray[np.float64]]
# The dimensions of those quantities that an estimator gives for only some of the stages
REACH = {
    "rigler-cooley": dict.fromkeys(("entrants", "entry_time"), ("juvenile",))
    | dict.fromkeys(("mortality", "survival"), ("earlier",)),
    "mean-median": {"mortality": ("adult",)},
}


def rigler_cooley(season: Season, curves: NDArray[np.float64]) -> Estimates:
    """Eq. 1 and 2, which hold if no animal dies within a stage. They say nothing of the adult."""
    log_area, mean, _ = np.moveaxis(season.moments(curves)[..., :-1, :], -1, 0)
    known = season.unknowns.at_midpoints().stated["duration"]
    given = [season.series.stages.index(stage) for stage in known]

    # Each duration is twice a gap less the one before, so with alternate signs they are a sum.
    sign = (-1.0) ** np.arange(mean.shape[-1])
    path = np.cumsum(2 * np.diff(mean, prepend=mean[..., :1]) * sign, axis=-1)
    first = (list(known.values()) * sign[given] - path[..., given]).mean(axis=-1, keepdims=True)
    duration = (first + path) * sign
    duration[..., given] = list(known.values())
    entrants = np.exp(log_area) / duration
    survival = entrants[..., 1:] / entrants[..., :-1]
    return {
        "entrants": entrants,
        "entry_time": mean - duration / 2,
        "duration": duration,
        "mortality": -np.log(survival) / duration[..., :-1],
        "survival": survival,
    }


def mean_median(season: Season, curves: NDArray[np.float64]) -> Estimates:
    """Eq. 10, for the adults. It is too high unless they all enter at once (Table 1)."""
    gap = season.moments(curves)[..., -1:, 1] - season.medians(curves)[..., -1:]
    return {"mortality": (1 - np.log(2)) / gap}


def kiritani_nakasuji_manly(season: Season, curves: NDArray[np.float64]) -> Estimates:
    """With one mortality, those in a stage or beyond it die off as one group (Manly 1977)."""
    log_area, mean, _ = np.moveaxis(season.moments(curves), -1, 0)
    onward, timed = (
        np.cumsum(each[..., ::-1], axis=-1)[..., ::-1]
        for each in (np.exp(log_area), np.exp(log_area) * mean)
    )
    centre, survival = timed / onward, onward[..., 1:] / onward[..., :-1]
    rate = np.log(onward[..., :1] / onward[..., -1:]) / (centre[..., -1:] - centre[..., :1])
    return {
        "entrants": rate * onward,
        "entry_time": centre - 1 / rate,
        "duration": -np.log(survival) / rate,
        "mortality": np.broadcast_to(rate, onward.shape),
        "survival": survival,
    }
