"""Rates that resemble those of the neighbouring stages, by as much as the data show.

The log rates are a stationary autoregression, from the oldest stage to the youngest. So each rate
alone has the stated lognormal prior, and neighbours differ by an SD of about `mortality_step`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import partly_centred

STEP = PriorOption("mortality_step", "the SD of log mortality between neighbours", (0.1, 3.0))
OLDEST, INNOVATIONS = "oldest_mortality", "mortality_innovations"


def borrowing_rates(labels: Sequence[str], each: Prior, stated: Priors) -> Inputs:
    """`each` is the prior of any one of the rates, of which there are two or more."""
    coords = {"younger": list(labels[:-1])}
    priors = {
        STEP.name: STEP.prior(stated),
        OLDEST: replace(each, dims=()),
        INNOVATIONS: Prior.standard(coords, "younger"),
    }
    data = {"rate_mu": each.mu, "rate_sigma": each.sigma, "rate_lags": lags(len(labels))}
    return Inputs(priors, data, coords)


def borrowed_rates(values: Arrays, xp: Namespace = NUMPY) -> Array:
    decay, scale = persistence(values[STEP.name], values["rate_sigma"], xp)
    oldest = (xp.log(values[OLDEST]) - values["rate_mu"])[..., None]
    shocks = xp.concatenate([scale[..., None] * values[INNOVATIONS], oldest], axis=-1)
    return xp.exp(values["rate_mu"] + autoregressive(shocks, decay, values["rate_lags"], xp))


def resemblance(scores: Array, step: Array, sigma: Array, xp: Namespace = NUMPY) -> Array:
    """What the autoregression adds to the log density of independent prior `scores`."""
    decay, scale = (each[..., None] for each in persistence(step, sigma, xp))
    innovations = (scores[..., :-1] - xp.exp(-decay) * scores[..., 1:]) * sigma / scale
    return (scores[..., :-1] ** 2 - innovations**2) / 2 - xp.log(scale / sigma)


def autoregressive(shocks: Array, decay: Array, lags: Array, xp: Namespace = NUMPY) -> Array:
    """Each shock reaches the younger stages, fading by `decay` at each."""
    reach = xp.where(lags >= 0, xp.exp(-decay[..., None, None] * abs(lags)), 0.0)
    return (reach * shocks[..., None, :]).sum(axis=-1)


def lags(count: int) -> Floats:
    """By rate, and by the older one whose innovation reaches it."""
    return np.arange(count) - np.arange(count, dtype=float)[:, None]


def persistence(step: Array, sigma: Array, xp: Namespace = NUMPY) -> tuple[Array, Array]:
    """Minus the log of the neighbours' correlation, and the SD of an innovation."""
    decay = step**2 / (2 * sigma**2)
    return decay, sigma * xp.sqrt(-xp.expm1(-2 * decay))


def placed_rates(
    point: Arrays, step: Array, each: Prior, guess: Floats, information: Floats
) -> tuple[dict[str, Array], list[Array]]:
    """The variables at the sampler's coordinates, partly centred; and the log Jacobian.

    The data put each log rate near its `guess`, with so much `information`.
    """
    (decay, scale), guess = persistence(step, each.sigma), guess - each.mu
    score, centring = partly_centred(point[OLDEST], each.sigma, information[-1], guess[-1])
    oldest, stretch = each.constrain(score)
    older, innovations, jacobian = each.sigma * score, list[Array](), [centring, stretch]
    for i in reversed(range(len(information) - 1)):
        mean = np.exp(-decay) * older
        own, centring = partly_centred(
            point[INNOVATIONS][..., i], scale, information[i], guess[i] - mean
        )
        older, innovations = mean + scale * own, [own, *innovations]
        jacobian.append(centring)
    return {OLDEST: oldest, INNOVATIONS: np.stack(innovations, axis=-1)}, jacobian
