"""One group's hauls, with what both engines need to know about them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagebayes.methods._shared.stages import pair_names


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
