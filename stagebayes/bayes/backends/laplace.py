"""NUTS for hundreds of samples, with a normal approximation in place of their likelihood.

Such a likelihood is costly, but its log is nearly quadratic in a few predictors. The cheap priors
stay as they are. The true density is then needed once for each draw, and not for each step.
Importance resampling makes the draws those of the true posterior, and the usual criteria apply.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.sampler import FastSampler, nuts_draws
from stagebayes.bayes.backends.fast.tape import Tape
from stagebayes.bayes.target import Declined, Sampling, Target, Tuning, named

MAX_PARETO_K = 0.7  # beyond it, the draws miss part of the posterior (Vehtari et al. 2024)
_FEWEST = 100  # draws, from which that can be estimated
_LEAST_EFFICIENCY = 0.1  # the weights' effective sample size, as a share
_POINTS = 3  # for each coefficient of the quadratic
_NEAR = 0.3  # posterior SDs about the mode, for its first fit
_PILOT = Tuning(100, 0.9, thin=1, depth=6, jitter=1.0)
_HUBER = 3.0  # the SDs beyond which it falls linearly, since importance sampling needs heavy tails
_BATCH = 100


class LaplaceSampler(FastSampler):
    backend = "laplace"

    def __init__(self, target: Target, sampling: Sampling) -> None:
        if target.factors is None:
            raise Declined("it is for the vertical method's own model alone")
        if sampling.chains * sampling.draws < _FEWEST:
            raise Declined(f"its check needs {_FEWEST} draws in all")
        super().__init__(target, sampling)
        self._factors, size = target.factors, self._density.centre.size
        self._prior = self._with(lambda _: 0.0).whitened(np.zeros(size), np.empty((0, 0)))
        self._known: tuple[Floats, Floats] | None = None  # points, and their true log densities

    def _sample(
        self, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, Floats]]:
        self._known = self._known or self._piloted(rng)
        z, stats = nuts_draws(self._approximation(*self._known), sampling, tuning, rng)
        if sampling is not self._sampling:  # a short run, to learn the posterior's shape
            return z, stats
        self._known = self._evaluated(np.concatenate(z))
        exact = self._known[1].reshape(z.shape[:2])
        log_weights = exact - stats["lp"]
        _require_efficiency(log_weights, _LEAST_EFFICIENCY)
        if not (k := _pareto_k(log_weights.ravel())) <= MAX_PARETO_K:
            raise Declined(f"the likelihood is far from normal (its Pareto k is {k:.2f})")
        self.notes = [f"A normal approximation to the likelihood was corrected (Pareto k {k:.2f})."]
        kept = np.arange(len(z))[:, None], [_resampled(each, rng) for each in log_weights]
        return z[kept], stats | {"lp": exact[kept]}

    def _piloted(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points from a short run, whose own approximation is fitted near the mode."""
        centre = self._density.centre
        predictors = len(self._factors.predictors(self._traced.variables(centre)))
        count = _POINTS * (predictors + 1) * (predictors + 2) // 2
        first = self._approximation(*self._evaluated(rng.normal(0, _NEAR, (count, centre.size))))
        z, stats = nuts_draws(first, replace(self._sampling, draws=count, chains=1), _PILOT, rng)
        points, exact = self._evaluated(z[0])
        _require_efficiency(exact - stats["lp"], _LEAST_EFFICIENCY / 2)
        return points, exact

    def _approximation(self, points: Floats, exact: Floats) -> Density:
        """The priors, and a quadratic that is fitted to the log likelihood by least squares."""
        if not np.isfinite(exact).all():
            raise Declined("the likelihood has no clear peak")
        predictors = self._factors.predictors(self._traced.variables(points))
        return self._with(_concave_quadratic(predictors, exact - self._prior.at_each(points)))

    def _with(self, log_likelihood: Callable[[Array], Array]) -> Density:
        """The density, if the log likelihood were this function of the predictors."""
        tape, coordinates = Tape(self._density.centre.size), self._traced.coordinates
        with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
            variables, jacobian = coordinates.constrain(named(tape.point, coordinates.starts[0]))
            own = log_likelihood(self._factors.predictors(variables))
            terms = *jacobian, *self._factors.log_prior(variables), own
        return replace(self._density, program=tape.finish(sum(map(np.sum, terms))))

    def _evaluated(self, z: Floats) -> tuple[Floats, Floats]:
        """These rows in the target's own coordinates, and the true log density at each."""
        sampling, found = self._sampling, list[Floats]()
        batches = np.split(z, range(_BATCH, len(z), _BATCH))

        def of_batch(batch: Floats) -> Floats:
            if sampling.stop.is_set():
                raise CancelledError
            return self._density.at_each(batch)

        with ThreadPoolExecutor(sampling.cores) as threads:
            for each in threads.map(of_batch, batches):
                found.append(each)
                sampling.track(len(found), len(batches))
        return self._density.unwhiten(z), np.concatenate(found)


def _concave_quadratic(x: Floats, y: Floats) -> Callable[[Array], Array]:
    """The regression of `y` on the columns of `x`, up to a constant; with pseudo-Huber tails."""
    centre, scale = x.mean(axis=0), x.std(axis=0)
    x, (rows, columns) = (x - centre) / scale, np.triu_indices(x.shape[1])
    design = np.column_stack([np.ones(len(x)), x, x[:, rows] * x[:, columns]])
    _, slopes, products = np.split(np.linalg.lstsq(design, y)[0], [1, 1 + len(centre)])
    upper = np.zeros((len(centre), len(centre)))
    upper[rows, columns] = products
    curvatures, directions = np.linalg.eigh(-upper - upper.T)
    root = directions * np.sqrt(abs(curvatures))

    def quadratic(predictors: Array) -> Array:
        own = (predictors - centre) / scale
        return own @ slopes - _HUBER**2 * np.sum(np.sqrt(1 + (own @ root / _HUBER) ** 2))

    return quadratic


def _resampled(log_weights: Floats, rng: np.random.Generator) -> Floats:
    """Systematically, which keeps a chain in order. So its ESS shows what uneven weights cost."""
    marks = (rng.random() + np.arange(len(log_weights))) / len(log_weights)
    return np.searchsorted(softmax(log_weights).cumsum()[:-1], marks)


def _require_efficiency(log_weights: Floats, least: float) -> None:
    if not 1 / np.square(softmax(log_weights)).sum() >= least * log_weights.size:
        raise Declined("the likelihood is far from normal")


def _pareto_k(log_weights: Floats) -> float:
    from arviz_stats.base import array_stats  # slow to import

    return float(array_stats.psislw(-log_weights[np.isfinite(log_weights)])[1])
