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

    def survival(self, xp: Namespace = NUMPY) -> Array:
        return self.stasis + self._moulting(xp)

    def growth(self, xp: Namespace = NUMPY) -> Array:
        return self.progression / self.survival(xp)[..., :-1]

    def of_step(self, step: int) -> "Rates":
        """From rates by step. The axis of steps stays."""
        return Rates(*(each[..., step : step + 1, :] for each in self))

    def arrivals(
        self, numbers: Array, parents: Array, inflow: Array = 0, xp: Namespace = NUMPY
    ) -> Array:
        """To each stage, in one step. `parents` are the positions of the reproductive stages."""
        born = (self.fertility * numbers[..., parents]).sum(axis=-1, keepdims=True) + inflow
        return xp.concatenate([born, self.progression * numbers[..., :-1]], axis=-1)

    def project(
        self, numbers: Array, parents: Array, inflow: Array = 0, xp: Namespace = NUMPY
    ) -> Array:
        """The numbers one step on."""
        return self.stasis * numbers + self.arrivals(numbers, parents, inflow, xp)

    def matrices(
        self, parents: NDArray[np.intp], size: int, xp: Namespace = NUMPY
    ) -> tuple[Array, Array]:
        """The transitions and the births, which add up to the projection matrix."""
        which = np.full(size, -1)
        which[parents] = range(len(parents))
        staying = xp.where(np.eye(size) > 0, self.stasis[..., None, :], 0.0)
        moving = xp.where(np.eye(size, k=-1) > 0, self._moulting(xp)[..., None, :], 0.0)
        breeding = np.outer(np.arange(size) == 0, which >= 0)
        return staying + moving, xp.where(breeding, self.fertility[..., which][..., None, :], 0.0)

    def _moulting(self, xp: Namespace) -> Array:
        """The progression of every stage, which for the last is none."""
        return xp.concatenate([self.progression, xp.zeros_like(self.stasis[..., -1:])], axis=-1)
