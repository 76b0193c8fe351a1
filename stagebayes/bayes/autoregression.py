"""A stationary autoregression of log rates, from the oldest stage to the youngest."""

import numpy as np

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.equation import equation
from stagebayes.bayes.prior_options import PriorOption

STEP = PriorOption("mortality_step", "the SD of log mortality between neighbours", (0.1, 3.0))
OLDEST, INNOVATIONS = "oldest_mortality", "mortality_innovations"


@equation
def deviations(oldest: Array, innovations: Array, step: Array, sigma: Array, count: int) -> Array:
    """Of the `count` log rates from their mean, given the `oldest` one's."""
    decay, scale = persistence(step, sigma)
    shocks = np.concatenate([scale[..., None] * innovations, oldest[..., None]], axis=-1)
    return autoregressive(shocks, decay, lags(count))


@equation
def resemblance(scores: Array, step: Array, sigma: Array) -> Array:
    """What the autoregression adds to the log density of independent prior `scores`."""
    decay, scale = (each[..., None] for each in persistence(step, sigma))
    innovations = (scores[..., :-1] - np.exp(-decay) * scores[..., 1:]) * sigma / scale
    return (scores[..., :-1] ** 2 - innovations**2) / 2 - np.log(scale / sigma)


def autoregressive(shocks: Array, decay: Array, lags: Array) -> Array:
    """Each shock reaches the younger stages, fading by `decay` at each."""
    reach = np.where(lags >= 0, np.exp(-decay[..., None, None] * abs(lags)), 0.0)
    return (reach * shocks[..., None, :]).sum(axis=-1)


def lags(count: int) -> Floats:
    """By rate, and by the older one whose innovation reaches it."""
    return np.arange(count) - np.arange(count, dtype=float)[:, None]


def persistence(step: Array, sigma: Array) -> tuple[Array, Array]:
    """Minus the log of the neighbours' correlation, and the SD of an innovation."""
    decay = step**2 / (2 * sigma**2)
    return decay, sigma * np.sqrt(-np.expm1(-2 * decay))
