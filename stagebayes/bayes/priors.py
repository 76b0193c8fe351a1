"""Priors, stated as central 95% ranges in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, betaincinv, betaln, expit, logit, ndtr, ndtri

from stagebayes._numeric import softplus, unsoftplus

STAGE_SURVIVAL = (0.98, 0.02)  # the default range of survival through a whole stage
_KNEE, _FAR = 0.3, 5.0  # times the median: the ends of the linear part of `softly`
_Z95 = ndtri(0.975)
_UNLINKED: dict[str, Any] = {"": np.asarray, "logit": expit, "log": np.exp}


@dataclass(frozen=True)
class Prior:
    """A lognormal or normal prior: the one description behind a model's variable and its draws.

    A `stated` prior is listed in the result, under the name of its `option` if it has one. With a
    `link`, the variable is the "log" or the "logit" of what the user states a range for.
    """

    mu: NDArray[np.float64]
    sigma: NDArray[np.float64]
    dims: tuple[str, ...] = ()
    log: bool = True
    stated: bool = True
    option: str = ""
    link: str = ""

    @classmethod
    def between(cls, ranges: ArrayLike, dims: tuple[str, ...] = (), *, log: bool = True) -> Self:
        """The lognormal prior that puts 95% inside each range; or without `log`, the normal one."""
        lower, upper = np.moveaxis(np.log(ranges) if log else np.asarray(ranges, float), -1, 0)
        return cls((lower + upper) / 2, (upper - lower) / (2 * _Z95), dims, log)

    @classmethod
    def factor(cls, cv: float, size: int | None = None, *dims: str) -> Self:
        """One error, or so many independent ones, each with a median of 1 and this CV."""
        shape = () if size is None else size
        return cls(np.zeros(shape), np.full(shape, np.sqrt(np.log1p(cv**2))), dims)

    @classmethod
    def standard(cls, coords: Mapping[str, Any], *dims: str) -> Self:
        shape = [len(coords[dim]) for dim in dims]
        return cls(np.zeros(shape), np.ones(shape), dims, log=False, stated=False)

    @property
    def ranges(self) -> NDArray[np.float64]:
        return np.stack([self.at(-_Z95), self.at(_Z95)], axis=-1)

    @property
    def unlinked_ranges(self) -> NDArray[np.float64]:
        return _UNLINKED[self.link](self.ranges)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.mu)

    @property
    def family(self) -> tuple[str, dict[str, NDArray[np.float64]]]:
        """PyMC's name for the distribution, and its parameters."""
        return "LogNormal" if self.log else "Normal", {"mu": self.mu, "sigma": self.sigma}

    def variable(self, name: str) -> Any:
        """A random variable with this prior, in the PyMC model that is being built."""
        import pymc as pm  # the classical engine needs no PyMC

        family, parameters = self.family
        found = getattr(pm, family)(name, **parameters, dims=self.dims or None, shape=self.shape)
        found.tag.prior = self
        return found

    def constrain(self, score: Any) -> tuple[Any, Any]:
        """The value at the sampler's coordinate, and the log Jacobian."""
        return self.at(score), self.sigma * score if self.log else np.zeros(1)

    def at(self, score: Any) -> Any:
        """The value that lies `score` standard deviations from the median."""
        value = self.mu + self.sigma * score
        return np.exp(value) if self.log else value

    def softly(self, point: Any, knee: float = _KNEE) -> tuple[Any, Any]:
        """A lognormal variable at a coordinate, and the log Jacobian.

        The scale is linear about the median, where data tend to fix sums of such variables and a
        log scale would bend those into ridges. It is logarithmic far above, and below the `knee`.
        """
        x = (1 + self.sigma * point) / knee
        linear = knee * softplus(x) / _FAR
        return np.exp(self.mu) * _FAR * np.expm1(linear), linear - softplus(-x)

    def soft_point(self, value: ArrayLike) -> NDArray[np.float64]:
        """The coordinate at which `softly` gives this value."""
        soft = np.log1p(value / np.exp(self.mu) / _FAR) * _FAR / _KNEE
        return (_KNEE * unsoftplus(soft) - 1) / self.sigma

    def score(self, value: Any) -> NDArray[np.float64]:
        return ((np.log(value) if self.log else value) - self.mu) / self.sigma

    def logp(self, value: Any) -> NDArray[np.float64]:
        stretch = self.sigma * (value if self.log else 1)
        return -(self.score(value) ** 2) / 2 - np.log(stretch * np.sqrt(2 * np.pi))

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        return self.at(rng.standard_normal(size + np.shape(self.mu)))


@dataclass(frozen=True)
class BetaPrior(Prior):
    """For a share. `mu` and `sigma` are the beta distribution's two shapes."""

    @classmethod
    def between(cls, ranges: ArrayLike, dims: tuple[str, ...] = (), *, log: bool = True) -> Self:
        def shapes(ends: NDArray[np.float64]) -> NDArray[np.float64]:
            mean, scores = ends.mean(), np.array([-_Z95, _Z95])
            rough = np.log(np.array([mean, 1 - mean]) * 16 * mean * (1 - mean) / np.ptp(ends) ** 2)
            found = scipy.optimize.root(
                lambda x: ndtri(betainc(*np.exp(x), ends)) - scores, rough, method="lm"
            )
            return np.exp(found.x)

        first, second = np.moveaxis(np.apply_along_axis(shapes, -1, np.asarray(ranges)), -1, 0)
        return cls(first, second, dims)

    @property
    def family(self) -> tuple[str, dict[str, NDArray[np.float64]]]:
        return "Beta", {"alpha": self.mu, "beta": self.sigma}

    def constrain(self, score: Any) -> tuple[Any, Any]:
        odds = np.log(self.mu / self.sigma) + score * np.sqrt(1 / self.mu + 1 / self.sigma)
        return expit(odds), -softplus(odds) - softplus(-odds)

    def point(self, value: ArrayLike) -> NDArray[np.float64]:
        """The coordinate at which `constrain` gives this value."""
        return (logit(value) - np.log(self.mu / self.sigma)) / np.sqrt(1 / self.mu + 1 / self.sigma)

    def at(self, score: Any) -> Any:
        return betaincinv(self.mu, self.sigma, ndtr(score))

    def score(self, value: Any) -> NDArray[np.float64]:
        return ndtri(betainc(self.mu, self.sigma, value).clip(1e-300, 1 - 1e-16))

    def logp(self, value: Any) -> NDArray[np.float64]:
        powers = (self.mu - 1) * np.log(value) + (self.sigma - 1) * np.log1p(-value)
        return powers - betaln(self.mu, self.sigma)
