"""Independent points from near a posterior, whose own density is known up to a constant.

They come from a t distribution. A posterior is seldom quite symmetric, so once some points have
been weighed, a cubic is fitted to their log densities. New points are then sifted by it, which
costs far less than weighing them. A poor cubic costs only efficiency: it is part of the density.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from scipy.special import softmax

from stagebayes._numeric import Floats

_DF = 6
# The chance that a point is kept. The least one preserves the t's tails, where the cubic is wild.
_USUAL, _LEAST = np.log(1 / 12), np.log(1 / 90)
_MOST_KNOWN, _AT_A_TIME = 1200, 2000
_MISFIT = 0.03  # the variance of a log density about the cubic, near the peak


class Weighed(NamedTuple):
    """Points, with the log densities that the offers and the posterior give them."""

    points: Floats
    offered: Floats
    logp: Floats

    @property
    def log_weights(self) -> Floats:
        return self.logp - self.offered

    @property
    def effective(self) -> float:
        """How many of the posterior's own draws they are worth."""
        return 1 / np.square(softmax(self.log_weights)).sum()


class Cubic:
    """A log density: that of a normal of the shape of `t`, plus a ridge regression's cubic."""

    def __init__(self, t: Any, points: Floats, logp: Floats) -> None:
        self._centre, self._whiten = t.loc, np.linalg.inv(np.linalg.cholesky(t.shape)).T
        self._known = self._scores(points)
        rest = logp + np.square(self._known).sum(axis=1) / 2
        misfit = _MISFIT * (1 + ((logp.max() - logp) / t.dim) ** 4)  # far out, it fits worse
        self._level = np.median(rest)
        likeness = self._likeness(self._known) + np.diag(misfit)
        self._weights = np.linalg.solve(likeness, rest - self._level)

    def at(self, points: Floats) -> Floats:
        scores = self._scores(points)
        cubic = self._level + self._likeness(scores) @ self._weights
        return cubic - np.square(scores).sum(axis=1) / 2

    def _scores(self, points: Floats) -> Floats:
        return (points - self._centre) @ self._whiten

    def _likeness(self, scores: Floats) -> Floats:
        """To the known points. This kernel stands for every term of a cubic."""
        linear = 1 + scores @ self._known.T / scores.shape[1]
        return linear * linear * linear


@dataclass(frozen=True)
class Offers:
    t: Any
    cubic: Cubic | None = None

    @classmethod
    def about(cls, centre: Floats, shape: Floats) -> Self:
        return cls(scipy.stats.multivariate_t(centre, shape, _DF))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The points, and their log densities."""
        points, densities = [], list[Floats]()
        while sum(map(len, densities)) < count:
            some = self.t.rvs(_AT_A_TIME, rng).reshape(_AT_A_TIME, -1)
            own = self.t.logpdf(some)
            chance = (self.cubic.at(some) - own).clip(_LEAST, 0) if self.cubic else 0 * own
            kept = rng.random(_AT_A_TIME) < np.exp(chance)
            points.append(some[kept])
            densities.append((own + chance)[kept])
        return np.concatenate(points)[:count], np.concatenate(densities)[:count]

    def improved(self, weighed: Weighed) -> Self:
        moved = self._moved(weighed)
        usable = np.flatnonzero(np.isfinite(weighed.logp))[:_MOST_KNOWN]
        points, logp = weighed.points[usable], weighed.logp[usable]
        level = np.median(logp - moved.t.logpdf(points)) - _USUAL
        return replace(moved, cubic=Cubic(moved.t, points, logp - level))

    def _moved(self, weighed: Weighed) -> Self:
        """Towards the posterior's mean and covariance, which are not its peak's if it is skewed."""
        t, weights, effective = self.t, softmax(weighed.log_weights), weighed.effective
        trust = effective / (effective + np.array([t.dim, t.dim**2]))  # so many numbers to learn
        apart = weighed.points - (mean := weights @ weighed.points)
        centre = t.loc + trust[0] * (mean - t.loc)
        return self.about(centre, t.shape + trust[1] * (weights * apart.T @ apart - t.shape))
