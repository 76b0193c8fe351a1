"""Draws from a posterior that is nearly normal, as one from hundreds of samples is.

The mode and its curvature (Laplace's approximation) give the first `Offers`. Each chain is offered
independent points, and takes or leaves them by the rule of Metropolis and Hastings (Tierney 1994).
So the draws are from the posterior itself, and the usual gate applies. The points need no gradient,
and can be weighed in batches, by NumPy.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import scipy
from scipy.special import softmax

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.backends.offers import Offers, Weighed
from stagebayes.bayes.target import (
    ATTEMPTS,
    LEARNING,
    Chains,
    Declined,
    Sampling,
    Target,
    flattened,
    named,
)

MAX_PARETO_K = 0.7  # beyond it, the offers miss part of the posterior (Vehtari et al. 2024)
_NUDGE, _STEP = 1e-6, 1e-3  # for a slope, and for a curvature
_PILOT, _PILOTS, _FEWEST = 600, 3, 100
_GOOD, _HOPELESS = 0.5, 0.15  # the effective share of a pilot's points
_BATCH = 120_000  # cells at a time, which the processor's cache can hold
_Track = Callable[[int, int], None]


def _untracked(done: int, total: int) -> None:
    pass


class LaplaceSampler:
    backend, library, extends = "laplace", "", True

    def __init__(self, target: Target, sampling: Sampling) -> None:
        if not (target.batched and target.coordinates):
            raise Declined("it is for the vertical method's own model alone")
        if sampling.chains * sampling.draws < _FEWEST:
            raise Declined(f"its check needs {_FEWEST} draws in all")
        # Once it has freed a block as large, glibc stops handing each batch's memory back.
        np.empty(32 * _BATCH)
        self.notes: list[str] = []
        self._batched, self._coordinates = target.batched, target.coordinates
        self._sampling = sampling
        self._latest: tuple[Offers, Weighed]

    def run(self, attempt: int, rng: np.random.Generator) -> Chains:
        """Each attempt learns from the last one's points, and makes more offers for each draw."""
        sampling, thin = self._sampling, 1 + 2 * attempt
        sampling.begin(LEARNING)
        offers = Offers.improved(*self._latest) if attempt else self._piloted(rng)
        sampling.begin(ATTEMPTS[attempt])
        shape = sampling.chains, sampling.draws * thin
        weighed = self._weighed(offers, shape[0] * shape[1], rng, sampling.track)
        points, logp, weights = weighed.points, weighed.logp, weighed.log_weights
        if not (k := _pareto_k(weights)) <= MAX_PARETO_K:
            raise Declined(f"the posterior is far from normal (its Pareto k is {k:.2f})")
        self._latest = offers, weighed
        self.notes = [f"The posterior is nearly normal (Pareto k {k:.2f}), so NUTS was not needed."]
        kept, chances = _chains(weights, shape, rng)
        stats = {"diverging": np.zeros(shape, bool), "lp": logp[kept], "acceptance_rate": chances}
        return Chains(self._variables(points[kept])[0], stats).thinned(thin)

    def _at_the_mode(self) -> tuple[Floats, Floats]:
        """The mode, and the inverse of the curvature there."""
        start = flattened(self._coordinates.starts[0])
        nudges = _NUDGE * np.eye(len(start) + 1, len(start), -1)

        def cost(at: Floats) -> tuple[float, Floats]:
            found = -np.maximum(self._logp(at + nudges), -1e30)
            return found[0], (found[1:] - found[0]) / _NUDGE

        options = {"gtol": 1, "maxiter": 200}
        mode = scipy.optimize.minimize(cost, start, jac=True, method="BFGS", options=options).x
        values, axes = np.linalg.eigh(-_hessian(self._logp, mode))
        if values.min() <= 0:
            raise Declined("the posterior has no clear peak")
        return mode, axes / values @ axes.T

    def _piloted(self, rng: np.random.Generator) -> Offers:
        offers = Offers.about(*self._at_the_mode())
        for _ in range(_PILOTS):
            weighed = self._weighed(offers, _PILOT, rng)
            offers = offers.improved(weighed)
            if weighed.effective >= _GOOD * _PILOT:
                break
        if not weighed.effective >= _HOPELESS * _PILOT:
            raise Declined("the posterior is far from normal")
        return offers

    def _weighed(
        self, offers: Offers, count: int, rng: np.random.Generator, track: _Track = _untracked
    ) -> Weighed:
        points, offered = offers.draw(count, rng)
        return Weighed(points, offered, self._logp(points, track))

    def _logp(self, points: Floats, track: _Track = _untracked) -> Floats:
        """By row. The batches do not depend on the number of cores, so nor does the rounding."""
        size, found = max(1, _BATCH // self._batched.cells), list[Floats]()
        batches = np.split(points, range(size, len(points), size))
        with ThreadPoolExecutor(self._sampling.cores) as threads:
            for each in threads.map(self._of_batch, batches):
                found.append(each)
                track(len(found), len(batches))
        return np.concatenate(found)

    def _of_batch(self, points: Floats) -> Floats:
        if self._sampling.stop.is_set():
            raise CancelledError
        with np.errstate(all="ignore"):  # a point far out may describe no population
            variables, jacobian = self._variables(points)
            terms = [*self._batched.terms(variables), *jacobian]
            total = sum(x.reshape(len(x), -1).sum(axis=1) for x in map(np.atleast_1d, terms))
        return np.where(np.isfinite(total), total, -np.inf)

    def _variables(self, points: Floats) -> tuple[Draws, list[Floats]]:
        return self._coordinates.constrain(named(points, self._coordinates.starts[0]))


def _hessian(logp: Callable[[Floats], Floats], at: Floats) -> Floats:
    """From one batch of points."""
    steps, (rows, columns) = _STEP * np.eye(len(at)), np.triu_indices(len(at), 1)
    found = logp(at + np.vstack([0 * at, steps, -steps, steps[rows] + steps[columns]]))
    if not np.isfinite(found).all():
        raise Declined("the posterior has no clear peak")
    here, up, down, both = np.split(found, 1 + len(at) * np.arange(3))
    hessian = np.diag(up + down - 2 * here)
    hessian[rows, columns] = hessian[columns, rows] = both - up[rows] - up[columns] + here
    return hessian / _STEP**2


def _chains(
    log_weights: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """By chain and draw: which offer is held, and the chance that the newest had of being taken.

    Each chain starts from an offer that is picked by its weight, and so needs no warm-up.
    """
    held = rng.choice(log_weights.size, shape[0], p=softmax(log_weights))
    offered, luck = np.arange(log_weights.size).reshape(shape), rng.random(shape)
    kept, chances = np.empty(shape, int), np.empty(shape)
    for i in range(shape[1]):
        chances[:, i] = np.exp(np.minimum(log_weights[offered[:, i]] - log_weights[held], 0))
        held = kept[:, i] = np.where(luck[:, i] < chances[:, i], offered[:, i], held)
    return kept, chances


def _pareto_k(log_weights: Floats) -> float:
    from arviz_stats.base import array_stats  # slow to import

    possible = log_weights[np.isfinite(log_weights)]
    return float(array_stats.psislw(-possible)[1]) if possible.size > _FEWEST / 2 else np.inf
