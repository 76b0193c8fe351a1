"""The convergence gate, and how much a posterior owes to its prior."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.inference.priors import Prior

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """`r_hat`, `ess_bulk` and `ess_tail` of each variable's elements (Vehtari et al. 2021)."""

    by_variable: dict[str, dict[str, NDArray[np.float64]]]
    divergences: int

    @property
    def failures(self) -> list[str]:
        """Each way in which the fit misses the gate, in words. A NaN is a miss."""
        found = [f"{self.divergences} divergences"] if self.divergences else []
        for name, each in self.by_variable.items():
            r_hat, ess = np.max(each["r_hat"]), np.min([each["ess_bulk"], each["ess_tail"]])
            if not r_hat <= MAX_R_HAT:
                found.append(f"R-hat {r_hat:.3f} for {name}")
            if not ess >= MIN_ESS:
                found.append(f"ESS {ess:.0f} for {name}")
        return found


def convergence(posterior: xr.Dataset, divergences: int) -> Convergence:
    from arviz_stats.base import array_stats  # slow to import, and classical runs never need it

    def measure(draws: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        return {
            "ess_bulk": array_stats.ess(draws, 0, 1, method="bulk"),
            "ess_tail": array_stats.ess(draws, 0, 1, method="tail", prob=(0.05, 0.95)),
            "r_hat": array_stats.rhat(draws, 0, 1),
        }

    return Convergence({str(n): measure(v.values) for n, v in posterior.items()}, divergences)


def prior_share(
    quantity: NDArray[np.float64], parameters: Mapping[str, NDArray], priors: Mapping[str, Prior]
) -> NDArray[np.float64]:
    """The share of each element's posterior variance that these priors hold in.

    Draws are by chain and draw. The covariance of a quantity with a parameter's prior score is how
    far its posterior mean follows when that prior moves by one SD. For a normal posterior, the
    result is the prior's precision over the posterior's.
    """
    total = quantity.shape[0] * quantity.shape[1]
    draws = quantity.reshape(total, -1)
    scores = np.hstack([p.score(parameters[name]).reshape(total, -1) for name, p in priors.items()])
    covariance = np.einsum("dq,dp->qp", draws - draws.mean(axis=0), scores) / total
    with np.errstate(invalid="ignore"):
        return ((covariance**2).sum(axis=1) / draws.var(axis=0)).reshape(quantity.shape[2:])
