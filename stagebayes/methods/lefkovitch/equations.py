"""A stage-structured projection. Stages are along the last axis of every array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import Array


class Rates(NamedTuple):
    """The matrix's diagonal, its subdiagonal, and the fertilities in its first row.

    `progression` lacks the last stage, and `fertility` has the reproductive stages alone.
    """

    stasis: Array
    progression: Array
    fertility: Array

    @classmethod
    def of(cls, survival: Array, growth: Array, fertility: Array) -> "Rates":
        """G = σγ and P = σ(1 − γ)."""
        progression = survival[..., :-1] * growth
        stasis = np.concatenate([survival[..., :-1] - progression, survival[..., -1:]], axis=-1)
        return cls(stasis, progression, fertility)

    def survival(self) -> Array:
        return self.stasis + self._moulting()

    def growth(self) -> Array:
        return self.progression / self.survival()[..., :-1]

    def of_step(self, step: int) -> "Rates":
        """From rates by step. The axis of steps stays."""
        return Rates(*(each[..., step : step + 1, :] for each in self))

    def arrivals(self, numbers: Array, parents: Array, inflow: Array = 0) -> Array:
        """To each stage, in one step. `parents` are the positions of the reproductive stages."""
        born = (self.fertility * numbers[..., parents]).sum(axis=-1, keepdims=True) + inflow
        return np.concatenate([born, self.progression * numbers[..., :-1]], axis=-1)

    def project(self, numbers: Array, parents: Array, inflow: Array = 0) -> Array:
        """The numbers one step on."""
        return self.stasis * numbers + self.arrivals(numbers, parents, inflow)

    def matrices(self, parents: NDArray[np.intp], size: int) -> tuple[Array, Array]:
        """The transitions and the births, which add up to the projection matrix."""
        which = np.full(size, -1)
        which[parents] = range(len(parents))
        staying = np.where(np.eye(size) > 0, self.stasis[..., None, :], 0.0)
        moving = np.where(np.eye(size, k=-1) > 0, self._moulting()[..., None, :], 0.0)
        breeding = np.outer(np.arange(size) == 0, which >= 0)
        return staying + moving, np.where(breeding, self.fertility[..., which][..., None, :], 0.0)

    def _moulting(self) -> Array:
        """The progression of every stage, which for the last is none."""
        return np.concatenate([self.progression, np.zeros_like(self.stasis[..., -1:])], axis=-1)
