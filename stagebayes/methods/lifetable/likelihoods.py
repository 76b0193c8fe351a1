"""Deaths among those at risk, or a static sample by age; and offspring, in a second column."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from stagebayes._numeric import Array
from stagebayes.bayes.likelihoods import Likelihood, capped, negative_binomial


def _poisson_cells(observed: Array, mean: Array, *_: Array) -> Array:
    mean = mean + 1e-300
    return np.where(observed > 0, observed * np.log(mean), 0) - mean - gammaln(observed + 1)


def _binomial_cells(
    observed: Array,
    expected: Array,
    present: Array,
    _: Array,
    at_risk: Array,
) -> Array:
    dead, risk = observed[..., 0], expected[..., 0]
    living = at_risk - dead
    ways = gammaln(at_risk + 1) - gammaln(dead + 1) - gammaln(living + 1)
    deaths = ways + dead * np.log(risk + 1e-300) + living * np.log(1 - risk + 1e-300)
    births = _poisson_cells(observed[..., 1:], expected[..., 1:])
    return np.concatenate([np.where(present[..., 0] > 0, deaths, 0)[..., None], births], axis=-1)


def _binomial_random(
    expected: NDArray, _: NDArray, __: NDArray, at_risk: NDArray, rng: np.random.Generator
) -> NDArray:
    deaths = rng.binomial(at_risk.astype(np.int64), expected[..., 0])
    return np.concatenate([deaths[..., None], rng.poisson(expected[..., 1:])], axis=-1) * 1.0


def _standing_cells(
    observed: Array, mean: Array, _: Array, concentration: Array, __: Array
) -> Array:
    """Year classes differ, so the animals of an age scatter more than a count would."""
    animals = negative_binomial(observed[..., :1], mean[..., :1] + 1e-300, capped(concentration))
    return np.concatenate([animals, _poisson_cells(observed[..., 1:], mean[..., 1:])], axis=-1)


def _standing_random(
    mean: NDArray, _: NDArray, concentration: NDArray, __: NDArray, rng: np.random.Generator
) -> NDArray:
    animals = rng.gamma(capped(concentration), mean[..., :1] / capped(concentration))
    return rng.poisson(np.concatenate([animals, mean[..., 1:]], axis=-1)) * 1.0


YEAR_CLASSES = Likelihood.of_cells("year_classes", _standing_cells, _standing_random)
BINOMIAL = Likelihood.of_cells("binomial", _binomial_cells, _binomial_random)
POISSON = Likelihood.of_cells(
    "poisson", _poisson_cells, lambda mean, *rest: rest[-1].poisson(mean) * 1.0
)
