"""Likelihoods for compositions in which each stage has a patchiness of its own.

Each stage's share of itself and all younger stages is an independent beta variable: the generalised
Dirichlet distribution (Connor & Mosimann 1969). So patchy adults do not blur the young stages'
ratios. `concentration` is by stage, and where it is the same for all, the counts are
Dirichlet-multinomial. The other arguments are as in `likelihoods`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from stagebayes._numeric import Array, cumsum
from stagebayes.bayes.likelihoods import (
    TINY,
    Likelihood,
    capped,
    dirichlet,
    hurdle_cells,
    log_unseen,
    negative_binomial,
    stages_seen,
)

_SIGNATURE = "(k),(k),(k),()->(k)"


def _splits(mean: Array, scatter: Array, kept: Array) -> tuple[Array, Array, Array]:
    """For each stage but the first: its beta shapes against the younger, and whether it has any.

    A stage's numbers have this `mean`, and a variance of `scatter` times that.
    """
    splits, mean = (kept[..., 1:] * _younger(kept)) > 0, mean + TINY
    own, others = mean[..., 1:], np.where(splits, _younger(mean * kept), 1.0)
    # These are the two sides' squared CVs, each times the product of their means.
    own_cv2 = scatter[..., 1:] * others
    others_cv2 = np.where(splits, _younger(mean * scatter * kept), 1.0) / others * own
    total, both = own + others, own_cv2 + others_cv2
    # The shapes add up to total² / both. A patchy stage's mean share is below its share of the
    # means, since it swamps the samples in which it is common. To allow for that, one more animal
    # is shared out as the scatter is, and the shapes are scaled back to their sum.
    scale = total**2 / (both * (total**2 + both))
    return (total * own + others_cv2) * scale, (total * others + own_cv2) * scale, splits


def _younger(by_stage: Array) -> Array:
    return cumsum(by_stage[..., :-1], axis=-1)


def _log_beta(first: Array, second: Array) -> Array:
    return gammaln(first) + gammaln(second) - gammaln(first + second)


def _drawn(mean: NDArray, scatter: NDArray, kept: NDArray, rng: np.random.Generator) -> NDArray:
    mean, scatter, kept = np.broadcast_arrays(mean, scatter, kept * 1.0)
    *shapes, splits = _splits(mean, scatter, kept)
    own, others = np.moveaxis(dirichlet(np.stack(shapes, axis=-1), np.array(True), rng), -1, 0)
    own, others = np.where(splits, own, kept[..., 1:]), np.where(splits, others, 1)
    left = np.cumprod(others[..., ::-1], axis=-1)[..., ::-1]  # by the older stages
    ones = np.ones_like(left[..., :1])
    return np.concatenate([kept[..., :1], own], -1) * np.concatenate([left, ones], -1)


def _scatter(concentration: Array) -> Array:
    return 1 / capped(concentration)[..., 0]


def _counted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    first, second, splits = _splits(shares, _scatter(concentration), present)
    after = _log_beta(first + observed[..., 1:], second + _younger(observed))
    ways = gammaln(animals + 1) - gammaln(observed + 1).sum(axis=-1)
    return ways + np.where(splits, after - _log_beta(first, second), 0).sum(axis=-1)


def _counted_apart(
    observed: Array, shares: Array, present: Array, concentration: Array, animals: Array
) -> Array:
    mean = animals[..., None] * shares / (shares * present).sum(axis=-1, keepdims=True)
    return negative_binomial(observed, mean + TINY, shares / _scatter(concentration) + TINY)


def _counted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    patch = _drawn(shares, _scatter(concentration), present, rng)
    return rng.multinomial(np.rint(animals).astype(np.int64), patch).astype(float)


def _hurdle(shares: Array, concentration: Array, animals: Array) -> tuple[Array, Array, Array]:
    """Minus the log chance of missing a stage, the chance of seeing it, and its scatter if seen."""
    counted = animals[..., None]
    expected = shares * (concentration * np.log1p(counted / concentration)) + TINY
    return expected, -np.expm1(-expected), _scatter(concentration) + 1 / counted


def _uncounted_logp(
    observed: Array,
    shares: Array,
    present: Array,
    concentration: Array,
    animals: Array,
) -> Array:
    expected, chance, scatter = _hurdle(shares, concentration, animals)
    seen = observed > 0
    first, second, splits = _splits(shares / chance, scatter, np.where(seen, 1.0, 0.0))
    own, others = (np.where(splits, x, 1.0) for x in (observed[..., 1:], _younger(observed)))
    density = (first - 1) * np.log(own / (own + others)) - _log_beta(first, second)
    density = density + (second - 1) * np.log(others / (own + others)) - np.log(own + others)
    found = np.where(seen, np.log(chance), 0).sum(-1) + log_unseen(seen, expected * present)
    return found + np.where(splits, density, 0).sum(axis=-1)


def _uncounted_apart(
    observed: Array, shares: Array, present: Array, concentration: Array, animals: Array
) -> Array:
    expected, chance, scatter = _hurdle(shares, concentration, animals)
    return hurdle_cells(observed, shares, expected, chance, shares / chance / scatter + TINY)


def _uncounted_random(
    shares: NDArray,
    present: NDArray,
    concentration: NDArray,
    animals: NDArray,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    expected, chance, scatter = _hurdle(shares, concentration, animals)
    return _drawn(shares / chance, scatter, stages_seen(expected, present, rng), rng)


PATCHY_COUNTED = Likelihood(
    "generalised_dirichlet_multinomial", _counted_logp, _counted_random, _counted_apart, _SIGNATURE
)
PATCHY_UNCOUNTED = Likelihood(
    "hurdle_generalised_dirichlet", _uncounted_logp, _uncounted_random, _uncounted_apart, _SIGNATURE
)
