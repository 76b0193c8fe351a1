"""Stages of nearly fixed length, as a ladder of substages that the censuses do not tell apart.

In each step a survivor climbs growth × substages rungs on average, by the two whole numbers nearest
to that, and it moults when it passes the top. With one rung, that is the paper's matrix.
"""

import numpy as np

from stagebayes._numeric import Array, softplus
from stagebayes.methods.lefkovitch.equations import Rates

_SHARPNESS = 40.0  # the sampler needs a gradient where the climb is a whole number


class Ladder:
    """Follows each juvenile stage's shares by substage, from the first census on."""

    def __init__(self, founders: Array, substages: int, parents: Array, inflow: Array = 0) -> None:
        self._size, self._parents, self._inflow = substages, parents, inflow
        if substages > 1:
            weights = np.exp(founders)[..., None, :, :]
            self._shares = weights / weights.sum(axis=-1, keepdims=True)

    def step(self, rates: Rates, logs: Array) -> Rates:
        """The next step's rates, with the share that really moults in it, given the log numbers."""
        if self._size == 1:
            return rates
        rungs = np.arange(self._size)
        at_least = _climbs(rates.growth(), self._size)
        moulting = (self._shares * at_least[..., ::-1]).sum(axis=-1)
        rates = Rates.of(rates.survival(), moulting, rates.fertility)

        numbers, rise = np.exp(logs), rungs - rungs[:, None]
        moves = np.where(rise >= 0, _exactly(at_least)[..., abs(rise)], 0.0)
        survivors = (rates.survival() * numbers)[..., :-1, None]
        staying = survivors * (self._shares[..., None] * moves).sum(axis=-2)
        arriving = rates.arrivals(numbers, self._parents, self._inflow)
        after = staying + np.where(rungs == 0, arriving[..., :-1, None], 0.0)
        self._shares = after / after.sum(axis=-1, keepdims=True)
        return rates

    def along(self, rates: Rates, logs: Array, steps: int) -> Rates:
        """As `step`, for all the steps between these censuses."""
        if self._size == 1:
            return rates
        each = [self.step(rates.of_step(t), logs[..., t : t + 1, :]) for t in range(steps)]
        return Rates(*(np.concatenate(part, axis=-2) for part in zip(*each, strict=True)))


def mean_steps(growth: Array, substages: int) -> Array:
    """That a survivor spends in its stage."""
    at_least = _climbs(growth, substages)
    exactly, left = _exactly(at_least), list[Array]()
    for _ in range(substages):  # from the top rung down
        onward = sum(exactly[..., i + 1] * steps for i, steps in enumerate(left))
        left.insert(0, (1 + onward) / at_least[..., 0])
    return left[0]


def _climbs(growth: Array, substages: int) -> Array:
    """The chance of climbing at least 1, 2, … rungs."""
    beyond = softplus(_SHARPNESS * (substages * growth[..., None] - np.arange(substages + 1)))
    return (beyond[..., :-1] - beyond[..., 1:]) / _SHARPNESS


def _exactly(at_least: Array) -> Array:
    """The chance of climbing 0, 1, … rungs."""
    none = 1 - at_least[..., :1]
    return np.concatenate([none, at_least[..., :-1] - at_least[..., 1:]], axis=-1)
