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
AMPLE_ESS = 1200  # with less, one of many rates would miss the limit on R-hat by chance
MEASURES = ("ess_bulk", "ess_tail", "r_hat")
_CONFLICT, _LEAST_LEARNT = 2.33, 0.3  # the first is the normal quantile with 1% in each tail
_FOLLOWS = 0.5  # a correlation
_BATCH = 50_000  # numbers at a time, which the processor's cache can hold


@dataclass(frozen=True)
class Convergence:
    """`r_hat`, `ess_bulk` and `ess_tail` of each variable's elements (Vehtari et al. 2021)."""

    by_variable: dict[str, dict[str, NDArray[np.float64]]]
    divergences: int

    @property
    def r_hat(self) -> float:
        """The largest."""
        each = (own["r_hat"] for own in self.by_variable.values())
        return max((np.fmax.reduce(own, None, initial=1) for own in each), default=1)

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


class Hold:
    """How the priors act on the posterior, from each variable's draws in SDs of its prior.

    The covariance of a quantity with such a score is how far its posterior follows when that prior
    moves by one SD. `quantities` are by quantity and draw.
    """

    def __init__(self, priors: Mapping[str, Prior], draws: Mapping[str, NDArray]) -> None:
        own = [prior.score(draws[name]) for name, prior in priors.items()]
        self._scores = np.hstack([each.reshape(len(each), -1) for each in own])
        self._names = np.array([n for n, prior in priors.items() for _ in range(prior.mu.size)])
        # For a normal posterior, this is how far the data lie from what the prior predicts, in SDs
        # (Box 1980). Where they say little, the divisor would be mostly noise.
        learnt = np.maximum(1 - self._scores.var(axis=0), _LEAST_LEARNT)
        self._conflicts = np.abs(self._scores.mean(axis=0)) > _CONFLICT * np.sqrt(learnt)
        self._conflicts &= np.array([priors[name].stated for name in self._names], bool)

    def shifts(self, quantities: NDArray) -> NDArray[np.float64]:
        """By quantity and score, in posterior SDs. Ranks keep a heavy tail from deciding them."""
        centred = self._scores - self._scores.mean(axis=0)
        return np.concatenate([normal_scores(b) @ centred for b in _batches(quantities)]) / len(
            centred
        )

    def share(self, shifts: NDArray) -> NDArray[np.float64]:
        """Of each quantity's variance. If all is normal, the prior's precision over the whole."""
        return np.square(shifts).sum(axis=1)

    def conflicts(self, shifts: NDArray) -> list[set[str]]:
        """For each quantity, the variables that it follows and whose priors the data contradict."""
        follows = np.abs(shifts) > _FOLLOWS * self._scores.std(axis=0)
        return [set(self._names[own & self._conflicts].tolist()) for own in follows]

    def of_prior(self, shifts: NDArray, name: str) -> NDArray[np.float64]:
        """Each quantity's shift when all of one variable's priors move up by an SD."""
        return shifts[:, self._names == name].sum(axis=1)


def _batches(rows: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]:
    parts = np.array_split(rows, min(1 + rows.size // _BATCH, len(rows)))
    return map(np.ascontiguousarray, parts)
