"""The convergence gate, and how much a posterior owes to its prior."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bayes.mixing import mixing, normal_scores
from stagebayes.bayes.priors import Prior

MAX_R_HAT = 1.01
MIN_ESS = 400
MEASURES = ("ess_bulk", "ess_tail", "r_hat")
_BATCH = 50_000  # numbers at a time, which the processor's cache can hold


@dataclass(frozen=True)
class Convergence:
    """`r_hat`, `ess_bulk` and `ess_tail` of each variable's elements (Vehtari et al. 2021)."""

    by_variable: dict[str, dict[str, NDArray[np.float64]]]
    divergences: int

    @property
    def failures(self) -> list[str]:
        """Each way in which the fit misses the gate, in words."""
        found = [f"{self.divergences} divergences"] if self.divergences else []
        for name, each in self.by_variable.items():
            r_hat = np.fmax.reduce(each["r_hat"], None, initial=1)
            ess = np.fmin.reduce([each["ess_bulk"], each["ess_tail"]], None, initial=np.inf)
            if r_hat > MAX_R_HAT:
                found.append(f"R-hat {r_hat:.3f} for {name}")
            if ess < MIN_ESS:
                found.append(f"ESS {ess:.0f} for {name}")
        if all(np.isnan(each["r_hat"]).all() for each in self.by_variable.values()):
            found.append("no chain moved")
        return found


def convergence(posterior: xr.Dataset, divergences: int) -> Convergence:
    """NaN for an element that is the same in every draw, or is undefined in some."""

    def measure(draws: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        varies = np.isfinite(draws).all(axis=(0, 1)) & (draws != draws[:1, :1]).any(axis=(0, 1))
        some = np.moveaxis(draws, (0, 1), (-2, -1))[varies]
        found = np.full((len(MEASURES), *varies.shape), np.nan)
        if some.size:
            found[:, varies] = np.hstack([mixing(batch) for batch in _batches(some)])
        return dict(zip(MEASURES, found, strict=True))

    return Convergence({str(n): measure(v.values) for n, v in posterior.items()}, divergences)


def prior_share(
    quantities: NDArray, parameters: Mapping[str, NDArray], priors: Mapping[str, Prior]
) -> NDArray[np.float64]:
    """The share of each quantity's posterior variance that these priors hold in.

    `quantities` is by quantity and draw. The covariance of a quantity with a parameter's
    prior score is how far its posterior mean follows when that prior moves by one SD. For a normal
    posterior, the result is the prior's precision over the posterior's.
    """
    own = [prior.score(parameters[name]) for name, prior in priors.items()]
    scores = np.hstack([each.reshape(len(each), -1) for each in own])
    # Ranks, so that a heavy tail does not decide it.
    shifts = [normal_scores(batch) @ scores / len(scores) for batch in _batches(quantities)]
    return np.square(np.concatenate(shifts)).sum(axis=1)


def _batches(rows: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]:
    parts = np.array_split(rows, min(1 + rows.size // _BATCH, len(rows)))
    return map(np.ascontiguousarray, parts)
