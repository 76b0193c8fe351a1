"""The convergence gate, and how much a posterior owes to its prior."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """`r_hat`, `ess_bulk` and `ess_tail` for each element of each variable (Vehtari et al. 2021)."""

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


def prior_share(draws: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of each quantity's posterior variance that is held in by the priors.

    `scores` (draw, parameter) are the parameters as standard normal deviates of their priors.
    cov(quantity, score) is how far the posterior mean follows when that prior moves by one SD. For
    a normal posterior, the result is the prior's precision over the posterior's.
    """
    centred = draws - draws.mean(axis=0)
    covariance = np.einsum("dq,dp->qp", centred, scores - scores.mean(axis=0)) / len(draws)
    with np.errstate(invalid="ignore"):
        return (covariance**2).sum(axis=1) / centred.var(axis=0)
