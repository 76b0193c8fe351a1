"""Stages of nearly fixed length, as a ladder of substages that the censuses do not tell apart.

In each step a survivor climbs growth × substages rungs on average, by the two whole numbers nearest
to that, and it moults when it passes the top. With one rung, that is the paper's matrix.
"""

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.methods.lefkovitch.equations import Rates

_SHARPNESS = 40.0  # the sampler needs a gradient where the climb is a whole number


class Ladder:
    """Follows each juvenile stage's shares by substage, from the first census on."""

    def __init__(self, values: Arrays, substages: int, xp: Namespace = NUMPY) -> None:
        self._values, self._size, self._xp = values, substages, xp
        if substages > 1:
            weights = xp.exp(values["founders"])[..., None, :, :]
            self._shares = weights / weights.sum(axis=-1, keepdims=True)

    def step(self, rates: Rates, logs: Array) -> Rates:
        """The next step's rates, with the share that really moults in it, given the log numbers."""
        if self._size == 1:
            return rates
        xp, rungs = self._xp, np.arange(self._size)
        at_least = _climbs(rates.growth(xp), self._size, xp)
        moulting = (self._shares * at_least[..., ::-1]).sum(axis=-1)
        rates = Rates.of(rates.survival(xp), moulting, rates.fertility, xp)

        numbers, rise = xp.exp(logs), rungs - rungs[:, None]
        moves = xp.where(rise >= 0, _exactly(at_least, xp)[..., abs(rise)], 0.0)
        survivors = (rates.survival(xp) * numbers)[..., :-1, None]
        staying = survivors * (self._shares[..., None] * moves).sum(axis=-2)
        arriving = rates.arrivals(numbers, self._values["parents"], inflow(self._values), xp)
        after = staying + xp.where(rungs == 0, arriving[..., :-1, None], 0.0)
        self._shares = after / after.sum(axis=-1, keepdims=True)
        return rates

    def along(self, rates: Rates, logs: Array, steps: int) -> Rates:
        """As `step`, for all the steps between these censuses."""
        if self._size == 1:
            return rates
        each = [self.step(rates.of_step(t), logs[..., t : t + 1, :]) for t in range(steps)]
        return Rates(*(self._xp.concatenate(part, axis=-2) for part in zip(*each, strict=True)))


def mean_steps(growth: Array, substages: int, xp: Namespace = NUMPY) -> Array:
    """That a survivor spends in its stage."""
    at_least = _climbs(growth, substages, xp)
    exactly, left = _exactly(at_least, xp), list[Array]()
    for _ in range(substages):  # from the top rung down
        onward = sum(exactly[..., i + 1] * steps for i, steps in enumerate(left))
        left.insert(0, (1 + onward) / at_least[..., 0])
    return left[0]


def inflow(values: Arrays) -> Array:
    return values["inflow"][..., None, None] if "inflow" in values else 0


def _climbs(growth: Array, substages: int, xp: Namespace) -> Array:
    """The chance of climbing at least 1, 2, … rungs."""
    beyond = xp.softplus(_SHARPNESS * (substages * growth[..., None] - np.arange(substages + 1)))
    return (beyond[..., :-1] - beyond[..., 1:]) / _SHARPNESS


def _exactly(at_least: Array, xp: Namespace) -> Array:
    """The chance of climbing 0, 1, … rungs."""
    none = 1 - at_least[..., :1]
    return xp.concatenate([none, at_least[..., :-1] - at_least[..., 1:]], axis=-1)
