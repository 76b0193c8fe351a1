"""Smooth random functions, as sums of a few waves with standard normal weights."""

import numpy as np

from stagebayes._numeric import Array
from stagebayes.bayes.equation import equation


def cosine_basis(x: Array, waves: int) -> Array:
    """By point in [0, 1] and wave. The function has mean 0 and a mean variance of 1.

    Amplitudes fall as the frequency to the power 1.5: between a random walk and its integral.
    """
    frequency = np.arange(1, waves + 1)
    return cosines(x, frequency) * _unit_variance(frequency**-1.5)


def cosines(x: Array, frequency: Array) -> Array:
    return np.cos(np.pi * x[..., None] * frequency)


@equation
def matern_amplitudes(length: Array, frequency: Array) -> Array:
    """For `cosines`: a function of variance 1 that changes over about this `length` of [0, 1].

    It is the spectrum of a Matérn process of order 3/2 (Solin & Särkkä 2020).
    """
    return _unit_variance(1 / (3 + (np.pi * length[..., None] * frequency) ** 2))


def _unit_variance(amplitude: Array) -> Array:
    return amplitude * np.sqrt(2 / (amplitude**2).sum(axis=-1, keepdims=True))


def partly_centred(
    point: Array, scale: Array, information: Array, guess: Array = 0
) -> tuple[Array, Array]:
    """A standard normal weight at a coordinate, and the log Jacobian.

    The data put the weight times its `scale` near `guess`, with about so much `information`. Where
    that is little the coordinate is the weight, and where it is much, the product: so there is a
    funnel in neither.
    """
    variance = 1 / (1 + scale**2 * information)
    sd = np.sqrt(variance) + np.zeros_like(point)
    return variance * scale * information * guess + point * sd, np.log(sd)
