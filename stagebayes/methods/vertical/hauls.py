"""One group's hauls, with what both engines need to know about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError


@dataclass(frozen=True)
class Hauls:
    """`abundance` and `durations` are by haul and stage. `counted` is the animals in each haul."""

    stages: list[str]
    rows: NDArray[np.int64]
    abundance: NDArray[np.float64]
    counted: NDArray[np.float64] | None
    durations: NDArray[np.float64]
    catchability: NDArray[np.float64]
    trend: float

    @property
    def pairs(self) -> list[str]:
        return pair_names(self.stages)

    @property
    def juveniles(self) -> list[str]:
        return self.stages[: np.isfinite(self.durations[0]).sum()]

    @property
    def mean_durations(self) -> NDArray[np.float64]:
        return self.durations.mean(axis=0)


def pair_names(stages: Sequence[str]) -> list[str]:
    pairs = [f"{young}/{old}" for young, old in pairwise(stages)]
    if len({*pairs, *stages}) < len(pairs) + len(stages):
        raise InputError('Joined by "/", the stages\' names are not unique. Rename a stage.')
    return pairs
