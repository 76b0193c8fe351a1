"""A stage-structured projection. Stages are along the last axis of every array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Namespace


class Rates(NamedTuple):
    """The matrix's diagonal, its subdiagonal, and the fertilities in its first row.

    `progression` lacks the last stage, and `fertility` has the reproductive stages alone.
    """

    stasis: Array
    progression: Array
    fertility: Array

    @classmethod
    def of(cls, survival: Array, growth: Array, fertility: Array, xp: Namespace = NUMPY) -> "Rates":
        """G = σγ and P = σ(1 − γ)."""
        progression = survival[..., :-1] * growth
        stasis = xp.concatenate([survival[..., :-1] - progression, survival[..., -1:]], axis=-1)
        return cls(stasis, progression, fertility)

    @property
    def survival(self) -> Array:
        return self.stasis + np.insert(self.progression, self.progression.shape[-1], 0, axis=-1)

    @property
    def growth(self) -> Array:
        return self.progression / self.survival[..., :-1]

    def project(
        self, numbers: Array, parents: Array, inflow: Array = 0, xp: Namespace = NUMPY
    ) -> Array:
        """One step on. `parents` are the positions of the reproductive stages."""
        born = (self.fertility * numbers[..., parents]).sum(axis=-1, keepdims=True) + inflow
        arrivals = xp.concatenate([born, self.progression * numbers[..., :-1]], axis=-1)
        return self.stasis * numbers + arrivals

    def matrices(
        self, parents: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The transitions and the births, which add up to the projection matrix."""
        at = np.arange(self.stasis.shape[-1])
        transitions, births = np.zeros((2, *self.stasis.shape, at.size))
        transitions[..., at, at], transitions[..., at[1:], at[:-1]] = self.stasis, self.progression
        births[..., 0, parents] = self.fertility
        return transitions, births
