"""How the numbers in a sample scatter about those expected.

Each takes (..., sample, stage) arrays, in which `present` is 0 for a missing cell. `concentration`
is large where samples agree, and small where the population is patchy. `animals` turns what is
expected, a share or an abundance, into a number of animals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, softmax

from stagebayes._numeric import Array

TINY = 1e-100  # keeps a share that underflows out of the gamma function's pole
_MOST_CONCENTRATED = 1e6  # identical samples would otherwise drive it past floating point


@dataclass(frozen=True)
class Likelihood:
    """`logp(observed, *parameters)` by sample, and `random(*parameters, rng)`.

    The parameters are `expected, present, concentration, animals`; the last two lack a stage axis.
    `apart` is the log density by cell. Where a sample's total ties its cells together, it is that
    of independent cells which, given their total, have this distribution.
    """

    name: str
    logp: Callable[..., Array]
    random: Callable[..., NDArray[np.float64]]
    apart: Callable[..., Array]
    signature: str = "(k),(k),(),()->(k)"  # which parameters have a stage axis, if they are others

    @classmethod
    def of_cells(cls, name: str, apart: Callable, random: Callable, *rest: str) -> "Likelihood":
        """For cells that are independent."""
        return cls(name, partial(_summed, apart), random, apart, *rest)

    def draw(self, expected: NDArray, *rest: NDArray, rng: np.random.Generator) -> NDArray:
        """NaN where a prior draw describes no population, as when adults pile up without end."""
        possible = np.isfinite(expected).all(axis=-1, keepdims=True)
        return np.where(
            possible, self.random(np.where(possible, expected, 1.0), *rest, rng), np.nan
        )

    def by_cell(self, observed: NDArray, *parameters: NDArray) -> NDArray[np.float64]:
        """Terms that add up to each sample's `logp`. Its cells share equally what ties them."""
        present = parameters[1] > 0
        cells = np.where(present, self.apart(observed, *parameters), 0)
        rest = self.logp(observed, *parameters) - cells.sum(axis=-1)
        return cells + present * (rest / np.maximum(present.sum(axis=-1), 1))[..., None]


def _summed(cells: Callable[..., Array], *arguments: Array) -> Array:
    return cells(*arguments).sum(axis=-1)


def capped(concentration: Array) -> Array:
    return (concentration / (1 + concentration / _MOST_CONCENTRATED))[..., None]


def _counted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    """Dirichlet-multinomial. Gamma functions let it take fractions of an animal, unrounded."""
    alpha = capped(concentration) * shares + TINY
    total = (alpha * present).sum(axis=-1)
    cells = gammaln(observed + alpha) - gammaln(alpha) - gammaln(observed + 1)
    whole = gammaln(animals + total) - gammaln(total) - gammaln(animals + 1)
    return cells.sum(axis=-1) - whole


def _counted_apart(
    observed: Array, shares: Array, present: Array, concentration: Array, animals: Array
) -> Array:
    mean = animals[..., None] * shares / (shares * present).sum(axis=-1, keepdims=True)
    return negative_binomial(observed, mean + TINY, capped(concentration) * shares + TINY)


def _counted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    patch = dirichlet(capped(concentration) * shares, present > 0, rng)
    return rng.multinomial(np.rint(animals).astype(np.int64), patch).astype(float)


def _hurdle(shares: Array, concentration: Array, animals: Array) -> tuple[Array, Array, Array]:
    """Animals expected, the chance of seeing any, and the Dirichlet weight of a stage once seen."""
    expected = animals[..., None] * shares + TINY
    chance = -np.expm1(-expected)
    both = 1 / (1 / concentration + 1 / animals)  # patchiness, and the counting of so many
    return expected, chance, capped(both) * shares / chance + TINY


def _uncounted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    """A stage goes unseen as it would among `animals`; the stages seen are Dirichlet."""
    expected, chance, alpha = _hurdle(shares, concentration, animals)
    seen = observed > 0
    density = np.log(chance) - gammaln(alpha) + (alpha - 1) * np.log(np.where(seen, observed, 1))
    within = np.where(seen, density, 0).sum(axis=-1) + gammaln((alpha * seen).sum(axis=-1))
    return within + log_unseen(seen, expected * present)


def log_unseen(seen: Array, expected: Array) -> Array:
    """The log chance of missing the stages that were missed, in a sample that is not empty."""
    return -np.where(seen, 0, expected).sum(axis=-1) - np.log(-np.expm1(-expected.sum(axis=-1)))


def _uncounted_apart(
    observed: Array, shares: Array, present: Array, concentration: Array, animals: Array
) -> Array:
    return hurdle_cells(observed, shares, *_hurdle(shares, concentration, animals))


def hurdle_cells(
    observed: NDArray, shares: NDArray, expected: NDArray, chance: NDArray, alpha: NDArray
) -> NDArray:
    """Independent gammas of shape `alpha`, whose means add up to 1 over the stages seen."""
    seen, mean = observed > 0, shares / chance + TINY
    value, rate = np.where(seen, observed, 1), alpha / mean * (mean * seen).sum(-1, keepdims=True)
    gamma = alpha * np.log(rate * value) - gammaln(alpha) - np.log(value) - rate * value
    return np.where(seen, np.log(chance) + gamma, -expected)


def _uncounted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    expected, _, alpha = _hurdle(shares, concentration, animals)
    return dirichlet(alpha, stages_seen(expected, present, rng), rng)


def stages_seen(expected: NDArray, present: NDArray, rng: np.random.Generator) -> NDArray[np.bool_]:
    # Each stage's first animal turns up at a random point of the search, which ends at 1. Given
    # that some animal does, the earliest comes from a truncated exponential and the gaps are as is.
    rate = (expected * present).sum(axis=-1, keepdims=True)
    earliest = -np.log1p(rng.random(rate.shape) * np.expm1(-rate)) / rate
    wait = np.where(present > 0, rng.standard_exponential(expected.shape) / expected, np.inf)
    return wait - wait.min(axis=-1, keepdims=True) <= 1 - earliest


def dirichlet(alpha: NDArray, keep: NDArray, rng: np.random.Generator) -> NDArray[np.float64]:
    """Drawn in logs, since gamma variates of small shape underflow to zero."""
    alpha = alpha + TINY
    logs = np.log(rng.gamma(alpha + 1)) - rng.standard_exponential(alpha.shape) / alpha
    return softmax(np.where(keep, logs, -np.inf), axis=-1)


def negative_binomial(observed: Array, mean: Array, k: Array) -> Array:
    """Gamma functions let it take fractions of an animal, unrounded."""
    ways = gammaln(observed + k) - gammaln(k) - gammaln(observed + 1)
    caught = np.where(observed > 0, ways + observed * np.log(mean / k), 0)
    return caught - (observed + k) * np.log1p(mean / k)


def _counts_cells(
    observed: Array,
    abundance: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    k, mean = capped(concentration), animals[..., None] * abundance + TINY
    return np.where(present > 0, negative_binomial(observed, mean, k), 0)


def _counts_random(
    abundance: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    k = capped(concentration)
    mean = rng.gamma(k, animals[..., None] * abundance / k)
    # Past the Poisson generator's limit, counting adds nothing.
    return np.where(mean < 1e15, rng.poisson(np.fmin(mean, 1e15)), mean) * present


def _gamma_hurdle(
    abundance: Array, concentration: Array, animals: Array
) -> tuple[Array, Array, Array]:
    """The log chance of a zero, and the mean and shape of a density that is not zero."""
    k, expected = capped(concentration), animals[..., None] * abundance + TINY
    log_zero = -k * np.log1p(expected / k)
    mean = expected / animals[..., None] / -np.expm1(log_zero)
    return log_zero, mean, 1 / (1 / k + 1 / (1 + expected))


def _densities_cells(
    observed: Array,
    abundance: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    """Zero as often as a count would be; otherwise gamma, with a count's extra scatter."""
    log_zero, mean, shape = _gamma_hurdle(abundance, concentration, animals)
    seen = observed > 0
    value, rate = np.where(seen, observed, 1), shape / mean
    shared = np.log(-np.expm1(log_zero)) + shape * np.log(rate) - gammaln(shape)  # by replicates
    cells = np.where(seen, shared + (shape - 1) * np.log(value) - rate * value, log_zero)
    return np.where(present > 0, cells, 0)


def _densities_random(
    abundance: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    log_zero, mean, shape = _gamma_hurdle(abundance, concentration, animals)
    return rng.gamma(shape, mean / shape) * (rng.random(mean.shape) > np.exp(log_zero)) * present


COUNTED = Likelihood("dirichlet_multinomial", _counted_logp, _counted_random, _counted_apart)
UNCOUNTED = Likelihood("hurdle_dirichlet", _uncounted_logp, _uncounted_random, _uncounted_apart)
COUNTS = Likelihood.of_cells("negative_binomial", _counts_cells, _counts_random)
DENSITIES = Likelihood.of_cells("hurdle_gamma", _densities_cells, _densities_random)
