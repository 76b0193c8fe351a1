"""How a sample's stage composition scatters about the expected shares.

Each model takes (..., sample, stage) arrays, in which `present` is 0 for a missing cell.
`concentration` is large where samples agree, and small where the population is patchy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from stagebayes.inference.numeric import NUMPY, Array, Namespace

_TINY = 1e-100  # keeps a share that underflows out of the gamma function's pole
_MOST_CONCENTRATED = 1e6  # identical samples would otherwise drive it past floating point


@dataclass(frozen=True)
class ObservationModel:
    """`logp(observed, *parameters, xp)` by sample, and `random(*parameters, rng)`.

    The parameters are `shares, present, concentration, animals`; the last two lack a stage axis.
    """

    name: str
    logp: Callable[..., Array]
    random: Callable[..., NDArray[np.float64]]


def observe(
    abundance: NDArray[np.float64], counted: NDArray[np.float64] | None
) -> tuple[ObservationModel, NDArray[np.float64]]:
    """The model that suits the data, and the data on its scale: animals, or else shares."""
    filled = np.nan_to_num(abundance)
    total = filled.sum(axis=-1, keepdims=True)
    if counted is None:
        return UNCOUNTED, filled / total
    return COUNTED, filled * (counted[:, None] / total)


def _capped(concentration: Array) -> Array:
    return (concentration / (1 + concentration / _MOST_CONCENTRATED))[..., None]


def _counted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
    xp: Namespace = NUMPY,
) -> Array:
    """Dirichlet-multinomial. Gamma functions let it take fractions of an animal, unrounded."""
    alpha = _capped(concentration) * shares + _TINY
    total = (alpha * present).sum(axis=-1)
    cells = xp.gammaln(observed + alpha) - xp.gammaln(alpha) - xp.gammaln(observed + 1)
    whole = xp.gammaln(animals + total) - xp.gammaln(total) - xp.gammaln(animals + 1)
    return cells.sum(axis=-1) - whole


def _counted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    patch = _dirichlet(_capped(concentration) * shares, present > 0, rng)
    return rng.multinomial(np.rint(animals).astype(np.int64), patch).astype(float)


def _hurdle(
    shares: Array, concentration: Array, animals: Array, xp: Namespace
) -> tuple[Array, Array, Array]:
    """Animals expected, the chance of seeing any, and the Dirichlet weight of a stage once seen."""
    expected = animals[..., None] * shares + _TINY
    chance = -xp.expm1(-expected)
    return expected, chance, _capped(concentration) * shares / chance + _TINY


def _uncounted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
    xp: Namespace = NUMPY,
) -> Array:
    """A stage goes unseen as it would among `animals`; the stages seen are Dirichlet."""
    expected, chance, alpha = _hurdle(shares, concentration, animals, xp)
    seen = observed > 0
    density = xp.log(chance) - xp.gammaln(alpha) + (alpha - 1) * xp.log(xp.where(seen, observed, 1))
    cells = xp.where(seen, density, -expected * present)
    not_empty = xp.log(-xp.expm1(-(expected * present).sum(axis=-1)))
    return cells.sum(axis=-1) + xp.gammaln((alpha * seen).sum(axis=-1)) - not_empty


def _uncounted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    expected, _, alpha = _hurdle(shares, concentration, animals, NUMPY)
    # Each stage's first animal turns up at a random point of the search, which ends at 1. Given
    # that some animal does, the earliest comes from a truncated exponential and the gaps are as is.
    rate = (expected * present).sum(axis=-1, keepdims=True)
    earliest = -np.log1p(rng.random(rate.shape) * np.expm1(-rate)) / rate
    wait = np.where(present > 0, rng.standard_exponential(expected.shape) / expected, np.inf)
    return _dirichlet(alpha, wait - wait.min(axis=-1, keepdims=True) <= 1 - earliest, rng)


def _dirichlet(alpha: NDArray, keep: NDArray, rng: np.random.Generator) -> NDArray[np.float64]:
    """Drawn in logs, since gamma variates of small shape underflow to zero."""
    alpha = alpha + _TINY
    logs = np.log(rng.gamma(alpha + 1)) - rng.standard_exponential(alpha.shape) / alpha
    return softmax(np.where(keep, logs, -np.inf), axis=-1)


COUNTED = ObservationModel("dirichlet_multinomial", _counted_logp, _counted_random)
UNCOUNTED = ObservationModel("hurdle_dirichlet", _uncounted_logp, _uncounted_random)
